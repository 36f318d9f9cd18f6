//! New tensors that may have no entries.

use burn::tensor::kind::{Basic, Numeric};
use burn::tensor::{Element, Tensor, TensorCreationOptions, TensorData};

/// Burn 0.22 fuses `zeros` of an empty shape with the ops that wait before it, and then runs none
/// of them: their results silently come out as zero. An `empty` tensor is not fused.
pub(crate) fn zeros<K: Numeric>(
    shape: [usize; 2],
    options: impl Into<TensorCreationOptions>,
) -> Tensor<2, K> {
    if shape.contains(&0) { Tensor::empty(shape, options) } else { Tensor::zeros(shape, options) }
}

pub(crate) fn from_values<const D: usize, K: Basic, E: Element>(
    values: Vec<E>,
    shape: [usize; D],
    options: impl Into<TensorCreationOptions>,
) -> Tensor<D, K> {
    if values.is_empty() {
        Tensor::empty(shape, options)
    } else {
        Tensor::from_data(TensorData::new(values, shape), options)
    }
}
