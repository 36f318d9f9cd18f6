//! The queries about single models: the heaviest one's weight, and picking one.

use bytemuck::{cast_slice, cast_slice_mut};

use super::descend::descend;
use super::solver::Solver;
use crate::kernel::cpu::memory::Scratch;
use crate::kernel::cpu::numbers::{Max, Real};
use crate::kernel::cpu::sweep::{backward, forward};
use crate::kernel::{Mode, Output, Query};

impl<const N: usize> Solver<'_, '_, N> {
    pub(super) fn models<T: Real<N>>(&mut self, scratch: &mut Scratch) -> [bool; N] {
        let (plan, rows, query) = (self.plan, self.tile.rows, self.tile.pass.query);
        let priors = scratch.priors.view::<T>(plan.literals());
        let values = scratch.values.view::<T>(plan.slots());
        values[..priors.len()].copy_from_slice(priors);
        rows.mask(values);
        match query == Query::Sample {
            true => forward(rows.isa, plan, values),
            false => forward::<Max<T, N>>(rows.isa, plan, cast_slice_mut(values)),
        }
        let trusted = self.trusted(plan.roots(), |root| values[root as usize]);
        if !trusted.contains(&true) {
            return trusted;
        }
        if query.output() == Output::Assignment {
            descend(self.tile, values, self.scale.possible, query == Query::Sample);
            return trusted;
        }
        for (out, &root) in self.tile.values.iter_mut().zip(plan.roots()) {
            *out = self.scale.log_of(values[root as usize]);
        }
        if self.tile.pass.mode != Mode::Values {
            self.greedy_gradient::<T>(scratch);
        }
        trusted
    }

    /// A maximum is not linear in signed seeds, so each root has a pass of its own.
    fn greedy_gradient<T: Real<N>>(&mut self, scratch: &mut Scratch) {
        let (plan, rows) = (self.plan, self.tile.rows);
        let values = &*scratch.values.view::<T>(plan.slots());
        let gamma = scratch.gradients.view::<T>(plan.slots());
        let total = scratch.literals.view::<T>(plan.literals());
        total.fill(T::ZERO);
        for (position, &root) in plan.roots().iter().enumerate() {
            let seed = self.seed(values[root as usize]);
            let seeds = [(root, bytemuck::cast(seed))];
            backward::<Max<T, N>>(rows.isa, plan, cast_slice(values), &seeds, cast_slice_mut(gamma));
            let weight = T::from_lanes(self.incoming(position, seed.ln()));
            total.iter_mut().zip(&*gamma).for_each(|(total, gamma)| *total = total.plus(gamma.times(weight)));
        }
        rows.chain(scratch.priors.view::<T>(plan.literals()), total, self.tile.gradient);
    }
}
