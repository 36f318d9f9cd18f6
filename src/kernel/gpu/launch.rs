//! Launching a program.

use std::ops::Range;
use std::sync::Arc;

use cubecl::prelude::*;
use cubecl::server::Handle;

use super::allocation;
use super::buffers::{Buffers, bind};
use super::geometry::Geometry;
use super::instruction::LEVEL_WORDS;
use super::interpreter::{InputsLaunch, ParametersLaunch, interpret};
use super::packing::Packing;
use super::resident::Resident;
use crate::kernel::{Pass, Seed};

/// A kernel call that is ready to launch: its program and its layout's table are on the device.
#[derive(Clone)]
pub(crate) struct Job {
    pass: Pass,
    pub(super) device: cubecl::Device,
    pub(super) client: Client,
    pub(super) resident: Arc<Resident>,
    table: Handle,
}

impl Job {
    /// Whether the kernel can bind and index the tensors: none is empty, and its indices have 32 bits.
    pub(crate) fn takes(pass: &Pass, rows: usize) -> bool {
        let widest = pass.layout.width.max(pass.width()).max(pass.layout.evidence_width);
        rows.min(pass.layout.columns).min(pass.width()) > 0 && rows <= u32::MAX as usize / widest
    }

    /// Uploads the pass's program if needed. Returns `None` if the pass has to run on the CPU instead.
    pub(crate) fn new(pass: &Pass, device: &cubecl::Device, client: &Client) -> Option<Self> {
        let resident = Resident::of(pass, device, client)
            .filter(|resident| Packing::of(pass).bytes(1) <= resident.hardware.most_bytes)?;
        let table = pass.layout.table(device, client);
        Some(Self { pass: pass.clone(), device: device.clone(), client: client.clone(), resident, table })
    }

    /// Queues the program for every row.
    pub(super) fn launch(&self, geometry: Geometry, buffers: &Buffers) {
        let packing = Packing::of(&self.pass);
        let most_rows = packing.most_rows(&self.resident.hardware).min(buffers.rows);
        for first in (0..buffers.rows).step_by(most_rows) {
            self.launch_rows(geometry, buffers, &packing, first..buffers.rows.min(first + most_rows));
        }
    }

    /// Queues the program for the rows `packed`, whose evidence and incoming gradient fit one packed buffer.
    fn launch_rows(&self, geometry: Geometry, buffers: &Buffers, packing: &Packing, packed: Range<usize>) {
        let Self { pass, client, resident, .. } = self;
        let (outline, launches) = (&resident.outline, resident.launches(geometry, packed.len()));
        let count = launches.count(packed.len());
        log::debug!("{count} launches for {} rows of {} variables", packed.len(), pass.layout.slots.len());

        let pack = packing.pack(client, &resident.hardware, &self.table, buffers, packed.clone());
        let memory = allocation::empty(client, launches.memory_words.max(1));
        let Seed(seed_low, seed_high) = pass.seed;
        for first_row in packed.clone().step_by(launches.tile) {
            let rows = launches.tile.min(packed.end - first_row);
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
                    pass.layout.evidence_width as u32,
                    pass.width() as u32,
                    pack.scores,
                    pack.incoming,
                    pack.evidence,
                    packed.start as u32,
                    seed_low,
                    seed_high,
                );
                let inputs = InputsLaunch::new(bind(&pack.handle), bind(&buffers.input));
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
                        resident.hardware.needs_fences,
                    );
                }
                if resident.hardware.batches_launches && launch.ends_submission() {
                    // A fault of the device is reported again when the results are read.
                    drop(client.flush());
                }
            }
        }
    }
}
