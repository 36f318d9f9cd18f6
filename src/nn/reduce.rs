//! From a loss per row to one number.

use burn::nn::loss::Reduction;
use burn::tensor::Tensor;

/// The sum or the mean. The mean of no rows is zero, not NaN.
pub(super) fn reduce(losses: Tensor<1>, reduction: Reduction) -> Tensor<1> {
    match reduction {
        Reduction::Mean | Reduction::BatchMean | Reduction::Auto if losses.dims() != [0] => losses.mean(),
        _ => losses.sum(),
    }
}
