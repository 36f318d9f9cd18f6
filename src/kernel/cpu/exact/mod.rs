//! The exact queries, on one tile of rows.

mod counts;
mod descend;
pub(super) mod flow;
mod models;
mod observed;
mod ranking;
mod second_order;
mod shares;
mod solver;

pub(crate) use self::ranking::{Ranked, Wanted, rank};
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
    let mut open: Vec<usize> = (0..tile.len).collect();
    let mut attempt = |solve: fn(&mut Tile<'_, N>, &mut Scratch) -> [bool; N], scratch: &mut Scratch| {
        let trusted = solve(tile, scratch);
        write(tile, &Vec::from_iter(open.extract_if(.., |lane| trusted[*lane])));
        open.is_empty()
    };
    if may_skip && scratch.wide_tiles > 0 {
        scratch.wide_tiles -= 1;
    } else if attempt(solve::<Lanes<N>, N>, scratch) {
        return;
    } else if may_skip {
        scratch.wide_tiles = WIDE_TILES;
    }
    attempt(solve::<Wide<N>, N>, scratch);
    // Only a ratio of counts can ask more of its numbers than that they do not underflow.
    for lane in open {
        tile.alone(lane, |row| _ = Solver::new::<Vast>(row, scratch).conditional::<Vast>(scratch));
        write(tile, &[lane]);
    }
}

/// Answers the query in the numbers `T`, and tells for which lanes the answer can be trusted.
fn solve<T: Real<N>, const N: usize>(tile: &mut Tile<'_, N>, scratch: &mut Scratch) -> [bool; N] {
    let pass = tile.pass;
    let mut solver = Solver::new::<T>(tile, scratch);
    match pass.query {
        Query::LogCount if pass.layout.binding.conditional => solver.conditional::<T>(scratch),
        Query::LogCount => solver.log_count::<T>(scratch),
        Query::Marginals if pass.mode != Mode::Pullback => solver.marginals::<T>(scratch),
        Query::Marginals | Query::Entropy => solver.second_order::<T>(scratch),
        _ => solver.models::<T>(scratch),
    }
}
