//! The exact queries, on one tile of rows.

mod counts;
mod descend;
mod divergence;
pub(super) mod flow;
mod masked_entropy;
mod models;
mod observed;
mod ranking;
mod rescaled;
mod second_order;
mod shares;
mod solver;
mod steps;
mod sweeps;
mod training;

use smallvec::SmallVec;

pub(crate) use self::ranking::{Wanted, rank};
pub(super) use self::shares::Precision;
use self::solver::TileSolver;
pub(super) use self::training::most_tiles;
use self::training::{PerRow, Rescaled};
use super::memory::Scratch;
use super::numbers::{LANES, Lanes, Real, Vast, Wide};
use super::tile::{PerTile, Tile, Write};
use crate::kernel::{Mode, Query};

/// Once a kind of number has fallen short, a thread leaves it out of this many more calls of [`answer`].
const SKIPS: u8 = 31;

/// Answers the query in plain `f64`, and again in numbers of a wider range for the rows where that was not enough. A row's
/// result does not depend on its neighbours.
///
/// A log count in `f32` may skip a try that failed lately. All kinds of number round alike, and what underflows in a
/// trusted row is some sixty digits below anything that `f32` can show, so the bits are the same either way.
pub(super) fn answer<const N: usize>(tiles: &mut [Tile<'_, N>], scratch: &mut Scratch, write: Write<'_, N>) {
    let Tile { pass, is_single, .. } = tiles[0];
    let may_skip = is_single && pass.query == Query::LogCount && pass.layout.is_logarithmic;
    // These take the logarithm of a literal's label or marginal, which may underflow where no count does.
    let needs_every_literal =
        matches!(pass.query, Query::LogMarginals | Query::CrossEntropy | Query::KlDivergence);
    type Solve<const N: usize> = fn(&mut [Tile<'_, N>], &mut Scratch) -> PerTile<[bool; N]>;
    let is_training = is_single && training::applies(pass);
    let [plain, wide]: [Solve<N>; 2] = match is_training {
        true => [training::solve::<PerRow<Lanes<N>>, N>, training::solve::<PerRow<Wide<N>>, N>],
        false => [solve_each::<Lanes<N>, N>, solve_each::<Wide<N>, N>],
    };
    let rescaled: Option<Solve<N>> =
        if const { N > 1 } && is_training { Some(training::solve::<Rescaled, N>) } else { None };
    let mut open: PerTile<SmallVec<[usize; LANES]>> =
        tiles.iter().map(|tile| (0..tile.len).collect()).collect();
    let mut attempt = |solve: Solve<N>, scratch: &mut Scratch| {
        for ((trusted, tile), open) in solve(tiles, scratch).into_iter().zip(&mut *tiles).zip(&mut open) {
            write(
                tile,
                &SmallVec::<[usize; LANES]>::from_iter(open.iter().copied().filter(|&lane| trusted[lane])),
            );
            open.retain(|lane| !trusted[*lane]);
        }
        open.iter().all(SmallVec::is_empty)
    };
    for (kind, solve) in [(!needs_every_literal).then_some(plain), rescaled].into_iter().enumerate() {
        let Some(solve) = solve else { continue };
        if may_skip && scratch.skips[kind] > 0 {
            scratch.skips[kind] -= 1;
        } else if attempt(solve, scratch) {
            return;
        } else if may_skip {
            scratch.skips[kind] = SKIPS;
        }
    }
    attempt(wide, scratch);
    // A row that is still open cannot avoid a huge mask, such as −1e30, and needs more digits than `f64` has.
    for (tile, open) in tiles.iter_mut().zip(open) {
        for lane in open {
            tile.alone(lane, |row| match row.pass.query {
                Query::Entropy | Query::CrossEntropy | Query::KlDivergence => masked_entropy::answer(row),
                _ => _ = solve::<Vast, 1>(row, scratch),
            });
            write(tile, &[lane]);
        }
    }
}

fn solve_each<T: Real<N>, const N: usize>(
    tiles: &mut [Tile<'_, N>],
    scratch: &mut Scratch,
) -> PerTile<[bool; N]> {
    tiles.iter_mut().map(|tile| solve::<T, N>(tile, scratch)).collect()
}

/// Answers the query in the numbers `T`, and tells for which lanes the answer can be trusted.
fn solve<T: Real<N>, const N: usize>(tile: &mut Tile<'_, N>, scratch: &mut Scratch) -> [bool; N] {
    let pass = tile.pass;
    let mut solver = TileSolver::new::<T>(tile, scratch);
    match pass.query {
        Query::LogCount | Query::SplitLogCount if pass.layout.binding.conditional => {
            solver.conditional::<T>(scratch)
        }
        Query::LogCount | Query::SplitLogCount => solver.log_count::<T>(scratch),
        Query::Marginals if pass.mode == Mode::Pullback => solver.marginals_pullback::<T>(scratch),
        Query::Marginals if solver.sweeps.plan().is_some() => solver.marginals::<T>(scratch),
        Query::Marginals | Query::LogMarginals => solver.log_marginals::<T>(scratch),
        Query::Entropy => solver.entropy::<T>(scratch),
        Query::CrossEntropy | Query::KlDivergence => solver.divergence::<T>(scratch),
        Query::LogMax | Query::MostProbable | Query::Sample => solver.models::<T>(scratch),
    }
}
