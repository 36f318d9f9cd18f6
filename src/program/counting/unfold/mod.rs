//! A decision diagram straight from the proofs, for programs that go through their choices in turn.
//!
//! A *state* is a disjunction of conjunctions, of literals and of atoms that are not opened yet. Its
//! node decides on the first choice that any of them needs: the atoms that need that choice are
//! replaced by their proofs, and the conjunctions are dealt out by its value. That takes a few steps
//! per proof, where formulas would take a diagram for each. Most programs with overlapping proofs
//! make the states grow instead. So the work is limited to a multiple of the program's size, and
//! the compiler takes over from there, as it does for cycles and for negation beyond a literal.

mod diagram;
mod items;

use std::ops::Range;

use self::diagram::Diagram;
use self::items::{ATOM, FALSE, IS, Item, TRUE, items, parts, translated};
use crate::circuit::{Circuit, Node};
use crate::interner::Interner;
use crate::program::ground::model::Model;
use crate::program::meter::Meter;

/// The words that may be written for each atom, proof and condition.
const WORK_PER_SIZE: usize = 24;
/// A state of up to this many words is remembered. A larger one seldom comes again.
const SMALL_STATE: usize = 48;

/// The conjunctions of a state. Each is stored as its length, and then its items in order.
fn conjunctions(mut words: &[u64]) -> impl Iterator<Item = &[Item]> {
    std::iter::from_fn(move || {
        let length = *words.split_off_first()? as usize;
        words.split_off(..length)
    })
}

/// The circuit of a model's roots, if this way is short. It may write `extra` words beyond the usual.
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
    /// Finds the node of the state in these words, which is where a value leads.
    Solve { value: u32, words: Range<usize> },
    /// Makes that node of the branches from `first` on, and frees the words from `top` on.
    Join { value: u32, choice: u32, first: usize, top: usize, seen: Option<usize> },
}

struct Unfolding<'a> {
    model: &'a Model,
    items: Vec<Item>,
    work_left: usize,
    diagram: Diagram,
    /// The stack of the states that wait.
    states: Vec<u64>,
    /// The state that each value leads to, and the values for which that is not empty.
    dealt: Vec<Vec<u64>>,
    values: Vec<u32>,
    /// A stack of conjunctions, each with its length last.
    opened: Vec<u64>,
    conjunction: Vec<Item>,
    /// The small states so far, and the node of each.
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

    /// The number of a small state, whatever the order of its conjunctions.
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

    /// Deals out a state by the values of the first choice that it needs.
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

    /// Opens a conjunction's first atom if that needs the choice, and else deals the conjunction out.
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

    /// Leaves a conjunction for each proof of an atom, with the other items.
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
