//! What a device allows, and a model of what work costs on it.

use cubecl::ir::DeviceIdentity;
use cubecl::prelude::*;

/// Memory moves in sectors of this many bytes.
pub(super) const SECTOR_BYTES: usize = 32;
/// The kernel's six buffers, and the one in which CubeCL passes its parameters. CubeCL's `max_bindings`
/// leaves out one more that wgpu keeps for itself, so this fits WebGPU's default of eight.
const BINDINGS: u32 = 7;

/// A model of a device's speed. It steers the launches, and is no measurement.
#[derive(Debug, Clone, Copy)]
pub struct Costs {
    /// The threads that run at once.
    pub resident_threads: usize,
    /// The microseconds of a thread's loads from memory, and of the work that waits for them.
    pub round: f64,
    /// The microseconds for which a cube's threads wait for each other after a level.
    pub barrier: f64,
    /// The microseconds that fences across the whole device add to a barrier, where it needs them.
    pub fences: f64,
    /// The microseconds of a launch.
    pub launch: f64,
    /// The bytes that memory moves in a microsecond.
    pub bandwidth: f64,
}

impl Costs {
    /// A GPU of the middle class. Each of its two fences waits for memory as long as a round does.
    pub const GPU: Self = Self {
        resident_threads: 100_000,
        round: 0.5,
        barrier: 0.05,
        fences: 1.0,
        launch: 5.0,
        bandwidth: 500e3,
    };
    /// Two processor cores that each run eight threads in a vector.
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

    /// The microseconds of a level in which each thread of each cube takes `rounds` bundles, and all
    /// together move `bytes`. That includes the barrier after it.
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
    /// The most that a program, or the working memory of a tile of rows, may take.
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
    /// The device of the cost model.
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

    /// CubeCL's CPU runtime has no barrier over storage, which the kernel needs between its levels.
    pub(super) fn serves(device: &cubecl::Device) -> bool {
        !matches!(device, cubecl::Device::Cpu(_))
    }

    /// Names the runtime, the card and its compiler's target. Different cards may share a name, so their
    /// sizes follow.
    pub(super) fn identity(&self, runtime: &str, device: &DeviceIdentity) -> String {
        let sizes = [self.plane, self.most_threads, self.shared_bytes, self.costs.resident_threads];
        format!("{runtime} {} {} {sizes:?}", device.name, device.fingerprint)
    }

    /// There is none if the kernel cannot run there.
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
