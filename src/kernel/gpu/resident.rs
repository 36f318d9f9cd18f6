//! A cache of the programs that have been uploaded to each device.

use std::sync::{Arc, Mutex, PoisonError};

use cubecl::prelude::*;
use cubecl::server::Handle;

use super::allocation;
use super::geometry::{Geometry, Launches};
use super::hardware::Hardware;
use super::program::{Kind, Outline, Program};
use crate::kernel::Pass;

/// The programs of one constraint that devices hold. `None` marks a pass that runs on the CPU instead.
#[derive(Default)]
pub(crate) struct Uploads(Mutex<Vec<(Key, Option<Arc<Resident>>)>>);

type Key = (cubecl::Device, Kind);

/// A program in a device's memory.
pub(super) struct Resident {
    pub(super) code: Handle,
    pub(super) outline: Outline,
    pub(super) hardware: Hardware,
    /// The hardware's name in autotune's keys.
    pub(super) identity: String,
    /// The planned launches for the latest geometry and batch size, which the next batch is likely to share.
    latest: Mutex<Option<(Geometry, usize, Arc<Launches>)>>,
}

impl Resident {
    /// Returns a pass's program, which is assembled and uploaded on first use, or `None` if it has none that fits the
    /// device.
    pub(super) fn of(pass: &Pass, device: &cubecl::Device, client: &Client) -> Option<Arc<Self>> {
        let key = (device.clone(), Kind::of(pass));
        let mut uploads = pass.constraint.gpu.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, known)) = uploads.iter().find(|upload| upload.0 == key) {
            return known.clone();
        }
        let resident = Hardware::of(device, client).and_then(|hardware| {
            let Program { code, outline } = Program::new(&pass.constraint, &key.1, hardware.most_bytes)?;
            log::debug!(
                "uploading {} instructions for {} variables",
                outline.instructions,
                pass.layout.slots.len()
            );
            let code = allocation::upload(client, &code);
            let identity = hardware.identity(client.name(), &client.properties().identity);
            Some(Arc::new(Self { code, outline, hardware, identity, latest: Mutex::default() }))
        });
        uploads.push((key, resident.clone()));
        resident
    }

    pub(super) fn launches(&self, geometry: Geometry, rows: usize) -> Arc<Launches> {
        let mut latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        latest.take_if(|latest| (latest.0, latest.1) != (geometry, rows));
        let plan = || (geometry, rows, Arc::new(geometry.launches(&self.outline, &self.hardware, rows)));
        latest.get_or_insert_with(plan).2.clone()
    }
}
