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
    if part.dims().contains(&0) {
        return part;
    }
    let (nothing, no_whole) = (part.clone().is_inf(), whole.clone().is_inf());
    let impossible = nothing.bool_or(no_whole.clone());
    (part - whole.mask_fill(no_whole, 0.0)).mask_fill(impossible, f32::NEG_INFINITY)
}

/// `−log P` for each row, with zero for ∞ if `zero_infinity`.
pub(super) fn surprisal(log_probs: Tensor<1>, zero_infinity: bool) -> Tensor<1> {
    match log_probs.dims() {
        // Not every backend has element-wise ops on empty tensors.
        [0] => log_probs,
        _ if zero_infinity => log_probs.clone().neg().mask_fill(log_probs.is_inf(), 0.0),
        _ => log_probs.neg(),
    }
}
