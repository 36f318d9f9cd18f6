//! Builds a decision diagram top-down from the proofs, without the compiler. This suits programs that consume
//! their random choices one after another.
//!
//! A *state* is a DNF formula over literals and atoms that are not expanded yet. Its node branches on the first
//! choice that any of them depends on: the atoms that depend on that choice are replaced by their proofs, and
//! each conjunction goes to the branches of the values that it allows. That takes a few steps per proof, where
//! the compiler would build a diagram for each. Most programs with overlapping proofs make the states grow
//! instead. So the work is limited to a multiple of the program's size, and the compiler takes over from there,
//! as it does for cycles and for the negation of more than a literal.

mod diagram;
mod items;

use std::ops::Range;

use self::diagram::Diagram;
use self::items::{ATOM, FALSE, IS, Item, TRUE, items, parts, translated};
use crate::circuit::{Circuit, Node};
use crate::interner::Interner;
use crate::program::ground::model::Model;
use crate::program::meter::Meter;

/// The work limit, in 64-bit words written, for each atom, proof and condition of the model.
const WORK_PER_SIZE: usize = 24;
/// States of up to this many words are memoised. A larger one seldom recurs.
const SMALL_STATE: usize = 48;

/// Iterates over the conjunctions of a state. Each is stored as its length, and then its sorted items.
fn conjunctions(mut words: &[u64]) -> impl Iterator<Item = &[Item]> {
    std::iter::from_fn(move || {
        let length = *words.split_off_first()? as usize;
        words.split_off(..length)
    })
}

/// Unfolds a model's roots into a circuit. Returns `None` if the model is unsuitable, or the budget or the work
/// limit runs out. `extra` raises that limit, in words written.
pub(in crate::program) fn circuit(model: &Model, extra: usize, meter: &Meter) -> Option<Circuit> {
    let mut unfolding = Unfolding {
        model,
        items: items(model)?,
        work_left: WORK_PER_SIZE * model.graph.size() + (1 << 12) + extra,
        diagram: Diagram::new(&model.variables),
        states: Vec::new(),
        dealt: Vec::new(),
        values: Vec::new(),
        opened: Vec::new(),
        conjunction: Vec::new(),
        seen: Interner::default(),
        results: Vec::new(),
        meter: meter.clone(),
    };
    let roots: Vec<Node> = model.roots.iter().map(|&root| unfolding.node(root)).collect::<Option<_>>()?;
    let circuit =
        unfolding.diagram.builder.finish_deterministic(&roots).expect("a path decides on a variable once");
    meter.admits(circuit.edge_count()).then_some(circuit)
}

enum Task {
    /// Builds the node of the state in `states[words]`, which is its parent's branch for `value`.
    Solve { value: u32, words: Range<usize> },
    /// Combines the branches from index `first` on into a decision on `choice`, and frees `states[top..]`.
    Join { value: u32, choice: u32, first: usize, top: usize, seen: Option<usize> },
}

struct Unfolding<'a> {
    model: &'a Model,
    items: Vec<Item>,
    work_left: usize,
    diagram: Diagram,
    /// The words of the states that are being solved or wait to be, as a stack.
    states: Vec<u64>,
    /// While a state is split: the state that each value leads to. `values` lists those that are not empty.
    dealt: Vec<Vec<u64>>,
    values: Vec<u32>,
    /// A stack of conjunctions, each with its length last.
    opened: Vec<u64>,
    conjunction: Vec<Item>,
    /// The memo table: numbers the small states seen so far. `results` has the node of each.
    seen: Interner<u64>,
    results: Vec<Node>,
    meter: Meter,
}

