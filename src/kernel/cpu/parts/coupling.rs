//! Measures how strongly one part (a circuit of a split rule) correlates its variables, to choose its weight and
//! damping.

use crate::kernel::Seed;
use crate::kernel::cpu::isa::Isa;
use crate::kernel::cpu::numbers::{Algebra, LANES, Lanes, Real, Wide, larger};
use crate::kernel::cpu::sweep::{backward, forward};
use crate::kernel::plan::Plan;
use crate::logic::Variables;

type Trials = Lanes<LANES>;

/// The number of steps of power iteration.
const ITERATIONS: usize = 12;
/// How far the logits are moved for a finite difference.
const NUDGE: f64 = 1e-4;
const FEW_VARIABLES: usize = 4;
/// The trial logits, one set per lane, are `ALONG · d − AGAINST · ln(marginal) + NOISE · noise`. The top eigenvector
/// `d` and the marginals are those at uniform labels, and the noise has standard deviation one.
const ALONG: Trials = Lanes([-2.0, 2.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
const AGAINST: Trials = Lanes([0.0, 0.0, 0.25, 0.5, 1.0, 0.0, 0.0, 0.0]);
const NOISE: Trials = Lanes([0.0, 0.0, 0.0, 0.0, 0.0, 1.5, 1.5, 1.5]);

/// Returns the largest eigenvalue of the correlation matrix of a part's variables, under the worst of a few labels.
///
/// It is one if the variables are independent, and their number if they are all equal. It is the most by which the
/// part amplifies a small change of its logits, and is found as that by power iteration.
pub(in crate::kernel) fn coupling(plan: &Plan, variables: &Variables) -> f64 {
    let mut part = Probe {
        plan,
        variables,
        values: vec![Wide::ZERO; plan.slots()],
        slopes: vec![Wide::ZERO; plan.slots()],
    };
    // Uniform on ±√3, so that the standard deviation is one.
    let noise = |seed: u64, literal: usize| {
        Trials::from_fn(|lane| {
            (2.0 * Seed::new(seed).child(lane as u32).uniform(literal as u32) - 1.0) * 3f64.sqrt()
        })
    };
    let mut direction = Vec::from_iter((0..plan.literals()).map(|literal| noise(0, literal)));
    let uniform = vec![Trials::ZERO; direction.len()];
    let at_uniform = part.amplification(&uniform, &mut direction).0[0];

    // The unit of a direction is the root mean square of the ranges of the variables' logits.
    let ranges = variables.iter().map(|variable| {
        let own = || direction[variables.literal_range(variable)].iter().map(|own| own.0[0]);
        own().fold(f64::MIN, f64::max) - own().fold(f64::MAX, f64::min)
    });
    let unit = (ranges.map(|range| range * range).sum::<f64>() / variables.len() as f64).sqrt().max(1e-9);
    let logits = part.marginals(uniform.into_iter()).into_iter().enumerate().map(|(at, marginal)| {
        let pull = marginal.ln_in_vectors().map(|own| if own.is_finite() { own } else { 0.0 });
        ALONG * Trials::splat(direction[at].0[0] / unit) - AGAINST * pull + NOISE * noise(1, at)
    });
    let logits = Vec::from_iter(logits);
    let mut worst = part.amplification(&logits, &mut direction);
    // With few variables, three draws of noise could easily miss the worst labels.
    for seed in (2..5).filter(|_| variables.len() <= FEW_VARIABLES) {
        let logits = Vec::from_iter(
            (0..direction.len()).map(|at| noise(seed, at) * Trials::splat(NOISE.0[LANES - 1])),
        );
        direction.iter_mut().enumerate().for_each(|(at, own)| *own = noise(0, at));
        worst = worst.zip(part.amplification(&logits, &mut direction), f64::max);
    }
    worst.0.into_iter().fold(at_uniform.max(1.0), f64::max)
}

struct Probe<'a> {
    plan: &'a Plan,
    variables: &'a Variables,
    values: Vec<Wide<LANES>>,
    slopes: Vec<Wide<LANES>>,
}

impl Probe<'_> {
    /// Runs power iteration on the Jacobian of the log-marginals at `logits`. Leaves the top eigenvector in
    /// `direction`, and returns its eigenvalue.
    fn amplification(&mut self, logits: &[Trials], direction: &mut [Trials]) -> Trials {
        let (marginals, mut length) = (self.marginals(logits.iter().copied()), Trials::ZERO);
        for _ in 0..ITERATIONS {
            let moved = self
                .marginals(logits.iter().zip(&*direction).map(|(&own, &by)| own + by * Trials::splat(NUDGE)));
            length = Trials::ZERO;
            for ((change, moved), &marginal) in direction.iter_mut().zip(moved).zip(&marginals) {
                let log_ratio = moved.times(marginal.inverse()).ln_in_vectors();
                *change = log_ratio.map(|own| if own.is_finite() { own / NUDGE } else { 0.0 });
                length = length + marginal.to_lanes() * *change * *change;
            }
            length = length.map(f64::sqrt);
            direction
                .iter_mut()
                .for_each(|own| *own = own.zip(length, |own, length| own / larger(length, 1e-9)));
        }
        length
    }

    fn marginals(&mut self, logits: impl Iterator<Item = Trials>) -> Vec<Wide<LANES>> {
        let (isa, root) = (Isa::best(), self.plan.roots()[0]);
        self.values.iter_mut().zip(logits).for_each(|(value, logit)| *value = Wide::exp(logit));
        forward(isa, self.plan, &mut self.values);
        backward(
            isa,
            self.plan,
            &self.values,
            &[(root, self.values[root as usize].inverse())],
            &mut self.slopes,
        );
        (0..self.variables.literal_count())
            .map(|literal| self.values[literal].times(self.slopes[literal]))
            .collect()
    }
}
