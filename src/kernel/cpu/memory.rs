//! Working memory, kept between calls because fresh pages cost more than a small pass does.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytemuck::{Pod, Zeroable};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct CacheLine([u8; 64]);

/// Memory that can be viewed as any kernel number.
#[derive(Default)]
pub(super) struct Buffer(Vec<CacheLine>);

impl Buffer {
    /// `len` elements, which hold whatever was there before.
    pub(super) fn view<T: Pod>(&mut self, len: usize) -> &mut [T] {
        let bytes = len * size_of::<T>();
        let lines = bytes.div_ceil(size_of::<CacheLine>());
        if self.0.len() < lines {
            self.0 = Vec::new(); // Free the old memory before asking for the new.
            self.0 = vec![CacheLine::zeroed(); lines];
        }
        bytemuck::cast_slice_mut(&mut bytemuck::cast_slice_mut::<_, u8>(&mut self.0)[..bytes])
    }
}

/// What a query on one tile works in.
#[derive(Default)]
pub(super) struct Scratch {
    pub(super) priors: Buffer,
    pub(super) literals: Buffer,
    /// The labels' tangents, or the sums' shares.
    pub(super) extra: Buffer,
    pub(super) values: Buffer,
    pub(super) gradients: Buffer,
    /// How many more tiles are to start with the separate exponent.
    pub(super) wide_tiles: u8,
}

/// All that one thread needs: its tiles' transposed inputs and outputs, and their scratch.
#[derive(Default)]
pub(super) struct Workspace {
    pub(super) columns: Buffer,
    pub(super) scratch: Scratch,
    pub(super) automata: super::automata::Memory,
}

/// The workspaces that are not in use: at most one for each thread that ran at once. Clones share them.
#[derive(Clone, Default)]
pub(crate) struct Pool(Arc<Mutex<Vec<Workspace>>>);

impl Pool {
    pub(super) fn with(&self, work: impl FnOnce(&mut Workspace)) {
        let mut workspace = self.idle().pop().unwrap_or_default();
        work(&mut workspace);
        self.idle().push(workspace);
    }

    #[cfg(feature = "remote")]
    pub(crate) fn bytes(&self) -> usize {
        let idle = self.idle();
        let buffers = idle.iter().flat_map(|Workspace { columns, scratch, automata }| {
            let Scratch { priors, literals, extra, values, gradients, .. } = scratch;
            [columns, priors, literals, extra, values, gradients].into_iter().chain(automata.buffers())
        });
        buffers.map(|buffer| size_of_val(&buffer.0[..])).sum()
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Workspace>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
