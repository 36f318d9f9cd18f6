//! The arithmetic that the losses share.

use burn::nn::loss::Reduction;
use burn::tensor::Tensor;

/// The sum or the mean. The mean of no rows is zero, not NaN.
pub(super) fn reduce(losses: Tensor<1>, reduction: Reduction) -> Tensor<1> {
    match reduction {
        Reduction::Mean | Reduction::BatchMean | Reduction::Auto if losses.dims() != [0] => losses.mean(),
        _ => losses.sum(),
    }
}

/// `ln(part / whole)` from their logarithms, where `whole` has one column. It is −∞, with a zero
/// gradient, wherever either is.
pub(super) fn log_ratio(part: Tensor<2>, whole: Tensor<2>) -> Tensor<2> {
    let (nothing, no_whole) = (part.clone().is_inf(), whole.clone().is_inf());
    let impossible = nothing.bool_or(no_whole.clone());
    (part - whole.mask_fill(no_whole, 0.0)).mask_fill(impossible, f32::NEG_INFINITY)
}

/// The losses, with zero for ∞ if `zero_infinity`.
pub(super) fn finite(losses: Tensor<1>, zero_infinity: bool) -> Tensor<1> {
    if zero_infinity { losses.clone().mask_fill(losses.is_inf(), 0.0) } else { losses }
}
