//! Keeps every learned probability on the tape, whether or not a batch uses it.
//!
//! Burn's distributed training reduces a gradient only over the replicas that have its parameter on
//! their tapes, so the others would drift. A replica with no parameter on its tape never reports to
//! the server, and the rest would wait for it.

use burn::module::Param;
use burn::tensor::Tensor;

/// Returns `result` unchanged in value, but tied to each trainable parameter on the tape. Its backward pass then gives
/// all of `parameters` a gradient, to which this adds zero.
pub(super) fn with_parameters(result: Tensor<2>, parameters: &[Param<Tensor<1>>]) -> Tensor<2> {
    with_zero_gradient(result, parameters.iter().map(Param::val).collect())
}

/// Returns `result` unchanged in value, but with a backward pass that adds a zero gradient to each tracked tensor.
pub(super) fn with_zero_gradient(result: Tensor<2>, tensors: Vec<Tensor<1>>) -> Tensor<2> {
    let trainable = tensors.into_iter().filter(Tensor::is_tracked);
    let trainable: Vec<Tensor<1>> = trainable.map(|logits| logits.cast(result.dtype())).collect();
    if trainable.is_empty() {
        return result;
    }
    // Multiplying by zero would turn an infinite logit, or an infinite incoming gradient, into NaN.
    let first = Tensor::cat(trainable, 0).slice(0..1);
    let everywhere = Tensor::full([1], true, &first.device());
    let zero = first.mask_fill(everywhere, 0.0).to_device(&result.device());
    result + zero.unsqueeze()
}
