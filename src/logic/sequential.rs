//! Recognising rules that are one automaton over all their variables, which need neither compiling nor unrolling.

use std::sync::Arc;

use super::automata::{ArcTable, Fault, Reach};
use super::{Formula, Scores, Variables};
use crate::budget::Budget;
use crate::error::Result;

/// An automaton of up to this many states is never worth unrolling.
const FEW_STATES: usize = 64;

/// Returns the product automaton of a rule and its scores, or `None` if they are not all automata over one sequence.
///
/// The variables must be one sequence or all of one kind, and each conjunct must read them all in order. A product that
/// exceeds the budget gives `None` too, or an error if the rule cannot run as a circuit.
pub(crate) fn as_table(
    variables: &Variables,
    formula: &Formula,
    scores: &Scores,
    budget: Budget,
) -> Result<Option<Arc<ArcTable>>> {
    let all = variables.as_slice();
    let Some(&first) = all.first().filter(|_| is_one_sequence(variables)) else { return Ok(None) };
    let (conjuncts, values) = (formula.all_conjuncts(), first.own_values());
    let readings = conjuncts.iter().map(|own| own.as_reading().filter(|own| own.variables == all));
    let Some(readings) = readings.collect::<Option<Vec<_>>>() else {
        // Report a failed builder's error now: the later one about an open sequence would be less helpful.
        return conjuncts.iter().find_map(|own| own.fault(variables)).map_or(Ok(None), Err);
    };
    let Some(scorers) = scores.scorers(variables)? else { return Ok(None) };
    let reach = Reach::of(all, budget);
    let product = || {
        let own = readings.first().map_or_else(|| Arc::new(ArcTable::any(values)), |own| own.table.clone());
        let own = ArcTable::all(&own, readings.iter().skip(1).map(|own| &*own.table), reach)?;
        scorers.iter().try_fold(own, |all, scorer| {
            Ok::<_, Fault>(Arc::new(all.product(&*scorer.table(values)?, reach)?))
        })
    };
    match product() {
        Ok(table) => Ok(Some(table)),
        Err(_) if !variables.is_open() && scores.predicted_len() == 0 => Ok(None),
        Err(fault) => Err(fault.error("the product of the rule's automata and scores")),
    }
}

/// Whether a rule of automata is better run as a circuit. Over a fixed number of variables, most states of a
/// large automaton may be unable to end in time, and unrolling drops those.
pub(crate) fn is_better_unrolled(
    variables: &Variables,
    formula: &Formula,
    scores: &Scores,
    budget: Budget,
) -> bool {
    if variables.get(0).padding().is_some() || scores.predicted_len() > 0 {
        return false;
    }
    let Some(whole) = formula.merged(budget).or(formula.all_conjuncts().pop()) else {
        return scores.is_empty();
    };
    let states = whole.as_reading().map_or(0, |own| own.table.states());
    let unrolled = (states > FEW_STATES).then(|| whole.as_layers(budget)).flatten();
    unrolled.is_some_and(|own| {
        4 * own.layers.iter().map(|layer| layer.states().len()).sum::<usize>() < states * variables.len()
    })
}

/// Whether the variables are all of one kind, and any that can be padded are one sequence in order.
pub(crate) fn is_one_sequence(variables: &Variables) -> bool {
    let kind = |at: usize| {
        (variables.get(at).values(), variables.get(at).own_values(), variables.get(at).is_truth())
    };
    let is_in_place = |at: usize| variables.get(at).position().is_none_or(|position| position == at);
    (variables.is_open() && variables.len() == 1)
        || (0..variables.len()).all(|at| kind(at) == kind(0) && is_in_place(at))
}
