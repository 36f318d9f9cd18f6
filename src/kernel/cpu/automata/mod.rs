//! Automata on the CPU.
//!
//! Rows that share a transition table share the SIMD lanes, and a row with its own table runs alone. Training and
//! prediction have fast paths, in `counts` and `best`. All other queries, and the rows that the fast paths skip, run as
//! the general exact queries on a [`Trellis`].

mod best;
mod counts;
mod dense;
mod emissions;
mod passes;
mod positions;
mod sparse;
mod sweep;
mod trellis;
mod unroll;
mod walk;
mod weights;

use std::cmp::Reverse;

use rayon::prelude::*;

use self::best::Logs;
pub(super) use self::counts::Memory;
pub(super) use self::trellis::Trellis;
pub(super) use self::unroll::unrolled;
use self::weights::{Weights, exponentials};
use super::batch::{Chunk, Float};
use super::isa::Isa;
use super::memory::Workspace;
use super::numbers::LANES;
use super::{WORTH_A_THREAD, chunking, exact, tile};
use crate::kernel::automata::{Automata, Lowered};
use crate::kernel::{Mode, Pass, Query};

/// The largest score on the fast paths. A larger one could cancel a huge negative logit, and leave no digits for the
/// rest.
const LARGEST_SCORE: f64 = 1e6;
/// If a row stores more numbers than this, rows run one at a time: several in SIMD lanes would take too much memory.
const MOST_CELLS_IN_LANES: usize = 1 << 20;
/// If a position has more values than this, and more than the table has arcs, most work is on the labels. Rows then run
/// on separate threads, and not in SIMD lanes.
const MOST_VALUES_IN_LANES: usize = 4096;

/// Returns whether rows may run together in SIMD lanes, and an estimate of one such group's work: positions × arcs.
pub(super) fn tiling(automata: &Automata) -> (bool, usize) {
    let arcs = automata.tables.lowered.iter().map(|own| own.arcs.items().len()).max().unwrap_or(0);
    let values = automata.tables.lowered.first().map_or(0, |own| own.table.classes.len());
    (
        !automata.tables.is_per_row
            && values <= MOST_VALUES_IN_LANES.max(arcs)
            && automata.cells(true) <= MOST_CELLS_IN_LANES,
        automata.positions.saturating_mul(arcs),
    )
}

/// Whether the pass can take one of the fast paths, `counts` or `best`.
pub(super) fn has_short_way<E: Float>(pass: &Pass, automata: &Automata, scores: &[E]) -> bool {
    let (layout, binding) = (&pass.layout, &pass.layout.binding);
    let is_short = match pass.query {
        Query::LogCount | Query::SplitLogCount => binding.conditional == binding.differs(),
        Query::Marginals | Query::MostProbable => pass.mode == Mode::Values,
        _ => false,
    };
    is_short
        && layout.is_logarithmic
        && layout.slots.iter().all(|slot| !slot.is_folded() && slot.encoding == layout.slots[0].encoding)
        && layout.columns == layout.label_columns
        && !automata.tables.has_event
        && scores.iter().fold(true, |all, score| all & (score.as_() <= LARGEST_SCORE))
}

/// Runs a whole batch on the fast path. Rows that it cannot answer fall back to the general exact queries.
pub(super) fn run<E: Float>(isa: Isa, pass: &Pass, automata: &Automata, batch: Chunk<'_, E>) {
    let scores = batch.batch.scores;
    if pass.query == Query::MostProbable {
        in_tiles(
            isa,
            pass,
            automata,
            batch,
            |lowered| Logs::new(lowered, scores),
            |table, rows, own| match rows.len() {
                1 => best::answer::<E, 1>(isa, pass, table, rows, &mut own.automata.sweep[0]).to_vec(),
                _ => best::answer::<E, LANES>(isa, pass, table, rows, &mut own.automata.sweep[0]).to_vec(),
            },
        );
    } else {
        let exponentials = exponentials(isa, scores);
        in_tiles(
            isa,
            pass,
            automata,
            batch,
            |lowered| Weights::new(lowered, &exponentials),
            |table, rows, own| match rows.len() {
                1 => counts::answer::<E, 1>(isa, pass, table, rows, &mut own.automata).to_vec(),
                _ => counts::answer::<E, LANES>(isa, pass, table, rows, &mut own.automata).to_vec(),
            },
        );
    }
}

/// Groups the rows into tiles (one row per SIMD lane), and calls `answer` on each with the weights that `weigh`
/// computes for its table. `answer` returns which rows it answered, and the others go to the general exact queries.
fn in_tiles<'a, E: Float, W: Sync>(
    isa: Isa,
    pass: &Pass,
    automata: &'a Automata,
    mut batch: Chunk<'_, E>,
    weigh: impl Fn(&'a Lowered) -> W + Sync,
    answer: impl Fn((&Lowered, &W), &mut [Chunk<'_, E>], &mut Workspace) -> Vec<bool> + Sync,
) {
    let (all, (lanes, cost)) = (batch.batch.rows, chunking(pass, batch.batch.rows));
    let mut rows: Vec<Chunk<'_, E>> = std::iter::from_fn(|| batch.take(1)).collect();
    // A tile takes as long as its longest row, so rows of a like length go together.
    rows.sort_by_cached_key(|row| {
        let paddings = pass.layout.slots.iter().filter_map(|slot| slot.padding());
        Reverse(paddings.filter(|&(column, padding)| row.batch.evidence[column] != padding as i64).count())
    });
    let shared = (!automata.tables.is_per_row).then(|| weigh(automata.of_row(0, all)));
    let work = |rows: &mut [Chunk<'_, E>]| {
        let lowered = automata.of_row(rows[0].first_row, all);
        let own = shared.is_none().then(|| weigh(lowered));
        let weights = own.as_ref().or(shared.as_ref()).expect("one of them was made");
        pass.constraint.pool.with(|workspace| {
            let is_answered = answer((lowered, weights), rows, workspace);
            for (row, _) in rows.iter_mut().zip(is_answered).filter(|own| !own.1) {
                tile::run::<E, 1>(isa, pass, row.take(1).expect("it has a row"), workspace, exact::answer);
            }
        });
    };
    match all.div_ceil(lanes) {
        tiles if tiles > 1 && tiles.saturating_mul(cost) > WORTH_A_THREAD => {
            rows.par_chunks_mut(lanes).with_max_len(1).for_each(work);
        }
        _ => rows.chunks_mut(lanes).for_each(work),
    }
}
