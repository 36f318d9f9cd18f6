//! Making an automaton deterministic, by the subset construction.
//!
//! A state of the deterministic automaton is a set of the given one's states. Only the sets that can be
//! reached are made.

use super::fault::{Fault, Limit, MOST_MEBIBYTES, Reach};
use super::table::{ArcTable, End, Transition};
use crate::interner::Interner;

/// The maximum work of the subset construction, counted in visits to nondeterministic states and transitions.
const MOST_STEPS: usize = 500_000_000;

/// A transition, as `(class, next state)`. A *class* is a set of values that every transition treats alike.
pub(super) type Move = (u32, u32);

/// A nondeterministic automaton (NFA) over classes of values, as the subset construction needs it.
pub(super) trait Nondeterministic {
    /// Adds the outgoing transitions of all `states` to `successors`.
    fn step(&mut self, states: &[u32], successors: &mut Successors) -> Result<(), Limit>;

    /// Returns whether any of `states` accepts at the end of the input. The work is counted in `successors`.
    fn accepts(&mut self, states: &[u32], successors: &mut Successors) -> Result<bool, Limit>;
}

/// The successors of one set of NFA states, grouped by value class. Also counts the work and memory of
/// the whole subset construction.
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

    /// Adds to the totals of work and of retained memory, and fails if either exceeds its limit.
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

/// Runs the subset construction and minimises the result, which agrees with `automaton` on all
/// sequences of up to `depth` values.
///
/// `classes` lists each class's values. A value below `values` that is in no class has no transitions.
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

/// Appends the next unprocessed set of `sets` to `table` as a state. The state only gets arcs if `reads_on`.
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
