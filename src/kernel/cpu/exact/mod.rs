//! The exact queries, on one tile of rows.

mod counts;
mod descend;
mod flow;
mod models;
mod ranking;
mod second_order;
mod solver;

pub(crate) use self::flow::Flow;
pub(crate) use self::ranking::{Ranked, Wanted, rank};
use self::solver::Solver;
use super::memory::Scratch;
use super::numbers::{Lanes, Real, Vast, Wide};
use super::tile::{Tile, Write};
use crate::kernel::{Mode, Query};

/// Answers the query in plain `f64`, and again in larger numbers for the rows where that was not
/// enough. A row's result does not depend on its neighbours.
pub(super) fn answer<const N: usize>(tile: &mut Tile<'_, N>, scratch: &mut Scratch, write: Write<'_, N>) {
    let mut open: Vec<usize> = (0..tile.len).collect();
    for solve in [solve::<Lanes<N>, N>, solve::<Wide<N>, N>] {
        if !open.is_empty() {
            let trusted = solve(tile, scratch);
            open.extract_if(.., |lane| trusted[*lane]).for_each(|lane| write(tile, lane));
        }
    }
    // Only a ratio of counts can ask more of its numbers than that they do not underflow.
    for lane in open {
        tile.alone(lane, |row| _ = Solver::new::<Vast>(row, scratch).conditional::<Vast>(scratch));
        write(tile, lane);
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
