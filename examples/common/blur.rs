//! Smooths the predicted digit probabilities during the first epochs on long sums, to avoid a local optimum.
//!
//! A network that reads each digit as one too few or one too many, half the time each, gets about
//! half of the columns right, and no small step improves on that. A slight lean that way at the start
//! is enough to end there. The blur keeps such a lean from growing; it does not undo a grown one.

use burn::prelude::*;
use burn::tensor::activation::softmax;

/// Maps logits `[images, 10]` to log-probabilities in which each digit has given a quarter of its probability to each
/// neighbour. 0 and 9 keep the quarter that has nowhere to go.
pub(crate) fn blur(logits: Tensor<2>) -> Tensor<2> {
    let mut shares = [[0.0f32; 10]; 10];
    for (digit, row) in shares.iter_mut().enumerate() {
        for to in [digit.saturating_sub(1), digit, digit, (digit + 1).min(9)] {
            row[to] += 0.25;
        }
    }
    let shares = Tensor::from_floats(shares, &logits.device());
    // The floor keeps the gradient finite where a probability underflows.
    softmax(logits, 1).matmul(shares).clamp_min(1e-30).log()
}
