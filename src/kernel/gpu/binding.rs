//! A column layout as a lookup table on the device, so that one GPU program serves every layout.

use std::sync::{Mutex, PoisonError};

use cubecl::prelude::*;
use cubecl::server::Handle;

use super::allocation;
use super::instruction::entry::{NONE, WORDS};
use crate::kernel::Layout;

/// The copies of one layout's table that devices hold.
#[derive(Debug, Default)]
pub(crate) struct Tables(Mutex<Vec<(cubecl::Device, Handle)>>);

impl Layout {
    /// Returns the device's copy of this layout's lookup table, which is uploaded on first use.
    pub(super) fn table(&self, device: &cubecl::Device, client: &Client) -> Handle {
        let mut tables = self.gpu.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, known)) = tables.iter().find(|table| table.0 == *device) {
            return known.clone();
        }
        let table = allocation::upload(client, self.entries().as_flattened());
        tables.push((device.clone(), table.clone()));
        table
    }

    fn entries(&self) -> Vec<[u32; WORDS]> {
        let variables = self.slots.iter().map(|slot| {
            let in_condition = slot.evidence.and_then(|column| self.observed[column].in_condition);
            [
                if slot.columns.is_empty() { NONE } else { slot.columns.start as u32 },
                slot.evidence.map_or(NONE, |column| column as u32),
                in_condition.map_or(NONE, |value| value.max(-1).cast_unsigned()),
                if slot.is_padded { slot.literals.len() as u32 - 1 } else { NONE },
                slot.flags.map_or(NONE, |column| column as u32),
            ]
        });
        let noise = self.noise().map_or(NONE, |column| column as u32);
        [[0, noise, NONE, NONE, NONE], [self.columns as u32, NONE, NONE, NONE, NONE]]
            .into_iter()
            .chain(variables)
            .collect()
    }
}
