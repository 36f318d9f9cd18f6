//! A pass's tensors as a GPU kernel binds them.

use cubecl::prelude::*;
use cubecl::server::Handle;

/// The contiguous tensors of a pass. The evidence is `i32`, and the others are `f32`.
#[derive(Clone)]
pub(crate) struct Buffers {
    pub(crate) rows: usize,
    pub(crate) input: Handle,
    pub(crate) evidence: Handle,
    pub(crate) incoming: Handle,
    pub(crate) scores: Handle,
    pub(crate) values: Handle,
    pub(crate) gradient: Handle,
}

/// The length of a buffer, in words.
pub(super) fn words(handle: &Handle) -> usize {
    handle.size_in_used() as usize / size_of::<u32>()
}

/// Binds a whole buffer as a kernel argument whose elements are `u32`.
pub(super) fn bind(handle: &Handle) -> BufferArg {
    // SAFETY: the length is that of the buffer, and the kernels bind nothing but `u32`.
    unsafe { BufferArg::from_raw_parts(handle.clone(), words(handle)) }
}
