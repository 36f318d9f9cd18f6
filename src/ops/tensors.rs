//! Tensor helpers that also work for empty tensors and every element type, where Burn's own functions do not.

use burn::tensor::kind::{Basic, Numeric};
use burn::tensor::{DType, Device, Element, Int, IntDType, Tensor, TensorCreationOptions, TensorData};

/// Returns a matrix of zeros, and is safe for an empty shape.
///
/// Burn 0.22 fuses `zeros` of an empty shape with the ops that wait before it, and then runs none of them: their
/// results silently come out as zero. An `empty` tensor is not fused.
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

/// Returns `I64` if that is the device's default integer type, and otherwise `I32`, so that every `i32` fits.
pub(super) fn signed_type(device: &Device) -> IntDType {
    if device.settings().int_dtype == IntDType::I64 { IntDType::I64 } else { IntDType::I32 }
}

/// Builds an integer tensor from `values`, in the device's [signed type](signed_type).
pub(crate) fn integers<const D: usize>(
    values: Vec<i32>,
    shape: [usize; D],
    device: &Device,
) -> Tensor<D, Int> {
    from_values(values, shape, (device, signed_type(device).into()))
}

/// Casts to `i32`. A value that does not fit becomes −1 or `i32::MAX`, and so keeps its meaning as evidence.
pub(crate) fn saturated(values: Tensor<2, Int>) -> Tensor<2, Int> {
    match values.dtype() {
        DType::I64 => values.clamp(-1, i32::MAX),
        DType::U32 | DType::U64 => values.clamp_max(i32::MAX),
        _ => values,
    }
    .cast(DType::I32)
}

/// Returns the float type that the kernels compute in: `F64` if any of `types` is, and otherwise `F32`.
pub(crate) fn working_type(types: impl IntoIterator<Item = DType>) -> DType {
    if types.into_iter().any(|dtype| dtype == DType::F64) { DType::F64 } else { DType::F32 }
}

/// Returns the tensor as a constant for autodiff. `detach` alone would leave a parameter requiring its gradient.
pub(crate) fn off_the_tape<const D: usize>(tensor: Tensor<D>) -> Tensor<D> {
    tensor.detach().set_require_grad(false)
}

/// Stands in for concatenating two matrices without rows, which not every backend can do. Returns a `[0, columns]`
/// matrix that is on the tape if either is.
pub(crate) fn no_rows([first, second]: [Tensor<2>; 2], columns: usize) -> Tensor<2> {
    let takes_second = columns > 0 && second.is_tracked() && !first.is_tracked();
    let dtype = first.dtype();
    if takes_second { second.cast(dtype) } else { first }.reshape([0, columns])
}

/// Repeats each row of the matrix `times` times, with the copies in consecutive rows.
pub(crate) fn repeat_rows<K: Basic>(matrix: Tensor<2, K>, times: usize) -> Tensor<2, K> {
    match matrix.dims() {
        // Not every backend can repeat an empty tensor.
        [rows, width] if rows * width == 0 => matrix.reshape([rows * times, width]),
        [rows, width] => matrix.repeat_dim(1, times).reshape([rows * times, width]),
    }
}
