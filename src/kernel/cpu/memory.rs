//! Working memory, kept between calls because fresh pages cost more than a small pass does.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::ThreadId;

use bytemuck::{Pod, Zeroable};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct CacheLine([u8; 64]);

/// Memory that can be viewed as any kernel number.
#[derive(Default)]
pub(super) struct Buffer(Vec<CacheLine>);

impl Buffer {
    /// Views the buffer as `len` elements, growing it if need be. They hold whatever was there before.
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

/// The buffers in which one thread answers a query.
#[derive(Default)]
pub(super) struct Scratch {
    pub(super) priors: Buffer,
    pub(super) literals: Buffer,
    /// The labels' tangents, or the sums' shares.
    pub(super) extra: Buffer,
    pub(super) values: Buffer,
    /// The slots' gradients, or the exponents that all rows share.
    pub(super) gradients: Buffer,
    /// How many more times plain `f64`, and then one exponent for all rows, are not to be tried.
    pub(super) skips: [u8; 2],
}

/// All that one thread needs: its tiles' transposed inputs and outputs, and their scratch.
#[derive(Default)]
pub(super) struct Workspace {
    pub(super) columns: Buffer,
    pub(super) scratch: Scratch,
    pub(super) automata: super::automata::Memory,
}

/// The workspaces that are not in use, each with the thread that last had it. There is at most one for each thread that
/// ran at once. Clones of a pool share them.
#[derive(Clone, Default)]
pub(crate) struct Pool(Arc<Mutex<Vec<(ThreadId, Workspace)>>>);

impl Pool {
    /// Lends `work` a workspace: the one that this thread had before if it is free, as that is still in its core's cache.
    pub(super) fn with(&self, work: impl FnOnce(&mut Workspace)) {
        let thread = std::thread::current().id();
        let mut workspace = {
            let mut idle = self.idle();
            let found = idle.iter().position(|idle| idle.0 == thread).or(idle.len().checked_sub(1));
            found.map(|found| idle.remove(found).1).unwrap_or_default()
        };
        work(&mut workspace);
        self.idle().push((thread, workspace));
    }

    #[cfg(feature = "remote")]
    pub(crate) fn bytes(&self) -> usize {
        let idle = self.idle();
        let buffers = idle.iter().flat_map(|(_, Workspace { columns, scratch, automata })| {
            let Scratch { priors, literals, extra, values, gradients, .. } = scratch;
            [columns, priors, literals, extra, values, gradients].into_iter().chain(automata.buffers())
        });
        buffers.map(|buffer| size_of_val(&buffer.0[..])).sum()
    }

    fn idle(&self) -> MutexGuard<'_, Vec<(ThreadId, Workspace)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
