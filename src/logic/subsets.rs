//! Unrolling a nondeterministic automaton over variables, by the subset construction.
//!
//! A state of the deterministic automaton is a set of the given one's states. Only the sets that the
//! variables reach are made, and each is expanded once, for all positions. The unrolled size is counted
//! before any layer is stored, so an automaton that is too large is refused quickly.

use std::ops::Range;

use super::formula::{Operator, Overrun};
use super::layers::{Layer, Layers};
use super::{Formula, Variable};
use crate::interner::Interner;

/// The most states of the deterministic automaton.
const MOST_STATES: usize = 2_500_000;
/// The most memory for its sets and transitions, in mebibytes.
const MOST_MEBIBYTES: usize = 512;
/// The most states and transitions of the nondeterministic automaton that are visited to find them.
const MOST_STEPS: usize = 500_000_000;
/// The most states, summed over all positions. More would pass the default budget's edges.
const MOST_UNROLLED_STATES: usize = 1 << 25;
/// The most transitions, summed over all positions and values.
const MOST_UNROLLED_TRANSITIONS: usize = 1 << 28;

/// A class of values, and a state that it leads to. A *class* holds values that no transition tells apart.
pub(super) type Move = (u32, u32);

/// An automaton that reads classes of values.
pub(super) trait Nondeterministic {
    /// Adds the moves of all these states to `successors`.
    fn step(&mut self, states: &[u32], successors: &mut Successors) -> Result<(), Limit>;

    /// Whether a text may end in these states.
    fn accepts(&mut self, states: &[u32], successors: &mut Successors) -> Result<bool, Limit>;
}

/// A limit that was passed, as an error message names it.
pub(super) struct Limit(String);

/// The states that follow one set, by class. It also counts the work and memory of all sets so far.
pub(super) struct Successors {
    targets: Vec<Vec<u32>>,
    /// The classes that have targets.
    classes: Vec<u32>,
    steps: usize,
    bytes: usize,
}

impl Successors {
    pub(super) fn add(&mut self, moves: &[Move]) -> Result<(), Limit> {
        for &(class, target) in moves {
            let targets = &mut self.targets[class as usize];
            if targets.is_empty() {
                self.classes.push(class);
            }
            targets.push(target);
        }
        self.spend(1 + moves.len(), 0)
    }

    /// Counts steps of work, and bytes that stay in use.
    pub(super) fn spend(&mut self, steps: usize, bytes: usize) -> Result<(), Limit> {
        (self.steps, self.bytes) = (self.steps + steps, self.bytes + bytes);
        if self.steps > MOST_STEPS {
            Err(Limit(format!("limit of {MOST_STEPS} steps to make it deterministic")))
        } else if self.bytes > MOST_MEBIBYTES << 20 {
            Err(Limit(format!("limit of {MOST_MEBIBYTES} MiB for a deterministic automaton")))
        } else {
            Ok(())
        }
    }
}

/// True when the variables' values lead from `start` to acceptance. Padding leaves the state as it is.
///
/// `classes` has each class's values, in ascending order. `subject` names the automaton in an error.
pub(super) fn unrolled(
    variables: &[Variable],
    automaton: impl Nondeterministic,
    start: u32,
    classes: &[Vec<u32>],
    subject: &str,
) -> Formula {
    let successors =
        Successors { targets: vec![Vec::new(); classes.len()], classes: Vec::new(), steps: 0, bytes: 0 };
    let mut subsets = Subsets {
        automaton,
        classes,
        successors,
        sets: Interner::new(),
        rows: Vec::new(),
        moves: Vec::new(),
    };
    subsets.sets.intern(&[start]);
    let operator = match subsets.explore(variables) {
        Ok(accepted) => Operator::Layers(Layers::reduced(subsets.layers(variables), accepted.into_iter())),
        Err((_, Limit(limit))) if variables.is_empty() => {
            Operator::Invalid(format!("{subject} passes the {limit}"))
        }
        Err((position, Limit(limit))) => Operator::Overrun(Overrun {
            subject: subject.to_owned(),
            variable: variables[position],
            position,
            states: subsets.sets.len(),
            limit,
            advice: "make it remember less of what it has read, or use fewer positions or values",
        }),
    };
    Formula::new(operator, Vec::new())
}

/// The part of the deterministic automaton that has been reached. Its state 0 is the start.
struct Subsets<'a, A> {
    automaton: A,
    classes: &'a [Vec<u32>],
    successors: Successors,
    sets: Interner,
    /// Where each state has its `moves`, once it has been expanded.
    rows: Vec<Option<Range<u32>>>,
    moves: Vec<Move>,
}

