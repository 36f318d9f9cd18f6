//! The exact queries, on one tile of rows.

mod counts;
mod descend;
mod divergence;
pub(super) mod flow;
mod masked_entropy;
mod models;
mod observed;
mod ranking;
mod second_order;
mod shares;
mod solver;
mod sweeps;

pub(crate) use self::ranking::{Wanted, rank};
pub(super) use self::shares::Precision;
use self::solver::Solver;
use super::memory::Scratch;
use super::numbers::{Lanes, Real, Vast, Wide};
use super::tile::{Tile, Write};
use crate::kernel::{Mode, Query};

/// After a tile that needed the separate exponent, this many more on that thread start with it.
const WIDE_TILES: u8 = 31;

/// Answers the query in plain `f64`, and again in larger numbers for the rows where that was not
/// enough. A row's result does not depend on its neighbours.
///
/// The first try may be skipped for flows in `f32`. The two kinds of number round alike, and what
/// underflows in a trusted row is some sixty digits below anything that `f32` can show.
pub(super) fn answer<const N: usize>(tile: &mut Tile<'_, N>, scratch: &mut Scratch, write: Write<'_, N>) {
    let may_skip = tile.is_single && tile.pass.query == Query::LogCount && tile.pass.layout.is_logarithmic;
    // These take the logarithm of a literal's label or marginal, which may underflow where no count does.
    let needs_every_literal =
        matches!(tile.pass.query, Query::LogMarginals | Query::CrossEntropy | Query::KlDivergence);
    let mut open: Vec<usize> = (0..tile.len).collect();
    let mut attempt = |solve: fn(&mut Tile<'_, N>, &mut Scratch) -> [bool; N], scratch: &mut Scratch| {
        let trusted = solve(tile, scratch);
        write(tile, &Vec::from_iter(open.extract_if(.., |lane| trusted[*lane])));
        open.is_empty()
    };
    if may_skip && scratch.wide_tiles > 0 {
        scratch.wide_tiles -= 1;
    } else if !needs_every_literal && attempt(solve::<Lanes<N>, N>, scratch) {
        return;
    } else if may_skip {
        scratch.wide_tiles = WIDE_TILES;
    }
    attempt(solve::<Wide<N>, N>, scratch);
    // What is left has a huge mask that it cannot avoid, and needs digits beyond those of `f64`.
    for lane in open {
        tile.alone(lane, |row| match row.pass.query {
            Query::Entropy | Query::CrossEntropy | Query::KlDivergence => masked_entropy::answer(row),
            _ => _ = solve::<Vast, 1>(row, scratch),
        });
        write(tile, &[lane]);
    }
}

/// Answers the query in the numbers `T`, and tells for which lanes the answer can be trusted.
fn solve<T: Real<N>, const N: usize>(tile: &mut Tile<'_, N>, scratch: &mut Scratch) -> [bool; N] {
    let pass = tile.pass;
    let mut solver = Solver::new::<T>(tile, scratch);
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