impl Unfolding<'_> {
    fn node(&mut self, root: u32) -> Option<Node> {
        let [never, always] = [false, true].map(|value| self.diagram.builder.constant(value));
        self.states = match self.items[root as usize] {
            FALSE => return Some(never),
            TRUE => return Some(always),
            item => vec![1, item],
        };
        let (mut tasks, mut branches) = (vec![Task::Solve { value: 0, words: 0..2 }], Vec::new());
        while let Some(task) = tasks.pop() {
            match task {
                Task::Solve { value, words } => {
                    let firsts =
                        conjunctions(&self.states[words.clone()]).map(|items| items.first().copied());
                    let Some(first) = firsts.min().flatten() else {
                        branches.push((always, value));
                        continue;
                    };
                    let seen = (words.len() <= SMALL_STATE).then(|| self.look_up(words.clone()));
                    if let Some(&known) = seen.and_then(|seen| self.results.get(seen)) {
                        branches.push((known, value));
                        continue;
                    }
                    self.results.extend(seen.map(|_| never));
                    let (choice, top) = (parts(first).0, self.states.len());
                    tasks.push(Task::Join { value, choice, first: branches.len(), top, seen });
                    self.split(words, choice)?;
                    for value in self.values.drain(..) {
                        let start = self.states.len();
                        self.states.append(&mut self.dealt[value as usize]);
                        tasks.push(Task::Solve { value, words: start..self.states.len() });
                    }
                }
                Task::Join { value, choice, first, top, seen } => {
                    let node =
                        self.diagram.decision(self.model.choices[choice as usize], &mut branches[first..]);
                    seen.into_iter().for_each(|seen| self.results[seen] = node);
                    self.states.truncate(top);
                    branches.truncate(first);
                    branches.push((node, value));
                    let bytes = 16 * self.states.capacity() + self.seen.bytes() + self.diagram.bytes();
                    self.meter.step(bytes, String::new).ok()?;
                }
            }
        }
        branches.pop().map(|(node, _)| node)
    }

    /// Returns a small state's number in the memo table, adding it if it is new. The order of its conjunctions
    /// is ignored.
    fn look_up(&mut self, words: Range<usize>) -> usize {
        let state = &self.states[words];
        if state.len() == 1 + state[0] as usize {
            return self.seen.number(state).0;
        }
        let mut sorted: smallvec::SmallVec<[&[Item]; SMALL_STATE / 2]> = conjunctions(state).collect();
        sorted.sort_unstable();
        sorted.dedup();
        self.conjunction.clear();
        for items in sorted {
            self.conjunction.push(items.len() as u64);
            self.conjunction.extend_from_slice(items);
        }
        self.seen.number(&self.conjunction).0
    }

    /// Conditions a state on each value of `choice`, the first that it depends on, and writes the results to
    /// `dealt`. Returns `None` if the work limit runs out.
    fn split(&mut self, words: Range<usize>, choice: u32) -> Option<()> {
        let (states, mut conjunction) =
            (std::mem::take(&mut self.states), std::mem::take(&mut self.conjunction));
        let count = self.model.choices[choice as usize].values();
        if self.dealt.len() < count {
            self.dealt.resize_with(count, Vec::new);
        }
        for items in conjunctions(&states[words]) {
            self.take(items, choice, count)?;
            while let Some(length) = self.opened.pop() {
                conjunction.clear();
                conjunction.extend((0..length).map_while(|_| self.opened.pop()));
                conjunction.sort_unstable();
                conjunction.dedup();
                self.take(&conjunction, choice, count)?;
            }
        }
        (self.states, self.conjunction) = (states, conjunction);
        Some(())
    }

    /// Expands a conjunction's first item if that is an atom that depends on `choice`. Otherwise adds the
    /// conjunction, without its literals of `choice`, to the state of each value that those allow.
    #[inline]
    fn take(&mut self, items: &[Item], choice: u32, count: usize) -> Option<()> {
        let (tests, rest) = items.split_at(items.iter().take_while(|&&item| parts(item).0 == choice).count());
        let values = match tests.first().map(|&first| parts(first)) {
            Some((_, ATOM, atom)) => return self.open(atom, &items[1..]),
            Some((_, IS, value)) => value..value + 1,
            _ => 0..count as u32,
        };
        self.work_left = self.work_left.checked_sub(values.len() * (1 + items.len()))?;
        for value in values {
            if tests.iter().all(|&test| (parts(test).2 == value) == (parts(test).1 == IS)) {
                let state = &mut self.dealt[value as usize];
                if state.is_empty() {
                    self.values.push(value);
                }
                state.push(rest.len() as u64);
                rest.iter().for_each(|&item| state.push(item));
            }
        }
        Some(())
    }

    /// Expands an atom: for each of its proofs, pushes the conjunction of that proof and `others` onto `opened`.
    fn open(&mut self, atom: u32, others: &[Item]) -> Option<()> {
        'proofs: for proof in self.model.graph.proofs(atom) {
            self.work_left = self.work_left.checked_sub(proof.len() + others.len())?;
            let start = self.opened.len();
            for &condition in proof {
                match translated(&self.items, condition)? {
                    TRUE => {}
                    FALSE => {
                        self.opened.truncate(start);
                        continue 'proofs;
                    }
                    item => self.opened.push(item),
                }
            }
            others.iter().for_each(|&item| self.opened.push(item));
            self.opened.push((self.opened.len() - start) as u64);
        }
        Some(())
    }
}
