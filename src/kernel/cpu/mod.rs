//! The CPU kernel: rows in SIMD lanes, and tiles of rows on threads.

mod automata;
mod batch;
mod exact;
mod isa;
mod labels;
mod memory;
mod narrow;
mod numbers;
mod parts;
mod pullback;
mod row;
mod sampling;
mod slots;
mod sweep;
#[cfg(test)]
mod tests;
mod tile;

use rayon::prelude::*;

use self::batch::Chunk;
pub(crate) use self::batch::{Batch, Float};
pub(crate) use self::exact::{Wanted, rank};
use self::isa::Isa;
pub(crate) use self::memory::Pool;
use self::narrow::Narrow;
use self::numbers::{Bits, LANES};
pub(super) use self::parts::coupling;
pub(crate) use self::parts::most_probable;
pub(crate) use self::row::{log_labels, possible_literals};
pub(crate) use self::sampling::Flips;
use super::{Logic, Mode, Pass, Sampling};

/// Up to this many rows are faster one by one than in a tile.
const FEW_ROWS: usize = 2;
/// A pass on fewer slots than this, over all tiles, stays on one thread: it ends before another would be awake.
const WORTH_A_THREAD: usize = 12_000;

/// Runs a pass, and returns its values and its gradient, row-major. An output that the pass lacks is empty.
pub(crate) fn run<E: Float>(pass: &Pass, batch: Batch<'_, E>) -> [Vec<E>; 2] {
    let [values, mut gradient] = run_on(Isa::best(), pass, batch);
    // A slope in a tiny probability can pass the range of its type, and a zero weight further back
    // on the tape would turn an infinite one into NaN.
    if !pass.layout.is_logarithmic {
        gradient
            .iter_mut()
            .for_each(|slope| *slope = E::from_f64(slope.as_().clamp(-E::LARGEST, E::LARGEST)));
    }
    [values, gradient]
}

fn run_on<E: Float>(isa: Isa, pass: &Pass, batch: Batch<'_, E>) -> [Vec<E>; 2] {
    let [mut values, mut gradient] =
        pass.outputs().map(|width| vec![E::default(); width.unwrap_or(0) * batch.rows]);
    if values.is_empty() && gradient.is_empty() {
        return [values, gradient];
    }
    if pass.mode == Mode::Pullback && (pass.is_scalar() || pass.is_estimated()) {
        return [values, pullback::run(isa, pass, batch)];
    }
    if let Some(narrow) = Narrow::of(pass, batch.evidence)
        && narrow
            .run(isa, batch, [&mut values, &mut gradient], |batch| run_on(isa, &narrow.pass, batch))
            .is_some()
    {
        return [values, gradient];
    }
    let mut rest =
        Chunk { first_row: 0, batch_rows: batch.rows, batch, outputs: [&mut values, &mut gradient] };
    if let Some(own) = pass.constraint.automata()
        && automata::has_short_way(pass, own, batch.scores)
    {
        automata::run(isa, pass, own, rest);
        return [values, gradient];
    }
    let (tile, tile_cost) = chunking(pass, batch.rows);
    let tiles = batch.rows.div_ceil(tile);
    let threads =
        if tiles > 1 && tiles * tile_cost > WORTH_A_THREAD { rayon::current_num_threads() } else { 1 };
    let is_widened = tile == LANES && pass.sampling.is_none() && size_of::<E>() == size_of::<f32>();
    let mut widths = widths(tiles, threads, if is_widened { exact::most_tiles::<LANES>(pass) } else { 1 });
    let chunks: Vec<Chunk<'_, E>> = std::iter::from_fn(|| rest.take(tile * widths.next()?)).collect();
    let in_parts = pass.constraint.factors().is_some();
    let work = |chunk: Chunk<'_, E>| {
        pass.constraint.pool.with(|workspace| match (pass.sampling, chunk.batch.rows) {
            (Some(own), _) => sampling::estimate(isa, pass, own, chunk, &mut workspace.scratch),
            (_, 1) if in_parts => tile::run::<E, 1>(isa, pass, chunk, workspace, parts::answer),
            _ if in_parts => tile::run::<E, LANES>(isa, pass, chunk, workspace, parts::answer),
            (_, 1) => tile::run::<E, 1>(isa, pass, chunk, workspace, exact::answer),
            _ => tile::run::<E, LANES>(isa, pass, chunk, workspace, exact::answer),
        });
    };
    // The caller only waits. When it took chunks too, the system often woke the worker on the caller's core.
    if threads > 1 {
        chunks.into_par_iter().for_each(work);
    } else {
        chunks.into_iter().for_each(work);
    }
    [values, gradient]
}

/// How many tiles go in each chunk: powers of two up to `most`, which shrink so that every thread has work to the end.
fn widths(mut tiles: usize, threads: usize, most: usize) -> impl Iterator<Item = usize> {
    let (mut width, mut left_in_round) = (most, 0);
    std::iter::from_fn(move || {
        if left_in_round == 0 {
            (width, left_in_round) = (1 << (tiles / threads).clamp(1, most).ilog2(), threads);
        }
        (tiles, left_in_round) = (tiles.checked_sub(width)?, left_in_round - 1);
        Some(width)
    })
}

/// Returns how many rows go in a tile, and the rough cost of a tile, in units of one slot of a circuit.
fn chunking(pass: &Pass, rows: usize) -> (usize, usize) {
    // A label costs an exponential, a transposition and the chain rule.
    let labels = 8 * pass.layout.literals;
    let tile = if rows <= FEW_ROWS { 1 } else { LANES };
    match (pass.sampling, pass.constraint.logic()) {
        (Some(Sampling { samples, .. }), Logic::Formula(formula)) => (1, samples * formula.1.cost()),
        (Some(Sampling { samples, .. }), _) => {
            let rows = (Bits::LEN / samples).max(1);
            (rows, pass.constraint.plan().slots() + rows * samples * pass.layout.slots.len())
        }
        (_, Logic::Parts(factors)) => (tile, factors.cost() * factors.rounds.max(1) + labels),
        (_, Logic::Automata(own)) => {
            let (shares_tiles, cost) = automata::tiling(own);
            (if shares_tiles { tile } else { 1 }, cost.min(WORTH_A_THREAD) + labels)
        }
        _ => (tile, pass.constraint.plan().slots() + labels),
    }
}