impl<A: Nondeterministic> Subsets<'_, A> {
    /// Expands every state that the variables reach, and returns which states of the last position accept.
    /// A limit comes with the position where it was passed.
    fn explore(&mut self, variables: &[Variable]) -> Result<Vec<bool>, (usize, Limit)> {
        let shape = |variable: &Variable| (variable.own_values(), variable.values());
        let is_uniform = variables.windows(2).all(|pair| shape(&pair[0]) == shape(&pair[1]));
        let (mut states, mut next) = (vec![0], Frontier::default());
        let (mut all_states, mut all_transitions) = (0usize, 0usize);
        for (position, &variable) in variables.iter().enumerate() {
            let mut transitions = 0;
            for &state in &states {
                self.expand(state).map_err(|limit| (position, limit))?;
                for (values, target) in self.arrows(state, variable) {
                    transitions += values.len();
                    next.number(target);
                }
                if variable.padding().is_some() {
                    transitions += 1;
                    next.number(state);
                }
            }
            // Once a position has all states of the one before, so has every later position.
            let only_grows = is_uniform && states.iter().all(|&state| next.has(state));
            let later = if only_grows { variables.len() - position - 1 } else { 0 };
            (all_states, all_transitions) = (all_states + states.len(), all_transitions + transitions);
            states = next.take();
            for (least, most, what) in [
                (
                    later.saturating_mul(states.len()).saturating_add(all_states),
                    MOST_UNROLLED_STATES,
                    "states",
                ),
                (
                    later.saturating_mul(transitions).saturating_add(all_transitions),
                    MOST_UNROLLED_TRANSITIONS,
                    "transitions",
                ),
            ] {
                if least > most {
                    let limit = format!("limit of {most} {what} over all {} positions", variables.len());
                    return Err((position, Limit(limit)));
                }
            }
        }
        let accepted =
            states.iter().map(|&state| self.automaton.accepts(self.sets.get(state), &mut self.successors));
        accepted.collect::<Result<_, _>>().map_err(|limit| (variables.len().saturating_sub(1), limit))
    }

    /// Finds the moves of a state, unless they are known.
    fn expand(&mut self, state: u32) -> Result<(), Limit> {
        self.rows.resize(self.sets.len(), None);
        if self.rows[state as usize].is_some() {
            return Ok(());
        }
        self.automaton.step(self.sets.get(state), &mut self.successors)?;
        let (first, bytes) = (self.moves.len(), self.sets.bytes());
        self.successors.classes.sort_unstable();
        for class in self.successors.classes.drain(..) {
            let targets = &mut self.successors.targets[class as usize];
            targets.sort_unstable();
            targets.dedup();
            self.moves.push((class, self.sets.intern(targets)));
            targets.clear();
        }
        self.rows[state as usize] = Some(first as u32..self.moves.len() as u32);
        if self.sets.len() > MOST_STATES {
            return Err(Limit(format!("limit of {MOST_STATES} states for a deterministic automaton")));
        }
        self.successors.spend(0, self.sets.bytes() - bytes + size_of_val(&self.moves[first..]))
    }

    /// Where the variable's values lead from an expanded state, class by class.
    fn arrows(&self, state: u32, variable: Variable) -> impl Iterator<Item = (&[u32], u32)> {
        let row = self.rows[state as usize].clone().expect("the state has been expanded");
        let is_own = move |&value: &u32| (value as usize) < variable.own_values();
        self.moves[row.start as usize..row.end as usize].iter().filter_map(move |&(class, target)| {
            let values = &self.classes[class as usize][..];
            let count =
                if values.last().is_some_and(is_own) { values.len() } else { values.partition_point(is_own) };
            (count > 0).then(|| (&values[..count], target))
        })
    }

    /// The layers of what [`explore`](Self::explore) has found, with the states in the same order.
    fn layers(self, variables: &[Variable]) -> Vec<Layer> {
        let (mut states, mut next, mut arrows) = (vec![0], Frontier::default(), Vec::new());
        let layers = variables.iter().map(|&variable| {
            let mut layer = Layer::new(variable);
            for &state in &states {
                for (values, target) in self.arrows(state, variable) {
                    let number = next.number(target);
                    arrows.extend(values.iter().map(|&value| (value, number)));
                }
                arrows.extend(variable.padding().map(|padding| (padding.value() as u32, next.number(state))));
                layer.push(arrows.drain(..));
            }
            states = next.take();
            layer
        });
        layers.collect()
    }
}

/// The states of one position, numbered in order of arrival.
#[derive(Default)]
struct Frontier {
    states: Vec<u32>,
    /// Each state's place in `states`. An entry is stale unless `states` has the state there.
    places: Vec<u32>,
}

impl Frontier {
    fn has(&self, state: u32) -> bool {
        self.places.get(state as usize).is_some_and(|&place| self.states.get(place as usize) == Some(&state))
    }

    fn number(&mut self, state: u32) -> u32 {
        if !self.has(state) {
            self.places.resize(self.places.len().max(state as usize + 1), 0);
            self.places[state as usize] = self.states.len() as u32;
            self.states.push(state);
        }
        self.places[state as usize]
    }

    fn take(&mut self) -> Vec<u32> {
        std::mem::take(&mut self.states)
    }
}
