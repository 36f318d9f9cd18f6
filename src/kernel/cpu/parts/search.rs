//! The search for each row's most probable model, for a rule that is not compiled to one circuit.

use rayon::prelude::*;

use super::dual::{Aim, Dual};
use crate::compile::{Finder, Hunt};
use crate::kernel::cpu::batch::Batch;
use crate::kernel::cpu::numbers::{Algebra, Real, Wide};
use crate::kernel::cpu::row::{OneRow, PATIENCE};
use crate::kernel::{Factors, Pass};

/// The search first runs unguided for `1 / FIRST_TURN` of its steps. Most rows finish there.
const FIRST_TURN: u64 = 16;

/// The result of one row's search.
pub(crate) struct Found {
    pub(crate) model: Option<Vec<usize>>,
    /// Whether it is proven that `model` is the best, or that there is no model.
    pub(crate) is_final: bool,
}

/// Searches in parallel for the most probable model of each row that is not `skipped`. The budget is in `steps` of a
/// few nanoseconds each, and not in time, so the result is deterministic.
pub(crate) fn most_probable(
    finder: &Finder,
    pass: &Pass,
    batch: Batch<'_, f64>,
    skipped: &[bool],
    steps: u64,
) -> Vec<Found> {
    let (factors, layout) = (pass.constraint.factors(), &*pass.layout);
    let rows = (0..batch.rows).into_par_iter().map(|number| {
        let row = OneRow::of(layout, batch, number);
        let Some(costs) = (!skipped[number]).then(|| costs(&row)).flatten() else {
            return Found { model: None, is_final: true };
        };
        let mut hunt = finder.hunt(&costs);
        let first = steps / FIRST_TURN;
        let turns = |hunt: &mut Hunt<'_>| match factors {
            None => hunt.run(steps - first),
            Some(factors) if factors.core.parts.is_empty() => {
                guided(hunt, factors, &costs, Aim::Bound, steps - first)
            }
            Some(factors) => {
                guided(hunt, factors, &costs, Aim::Guess, steps / 2)
                    || guided(hunt, factors, &costs, Aim::Bound, steps / 2 - first)
            }
        };
        let is_final = hunt.run(first)
            || turns(&mut hunt)
            || (0..PATIENCE)
                .map_while(|_| hunt.best.is_none().then(|| hunt.run(steps)))
                .any(|is_final| is_final);
        // The heaviest model need not be part of the likeliest output.
        let is_final = is_final && !(hunt.best.is_some() && row.is_summed());
        Found { model: hunt.best.map(|best| best.0), is_final }
    });
    rows.collect()
}

/// Alternates the search with message passing, which gives it a bound and a guess, for `left` steps. The number of
/// sweeps doubles each time, up to eight. Returns whether the result is proven.
fn guided(hunt: &mut Hunt<'_>, factors: &Factors, costs: &[f64], aim: Aim, mut left: u64) -> bool {
    // A literal that costs more than the best model so far is in no better one. Dropping it also keeps the rounding of
    // huge negative logits out of the bound.
    let most = hunt.best.as_ref().map_or(1e6, |best| best.1);
    let is_sound = hunt.best.is_some() || costs.iter().all(|&cost| cost <= most || cost == f64::INFINITY);
    let within = costs.iter().map(|&cost| if cost > most { f64::INFINITY } else { cost });
    let mut dual = Dual::new(factors, within.collect(), aim);
    let (sweep, mut sweeps) = (factors.cost() as u64 + 1, 1);
    while left > 2 * sweeps * sweep {
        (0..sweeps).for_each(|_| dual.sweep());
        let (mut reduced, mut floor) = dual.reduced();
        if !is_sound && aim == Aim::Bound {
            (reduced, floor) = (costs.to_vec(), 0.0);
        }
        hunt.advise(&reduced, floor, &dual.guess());
        let turn = (sweeps * sweep / 4 + 100 * costs.len() as u64).min(left - sweeps * sweep);
        left -= sweeps * sweep + turn;
        if hunt.run(turn) {
            return true;
        }
        sweeps = (2 * sweeps).min(8);
    }
    hunt.run(left)
}

/// Returns each literal's cost, `ln(its variable's largest label / its label)`. Returns `None` for a row with a NaN, or
/// with a variable that has no possible value.
fn costs(row: &OneRow<'_>) -> Option<Vec<f64>> {
    let (rows, layout) = (row.rows(), row.rows().layout);
    let mut labels = vec![Wide::<1>::ZERO; layout.literals];
    let possible = rows.priors(&mut labels).possible.0[0] > 0.0;
    rows.mask(&mut labels);
    let mut costs = Vec::with_capacity(labels.len());
    for slot in &layout.slots {
        let labels = &labels[slot.literals.clone()];
        let top = labels.iter().copied().fold(Wide::ZERO, Wide::max);
        costs.extend(labels.iter().map(|label| label.times(top.inverse()).ln().0[0]).map(|log| log.abs()));
    }
    let has_value =
        |slot: &crate::kernel::layout::Slot| costs[slot.literals.clone()].iter().any(|cost| cost.is_finite());
    let is_number = !row.has_nan() && costs.iter().all(|cost| !cost.is_nan());
    (possible && is_number && layout.slots.iter().all(has_value)).then_some(costs)
}
