//! Chooses a pass's launch geometry: from the environment, from the kind of device, or by autotune.

use std::sync::LazyLock;

use cubecl::tune::{LocalTuner, Tunable, TunableSet};

use super::buffers::Buffers;
use super::geometry::Geometry;
use super::hardware::Hardware;
use super::launch::Job;
use super::program::Outline;

const VARIABLE: &str = "AMC_GPU_GEOMETRY";

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Choice {
    Fixed(Geometry),
    Tuned,
}

impl Choice {
    pub(super) fn on(hardware: &Hardware) -> Self {
        match (hardware.has_barriers, hardware.is_software) {
            (false, _) => Self::Fixed(Geometry::Levels),
            (_, true) => Self::Fixed(Geometry::Plane),
            _ => Self::Tuned,
        }
    }
}

/// The choice that `AMC_GPU_GEOMETRY` forces, if it is set, or an error message if its value is unknown.
static FORCED: LazyLock<Result<Option<Choice>, String>> = LazyLock::new(|| {
    let name = std::env::var(VARIABLE).unwrap_or_default();
    match Geometry::ALL.iter().find(|known| known.0 == name) {
        Some(&(_, geometry)) => Ok(Some(Choice::Fixed(geometry))),
        None if name == "tuned" => Ok(Some(Choice::Tuned)),
        None if name.is_empty() => Ok(None),
        None => {
            let names = Geometry::ALL.map(|known| known.0).join(", ");
            Err(format!("burn-amc: {VARIABLE} is {name:?}, but must be one of {names} and tuned"))
        }
    }
});

static TUNER: LocalTuner<String, String> = LocalTuner::new("burn-amc-geometry");

impl Job {
    /// Queues the pass. On a GPU, the first pass of each size waits for autotune.
    pub(crate) fn run(self, buffers: Buffers) {
        let default = Choice::on(&self.resident.hardware);
        match FORCED.as_ref().unwrap_or_else(|why| panic!("{why}")).unwrap_or(default) {
            Choice::Fixed(geometry) => self.launch(geometry, &buffers),
            Choice::Tuned => {
                let (id, client) = (format!("{:?}", self.device), self.client.clone());
                TUNER.execute(&id, &client, TUNER.init(&id, candidates), (self, buffers));
            }
        }
    }
}

/// Returns the geometries that autotune times. All write the same bits to the same outputs, so they can be timed on the
/// real tensors.
fn candidates() -> TunableSet<String, (Job, Buffers), ()> {
    let key_of =
        |(job, buffers): &(Job, Buffers)| key(&job.resident.identity, &job.resident.outline, buffers.rows);
    Geometry::TUNED.iter().fold(TunableSet::new_cloning_inputs(key_of), |set, &(name, geometry)| {
        set.with(Tunable::new(name, move |(job, buffers): (Job, Buffers)| {
            job.launch(geometry, &buffers);
            Ok::<(), String>(())
        }))
    })
}

/// Returns autotune's cache key. Passes on the same hardware share one if their sizes round up to the same powers of
/// two.
///
/// The key names the hardware because CubeCL keeps results on disk, where a device is only a number. That may be
/// another card next time.
pub(super) fn key(hardware: &str, outline: &Outline, rows: usize) -> String {
    let sizes = [rows, outline.instructions, outline.levels.len(), outline.words];
    format!("{hardware} {:?} {:?}", sizes.map(usize::next_power_of_two), outline.draws)
}
