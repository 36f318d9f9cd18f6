//! Shrinks a circuit by merging the values of a many-valued variable that it does not tell apart.
//!
//! A literal, or a sum of such nodes, is a *set* of one variable's values. Values are *alike*, and form one *class*, if
//! each set that other gates use has all of them or none. The count only needs the sum of a class's labels.

use rustc_hash::FxHashMap;

use super::{Circuit, Gates, Graph, Kind};
use crate::logic::{Variable, Variables};

/// The fewest values that a variable needs for merging to pay. Merging must also leave at most a quarter as many.
const WIDE: usize = 64;

/// A smaller circuit, in which each class of values that the original does not tell apart is merged into one value.
pub(crate) struct Alike {
    pub(crate) circuit: Circuit,
    /// By variable: `(end, class)` for each range of consecutive values in one class. Empty if the variable is
    /// unchanged.
    pub(crate) runs: Vec<Vec<(u32, u32)>>,
}

impl Alike {
    /// Merges the values that `circuit` does not tell apart. Returns `None` if no variable gains from that.
    pub(crate) fn of(circuit: &Circuit) -> Option<Self> {
        let all = circuit.variables();
        all.iter().find(|variable| variable.own_values() >= WIDE)?;
        let Graph { gates, roots } = circuit.graph();
        let (mut variables, mut runs, mut renamed) = (Variables::new(), Vec::new(), Vec::new());
        for (variable, sets) in all.iter().zip(sets(all, gates, roots)) {
            let first = variables.literal_count() as u32;
            let Some((classes, count)) = classes(all, variable, gates, &sets) else {
                variables.declare_like(String::new(), variable);
                renamed.extend((first..).take(variable.values()).map(Some));
                runs.push(Vec::new());
                continue;
            };
            variables.declare(
                String::new(),
                count,
                false,
                variable.position().map(|position| position as u32),
            );
            // The first value of a class stands for all of it, and the others are dropped from their sums.
            let mut next = 0;
            renamed.extend(classes.iter().map(|&class| {
                (class == next).then(|| {
                    next += 1;
                    first + class
                })
            }));
            renamed.extend(variable.padding().map(|_| Some(first + next)));
            let mut end = 0;
            runs.push(Vec::from_iter(classes.chunk_by(|a, b| a == b).map(|run| {
                end += run.len() as u32;
                (end, run[0])
            })));
        }
        runs.iter().find(|runs| !runs.is_empty())?;

        let (mut kept, mut children) = (Gates::new(variables.literal_count()), Vec::new());
        for (_, kind, old) in gates.iter() {
            children.clear();
            children.extend(old.iter().filter_map(|&child| renamed[child as usize]));
            renamed.push((old.is_empty() || !children.is_empty()).then(|| kept.push(kind, &children)));
        }
        let roots = roots.iter().map(|&root| renamed[root as usize]).collect::<Option<_>>()?;
        let (graph, is_ready) = (Graph { gates: kept, roots }.tidied(), circuit.is_ready_made());
        Some(Self {
            circuit: if is_ready {
                Circuit::ready_made(variables, graph)
            } else {
                Circuit::new(variables, graph)
            },
            runs,
        })
    }
}

/// Returns, by variable, its *sets* (literals, and sums over that variable alone) that are roots, or children of gates
/// that are not sets.
fn sets(variables: &Variables, gates: &Gates, roots: &[u32]) -> Vec<Vec<u32>> {
    let mut owners: Vec<Option<u32>> =
        variables.literals().map(|literal| Some(literal.variable().index() as u32)).collect();
    let mut is_used = vec![false; gates.node_count()];
    roots.iter().for_each(|&root| is_used[root as usize] = true);
    for (_, kind, children) in gates.iter() {
        // The children of a sum have the same variables.
        let is_set = kind == Kind::Sum && children.iter().all(|&child| owners[child as usize].is_some());
        owners.push(children.first().and_then(|&child| owners[child as usize]).filter(|_| is_set));
        children.iter().for_each(|&child| is_used[child as usize] |= !is_set);
    }
    let mut sets = vec![Vec::new(); variables.len()];
    for (node, owner) in owners.into_iter().enumerate().filter(|&(node, _)| is_used[node]) {
        owner.into_iter().for_each(|owner| sets[owner as usize].push(node as u32));
    }
    sets
}

/// Partitions a variable's values, padding aside, into classes that no node of `sets` tells apart. Returns each value's
/// class, numbered by first member, and the number of classes. Returns `None` if merging is not possible or does not
/// pay.
fn classes(
    variables: &Variables,
    variable: Variable,
    gates: &Gates,
    sets: &[u32],
) -> Option<(Vec<u32>, usize)> {
    let (values, first) = (variable.own_values(), variables.literal_range(variable).start);
    // Reading the sets must not cost far more than a few passes do.
    let mut allowance = 256 * values;
    (values >= WIDE).then_some(())?;
    let (mut classes, mut count, mut pending) = (vec![0; values], 1, Vec::new());
    for &set in sets {
        let (mut split, known) = (FxHashMap::default(), count);
        pending.push(set);
        while let Some(node) = pending.pop() {
            allowance = allowance.checked_sub(1)?;
            if let Some((_, children)) = gates.get(node) {
                pending.extend(children);
            } else if let Some(class) = classes.get_mut(node as usize - first) {
                // A value that occurs twice in a set counts double, which no class can express.
                (*class < known).then_some(())?;
                *class = *split.entry(*class).or_insert_with(|| {
                    count += 1;
                    count - 1
                });
            }
        }
    }
    let mut numbers = FxHashMap::default();
    for class in &mut classes {
        let next = numbers.len() as u32;
        *class = *numbers.entry(*class).or_insert(next);
    }
    (4 * numbers.len() <= values).then_some((classes, numbers.len()))
}
