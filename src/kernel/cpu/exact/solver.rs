//! What the exact queries share.

use super::sweeps::Sweeps;
use crate::kernel::cpu::labels::Scale;
use crate::kernel::cpu::memory::Scratch;
use crate::kernel::cpu::numbers::{Algebra, Lanes, Real, SHARP, SHARP_IN_F32};
use crate::kernel::cpu::tile::Tile;
use crate::kernel::{Mode, Output, Query};

/// A tile whose priors are in the scratch. Each query tells for which lanes it can be trusted.
pub(super) struct TileSolver<'a, 'b, const N: usize> {
    pub(super) tile: &'a mut Tile<'b, N>,
    pub(super) sweeps: Sweeps<'b>,
    pub(super) scale: Scale<N>,
}

impl<'a, 'b, const N: usize> TileSolver<'a, 'b, N> {
    pub(super) fn new<T: Real<N>>(tile: &'a mut Tile<'b, N>, scratch: &mut Scratch) -> Self {
        let literals = tile.rows.layout.literals;
        Self::with_priors(tile, scratch.priors.view::<T>(literals))
    }

    /// Fills in the priors at another place than the scratch's own.
    pub(super) fn with_priors<T: Real<N>>(tile: &'a mut Tile<'b, N>, priors: &mut [T]) -> Self {
        Self { sweeps: Sweeps::of(tile), scale: tile.rows.priors(priors), tile }
    }

    /// The lanes in which the counts of the roots have lost nothing that the query needs.
    ///
    /// A log count only must not underflow. All else divides by a count, which must then be sharp,
    /// unless no gradient comes in for that root.
    pub(super) fn trusted<T: Real<N>>(&self, roots: &[u32], count: impl Fn(u32) -> T) -> [bool; N] {
        let pass = self.tile.pass;
        let is_count = pass.query.output() == Output::Roots;
        let divides = |position: usize, lane: usize| match pass.mode {
            Mode::Values if is_count => false,
            Mode::Pullback if is_count => self.tile.incoming[position].0[lane] != 0.0,
            _ => true,
        };
        let zero = self.sweeps.plan().map(|plan| plan.zero());
        let roots = roots.iter().enumerate().filter(|root| Some(*root.1) != zero);
        std::array::from_fn(|lane| {
            let least = |position| if divides(position, lane) { self.least_exponent() } else { f64::MIN };
            self.scale.possible.0[lane] == 0.0
                || roots.clone().all(|(position, &root)| count(root).is_sharp(lane, least(position)))
        })
    }

    /// The least binary exponent of a count that the query may divide by.
    pub(super) fn least_exponent(&self) -> f64 {
        let is_share = matches!(self.tile.pass.query, Query::LogCount | Query::Marginals | Query::Sample);
        if self.tile.is_single && is_share { SHARP_IN_F32 } else { SHARP }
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
