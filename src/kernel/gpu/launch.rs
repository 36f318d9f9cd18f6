//! Keeping programs on their devices, and launching them.

use std::sync::{Arc, Mutex, PoisonError};

use cubecl::prelude::*;
use cubecl::server::Handle;

use super::interpreter::{ParametersLaunch, interpret};
use super::queries::assemble;
use super::schedule::{STAGE_WORDS, Schedule, launches};
use crate::kernel::{Mode, Pass, Query, Seed};

/// The most working memory of a tile of rows, where the device would allow more.
const MOST_BYTES: usize = 1 << 29;
const CUBE_THREADS: usize = 64;
const MOST_CUBE_ROWS: usize = 16;
const CELL_BYTES: usize = 8;
const INSTRUCTION_BYTES: usize = 16;

/// The programs of one layout that devices hold. `None` marks a pass that is left to the host.
#[derive(Debug, Default)]
pub(crate) struct Uploads(Mutex<Vec<(Key, Option<Arc<Resident>>)>>);

type Key = (cubecl::Device, Query, Mode);

/// A program in a device's memory.
#[derive(Debug)]
pub(crate) struct Resident {
    code: Handle,
    stages: Vec<(u32, usize)>,
    cells: usize,
}

/// The contiguous tensors of a pass. The evidence is `i32`, and the others are `f32`.
pub(crate) struct Buffers {
    pub(crate) rows: usize,
    pub(crate) input: Handle,
    pub(crate) evidence: Handle,
    pub(crate) incoming: Handle,
    pub(crate) scores: Handle,
    pub(crate) values: Handle,
    pub(crate) gradient: Handle,
}

fn most_bytes(client: &Client) -> usize {
    client.properties().memory.max_page_size.min(MOST_BYTES as u64) as usize
}

/// CubeCL's CPU runtime has no barrier over storage, which the kernel needs between its stages.
fn runs_the_kernel(device: &cubecl::Device) -> bool {
    !matches!(device, cubecl::Device::Cpu(_))
}

impl Resident {
    /// The program of a pass, uploaded on first use, unless it has none that fits the device.
    pub(crate) fn of(pass: &Pass, device: &cubecl::Device, client: &Client) -> Option<Arc<Self>> {
        if !runs_the_kernel(device) {
            return None;
        }
        let query = match pass.query {
            Query::IndeCateR { samples, estimate, .. } => {
                Query::IndeCateR { samples, estimate, seed: Seed(0, 0) }
            }
            Query::Sample(_) => Query::Sample(Seed(0, 0)),
            query => query,
        };
        let key = (device.clone(), query, pass.mode);
        let mut uploads = pass.layout.gpu.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, known)) = uploads.iter().find(|upload| upload.0 == key) {
            return known.clone();
        }
        let schedule = assemble(pass, most_bytes(client) / INSTRUCTION_BYTES).map(Schedule::new);
        let resident = schedule.filter(|schedule| size_of_val(&schedule.code[..]) <= most_bytes(client)).map(
            |schedule| {
                log::debug!(
                    "uploading {} instructions for {} variables",
                    schedule.cells,
                    pass.layout.slots.len()
                );
                let code = client.create_from_slice(bytemuck::cast_slice(&schedule.code));
                Arc::new(Self { code, stages: schedule.stages, cells: schedule.cells })
            },
        );
        uploads.push((key, resident.clone()));
        resident
    }

    /// Queues the program for every row, in tiles that fit the device's limits.
    pub(crate) fn launch(&self, client: &Client, pass: &Pass, buffers: &Buffers) {
        let (most_x, most_y, _) = client.properties().hardware.max_cube_count;
        let tile = (most_bytes(client) / (self.cells * CELL_BYTES)).min(buffers.rows);
        let cube_rows = 1 << tile.min(MOST_CUBE_ROWS).ilog2();
        let tile =
            if tile < buffers.rows { tile - tile % cube_rows } else { tile }.min(most_x as usize * cube_rows);
        let threads = CUBE_THREADS / cube_rows;
        let launches = launches(&self.stages, threads, most_y as usize);
        let count = launches.len() * buffers.rows.div_ceil(tile);
        log::debug!("{count} launches for {} rows of {} variables", buffers.rows, pass.layout.slots.len());

        let cells = client.empty(self.cells * CELL_BYTES * tile);
        let Seed(seed_low, seed_high) =
            if let Query::IndeCateR { seed, .. } = pass.query { seed } else { Seed(0, 0) };
        // SAFETY: the length is that of the buffer, and every bound element type has four bytes.
        let bind = |handle: &Handle| unsafe {
            BufferArg::from_raw_parts(handle.clone(), handle.size_in_used() as usize / 4)
        };
        for first_row in (0..buffers.rows).step_by(tile) {
            let rows = tile.min(buffers.rows - first_row);
            for launch in &launches {
                let parameters = ParametersLaunch::new(
                    launch.stages.start as u32,
                    launch.stages.end as u32,
                    (self.stages.len() * STAGE_WORDS) as u32,
                    rows as u32,
                    first_row as u32,
                    pass.layout.columns as u32,
                    pass.layout.width as u32,
                    pass.layout.binding.observed.len() as u32,
                    pass.width() as u32,
                    seed_low,
                    seed_high,
                );
                // SAFETY: a program only names its own cells, which `cells` holds for each row of
                // the tile, and columns of the pass that it was made for, whose shapes the caller
                // has checked the tensors against. Threads past the last row do nothing.
                unsafe {
                    interpret::launch_unchecked(
                        client,
                        CubeCount::Static(rows.div_ceil(cube_rows) as u32, launch.cubes as u32, 1),
                        CubeDim::new_2d(cube_rows as u32, threads as u32),
                        bind(&self.code),
                        bind(&buffers.input),
                        bind(&buffers.evidence),
                        bind(&buffers.incoming),
                        bind(&buffers.scores),
                        bind(&cells),
                        bind(&buffers.values),
                        bind(&buffers.gradient),
                        parameters,
                        launch.repertoire,
                    );
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use cubecl::Device;

    #[test]
    fn the_cpu_runtime_is_left_to_the_cpu_kernel() {
        assert!(!super::runs_the_kernel(&Device::Cpu(Default::default())));
        assert!(super::runs_the_kernel(&Device::Wgpu(Default::default())));
    }
}
