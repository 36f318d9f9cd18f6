//! The arithmetic that the losses share.

use burn::nn::loss::Reduction;
use burn::tensor::{DType, FloatDType, IntDType, Tensor};

use super::rule::Conditioned;
use crate::kernel::{QueryKind, Support};
use crate::ops::{Labels, off_the_tape};

/// Reduces the per-row `losses` of `labels` to their sum or mean. The mean of no rows is zero, not NaN.
///
/// Where the rows are positions of sequences or images, the mean leaves out padding, and `BatchMean` is the sum divided
/// by the number of sequences or images.
pub(super) fn reduce(losses: Tensor<1>, labels: Labels, reduction: Reduction) -> Tensor<1> {
    // Half precision cannot hold a count as large as an image's pixels, so reduce in `f32`.
    if let half @ (DType::F16 | DType::BF16) = losses.dtype()
        && labels.rows() > 0
    {
        return reduce(losses.cast(DType::F32), labels, reduction).cast(half);
    }
    let (rows, Labels { skipped, batch, .. }) = (labels.rows(), labels);
    match (reduction, batch, skipped) {
        (Reduction::Sum, ..) => losses.sum(),
        _ if rows == 0 => losses.sum(),
        (Reduction::BatchMean, Some(batch), _) => losses.mean() * (rows / batch) as f64,
        (.., Some(skipped)) => {
            let counted =
                skipped.to_device(&losses.device()).bool_not().cast(IntDType::I32).sum().clamp_min(1);
            let counted = counted.cast(FloatDType::from(losses.dtype()));
            losses.mean() / (counted / rows as f64)
        }
        _ => losses.mean(),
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

/// Returns the marginals for a layer's `marginals`. Estimated ones are detached, as pseudo-labels should be.
#[track_caller]
pub(super) fn constant_if_estimated(outputs: Conditioned) -> Tensor<2> {
    let marginals = outputs.marginals();
    if outputs.support(QueryKind::Marginals) == Support::Exact { marginals } else { off_the_tape(marginals) }
}
