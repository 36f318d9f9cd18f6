//! Zeros that may be none.

use burn::tensor::kind::Numeric;
use burn::tensor::{Tensor, TensorCreationOptions};

/// Burn 0.22 fuses `zeros` of an empty shape with the ops that wait before it, and then runs none
/// of them: their results silently come out as zero. An `empty` tensor is not fused.
pub(crate) fn zeros<K: Numeric>(
    shape: [usize; 2],
    options: impl Into<TensorCreationOptions>,
) -> Tensor<2, K> {
    if shape.contains(&0) { Tensor::empty(shape, options) } else { Tensor::zeros(shape, options) }
}
