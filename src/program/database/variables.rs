//! Which variables of a clause a proof has to bind.

use std::collections::BTreeSet;

use crate::program::term::{Term, Terms};

/// Returns the numbers of the variables in `others` and in `body`, leaving out those that only occur where a proof may
/// leave them free: in a negation, an if-then-else, `forall`, `subquery`, `findall`, `all` or a lambda.
pub(in crate::program) fn bound_by_proof(
    terms: &Terms,
    others: &[Term],
    body: Option<Term>,
) -> BTreeSet<usize> {
    let (mut goals, mut pending) = (Vec::from_iter(body), others.to_vec());
    while let Some(goal) = goals.pop() {
        match terms.parts(goal) {
            Some((";", &[left, _])) if matches!(terms.parts(left), Some(("->", [_, _]))) => {}
            Some(("," | ";", both @ [_, _])) => goals.extend(both),
            Some(("\\+" | "not", [_]) | ("->" | "forall", [_, _]) | ("subquery", [_, _, ..])) => {}
            Some(("findall" | "all" | "all_or_none", [_, _, _])) => {}
            _ => pending.push(goal),
        }
    }
    let (mut variables, mut seen) = (BTreeSet::new(), rustc_hash::FxHashSet::default());
    while let Some(term) = pending.pop() {
        variables.extend(terms.variable_number(term));
        let is_lambda =
            matches!(terms.parts(term), Some((">>", &[parameters, _])) if !terms.is_variable(parameters));
        if !terms.is_ground(term) && !is_lambda && seen.insert(term) {
            pending.extend(terms.arguments(term));
        }
    }
    variables
}
