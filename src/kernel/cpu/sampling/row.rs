//! One row of IndeCateR: drawing its samples, and making estimates of their tally.
//!
//! Weighing one variable's hits by its priors estimates the count, with that variable summed out
//! exactly. The count that is reported is the mean of those *own estimates*, so it is unbiased, and
//! zero only if no sample and no single change satisfies.

use std::ops::Range;

use crate::kernel::cpu::batch::{Float, gather};
use crate::kernel::cpu::isa::Isa;
use crate::kernel::cpu::labels::{Rows, Scale, blank_padding};
use crate::kernel::cpu::numbers::{Algebra, Lanes, Real, Wide};
use crate::kernel::layout::Slot;
use crate::kernel::{Estimate, Layout, Seed};

/// The samples in a word.
pub(super) const WORD: usize = 64;

/// One row: its distribution, and what its samples have shown so far.
pub(super) struct Row<'a> {
    pub(super) layout: &'a Layout,
    seed: Seed,
    input: Vec<Lanes<1>>,
    evidence: Vec<Lanes<1>>,
    priors: Vec<Wide<1>>,
    scale: Scale<1>,
    /// For each literal, the priors of its variable summed up to it.
    cumulative: Vec<f64>,
    /// For each literal, the samples that satisfy the formula once it is forced.
    pub(super) hits: Vec<u32>,
    pub(super) satisfied: u32,
}

pub(super) fn low_bits(count: usize) -> u64 {
    u64::MAX >> (WORD - count)
}

impl<'a> Row<'a> {
    pub(super) fn new<E: Float>(
        layout: &'a Layout,
        seed: Seed,
        input_row: &[E],
        evidence_row: &[i64],
    ) -> Self {
        let mut input = vec![Lanes::ZERO; layout.columns];
        let mut evidence = vec![Lanes::ZERO; layout.binding.observed.len()];
        gather(input_row, 1, &mut input);
        gather(evidence_row, 1, &mut evidence);
        blank_padding(layout, &mut input, &evidence);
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
    pub(super) fn observed(&self, slot: &Slot) -> Option<usize> {
        let seen = self.evidence[slot.evidence?].0[0];
        (seen >= 0.0).then_some(seen as usize)
    }

    /// For each literal, which of up to 64 samples contain it.
    pub(super) fn draw(&self, isa: Isa, samples: Range<usize>, drawn: &mut [u64]) {
        let (first, count) = (samples.start as u32, samples.len() as u32);
        drawn.fill(0);
        isa.run(
            #[inline(always)]
            || {
                for (variable, slot) in (0..).zip(&self.layout.slots) {
                    let (seed, drawn) = (self.seed.child(variable), &mut drawn[slot.literals.clone()]);
                    let limits = &self.cumulative[slot.literals.start..slot.own_literals().end - 1];
                    if let Some(value) = self.observed(slot) {
                        drawn[value.min(drawn.len() - 1)] = low_bits(samples.len());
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

    pub(super) fn has_nan(&self) -> bool {
        self.input.iter().any(|x| x.0[0].is_nan())
    }

    /// The row's values and its gradient. A count is divided by that of the `condition`.
    pub(super) fn estimate(
        &self,
        samples: usize,
        estimate: Estimate,
        condition: Option<&Self>,
    ) -> (Vec<Lanes<1>>, Vec<Lanes<1>>) {
        let (count, mut gamma) = self.count(samples, estimate);
        let mut gradient = vec![Lanes::ZERO; self.layout.columns];
        let whole = condition.map(|condition| (condition, condition.count(samples, estimate)));
        let log = whole
            .as_ref()
            .map_or(self.scale.log_of(count), |(_, whole)| self.scale.log_ratio(count, whole.0));
        if log.0[0] == f64::NEG_INFINITY {
            return (if estimate == Estimate::Marginals { gradient.clone() } else { vec![log] }, gradient);
        }
        if estimate == Estimate::Marginals {
            return (self.rows().marginals(&self.priors, &mut gamma).collect(), gradient);
        }
        self.rows().chain(&self.priors, &mut gamma, &mut gradient);
        if let Some((condition, (_, mut gamma))) = whole {
            let mut of_whole = gradient.clone();
            condition.rows().chain(&condition.priors, &mut gamma, &mut of_whole);
            gradient.iter_mut().zip(of_whole).for_each(|(slope, of_whole)| *slope = *slope - of_whole);
        }
        (vec![log], gradient)
    }

    fn rows(&self) -> Rows<'_, 1> {
        Rows { isa: Isa::BASELINE, layout: self.layout, input: &self.input, evidence: &self.evidence }
    }

    /// The estimate of the count, short of the scale, and of its logarithm's derivative in each prior.
    fn count(&self, samples: usize, estimate: Estimate) -> (Wide<1>, Vec<Wide<1>>) {
        let number = |value: f64| Wide::from_lanes(Lanes([value]));
        let bounded = estimate != Estimate::Unbiased;
        let mut gamma: Vec<Wide<1>> = self.hits.iter().map(|&hits| number(hits.into())).collect();
        let (mut summed_out, mut free, mut evidence) = (Wide::ZERO, 0.0, Wide::ONE);
        for slot in &self.layout.slots {
            let (priors, gamma) = (&self.priors[slot.literals.clone()], &mut gamma[slot.literals.clone()]);
            if let Some(value) = self.observed(slot) {
                // The samples took this value for certain, so its prior is a factor of the count.
                let prior = priors.get(value).copied().unwrap_or(Wide::ZERO);
                evidence = evidence.times(prior);
                gamma
                    .iter_mut()
                    .for_each(|x| *x = if bounded { prior.inverse() } else { x.times(prior.inverse()) });
                continue;
            }
            let own =
                priors.iter().zip(&*gamma).fold(Wide::ZERO, |sum, (prior, hits)| sum.plus(prior.term(*hits)));
            (summed_out, free) = (summed_out.plus(own), free + 1.0);
            // Over its own estimate, a variable's hits make a distribution. With none it keeps its priors.
            if bounded && own.ln().0[0] == f64::NEG_INFINITY {
                gamma.fill(Wide::ONE);
            } else if bounded {
                gamma.iter_mut().for_each(|x| *x = x.times(own.inverse()));
            }
        }
        let hits =
            if free > 0.0 { summed_out.times(number(1.0 / free)) } else { number(self.satisfied.into()) };
        if !bounded {
            gamma.iter_mut().for_each(|x| *x = x.times(hits.inverse()));
        }
        (hits.times(evidence).times(number(1.0 / samples as f64)), gamma)
    }
}
