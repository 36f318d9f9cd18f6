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

/// `−log P` for each row, with zero for ∞ if `zero_infinity`.
pub(super) fn surprisal(log_probs: Tensor<1>, zero_infinity: bool) -> Tensor<1> {
    match log_probs.dims() {
        // Not every backend has element-wise ops on empty tensors.
        [0] => log_probs,
        _ if zero_infinity => log_probs.clone().neg().mask_fill(log_probs.is_inf(), 0.0),
        _ => log_probs.neg(),
    }
}
