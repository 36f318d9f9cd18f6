//! The entropy, and the pullback of the marginals.

use super::solver::Solver;
use crate::kernel::cpu::memory::Scratch;
use crate::kernel::cpu::numbers::{Algebra, Dual, Lanes, Real};
use crate::kernel::cpu::sweep::{backward, forward};
use crate::kernel::{Mode, Query};

impl<const N: usize> Solver<'_, '_, N> {
    /// The queries that run in the Grad semiring.
    ///
    /// With the labels `(q, q·u)`, the root is `(Z, Z·F)`, where `F` is the mean over the models of
    /// the sum of `u` over their literals. For `u` the incoming gradient of the marginals, `∇F` is
    /// their pullback. For `u = ln q`, the entropy is `ln Z − F`, and its gradient is `−∇F`.
    pub(super) fn second_order<T: Real<N>>(&mut self, scratch: &mut Scratch) -> [bool; N] {
        let (plan, rows) = (self.plan, self.tile.rows);
        let entropy = self.tile.pass.query == Query::Entropy;
        let priors = scratch.priors.view::<T>(plan.literals());
        let literals = scratch.literals.view::<T>(plan.literals());
        literals.copy_from_slice(priors);
        rows.mask(literals);
        let u = scratch.extra.view::<Lanes<N>>(plan.literals());
        if entropy {
            u.iter_mut()
                .zip(&*literals)
                .for_each(|(u, q)| *u = q.ln().map(|u| if u.is_finite() { u } else { 0.0 }));
        } else {
            u.fill(Lanes::ZERO);
            for (column, literal) in rows.layout.slots.iter().flat_map(|slot| slot.column_literals()) {
                u[literal] = self.tile.incoming[column];
            }
        }
        let values = scratch.values.view::<Dual<T>>(plan.slots());
        for (label, (&q, &u)) in values.iter_mut().zip(literals.iter().zip(&*u)) {
            *label = Dual { value: q, tangent: q.scaled(u) };
        }
        forward(rows.isa, plan, values);

        let root = plan.roots()[0];
        let count = values[root as usize];
        let inverse = count.value.inverse().scaled(self.scale.possible);
        let mean = count.tangent.times(inverse).to_lanes();
        if entropy {
            let log_count = count.value.scaled(self.scale.possible).ln();
            self.tile.values[0] = log_count.zip(mean, |log_count, mean| (log_count - mean).max(0.0));
        }
        let trusted = self.trusted(plan.roots(), |root| values[root as usize].value);
        if self.tile.pass.mode != Mode::Values && trusted.contains(&true) {
            let gamma = scratch.gradients.view::<Dual<T>>(plan.slots());
            let seed = Dual { value: inverse, tangent: inverse.scaled(Lanes::ZERO - mean) };
            backward(rows.isa, plan, values, &[(root, seed)], gamma);
            let sign = Lanes::splat(if entropy { -1.0 } else { 1.0 });
            for (out, (gamma, &u)) in literals.iter_mut().zip(gamma.iter().zip(&*u)) {
                *out = gamma.tangent.plus(gamma.value.scaled(u)).scaled(sign);
            }
            rows.chain(priors, literals, self.tile.gradient);
        }
        trusted
    }
}
