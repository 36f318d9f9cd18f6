//! Keeping large buffers out of CubeCL's memory pool.
//!
//! That pool sizes all its pages by the largest buffer that it has served, and never shrinks them. After
//! one buffer of 512 MiB, every page that any tensor needs would be that large.

use cubecl::prelude::*;
use cubecl::server::Handle;

/// The largest buffer that the kernel takes from the pool.
pub(super) const MOST_POOLED_BYTES: usize = 64 << 20;

/// Allocates an uninitialised buffer of `words` 32-bit words.
pub(super) fn empty(client: &Client, words: usize) -> Handle {
    let bytes = words * size_of::<u32>();
    allocated(client, bytes, || client.empty(bytes))
}

/// Uploads `words` to a new buffer.
pub(super) fn upload(client: &Client, words: &[u32]) -> Handle {
    allocated(client, size_of_val(words), || client.create_from_slice(bytemuck::cast_slice(words)))
}

/// Runs `allocate`. Above [`MOST_POOLED_BYTES`], the buffer comes straight from the driver and returns to it when
/// dropped.
fn allocated(client: &Client, bytes: usize, allocate: impl FnOnce() -> Handle + Send) -> Handle {
    if bytes <= MOST_POOLED_BYTES {
        allocate()
    } else {
        client.memory_dedicated_allocation((), |()| allocate())
    }
}
