//! The backward pass of queries with one differentiable value per row, and of estimated marginals.

use super::batch::{Batch, Float};
use super::isa::Isa;
use super::run_on;
use crate::kernel::{Binding, Mode, Pass, Query};

/// How many literals' conditional probabilities are estimated in one batch.
const LITERALS_AT_ONCE: usize = 64;

/// Returns the vector-Jacobian product with the batch's incoming gradient. It is computed in `f64` and rounded once, so
/// a derivative that is too large for `E` still gives the right product with a small weight.
pub(super) fn run<E: Float>(isa: Isa, pass: &Pass, batch: Batch<'_, E>) -> Vec<E> {
    let widen = |numbers: &[E]| -> Vec<f64> { numbers.iter().map(|x| x.as_()).collect() };
    let [input, scores, incoming] = &[batch.input, batch.scores, batch.incoming].map(widen);
    let batch = Batch { rows: batch.rows, input, evidence: batch.evidence, incoming: &[], scores };
    let pullback = if pass.is_scalar() { of_scalar } else { of_estimated_marginals };
    pullback(isa, pass, batch, incoming).into_iter().map(E::from_f64).collect()
}

/// Returns each row's gradient times that row's entry of `weights`.
fn of_scalar(isa: Isa, pass: &Pass, batch: Batch<'_, f64>, weights: &[f64]) -> Vec<f64> {
    let [_, mut gradient] = run_on(isa, &pass.with_mode(Mode::Joint), batch);
    for (slopes, &weight) in gradient.chunks_mut(pass.layout.width.max(1)).zip(weights) {
        // The zeros of an impossible row stay zero, even if its weight is infinite.
        slopes.iter_mut().filter(|slope| **slope != 0.0).for_each(|slope| {
            *slope = slope.clamp(f64::MIN, f64::MAX) * weight;
        });
    }
    gradient
}

/// Returns the vector-Jacobian product of estimated marginals.
///
/// A marginal is the probability of one literal given the rule, and every estimator has the gradient of that. So this
/// costs one conditional estimate for each column with an incoming gradient.
fn of_estimated_marginals(isa: Isa, pass: &Pass, batch: Batch<'_, f64>, incoming: &[f64]) -> Vec<f64> {
    let (layout, columns) = (&pass.layout, pass.layout.columns);
    let [marginals, _] = run_on(isa, &pass.with_mode(Mode::Values), batch);
    let predicted = layout.slots.iter().filter(|slot| !slot.columns.is_empty());
    let flags = predicted.map(|slot| slot.own_literals().len()).max().unwrap_or(0);
    let binding = Binding { conditional: true, flags, ..layout.binding.clone() };
    let flagged = pass.constraint.layout(binding).expect("it only adds flags to a binding that fits");
    let conditional = Pass {
        layout: flagged.clone(),
        query: Query::LogCount,
        sampling: pass.sampling.map(|own| crate::kernel::Sampling { is_unbiased: false, ..own }),
        ..pass.clone()
    };
    // Each literal as its column, the first flag column of its variable, and its value.
    let literals = flagged.slots.iter().flat_map(|slot| {
        let first = slot.flags.unwrap_or(0);
        slot.column_literals().map(move |(column, literal)| (column, first, literal - slot.literals.start))
    });
    let literals: Vec<(usize, usize, usize)> = literals.collect();
    let weight = |at: usize| match pass.query == Query::LogMarginals {
        true if marginals[at] == f64::NEG_INFINITY => 0.0,
        true => incoming[at],
        false if marginals[at] == 0.0 => 0.0,
        false => incoming[at] * marginals[at],
    };
    let wanted = (0..batch.rows).flat_map(|row| literals.iter().map(move |&literal| (row, literal)));
    let wanted: Vec<_> = wanted.filter(|(row, literal)| weight(row * columns + literal.0) != 0.0).collect();
    let mut gradient = vec![0.0; batch.rows * columns];
    for (group, number) in wanted.chunks(LITERALS_AT_ONCE).zip(0..) {
        let (mut input, mut evidence, mut weights) = (Vec::new(), Vec::new(), Vec::new());
        for &(row, (column, first, value)) in group {
            input.extend(&batch.input[row * columns..][..columns]);
            let (own, start) = (&batch.evidence[row * layout.evidence_width..], evidence.len());
            evidence.extend(&own[..layout.observed.len()]);
            evidence.resize(start + flagged.evidence_width - usize::from(layout.binding.has_noise), 1);
            evidence.extend(layout.noise().map(|noise| own[noise]));
            evidence[start + first..][..flags].fill(0);
            evidence[start + first + value] = 1;
            weights.push(weight(row * columns + column));
        }
        let own = Batch { rows: group.len(), input: &input, evidence: &evidence, ..batch };
        let slopes =
            of_scalar(isa, &Pass { seed: pass.seed.child(number), ..conditional.clone() }, own, &weights);
        for (&(row, _), slopes) in group.iter().zip(slopes.chunks(columns)) {
            gradient[row * columns..].iter_mut().zip(slopes).for_each(|(sum, slope)| *sum += slope);
        }
    }
    gradient
}
