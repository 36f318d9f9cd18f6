//! Which rules are one automaton over all their variables, and so need neither compiling nor unrolling.

use std::sync::Arc;

use super::automata::{ArcTable, Fault};
use super::{Formula, Scores, Variables};
use crate::error::Result;

/// Over a fixed number of variables and without scores, an automaton with more states is unrolled if it can
/// be. Most of them may lead nowhere in the positions that are left, and unrolling drops those.
const MOST_FIXED_STATES: usize = 1024;

/// The product of a rule's automata and its scores, or `None` if the rule is not of that form.
///
/// That takes variables that are all one sequence, or all alike, and conjuncts that each read them all in
/// order. A table of more than `most_arcs` is an error if the rule has no other way to run.
pub(crate) fn as_table(
    variables: &Variables,
    formula: &Formula,
    scores: &Scores,
    most_arcs: usize,
) -> Result<Option<Arc<ArcTable>>> {
    let all = variables.as_slice();
    let Some(&first) = all.first().filter(|_| is_one_sequence(variables)) else { return Ok(None) };
    let (conjuncts, values) = (formula.all_conjuncts(), first.own_values());
    let readings = conjuncts.iter().map(|own| own.as_reading().filter(|own| own.variables == all));
    let Some(readings) = readings.collect::<Option<Vec<_>>>() else {
        // A builder's own complaint says more than that the sequence is open.
        return conjuncts.iter().find_map(|own| own.fault(variables)).map_or(Ok(None), Err);
    };
    let Some(scorers) = scores.scorers(variables)? else { return Ok(None) };
    let product = || {
        let own = readings.first().map_or_else(|| Arc::new(ArcTable::any(values)), |own| own.table.clone());
        let own = ArcTable::all(&own, readings.iter().skip(1).map(|own| &*own.table))?;
        scorers
            .iter()
            .try_fold(own, |all, scorer| Ok::<_, Fault>(Arc::new(all.product(&*scorer.table(values)?)?)))
    };
    let needs_table = variables.is_open() || scores.predicted_len() > 0;
    let table = match product() {
        Ok(table) if table.arcs.items().len() <= most_arcs => table,
        _ if !needs_table => return Ok(None),
        Ok(table) => {
            return Err(crate::Error::OutOfBudget(format!(
                "the rule's automaton has {} arcs, which passes the size limit of {most_arcs} edges: raise the `Budget`",
                table.arcs.items().len()
            )));
        }
        Err(fault) => return Err(fault.error("the product of the rule's automata and scores")),
    };
    Ok(Some(table))
}

/// Whether a rule that has this table is better run as a circuit.
pub(crate) fn is_better_unrolled(
    variables: &Variables,
    formula: &Formula,
    scores: &Scores,
    table: &ArcTable,
) -> bool {
    let conjuncts = formula.all_conjuncts();
    let unrolls = || formula.merged().as_ref().or(conjuncts.first()).and_then(Formula::as_layers).is_some();
    let is_plain = variables.get(0).padding().is_none() && scores.is_empty();
    is_plain && (conjuncts.is_empty() || (table.states() > MOST_FIXED_STATES && unrolls()))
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
