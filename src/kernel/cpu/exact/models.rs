//! The queries about single models: the best model's weight, the best model itself, and sampling.

use bytemuck::{cast_slice, cast_slice_mut};

use super::descend::descend;
use super::solver::TileSolver;
use crate::kernel::cpu::memory::Scratch;
use crate::kernel::cpu::numbers::{Max, Real};
use crate::kernel::{Mode, Output, Query};

impl<const N: usize> TileSolver<'_, '_, N> {
    pub(super) fn models<T: Real<N>>(&mut self, scratch: &mut Scratch) -> [bool; N] {
        let (sweeps, rows, query) = (&self.sweeps, self.tile.rows, self.tile.pass.query);
        let priors = scratch.priors.view::<T>(sweeps.literals());
        let values = scratch.values.view::<T>(sweeps.slots());
        values[..priors.len()].copy_from_slice(priors);
        rows.mask(values);
        match query == Query::Sample {
            true => sweeps.forward(rows.isa, values),
            false => sweeps.forward::<Max<T, N>>(rows.isa, cast_slice_mut(values)),
        }
        let trusted = self.trusted(sweeps.roots(), |root| values[root as usize]);
        if !trusted.contains(&true) {
            return trusted;
        }
        if query.output() == Output::Assignment {
            descend(self.tile, sweeps, values, self.scale.possible, query == Query::Sample);
            return trusted;
        }
        for (out, &root) in self.tile.values.iter_mut().zip(sweeps.roots()) {
            *out = self.scale.log_of(values[root as usize]);
        }
        if self.tile.pass.mode != Mode::Values {
            self.greedy_gradient::<T>(scratch);
        }
        trusted
    }

    /// Writes the gradient of the best models' log weights. A maximum is not linear in signed seeds, so each root has a
    /// backward pass of its own.
    fn greedy_gradient<T: Real<N>>(&mut self, scratch: &mut Scratch) {
        let (sweeps, rows) = (&self.sweeps, self.tile.rows);
        let values = &*scratch.values.view::<T>(sweeps.slots());
        let gamma = scratch.gradients.view::<T>(sweeps.slots());
        let total = scratch.literals.view::<T>(sweeps.literals());
        total.fill(T::ZERO);
        for (position, &root) in sweeps.roots().iter().enumerate() {
            let seed = self.seed(values[root as usize]);
            let seeds = [(root, bytemuck::cast(seed))];
            sweeps.backward::<Max<T, N>>(rows.isa, cast_slice(values), &seeds, cast_slice_mut(gamma));
            let weight = T::from_lanes(self.incoming(position, seed.ln()));
            total.iter_mut().zip(&*gamma).for_each(|(total, gamma)| *total = total.plus(gamma.times(weight)));
        }
        rows.chain(scratch.priors.view::<T>(sweeps.literals()), total, self.tile.gradient);
    }
}
