//! Launching a program.

use std::sync::Arc;

use cubecl::prelude::*;
use cubecl::server::Handle;

use super::geometry::Geometry;
use super::instruction::LEVEL_WORDS;
use super::interpreter::{InputsLaunch, ParametersLaunch, interpret};
use super::resident::Resident;
use crate::kernel::{Pass, Query, Seed};

/// A pass whose program is on its device.
#[derive(Clone)]
pub(crate) struct Job {
    pass: Pass,
    pub(super) device: cubecl::Device,
    pub(super) client: Client,
    pub(super) resident: Arc<Resident>,
    table: Handle,
}

/// The contiguous tensors of a pass. The evidence is `i32`, and the others are `f32`.
#[derive(Clone)]
pub(crate) struct Buffers {
    pub(crate) rows: usize,
    pub(crate) input: Handle,
    pub(crate) evidence: Handle,
    pub(crate) incoming: Handle,
    pub(crate) scores: Handle,
    pub(crate) values: Handle,
    pub(crate) gradient: Handle,
}

impl Job {
    /// Whether the kernel can bind and index the tensors: none is empty, and its indices have 32 bits.
    pub(crate) fn takes(pass: &Pass, rows: usize) -> bool {
        let widest = pass.layout.width.max(pass.width()).max(pass.layout.binding.observed.len());
        rows.min(pass.layout.columns).min(pass.width()) > 0 && rows <= u32::MAX as usize / widest
    }

    /// There is none if the pass is left to the host.
    pub(crate) fn new(pass: &Pass, device: &cubecl::Device, client: &Client) -> Option<Self> {
        let (resident, table) = (Resident::of(pass, device, client)?, pass.layout.table(device, client));
        Some(Self { pass: pass.clone(), device: device.clone(), client: client.clone(), resident, table })
    }

    /// Queues the program for every row.
    pub(super) fn launch(&self, geometry: Geometry, buffers: &Buffers) {
        let Self { pass, client, resident, .. } = self;
        let (outline, launches) = (&resident.outline, resident.launches(geometry, buffers.rows));
        let count = launches.count(buffers.rows);
        log::debug!("{count} launches for {} rows of {} variables", buffers.rows, pass.layout.slots.len());

        let words = if launches.shared_words > 0 { 1 } else { outline.words * launches.tile };
        let memory = client.empty(words * size_of::<u32>());
        let Seed(seed_low, seed_high) = match pass.query {
            Query::IndeCateR { seed, .. } | Query::Sample(seed) => seed,
            _ => Seed(0, 0),
        };
        // SAFETY: the length is that of the buffer, and every bound element type has four bytes.
        let bind = |handle: &Handle| unsafe {
            BufferArg::from_raw_parts(handle.clone(), handle.size_in_used() as usize / 4)
        };
        for first_row in (0..buffers.rows).step_by(launches.tile) {
            let rows = launches.tile.min(buffers.rows - first_row);
            for launch in launches.of_tile() {
                let parameters = ParametersLaunch::new(
                    launch.levels.start as u32,
                    launch.levels.len() as u32,
                    launch.times as u32,
                    outline.holds.into(),
                    (outline.levels.len() * LEVEL_WORDS) as u32,
                    outline.words as u32,
                    launches.cube_rows.ilog2(),
                    launches.abreast as u32,
                    first_row as u32,
                    (first_row + rows) as u32,
                    pass.layout.columns as u32,
                    pass.layout.width as u32,
                    pass.layout.binding.observed.len() as u32,
                    pass.width() as u32,
                    seed_low,
                    seed_high,
                );
                let inputs = InputsLaunch::new(
                    bind(&self.table),
                    bind(&buffers.input),
                    bind(&buffers.evidence),
                    bind(&buffers.incoming),
                    bind(&buffers.scores),
                );
                // SAFETY: a program only names its own words, which the memory holds for each row of
                // the tile, and columns that the table gives it. The table is that of the pass, whose
                // shapes the caller has checked the tensors against. Threads past the last row do nothing.
                unsafe {
                    interpret::launch_unchecked(
                        client,
                        CubeCount::Static(rows.div_ceil(launches.cube_rows) as u32, launch.cubes as u32, 1),
                        CubeDim::new_1d(launches.threads as u32),
                        bind(&resident.code),
                        inputs,
                        bind(&memory),
                        bind(&buffers.values),
                        bind(&buffers.gradient),
                        parameters,
                        outline.draws,
                        launches.shared_words,
                    );
                }
            }
        }
    }
}
