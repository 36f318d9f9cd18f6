//! Automata on the CPU.
//!
//! Rows that share a table share the vector lanes, and a row with its own runs alone. The queries of training
//! have a short way, in `counts`. All others, and the rows that `counts` leaves, are the exact queries on a
//! [`Trellis`].

mod counts;
mod emissions;
mod flows;
mod trellis;
mod unroll;
mod walk;
mod weights;

use std::cmp::Reverse;

use rayon::prelude::*;

pub(super) use self::counts::Memory;
pub(super) use self::trellis::Trellis;
pub(super) use self::unroll::unrolled;
use self::weights::{Weights, exponentials};
use super::batch::{Chunk, Float};
use super::isa::Isa;
use super::numbers::{LANES, Wide};
use super::{WORTH_A_THREAD, chunking, exact, tile};
use crate::kernel::automata::Automata;
use crate::kernel::{Mode, Pass, Query};

/// With more numbers to keep for each row, a tile of rows would take too much memory.
const MOST_CELLS_IN_LANES: usize = 1 << 20;

/// Whether rows may share a tile, and about how many slots' worth of work one is.
pub(super) fn tiling(automata: &Automata) -> (bool, usize) {
    let arcs = automata.tables.lowered.iter().map(|own| own.arcs.items().len()).max().unwrap_or(0);
    (
        !automata.tables.is_per_row && automata.cells(true) <= MOST_CELLS_IN_LANES,
        automata.positions.saturating_mul(arcs),
    )
}

/// The scores' exponentials, if the pass can go the short way.
pub(super) fn short_way<E: Float>(
    isa: Isa,
    pass: &Pass,
    automata: &Automata,
    scores: &[E],
) -> Option<Vec<Wide<1>>> {
    let (layout, binding) = (&pass.layout, &pass.layout.binding);
    let is_count = matches!(pass.query, Query::LogCount | Query::SplitLogCount);
    let applies = (is_count || (pass.query, pass.mode) == (Query::Marginals, Mode::Values))
        && layout.is_logarithmic
        && layout.slots.iter().all(|slot| !slot.is_folded() && slot.encoding == layout.slots[0].encoding)
        && binding.conditional == binding.differs()
        && layout.columns == layout.label_columns
        && !automata.tables.has_event;
    applies.then(|| exponentials(isa, scores)).flatten()
}

/// Runs a whole batch the short way, as far as its rows allow.
pub(super) fn run<E: Float>(
    isa: Isa,
    pass: &Pass,
    automata: &Automata,
    exponentials: &[Wide<1>],
    mut batch: Chunk<'_, E>,
) {
    let (all, (lanes, cost)) = (batch.batch.rows, chunking(pass, batch.batch.rows));
    let mut rows: Vec<Chunk<'_, E>> = std::iter::from_fn(|| batch.take(1)).collect();
    // A tile takes as long as its longest row, so rows of a like length go together.
    rows.sort_by_cached_key(|row| {
        let paddings = pass.layout.slots.iter().filter_map(|slot| slot.padding());
        Reverse(paddings.filter(|&(column, padding)| row.batch.evidence[column] != padding as i64).count())
    });
    let shared = (!automata.tables.is_per_row).then(|| Weights::new(automata.of_row(0, all), exponentials));
    let work = |rows: &mut [Chunk<'_, E>]| {
        let lowered = automata.of_row(rows[0].first_row, all);
        let own = shared.is_none().then(|| Weights::new(lowered, exponentials));
        let table = (lowered, own.as_ref().or(shared.as_ref()).expect("one of them was made"));
        pass.constraint.pool.with(|workspace| {
            let is_answered = match rows.len() {
                1 => counts::answer::<E, 1>(isa, pass, table, rows, &mut workspace.automata).to_vec(),
                _ => counts::answer::<E, LANES>(isa, pass, table, rows, &mut workspace.automata).to_vec(),
            };
            for (row, _) in rows.iter_mut().zip(is_answered).filter(|own| !own.1) {
                tile::run::<E, 1>(isa, pass, row.take(1).expect("it has a row"), workspace, exact::answer);
            }
        });
    };
    match all.div_ceil(lanes) {
        tiles if tiles > 1 && tiles.saturating_mul(cost) > WORTH_A_THREAD => {
            rows.par_chunks_mut(lanes).for_each(work)
        }
        _ => rows.chunks_mut(lanes).for_each(work),
    }
}
