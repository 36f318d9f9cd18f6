//! Packing a pass's small inputs into one buffer, so that the kernel stays within WebGPU's eight bindings.
//!
//! The *pack* has the layout's table, the scores, the incoming gradient and the evidence, in this order.
//! A pass with only a table binds that as it is. Any other first runs one launch that copies them.

use std::ops::Range;

use cubecl::prelude::*;
use cubecl::server::Handle;

use super::allocation::{self, MOST_POOLED_BYTES};
use super::buffers::{Buffers, bind};
use super::hardware::Hardware;
use super::instruction::entry;
use crate::kernel::{Mode, Pass};

/// The sizes, in words, of the small inputs that are packed into one buffer.
#[derive(Debug, Clone, Copy)]
pub(super) struct Packing {
    pub(super) table: usize,
    pub(super) scores: usize,
    /// The words per row of the incoming gradient, and then of the evidence.
    pub(super) row_incoming: usize,
    pub(super) row_evidence: usize,
}

/// The buffer that packs the small inputs of some rows, and the offset of each. The layout's table is at offset 0.
pub(super) struct Pack {
    pub(super) handle: Handle,
    pub(super) scores: u32,
    pub(super) incoming: u32,
    pub(super) evidence: u32,
}

impl Packing {
    pub(super) fn of(pass: &Pass) -> Self {
        Self {
            table: entry::of(pass.layout.slots.len()) as usize * entry::WORDS,
            scores: pass.layout.scores(),
            row_incoming: if pass.mode == Mode::Pullback { pass.width() } else { 0 },
            row_evidence: pass.layout.evidence_width,
        }
    }

    pub(super) fn bytes(&self, rows: usize) -> usize {
        let shared = self.table + self.scores;
        (shared + rows * (self.row_incoming + self.row_evidence)) * size_of::<u32>()
    }

    /// Returns how many rows one packed buffer may hold and still fit the memory pool. It is at least one.
    pub(super) fn most_rows(&self, hardware: &Hardware) -> usize {
        let room = hardware.most_bytes.saturating_sub(self.bytes(0)).min(MOST_POOLED_BYTES / 2);
        room.checked_div(self.bytes(1) - self.bytes(0)).map_or(usize::MAX, |rows| rows.max(1))
    }

    /// Queues a launch that packs the small inputs of `rows` into one buffer. If there is only the table, returns that.
    pub(super) fn pack(
        &self,
        client: &Client,
        hardware: &Hardware,
        table: &Handle,
        buffers: &Buffers,
        rows: Range<usize>,
    ) -> Pack {
        let incoming = self.table + self.scores;
        let evidence = incoming + rows.len() * self.row_incoming;
        let end = evidence + rows.len() * self.row_evidence;
        let pack = Pack {
            handle: if end == self.table { table.clone() } else { allocation::empty(client, end) },
            scores: self.table as u32,
            incoming: incoming as u32,
            evidence: evidence as u32,
        };
        if end == self.table {
            return pack;
        }
        log::debug!("packing {end} words");
        let threads = hardware.most_threads.min(256);
        // SAFETY: the pack has `end` words. Each part is read up to its size for these rows, and the
        // caller has checked the tensors against the pass's shapes, from which those sizes come.
        unsafe {
            copy_parts::launch_unchecked(
                client,
                CubeCount::Static(end.div_ceil(threads).min(hardware.most_cubes[0]) as u32, 1, 1),
                CubeDim::new_1d(threads as u32),
                bind(table),
                bind(&buffers.scores),
                bind(&buffers.incoming),
                bind(&buffers.evidence),
                bind(&pack.handle),
                PartsLaunch::new(
                    pack.scores,
                    pack.incoming,
                    pack.evidence,
                    end as u32,
                    (rows.start * self.row_incoming) as u32,
                    (rows.start * self.row_evidence) as u32,
                ),
            );
        }
        pack
    }
}

#[derive(CubeLaunch, CubeType)]
struct Parts {
    /// Where the parts start in the pack, and where the last one ends.
    scores: u32,
    incoming: u32,
    evidence: u32,
    end: u32,
    /// How many words of the incoming gradient and of the evidence belong to earlier rows, and are skipped.
    earlier_incoming: u32,
    earlier_evidence: u32,
}

#[cube(launch_unchecked)]
fn copy_parts(
    table: &[u32],
    scores: &[u32],
    incoming: &[u32],
    evidence: &[u32],
    pack: &mut [u32],
    parts: Parts,
) {
    let mut at = CUBE_POS_X * CUBE_DIM_X + UNIT_POS_X;
    while at < parts.end {
        if at < parts.scores {
            pack[at as usize] = table[at as usize];
        } else if at < parts.incoming {
            pack[at as usize] = scores[(at - parts.scores) as usize];
        } else if at < parts.evidence {
            pack[at as usize] = incoming[(parts.earlier_incoming + (at - parts.incoming)) as usize];
        } else {
            pack[at as usize] = evidence[(parts.earlier_evidence + (at - parts.evidence)) as usize];
        }
        at += CUBE_COUNT_X * CUBE_DIM_X;
    }
}
