//! IndeCateR (De Smet et al., 2023): ∇AMC in the Bool semiring, with sampled labels.
//!
//! The derivative in a literal is estimated by the share of the samples that satisfy the formula
//! once that literal is forced. Weighing one variable's shares by its priors estimates the count,
//! with that variable summed out exactly. The count that is reported is the mean of those
//! estimates, so it is unbiased, and zero only if no sample and no single change satisfies.

use std::ops::Range;

use super::algebra::{Algebra, Bits, Real};
use super::batch::{Chunk, Float, gather, scatter};
use super::flips::{Flipper, Flips};
use super::isa::Isa;
use super::labels::{Rows, Scale};
use super::lanes::Lanes;
use super::memory::Scratch;
use super::sweep::{backward, forward};
use super::wide::Wide;
use crate::kernel::layout::Slot;
use crate::kernel::plan::Plan;
use crate::kernel::{Layout, Logic, Pass, Seed};

/// The samples in a word.
const WORD: usize = 64;

/// One row: its distribution, and what its samples have shown so far.
struct Row<'a> {
    layout: &'a Layout,
    seed: Seed,
    input: Vec<Lanes<1>>,
    evidence: Vec<Lanes<1>>,
    priors: Vec<Wide<1>>,
    scale: Scale<1>,
    /// For each literal, the priors of its variable summed up to it.
    cumulative: Vec<f64>,
    /// For each literal, the samples that satisfy the formula once it is forced.
    hits: Vec<u32>,
    satisfied: u32,
}

/// Fills in the log of the estimate and its gradient, for each row of the chunk.
pub(super) fn estimate<E: Float>(
    isa: Isa,
    pass: &Pass,
    samples: usize,
    seed: Seed,
    chunk: Chunk<'_, E>,
    scratch: &mut Scratch,
) {
    let Chunk { first_row, batch, outputs: [values, gradient] } = chunk;
    let layout = &*pass.layout;
    let rows = (0..batch.rows).map(|row| {
        let evidence = &batch.evidence[row * layout.binding.observed.len()..];
        Row::new(layout, seed.child((first_row + row) as u32), &batch.input[row * layout.columns..], evidence)
    });
    let mut rows: Vec<Row<'_>> = rows.collect();
    match pass.constraint.logic() {
        Logic::Circuit(_) => tally_circuit(isa, pass.constraint.plan(), &mut rows, samples, scratch),
        Logic::Formula(formula) => tally_formula(isa, &formula.1, &mut rows, samples),
    }
    let width = gradient.len() / batch.rows;
    let mut columns = vec![Lanes::ZERO; layout.columns];
    for (position, row) in rows.iter().enumerate() {
        let mut log_count = row.finish(samples, &mut columns);
        if row.input.iter().any(|x| x.0[0].is_nan()) {
            log_count = f64::NAN;
            columns.fill(Lanes([f64::NAN]));
        }
        values[position] = E::from_f64(log_count);
        scatter(&columns[..width], 0, &mut gradient[position * width..]);
    }
}

