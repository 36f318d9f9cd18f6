//! Cross-entropy and KL divergence from one set of labels, `p`, to another, `q`, under one circuit.
//!
//! The cross-entropy is `ln Z_q − E_p[Σ ln q]`, and the divergence `ln(Z_q / Z_p) + E_p[Σ ln(p / q)]`.
//! Each is infinite if `q` gives a model no weight that `p` does.

use super::second_order::finite_ln;
use super::solver::TileSolver;
use crate::kernel::cpu::memory::Scratch;
use crate::kernel::cpu::numbers::{Algebra, Dual, Lanes, Real};
use crate::kernel::{Mode, Query};

impl<const N: usize> TileSolver<'_, '_, N> {
    pub(super) fn divergence<T: Real<N>>(&mut self, scratch: &mut Scratch) -> [bool; N] {
        let (labels, is_kl) = (self.labels::<T>(scratch), self.tile.pass.query == Query::KlDivergence);
        let (p, q) = labels.split_at(self.sweeps.literals());
        let is_zero = |number: T| number.ln().map(|log| f64::from(log == f64::NEG_INFINITY));

        let lacked: Vec<Lanes<N>> =
            p.iter().zip(q).map(|(&p, &q)| is_zero(q) * (Lanes::ONE - is_zero(p))).collect();
        let mut is_infinite = Lanes::ZERO;
        if lacked.iter().any(|lacked| lacked.0.contains(&1.0)) {
            let lacked: Vec<T> = lacked.into_iter().map(T::from_lanes).collect();
            is_infinite = Lanes::ONE - is_zero(self.dual_root(p, &lacked, scratch).tangent);
        }

        let (count_q, slopes_q) = self.log_count_slopes(q, scratch);
        let cost =
            |(&p, &q): (&T, &T)| if is_kl { finite_ln(p) - finite_ln(q) } else { Lanes::ZERO - finite_ln(q) };
        let u: Vec<T> = p.iter().zip(q).map(cost).map(T::from_lanes).collect();
        let expected = self.expected(p, &u, scratch);
        let log_counts = if is_kl { count_q.times(expected.count.inverse()).ln() } else { count_q.ln() };
        let counts = (Lanes::ONE - is_zero(expected.count)) * (Lanes::ONE - is_infinite);
        let value = (log_counts + expected.mean).map(|value| if value < 0.0 { 0.0 } else { value });
        self.tile.values.copy_from_slice(&[is_infinite, value.where_positive(counts, Lanes::ZERO)]);

        if self.tile.pass.mode != Mode::Values {
            let mut slopes = self.slopes_of_mean(&expected, &u, scratch);
            let gamma = scratch.gradients.view::<Dual<T>>(self.sweeps.slots());
            slopes.extend((0..q.len()).map(|literal| {
                let marginal = p[literal].times(gamma[literal].value);
                slopes_q[literal].plus(marginal.times(q[literal].inverse()).scaled(Lanes::splat(-1.0)))
            }));
            self.chain(slopes.into_iter().map(|slope| slope.scaled(counts)).collect(), scratch);
        }
        let least = self.least_exponent();
        std::array::from_fn(|lane| expected.count.is_sharp(lane, least) && count_q.is_sharp(lane, least))
    }
}
