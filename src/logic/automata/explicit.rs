//! Automata from a list of transitions.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Limit;
use super::fault::Fault;
use super::reading::Reading;
use super::subsets::{Move, Nondeterministic, Successors, determinised};
use super::table::ArcTable;
use crate::logic::{Formula, Variable};

/// Builds the rule that a finite automaton, reading the variables' values, goes from `start` to an `accepting` state.
///
/// A transition is `(from, value, to)`. A state may have none for a value, or several. Padding
/// leaves the state as it is. A value that no variable has is an error where the formula is used,
/// and so is an automaton beyond the [limits](super::Automaton#limits).
///
/// ```
/// use burn_amc::{Variables, logic::automaton};
///
/// let mut vars = Variables::new();
/// let bits = vars.boolean_vec("bit", 3);
/// let no_two_ones = automaton(&bits, 0, [0, 1], [(0, 0, 0), (0, 1, 1), (1, 0, 0)]);
/// assert!(no_two_ones.holds(&vars, &[1, 0, 1])? && !no_two_ones.holds(&vars, &[0, 1, 1])?);
/// # Ok::<(), burn_amc::Error>(())
/// ```
pub fn automaton(
    variables: &[Variable],
    start: usize,
    accepting: impl IntoIterator<Item = usize>,
    transitions: impl IntoIterator<Item = (usize, usize, usize)>,
) -> Formula {
    let values = variables.iter().map(|variable| variable.own_values()).max();
    let transitions = transitions.into_iter().filter(|_| values.is_some());
    Reading::built(variables, "the automaton", None, |depth| {
        table(values.unwrap_or(0), start, accepting, transitions, depth)
    })
}

/// Builds a deterministic automaton from transitions `(from, value, to)`. It need only be right for
/// sequences of up to `depth` values.
pub(super) fn table(
    values: usize,
    start: usize,
    accepting: impl IntoIterator<Item = usize>,
    transitions: impl IntoIterator<Item = (usize, usize, usize)>,
    depth: usize,
) -> Result<ArcTable, Fault> {
    let mut numbers = FxHashMap::from_iter([(start, 0)]);
    let mut number = |state: usize| {
        let next = numbers.len() as u32;
        *numbers.entry(state).or_insert(next)
    };
    let mut by_value: BTreeMap<u32, Vec<[u32; 2]>> = BTreeMap::new();
    for (from, value, to) in transitions {
        if value >= values {
            return Err(Fault::Invalid(format!(
                "the automaton reads {value} in state {from}, but its variables' values are 0 to {}",
                values.saturating_sub(1)
            )));
        }
        by_value.entry(value as u32).or_default().push([from, to].map(&mut number));
    }
    let accepting = accepting.into_iter().filter_map(|state| numbers.get(&state).copied()).collect();
    let mut listed = Listed { moves: vec![Vec::new(); numbers.len()], accepting };
    // Values with the same transitions are one class.
    let (mut classes, mut known) = (Vec::<Vec<u32>>::new(), FxHashMap::default());
    for (value, mut pairs) in by_value {
        pairs.sort_unstable();
        pairs.dedup();
        let class = *known.entry(pairs).or_insert_with_key(|pairs| {
            pairs.iter().for_each(|&[from, to]| listed.moves[from as usize].push((classes.len() as u32, to)));
            classes.push(Vec::new());
            classes.len() - 1
        });
        classes[class].push(value);
    }
    determinised(listed, 0, values, &classes, depth)
}

/// A nondeterministic automaton, given as each state's outgoing transitions and the set of accepting states.
struct Listed {
    moves: Vec<Vec<Move>>,
    accepting: FxHashSet<u32>,
}

impl Nondeterministic for Listed {
    fn step(&mut self, states: &[u32], successors: &mut Successors) -> Result<(), Limit> {
        states.iter().try_for_each(|&state| successors.add(&self.moves[state as usize]))
    }

    fn accepts(&mut self, states: &[u32], _: &mut Successors) -> Result<bool, Limit> {
        Ok(states.iter().any(|state| self.accepting.contains(state)))
    }
}

/// Checks that each variable has exactly `symbols` values, not counting padding.
pub(super) fn misfit(variables: &[Variable], symbols: usize) -> Result<(), Fault> {
    let Some(position) = variables.iter().position(|own| own.own_values() != symbols) else { return Ok(()) };
    let values = variables[position].own_values();
    Err(Fault::Invalid(format!(
        "there are {symbols} symbols, but the variable at position {position} has {values} values"
    )))
}
