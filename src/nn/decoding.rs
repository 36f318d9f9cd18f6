//! Constrained decoding on tensors: applies each row's [`Cursor`] to a batch of next-token logits.

use burn::tensor::{Tensor, TensorData};

use crate::tokens::Cursor;

impl Cursor {
    /// Adds each cursor's [`log_weights`](Self::log_weights) to its row of logits, on their device.
    ///
    /// A token that may not come next gets −∞. A row's largest weight is first subtracted from all its weights, which
    /// changes no probability and keeps the logits' precision. The rows may follow different rules. Apply this after a
    /// temperature, and before top-k or top-p, which could otherwise leave no token that is allowed.
    ///
    /// ```
    /// use burn::tensor::{Device, Tensor};
    /// use burn_amc::tokens::{Cursor, Decoder, Pattern, Vocabulary};
    ///
    /// let vocabulary = Vocabulary::new(["a", "b", "<end>"], 2)?;
    /// let decoder = Decoder::new(&vocabulary.automaton(&Pattern::regex("a*b")?)?, vocabulary.end())?;
    /// let logits = Tensor::<2>::from_floats([[3.0, 1.0, 5.0]; 2], &Device::flex());
    /// let best = Cursor::constrain(&[decoder.start(9)?, decoder.start(1)?], logits).argmax(1);
    /// assert_eq!(best.into_data().iter::<i32>().collect::<Vec<_>>(), [0, 1]);
    /// # Ok::<(), burn_amc::Error>(())
    /// ```
    ///
    /// # Shapes
    ///
    /// - logits: `[cursors, tokens]`
    /// - output: `[cursors, tokens]`
    ///
    /// # Panics
    ///
    /// If the logits have another shape.
    #[track_caller]
    pub fn constrain(cursors: &[Self], logits: Tensor<2>) -> Tensor<2> {
        // A token that is allowed must stay finite in the logits' type.
        let least = logits.dtype().finfo().map_or(f32::MIN, |own| (own.min as f32).max(f32::MIN)) / 2.0;
        let (shape, weights) =
            (logits.dims(), Vec::from_iter(cursors.iter().map(|own| own.relative_log_weights(least))));
        let tokens = weights.iter().map(Vec::len).find(|&tokens| tokens != shape[1]).unwrap_or(shape[1]);
        let expected = [cursors.len(), tokens];
        assert!(shape == expected, "Cursor::constrain: expected logits of shape {expected:?}, got {shape:?}");
        if cursors.is_empty() {
            return logits;
        }
        let (weights, device) = (weights.concat(), logits.device());
        // Shaders may assume finite arithmetic, so −∞ is written by a mask and not added.
        let is_refused = TensorData::new(weights.iter().map(|own| own.is_infinite()).collect(), shape);
        let finite = weights.iter().map(|&own| if own.is_infinite() { 0.0 } else { own });
        let finite = Tensor::from_data(TensorData::new(finite.collect(), shape), (&device, logits.dtype()));
        (logits + finite).mask_fill(Tensor::from_data(is_refused, &device), f32::NEG_INFINITY)
    }
}
