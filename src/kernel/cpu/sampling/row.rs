//! One row of IndeCateR: drawing its samples, and turning the counts of satisfying samples into estimates.
//!
//! A literal's *hits* are the samples that satisfy the formula once it is forced. Weighting one variable's hits by its
//! probabilities (*priors*) estimates the count, with that variable summed out exactly. The reported count is the mean
//! of those estimates, so it is unbiased, and zero only if no sample and no single change satisfies the formula.

use std::ops::Range;

use crate::kernel::cpu::batch::{Float, gather};
use crate::kernel::cpu::isa::Isa;
use crate::kernel::cpu::labels::{Rows, Scale, blank_padding};
use crate::kernel::cpu::numbers::{Algebra, Lanes, Real, Wide};
use crate::kernel::cpu::tile::write_marginals;
use crate::kernel::layout::Slot;
use crate::kernel::{Layout, Output, Pass, Sampling, Seed};

/// The number of samples in a `u64`, one per bit.
pub(super) const WORD: usize = 64;

/// One row's distribution, and its counts of satisfying samples so far.
pub(super) struct SampledRow<'a> {
    pub(super) layout: &'a Layout,
    seed: Seed,
    input: Vec<Lanes<1>>,
    evidence: Vec<Lanes<1>>,
    priors: Vec<Wide<1>>,
    /// The normalised labels (`priors`), with zero where the evidence rules a literal out.
    labels: Vec<Wide<1>>,
    scale: Scale<1>,
    /// For each literal, the chance that its variable is drawn with that value or a lower one.
    cumulative: Vec<f64>,
    /// For each literal, the number of samples that satisfy the formula once it is forced.
    pub(super) hits: Vec<u32>,
    pub(super) satisfied: u32,
}

pub(super) fn low_bits(count: usize) -> u64 {
    u64::MAX >> (WORD - count)
}

/// The sum of a variable's labels, of which flags may have ruled some out.
fn allowed_mass(slot: &Slot, labels: &[Wide<1>]) -> Wide<1> {
    labels[slot.literals.clone()].iter().copied().fold(Wide::ZERO, Wide::plus)
}

impl<'a> SampledRow<'a> {
    pub(super) fn new<E: Float>(
        layout: &'a Layout,
        seed: Seed,
        input_row: &[E],
        evidence_row: &[i64],
    ) -> Self {
        let mut input = vec![Lanes::ZERO; layout.columns];
        let mut evidence = vec![Lanes::ZERO; layout.evidence_width];
        gather(input_row, 1, &mut input);
        gather(evidence_row, 1, &mut evidence);
        blank_padding(layout, &mut input, &evidence);
        let mut priors = vec![Wide::ZERO; layout.literals];
        let rows = Rows { isa: Isa::BASELINE, layout, input: &input, evidence: &evidence };
        let scale = rows.priors(&mut priors);
        let mut labels = priors.clone();
        rows.mask(&mut labels);
        let cumulative = layout.slots.iter().flat_map(|slot| {
            let over_total = slot.flags.map(|_| allowed_mass(slot, &labels).inverse());
            labels[slot.literals.clone()].iter().scan(0.0, move |sum, &label| {
                *sum += over_total.map_or(label, |factor| label.times(factor)).to_lanes().0[0];
                Some(*sum)
            })
        });
        let (cumulative, hits) = (cumulative.collect(), vec![0; layout.literals]);
        Self { layout, seed, input, evidence, priors, labels, scale, cumulative, hits, satisfied: 0 }
    }

    /// The value that the evidence gives a variable. It may be one that the variable lacks.
    pub(super) fn observed(&self, slot: &Slot) -> Option<usize> {
        let seen = self.evidence[slot.evidence?].0[0];
        (seen >= 0.0).then_some(seen as usize)
    }

    /// Draws up to 64 samples, and writes for each literal a bit mask of the samples that contain it.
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

    /// Returns the row's estimated values and gradient. With a `condition`, the count is divided by that row's count.
    pub(super) fn estimate(
        &self,
        pass: &Pass,
        sampling: Sampling,
        condition: Option<&Self>,
    ) -> (Vec<Lanes<1>>, Vec<Lanes<1>>) {
        let is_marginal = pass.query.output() == Output::Columns;
        let sampling = Sampling { is_unbiased: sampling.is_unbiased && !is_marginal, ..sampling };
        let (count, mut gamma) = self.count(sampling);
        let (mut values, mut gradient) =
            (vec![Lanes::ZERO; pass.width()], vec![Lanes::ZERO; self.layout.columns]);
        let whole = condition.map(|condition| (condition, condition.count(sampling)));
        let log = whole.as_ref().map_or(self.scale.log_of(count), |(condition, whole)| {
            self.scale.log_ratio(count, self.scale.converted(whole.0, &condition.scale))
        });
        let possible = log.map(|log| f64::from(log != f64::NEG_INFINITY));
        if is_marginal {
            let marginal = |literal: usize| self.labels[literal].times(gamma[literal]).scaled(possible);
            write_marginals(pass, &mut values, marginal);
            return (values, gradient);
        }
        values[0] = log;
        if possible.0[0] == 0.0 {
            return (values, gradient);
        }
        self.rows().chain(&self.priors, &mut gamma, &mut gradient);
        if let Some((condition, (_, mut gamma))) = whole {
            let mut of_whole = gradient.clone();
            condition.rows().chain(&condition.priors, &mut gamma, &mut of_whole);
            gradient.iter_mut().zip(of_whole).for_each(|(slope, of_whole)| *slope = *slope - of_whole);
        }
        (values, gradient)
    }

    fn rows(&self) -> Rows<'_, 1> {
        Rows { isa: Isa::BASELINE, layout: self.layout, input: &self.input, evidence: &self.evidence }
    }

    /// Returns the estimated count under the normalised labels, and the derivative of its logarithm in each of them.
    fn count(&self, Sampling { samples, is_unbiased }: Sampling) -> (Wide<1>, Vec<Wide<1>>) {
        let number = |value: f64| Wide::from_lanes(Lanes([value]));
        let bounded = !is_unbiased;
        let mut gamma: Vec<Wide<1>> = self.hits.iter().map(|&hits| number(hits.into())).collect();
        let (mut summed_out, mut free, mut evidence) = (Wide::ZERO, 0.0, Wide::ONE);
        for slot in &self.layout.slots {
            let (priors, gamma) = (&self.labels[slot.literals.clone()], &mut gamma[slot.literals.clone()]);
            if let Some(value) = self.observed(slot) {
                // The samples took this value for certain, so its prior is a factor of the count.
                let prior = priors.get(value).copied().unwrap_or(Wide::ZERO);
                evidence = evidence.times(prior);
                gamma
                    .iter_mut()
                    .for_each(|x| *x = if bounded { prior.inverse() } else { x.times(prior.inverse()) });
                continue;
            }
            // The samples were drawn from the allowed values alone, whose mass is a factor of the count.
            let mass = slot.flags.map(|_| allowed_mass(slot, &self.labels));
            if let Some(mass) = mass {
                evidence = evidence.times(mass);
                gamma.iter_mut().for_each(|x| *x = x.times(mass.inverse()));
            }
            let own =
                priors.iter().zip(&*gamma).fold(Wide::ZERO, |sum, (prior, hits)| sum.plus(prior.term(*hits)));
            (summed_out, free) = (summed_out.plus(own), free + 1.0);
            // Dividing by the variable's own estimate makes its marginals sum to one. With no hits, they are its
            // priors.
            if bounded && own.ln().0[0] == f64::NEG_INFINITY {
                gamma.fill(mass.map_or(Wide::ONE, Wide::inverse));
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
