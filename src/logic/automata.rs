//! Explicit automata, and the one for BIO tags.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::subsets::{Limit, Move, Nondeterministic, Successors, unrolled};
use super::{Formula, Variable, fold};

/// True when the variables' values, in order, lead from `start` to one of the `accepting` states.
///
/// A transition is `(from, value, to)`. A state may have none for a value, or several. Padding
/// leaves the state as it is. A value that no variable has is an error when the formula is compiled,
/// and so is an automaton beyond the [limits](fn@super::regex#limits) of an expression's.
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
    let values = variables.iter().map(|variable| variable.own_values()).max().unwrap_or(usize::MAX);
    let mut numbers = FxHashMap::from_iter([(start, 0)]);
    let mut number = |state: usize| {
        let next = numbers.len() as u32;
        *numbers.entry(state).or_insert(next)
    };
    let mut by_value: BTreeMap<u32, Vec<[u32; 2]>> = BTreeMap::new();
    for (from, value, to) in transitions {
        if value >= values {
            return Formula::invalid(format!(
                "the automaton reads {value} in state {from}, but its variables' values are 0 to {}",
                values - 1
            ));
        }
        by_value.entry(value as u32).or_default().push([from, to].map(&mut number));
    }
    let accepting = accepting.into_iter().filter_map(|state| numbers.get(&state).copied()).collect();
    let mut table = Table { moves: vec![Vec::new(); numbers.len()], accepting };
    // Values with the same transitions are one class.
    let (mut classes, mut known) = (Vec::<Vec<u32>>::new(), FxHashMap::default());
    for (value, mut pairs) in by_value {
        pairs.sort_unstable();
        pairs.dedup();
        let class = *known.entry(pairs).or_insert_with_key(|pairs| {
            pairs.iter().for_each(|&[from, to]| table.moves[from as usize].push((classes.len() as u32, to)));
            classes.push(Vec::new());
            classes.len() - 1
        });
        classes[class].push(value);
    }
    unrolled(variables, table, 0, &classes, "the automaton")
}

/// An automaton as a list of each state's moves.
struct Table {
    moves: Vec<Vec<Move>>,
    accepting: FxHashSet<u32>,
}

impl Nondeterministic for Table {
    fn step(&mut self, states: &[u32], successors: &mut Successors) -> Result<(), Limit> {
        states.iter().try_for_each(|&state| successors.add(&self.moves[state as usize]))
    }

    fn accepts(&mut self, states: &[u32], _: &mut Successors) -> Result<bool, Limit> {
        Ok(states.iter().any(|state| self.accepting.contains(state)))
    }
}

/// True when each `I-X` follows a `B-X` or an `I-X`. `tags` names the variables' values.
///
/// A tag is `O`, or `B` or `I` with any type after a `-` or `_`. Another name, or another number of
/// them than a variable has values, is an error when the formula is compiled.
pub fn bio(variables: &[Variable], tags: &[impl AsRef<str>]) -> Formula {
    if let Some(complaint) = misfit(variables, tags.len()) {
        return complaint;
    }
    // Whether each tag goes on with an entity, and the type of the entity that it is in.
    let mut meanings: Vec<(bool, Option<&str>)> = Vec::new();
    for tag in tags.iter().map(AsRef::as_ref) {
        meanings.push(match tag.split_once(['-', '_']).unwrap_or((tag, "")) {
            ("O", "") => (false, None),
            (prefix @ ("B" | "I"), kind) => (prefix == "I", Some(kind)),
            _ => return Formula::invalid(format!("`{tag}` is no BIO tag: write `O`, `B-TYPE` or `I-TYPE`")),
        });
    }
    let open = fold(variables, None, |&open, _, tag| {
        let (goes_on, kind) = meanings[tag];
        (!goes_on || open == kind).then_some(kind)
    });
    open.accepting(|_| true)
}

/// The complaint, if some variable has another number of values than there are symbols.
pub(super) fn misfit(variables: &[Variable], symbols: usize) -> Option<Formula> {
    let (position, variable) = variables.iter().enumerate().find(|(_, v)| v.own_values() != symbols)?;
    let values = variable.own_values();
    Some(Formula::invalid(format!(
        "there are {symbols} symbols, but the variable at position {position} has {values} values"
    )))
}
