//! The state and the accuracy checks that all exact queries share.

use super::sweeps::Sweeps;
use crate::kernel::cpu::labels::Scale;
use crate::kernel::cpu::memory::Scratch;
use crate::kernel::cpu::numbers::{Algebra, Lanes, Real, SHARP, SHARP_IN_F32};
use crate::kernel::cpu::tile::Tile;
use crate::kernel::{Mode, Output, Query};

/// Answers exact queries for a tile of `N` rows, whose normalised labels (*priors*) are in the scratch memory. Each
/// query returns the lanes whose results are accurate enough to be trusted.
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

    /// Creates a solver that writes the normalised labels to `priors`, and not to the scratch memory.
    pub(super) fn with_priors<T: Real<N>>(tile: &'a mut Tile<'b, N>, priors: &mut [T]) -> Self {
        Self { sweeps: Sweeps::of(tile), scale: tile.rows.priors(priors), tile }
    }

    /// Returns the lanes in which the roots' counts are accurate enough for the query.
    ///
    /// A log count need only avoid underflow. Every other result divides by a count, whose exponent must then be above
    /// [`least_exponent`](Self::least_exponent), unless no gradient comes in for that root.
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

    /// Returns the lowest binary exponent at which a count still has enough digits for the query to divide by it.
    pub(super) fn least_exponent(&self) -> f64 {
        let is_share = matches!(self.tile.pass.query, Query::LogCount | Query::Marginals | Query::Sample);
        if self.tile.is_single && is_share { SHARP_IN_F32 } else { SHARP }
    }

    /// Returns the incoming gradient of a root, or one if there is none. It is zero where the root is impossible, even
    /// if an infinite gradient comes in.
    pub(super) fn incoming(&self, position: usize, log_count: Lanes<N>) -> Lanes<N> {
        let incoming = self.tile.incoming.get(position).copied().unwrap_or(Lanes::ONE);
        incoming
            .zip(log_count, |incoming, log_count| if log_count == f64::NEG_INFINITY { 0.0 } else { incoming })
    }

    /// Returns `1 / count`, the derivative of `ln(count)` that starts backprop, or zero in an impossible row.
    pub(super) fn seed<T: Real<N>>(&self, count: T) -> T {
        count.inverse().scaled(self.scale.possible)
    }
}