/// One forward and one backward pass for every 512 samples, of whichever rows.
fn tally_circuit(isa: Isa, plan: &Plan, rows: &mut [Row<'_>], samples: usize, scratch: &mut Scratch) {
    let values = scratch.values.view::<Bits>(plan.slots());
    let gradients = scratch.gradients.view::<Bits>(plan.slots());
    let mut drawn = vec![0; plan.literals()];
    let (root, total) = (plan.roots()[0], rows.len() * samples);
    for start in (0..total).step_by(Bits::LEN) {
        let end = total.min(start + Bits::LEN);
        // Each row that has samples in this word, with the first of them and its bits.
        let parts = (start / samples..end.div_ceil(samples)).map(|row| {
            let (from, to) = (start.max(row * samples), end.min((row + 1) * samples));
            (row, from - row * samples, from - start..to - start)
        });
        values[..plan.literals()].fill(Bits::ZERO);
        for (row, first_sample, bits) in parts.clone() {
            for (first, bit) in (first_sample..).zip(bits.clone()).step_by(WORD) {
                rows[row].draw(isa, first..first + WORD.min(bits.end - bit), &mut drawn);
                values.iter_mut().zip(&drawn).for_each(|(value, &word)| value.insert(bit, word));
            }
        }
        forward(isa, plan, values);
        backward(isa, plan, values, &[(root, Bits::ONE)], gradients);
        isa.run(
            #[inline(always)]
            || {
                for (row, _, bits) in parts {
                    rows[row].satisfied += values[root as usize].count(bits.start, bits.end);
                    for (hits, gradient) in rows[row].hits.iter_mut().zip(&*gradients) {
                        *hits += gradient.count(bits.start, bits.end);
                    }
                }
            },
        );
    }
}

fn tally_formula(isa: Isa, flips: &Flips, rows: &mut [Row<'_>], samples: usize) {
    let mut flipper = Flipper::new(flips);
    for row in rows {
        let free: Vec<bool> = row.layout.slots.iter().map(|slot| row.observed(slot).is_none()).collect();
        let (mut drawn, mut works) = (vec![0; row.hits.len()], vec![0; row.hits.len()]);
        for first in (0..samples).step_by(WORD) {
            let count = WORD.min(samples - first);
            row.draw(isa, first..first + count, &mut drawn);
            let satisfied = flipper.flip(row.layout, &free, count, &drawn, &mut works);
            row.satisfied += (satisfied & low_bits(count)).count_ones();
            row.hits
                .iter_mut()
                .zip(&works)
                .for_each(|(hits, works)| *hits += (works & low_bits(count)).count_ones());
        }
    }
}

fn low_bits(count: usize) -> u64 {
    u64::MAX >> (WORD - count)
}

impl<'a> Row<'a> {
    fn new<E: Float>(layout: &'a Layout, seed: Seed, input_row: &[E], evidence_row: &[i64]) -> Self {
        let mut input = vec![Lanes::ZERO; layout.columns];
        let mut evidence = vec![Lanes::ZERO; layout.binding.observed.len()];
        gather(input_row, 1, &mut input);
        gather(evidence_row, 1, &mut evidence);
        let mut priors = vec![Wide::ZERO; layout.literals];
        let scale =
            Rows { isa: Isa::BASELINE, layout, input: &input, evidence: &evidence }.priors(&mut priors);
        let cumulative = layout.slots.iter().flat_map(|slot| {
            priors[slot.literals.clone()].iter().scan(0.0, |sum, prior| {
                *sum += prior.to_lanes().0[0];
                Some(*sum)
            })
        });
        let (cumulative, hits) = (cumulative.collect(), vec![0; layout.literals]);
        Self { layout, seed, input, evidence, priors, scale, cumulative, hits, satisfied: 0 }
    }

    /// The value that the evidence gives a variable. It may be one that the variable lacks.
    fn observed(&self, slot: &Slot) -> Option<usize> {
        let seen = self.evidence[slot.evidence?].0[0];
        (seen >= 0.0).then_some(seen as usize)
    }

    /// For each literal, which of up to 64 samples contain it.
    fn draw(&self, isa: Isa, samples: Range<usize>, drawn: &mut [u64]) {
        let (first, count) = (samples.start as u32, samples.len() as u32);
        drawn.fill(0);
        isa.run(
            #[inline(always)]
            || {
                for (variable, slot) in (0..).zip(&self.layout.slots) {
                    let (seed, drawn) = (self.seed.child(variable), &mut drawn[slot.literals.clone()]);
                    let limits = &self.cumulative[slot.literals.start..slot.literals.end - 1];
                    if let Some(value) = self.observed(slot) {
                        drawn[value.min(limits.len())] = low_bits(samples.len());
                    } else if let &[limit] = limits {
                        let mut second = 0;
                        for bit in 0..count {
                            second |= u64::from(limit <= seed.uniform(first + bit)) << bit;
                        }
                        [drawn[0], drawn[1]] = [low_bits(samples.len()) & !second, second];
                    } else {
                        for bit in 0..count {
                            let uniform = seed.uniform(first + bit);
                            drawn[limits.partition_point(|&limit| limit <= uniform)] |= 1 << bit;
                        }
                    }
                }
            },
        );
    }

    /// Returns the log of the estimate, and writes its gradient.
    fn finish(&self, samples: usize, gradient: &mut [Lanes<1>]) -> f64 {
        let number = |value: f64| Wide::from_lanes(Lanes([value]));
        let mut gamma: Vec<Wide<1>> = self.hits.iter().map(|&hits| number(hits.into())).collect();
        let (mut summed_out, mut free, mut evidence) = (Wide::ZERO, 0.0, Wide::ONE);
        for slot in &self.layout.slots {
            let (priors, gamma) = (&self.priors[slot.literals.clone()], &mut gamma[slot.literals.clone()]);
            if let Some(value) = self.observed(slot) {
                // The samples took this value for certain, so its prior is a factor of the count.
                let prior = priors.get(value).copied().unwrap_or(Wide::ZERO);
                evidence = evidence.times(prior);
                gamma.iter_mut().for_each(|gamma| *gamma = gamma.times(prior.inverse()));
            } else {
                summed_out = priors
                    .iter()
                    .zip(&*gamma)
                    .fold(summed_out, |sum, (prior, hits)| sum.plus(prior.term(*hits)));
                free += 1.0;
            }
        }
        let hits =
            if free > 0.0 { summed_out.times(number(1.0 / free)) } else { number(self.satisfied.into()) };
        let log_count = self.scale.log_of(hits.times(evidence).times(number(1.0 / samples as f64))).0[0];
        let seed = if log_count == f64::NEG_INFINITY { Wide::ZERO } else { hits.inverse() };
        gamma.iter_mut().for_each(|gamma| *gamma = gamma.times(seed));
        let rows =
            Rows { isa: Isa::BASELINE, layout: self.layout, input: &self.input, evidence: &self.evidence };
        rows.chain(&self.priors, &mut gamma, gradient);
        log_count
    }
}
