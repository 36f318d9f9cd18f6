//! Tensor functions that hold for every size and element type, where Burn's own do not.

use burn::tensor::kind::{Basic, Numeric};
use burn::tensor::{DType, Device, Element, Int, IntDType, Tensor, TensorCreationOptions, TensorData};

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

/// The device's default integer type, unless that cannot hold every `i32`.
pub(super) fn signed_type(device: &Device) -> IntDType {
    if device.settings().int_dtype == IntDType::I64 { IntDType::I64 } else { IntDType::I32 }
}

/// A tensor of the device's [signed type](signed_type).
pub(crate) fn integers<const D: usize>(
    values: Vec<i32>,
    shape: [usize; D],
    device: &Device,
) -> Tensor<D, Int> {
    from_values(values, shape, (device, signed_type(device).into()))
}

/// The values as `i32`. One that does not fit becomes −1 or `i32::MAX`, so its meaning as evidence stays.
pub(crate) fn saturated(values: Tensor<2, Int>) -> Tensor<2, Int> {
    match values.dtype() {
        DType::I64 => values.clamp(-1, i32::MAX),
        DType::U32 | DType::U64 => values.clamp_max(i32::MAX),
        _ => values,
    }
    .cast(DType::I32)
}

/// The type that the kernels compute tensors of these types in.
pub(crate) fn working_type(types: impl IntoIterator<Item = DType>) -> DType {
    if types.into_iter().any(|dtype| dtype == DType::F64) { DType::F64 } else { DType::F32 }
}

/// The tensor as a constant. `detach` alone would leave a parameter wanting its gradient.
pub(crate) fn off_the_tape<const D: usize>(tensor: Tensor<D>) -> Tensor<D> {
    tensor.detach().set_require_grad(false)
}

/// For two matrices without rows: one of `[0, columns]` that is on the tape if either is. Not every
/// backend can join empty tensors.
pub(crate) fn no_rows([first, second]: [Tensor<2>; 2], columns: usize) -> Tensor<2> {
    let takes_second = columns > 0 && second.is_tracked() && !first.is_tracked();
    let dtype = first.dtype();
    if takes_second { second.cast(dtype) } else { first }.reshape([0, columns])
}

/// The matrix with each row `times` times in a row.
pub(crate) fn repeat_rows<K: Basic>(matrix: Tensor<2, K>, times: usize) -> Tensor<2, K> {
    match matrix.dims() {
        // Not every backend can repeat an empty tensor.
        [rows, width] if rows * width == 0 => matrix.reshape([rows * times, width]),
        [rows, width] => matrix.repeat_dim(1, times).reshape([rows * times, width]),
    }
}
