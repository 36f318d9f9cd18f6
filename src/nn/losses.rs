//! The arithmetic that the losses share.

use burn::nn::loss::Reduction;
use burn::tensor::{DType, FloatDType, IntDType, Tensor};

use super::rule::Conditioned;
use crate::kernel::{QueryKind, Support};
use crate::ops::{Labels, off_the_tape};

/// The sum or the mean of the losses of some labels. The mean of no rows is zero, not NaN.
///
/// Of the positions of sequences or images, padding does not count, and `BatchMean` is the sum over
/// the size of the batch.
pub(super) fn reduce(losses: Tensor<1>, labels: Labels, reduction: Reduction) -> Tensor<1> {
    // A half type cannot hold the number of an image's pixels.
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

/// The marginals, detached from the tape if they are estimates, as pseudo-labels should be. A layer's `marginals` gives these.
#[track_caller]
pub(super) fn constant_if_estimated(outputs: Conditioned) -> Tensor<2> {
    let marginals = outputs.marginals();
    if outputs.support(QueryKind::Marginals) == Support::Exact { marginals } else { off_the_tape(marginals) }
}
