//! Explicit automata, and the one for BIO tags.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Formula, Variable, fold};

/// True when the variables' values, in order, lead from `start` to one of the `accepting` states.
///
/// A transition is `(from, value, to)`. A state may have none for a value, or several. Padding
/// leaves the state as it is. A value that no variable has is an error when the formula is compiled.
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
    let mut targets: FxHashMap<[usize; 2], Vec<usize>> = FxHashMap::default();
    for (from, value, to) in transitions {
        if value >= values {
            return Formula::invalid(format!(
                "the automaton reads {value} in state {from}, but its variables' values are 0 to {}",
                values - 1
            ));
        }
        targets.entry([from, value]).or_default().push(to);
    }
    let accepting: FxHashSet<usize> = accepting.into_iter().collect();
    let reached = fold(variables, vec![start], |states, _, value| {
        let mut next: Vec<usize> =
            states.iter().filter_map(|&state| targets.get(&[state, value])).flatten().copied().collect();
        next.sort_unstable();
        next.dedup();
        (!next.is_empty()).then_some(next)
    });
    reached.accepting(|states| states.iter().any(|state| accepting.contains(state)))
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
