//! The one primitive that a backend supplies.

// Burn deprecates its NdArray backend, which this crate still serves.
#![cfg_attr(feature = "ndarray", allow(deprecated))]

use burn::backend::tensor::{FloatTensor, IntTensor};
use burn::backend::{Backend, backend_extension};
use burn::tensor::Shape;

use crate::kernel::Pass;

/// Algebraic model counting on a backend's own tensors.
#[backend_extension(
    Flex: cfg(feature = "flex"),
    NdArray: cfg(feature = "ndarray"),
    Cube: cfg(any(feature = "wgpu", feature = "cuda", feature = "rocm")),
    Remote: cfg(feature = "remote"),
    Autodiff,
)]
pub(crate) trait AmcOps: Backend {
    /// Runs a pass on an `f32` or `f64` input, and returns its values and
    /// its gradient. An input or output that the pass does not have is a placeholder.
    ///
    /// `incoming` is the gradient of the values, `scores` one row that all rows share, and `constraint`
    /// the pass's constraint as a remote server holds it.
    #[allow(unused_variables, reason = "a build without a backend has nowhere to send the pass")]
    fn amc_pass(
        input: FloatTensor<Self>,
        incoming: FloatTensor<Self>,
        scores: FloatTensor<Self>,
        evidence: IntTensor<Self>,
        constraint: IntTensor<Self>,
        pass: Pass,
    ) -> (FloatTensor<Self>, FloatTensor<Self>);
}

/// The shapes of a pass's two outputs.
pub(super) fn output_shapes(pass: &Pass, rows: usize) -> [Shape; 2] {
    pass.outputs().map(|width| Shape::from(width.map_or([1, 1], |width| [rows, width])))
}
