//! What the exact queries share.

use crate::kernel::cpu::labels::Scale;
use crate::kernel::cpu::memory::Scratch;
use crate::kernel::cpu::numbers::{Algebra, Lanes, Real};
use crate::kernel::cpu::tile::Tile;
use crate::kernel::plan::Plan;

/// A tile whose priors are in the scratch. Each query tells for which lanes it can be trusted.
pub(super) struct Solver<'a, 'b, const N: usize> {
    pub(super) tile: &'a mut Tile<'b, N>,
    pub(super) plan: &'a Plan,
    pub(super) scale: Scale<N>,
}

impl<'a, 'b, const N: usize> Solver<'a, 'b, N> {
    pub(super) fn new<T: Real<N>>(tile: &'a mut Tile<'b, N>, scratch: &mut Scratch) -> Self {
        let plan = tile.pass.constraint.plan();
        let scale = tile.rows.priors(scratch.priors.view::<T>(plan.literals()));
        Self { tile, plan, scale }
    }

    pub(super) fn trusted<T: Real<N>>(&self, roots: &[u32], count: impl Fn(u32) -> T) -> [bool; N] {
        let roots = roots.iter().filter(|&&root| root != self.plan.zero());
        std::array::from_fn(|lane| {
            self.scale.possible.0[lane] == 0.0 || roots.clone().all(|&root| count(root).is_trusted(lane))
        })
    }

    /// The gradient that comes in for a root. That of an impossible one is dropped, be it infinite.
    pub(super) fn incoming(&self, position: usize, log_count: Lanes<N>) -> Lanes<N> {
        let incoming = self.tile.incoming.get(position).copied().unwrap_or(Lanes::ONE);
        incoming
            .zip(log_count, |incoming, log_count| if log_count == f64::NEG_INFINITY { 0.0 } else { incoming })
    }

    /// The derivative of the logarithm of a count, in that count.
    pub(super) fn seed<T: Real<N>>(&self, count: T) -> T {
        count.inverse().scaled(self.scale.possible)
    }
}
