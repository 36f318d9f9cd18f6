//! IndeCateR on a circuit, as GPU instructions: Boolean forward and backward passes on 64 samples at a time.

use super::assembler::{ALL_BITS, Assembler, BITS, Cell, ONE};
use super::labels::LabelCells;
use super::sweep::Sweep;
use crate::kernel::gpu::instruction::{SAMPLES_PER_CELL, op};
use crate::kernel::plan::Plan;
use crate::kernel::{Layout, Mode, Output, Sampling};

pub(super) fn answer(code: &mut Assembler, plan: &Plan, labels: &LabelCells<'_>, sampling: Sampling) {
    let (samples, is_marginal) = (sampling.samples, labels.kind.query.output() == Output::Columns);
    let (masked, slots) = (&labels.masked, &labels.layout.slots);
    let mut cumulative = masked.clone();
    for literal in slots.iter().flat_map(|slot| slot.literals.clone().skip(1)) {
        cumulative[literal] = code.sum(&[cumulative[literal - 1], masked[literal]]);
    }
    let totals: Vec<Cell> = slots.iter().map(|slot| cumulative[slot.literals.end - 1]).collect();
    let (satisfied, hits) = tally(code, plan, labels.layout, &cumulative, samples);

    let (mut gamma, mut summed_out, mut free, mut observed) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let mut bounded = Vec::new();
    for ((entry, slot), &total) in labels.variables().zip(&totals) {
        let (inverse, is_free) = (code.inverse(total), labels.is_free(code, entry));
        gamma.extend(slot.literals.clone().map(|literal| code.times(hits[literal], inverse)));
        let own = code.dot(slot.literals.clone().map(|literal| [masked[literal], gamma[literal]]));
        summed_out.push([own, is_free]);
        free.push(is_free);
        observed.push(code.minus(ONE, is_free));
        let (over_own, has_hits) = (code.inverse(own), code.support(own));
        let no_hits = code.minus(ONE, has_hits);
        let terms = slot.literals.clone().map(|literal| [[gamma[literal], over_own], [inverse, no_hits]]);
        bounded.extend(terms.map(|terms| code.dot(terms)));
    }
    let (summed_out, free, none_free) = (code.dot(summed_out), code.sum(&free), code.product(&observed));
    let per_variable = code.inverse(free);
    let mean_hits = code.dot([[summed_out, per_variable], [satisfied, none_free]]);
    let (per_sample, scale) = (code.number(1.0 / samples as f32), code.product(&totals));
    let count = code.product(&[mean_hits, per_sample, scale]);
    let (gamma, seed) = if sampling.is_unbiased && !is_marginal {
        let inverse = code.inverse(count);
        (gamma, code.product(&[inverse, per_sample, scale]))
    } else {
        (bounded, code.support(count))
    };
    let gamma: Vec<Cell> = gamma.iter().map(|&gamma| code.times(gamma, seed)).collect();
    if is_marginal {
        let marginals: Vec<Cell> =
            masked.iter().zip(gamma).map(|(&label, gamma)| code.times(label, gamma)).collect();
        return labels.write_marginals(code, &marginals);
    }
    labels.write_log(code, 0, count);
    if labels.kind.mode != Mode::Values {
        labels.write_gradient(code, &gamma);
    }
}

/// Emits the sampling. Returns how many samples satisfy the circuit, and how many do once each literal is forced.
fn tally(
    code: &mut Assembler,
    plan: &Plan,
    layout: &Layout,
    cumulative: &[Cell],
    samples: usize,
) -> (Cell, Vec<Cell>) {
    let mut counts: Vec<Vec<Cell>> = vec![Vec::new(); cumulative.len() + 1];
    for first in (0..samples).step_by(SAMPLES_PER_CELL) {
        let mut drawn = Vec::with_capacity(cumulative.len());
        for (variable, slot) in (0..).zip(&layout.slots) {
            let (mut reached, last) = (ALL_BITS, slot.literals.end - 1);
            for &limit in &cumulative[slot.literals.start..last] {
                let passed = code.emit(op::DRAW, [limit, cumulative[last], variable, first as u32]);
                drawn.push([code.emit(op::AND_NOT, [reached, passed])]);
                reached = passed;
            }
            drawn.push([reached]);
        }
        let sweep = Sweep::forward(code, plan, BITS, drawn);
        let gamma = sweep.backward(code, &[[ALL_BITS]]);
        let used = u64::MAX >> (first + SAMPLES_PER_CELL).saturating_sub(samples);
        let used = code.words(used as u32, (used >> 32) as u32);
        for (counts, [bits]) in counts.iter_mut().zip(gamma.into_iter().chain([sweep.root(0)])) {
            counts.push(code.emit(op::COUNT, [bits, used]));
        }
    }
    let mut hits: Vec<Cell> = counts.iter().map(|counts| code.sum(counts)).collect();
    (hits.pop().expect("the root's count is last"), hits)
}
