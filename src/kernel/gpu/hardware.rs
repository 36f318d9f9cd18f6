//! What a device allows, and a model of what work costs on it.

use cubecl::ir::DeviceIdentity;
use cubecl::prelude::*;

/// Memory moves in sectors of this many bytes.
pub(super) const SECTOR_BYTES: usize = 32;
/// The bindings that the kernel needs: six buffers, and one for CubeCL's parameters. CubeCL's `max_bindings` leaves out
/// one more that wgpu keeps for itself, so this fits WebGPU's default of eight.
const BINDINGS: u32 = 7;

/// A cost model of a GPU, by which launches are planned. Its figures are assumed, not measured.
#[derive(Debug, Clone, Copy)]
pub struct Costs {
    /// How many threads the device runs at once.
    pub resident_threads: usize,
    /// The microseconds that a thread takes for one bundle of instructions: its loads, and the work that waits for
    /// them.
    pub round: f64,
    /// The microseconds for which the threads of a cube (workgroup) wait for each other after a level.
    pub barrier: f64,
    /// The microseconds that fences across the whole device add to a barrier, where it needs them.
    pub fences: f64,
    /// The overhead of one launch, in microseconds.
    pub launch: f64,
    /// The memory bandwidth, in bytes per microsecond.
    pub bandwidth: f64,
}

impl Costs {
    /// The costs of a mid-range GPU. Each of a barrier's two fences takes as long as one `round`.
    pub const GPU: Self = Self {
        resident_threads: 100_000,
        round: 0.5,
        barrier: 0.05,
        fences: 1.0,
        launch: 5.0,
        bandwidth: 500e3,
    };
    /// The costs of a software device: two processor cores that each run eight threads in a vector.
    pub(super) const SOFTWARE: Self = Self {
        resident_threads: 16,
        round: 0.1,
        barrier: 0.0,
        fences: 0.0,
        launch: 100.0,
        bandwidth: f64::INFINITY,
    };

    pub(super) fn resident_cubes(&self, threads: usize) -> usize {
        (self.resident_threads / threads).max(1)
    }

    /// Returns the microseconds of one level and the barrier after it, if each of the `threads` of each cube
    /// (workgroup) runs `rounds` bundles of instructions, and all together move `bytes`.
    pub fn level(&self, cubes: usize, threads: usize, rounds: usize, bytes: usize) -> f64 {
        let waves = cubes.div_ceil(self.resident_cubes(threads));
        ((waves * rounds) as f64 * self.round).max(bytes as f64 / self.bandwidth)
            + waves as f64 * (self.barrier + self.fences)
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Hardware {
    pub(super) plane: usize,
    pub(super) most_threads: usize,
    pub(super) most_cubes: [usize; 2],
    pub(super) shared_bytes: usize,
    /// The most bytes that a program, or the working memory of a tile of rows, may take.
    pub(super) most_bytes: usize,
    pub(super) is_software: bool,
    /// Whether a barrier is sure to order the memory. CubeCL's SPIR-V declares the Vulkan memory model,
    /// in which it only does for accesses that are marked non-private, and marks none.
    pub(super) has_barriers: bool,
    /// Whether a barrier needs fences to order what a cube has stored in device memory. On CUDA and ROCm a plain
    /// one does, but WGSL's and Metal's only cover shared memory.
    pub(super) needs_fences: bool,
    /// Whether CubeCL hands launches to the driver several at a time.
    pub(super) batches_launches: bool,
    pub(super) costs: Costs,
}

impl Hardware {
    /// The nominal GPU that the cost model assumes.
    pub(super) const MODEL: Self = Self {
        plane: 32,
        most_threads: 1024,
        most_cubes: [65_535; 2],
        shared_bytes: 48 << 10,
        most_bytes: 1 << 29,
        is_software: false,
        has_barriers: true,
        needs_fences: true,
        batches_launches: true,
        costs: Costs::GPU,
    };

    /// Whether the kernel can run on this kind of device. CubeCL's CPU runtime lacks the barrier over storage that the
    /// kernel needs between its levels.
    pub(super) fn serves(device: &cubecl::Device) -> bool {
        !matches!(device, cubecl::Device::Cpu(_))
    }

    /// Returns a key that names the runtime, the card and its compiler's target. Different cards may share a name, so
    /// their sizes follow.
    pub(super) fn identity(&self, runtime: &str, device: &DeviceIdentity) -> String {
        let sizes = [self.plane, self.most_threads, self.shared_bytes, self.costs.resident_threads];
        format!("{runtime} {} {} {sizes:?}", device.name, device.fingerprint)
    }

    /// Reads a device's limits, or returns `None` if the kernel cannot run on it.
    pub(super) fn of(device: &cubecl::Device, client: &Client) -> Option<Self> {
        let (properties, model) = (client.properties(), Self::MODEL);
        let (hardware, memory) = (&properties.hardware, &properties.memory);
        let budget = memory.max_memory().map_or(model.most_bytes as u64, |all| all / 8);
        let resident = hardware.num_streaming_multiprocessors.map(|count| 1536 * count as usize);
        let runs = Self::serves(device) && hardware.max_bindings >= BINDINGS;
        let needs_fences = !matches!(device, cubecl::Device::Cuda(_) | cubecl::Device::Hip(_));
        runs.then(|| Self {
            plane: (hardware.plane_size_min as usize).max(8),
            most_threads: hardware.max_units_per_cube.min(hardware.max_cube_dim.0) as usize,
            most_cubes: [hardware.max_cube_count.0 as usize, hardware.max_cube_count.1 as usize],
            shared_bytes: hardware.max_shared_memory_size.min(model.shared_bytes),
            most_bytes: budget.min(memory.max_page_size).min(u32::MAX.into()) as usize,
            is_software: properties.identity.physical.is_none(),
            has_barriers: !client.name().contains("spirv"),
            needs_fences,
            batches_launches: client.name().starts_with("wgpu"),
            costs: Costs {
                resident_threads: resident.unwrap_or(model.costs.resident_threads),
                fences: if needs_fences { model.costs.fences } else { 0.0 },
                ..model.costs
            },
        })
    }
}
