//! Making an automaton deterministic, by the subset construction.
//!
//! A state of the deterministic automaton is a set of the given one's states. Only the sets that can be
//! reached are made.

use super::fault::{Fault, Limit, MOST_MEBIBYTES, Reach};
use super::table::{ArcTable, End, Transition};
use crate::interner::Interner;

/// The most states and transitions of the nondeterministic automaton that are visited.
const MOST_STEPS: usize = 500_000_000;

/// A class of values, and a state that it leads to. A *class* holds values that no transition tells apart.
pub(super) type Move = (u32, u32);

/// An automaton that reads classes of values.
pub(super) trait Nondeterministic {
    /// Adds the moves of all these states to `successors`.
    fn step(&mut self, states: &[u32], successors: &mut Successors) -> Result<(), Limit>;

    /// Whether a text may end in these states.
    fn accepts(&mut self, states: &[u32], successors: &mut Successors) -> Result<bool, Limit>;
}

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
            Err(Limit::memory())
        } else {
            Ok(())
        }
    }
}

/// The smallest table that agrees with the automaton on all sequences of up to `depth` values.
///
/// `classes` has each class's values. Those of the `values` that it leaves out have no transitions.
pub(super) fn determinised(
    mut automaton: impl Nondeterministic,
    start: u32,
    values: usize,
    classes: &[Vec<u32>],
    depth: usize,
) -> Result<ArcTable, Fault> {
    let mut of_value = vec![classes.len() as u32; values];
    for (values, class) in classes.iter().zip(0..) {
        values.iter().for_each(|&value| of_value[value as usize] = class);
    }
    let (mut table, mut sets) = (ArcTable::without_states(of_value), Interner::default());
    let mut successors =
        Successors { targets: vec![Vec::new(); classes.len()], classes: Vec::new(), steps: 0, bytes: 0 };
    sets.intern(&[start]);
    let mut read = 0;
    while table.states() < sets.len() {
        for _ in table.states()..sets.len() {
            let expanded = expand(&mut automaton, &mut table, &mut sets, &mut successors, read < depth);
            expanded.map_err(|limit| Fault::TooLarge { depth: Some(read), states: sets.len(), limit })?;
        }
        read += 1;
    }
    Ok(table.minimal())
}

/// Adds the table's next state, which gets its arcs if it `reads_on`.
fn expand(
    automaton: &mut impl Nondeterministic,
    table: &mut ArcTable,
    sets: &mut Interner,
    successors: &mut Successors,
    reads_on: bool,
) -> Result<(), Limit> {
    let (set, bytes) = (sets.get(table.states() as u32), sets.bytes());
    table.ends.push(automaton.accepts(set, successors)?.then(End::default));
    if reads_on {
        automaton.step(set, successors)?;
    }
    successors.classes.sort_unstable();
    let arc_bytes = successors.classes.len() * size_of::<Transition>();
    table.arcs.push(successors.classes.drain(..).map(|class| {
        let targets = &mut successors.targets[class as usize];
        targets.sort_unstable();
        targets.dedup();
        let to = sets.intern(targets);
        targets.clear();
        Transition { class, to, weight: 0 }
    }));
    Reach::ALL.passed(sets.len(), table.arcs.items().len(), false).map_or(Ok(()), Err)?;
    successors.spend(0, sets.bytes() - bytes + arc_bytes)
}
