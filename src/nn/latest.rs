//! The log-probabilities of a layer's latest batch, kept so that `impossible_rows` can count their zeros.

use std::sync::{Mutex, PoisonError};

use burn::tensor::Tensor;

/// A layer's latest log-probabilities, `[rows, answers]`. They stay on their device until someone
/// asks about them.
#[derive(Default)]
pub(super) struct Latest(Mutex<Option<Tensor<2>>>);

/// A clone has its own record, so that validating a copy of the model does not overwrite the original's.
impl Clone for Latest {
    fn clone(&self) -> Self {
        Self(Mutex::new(self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()))
    }
}

impl Latest {
    /// Records one log-probability per row, and hands them back.
    pub(super) fn noted(&self, log_probs: Tensor<1>) -> Tensor<1> {
        self.record(&log_probs.clone().without_autodiff().unsqueeze_dim(1));
        log_probs
    }

    pub(super) fn record(&self, log_probs: &Tensor<2>) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(log_probs.clone().without_autodiff());
    }

    /// Counts the rows of the latest batch in which every log-probability is −∞. This waits for the device.
    pub(super) fn impossible_rows(&self) -> usize {
        let latest = self.clone().0.into_inner().unwrap_or_else(PoisonError::into_inner);
        match latest.as_ref().map(Tensor::dims).zip(latest) {
            None | Some(([0, _], _)) => 0,
            Some(([rows, 0], _)) => rows,
            Some(([_, answers], log_probs)) => {
                let log_probs: Vec<f64> = log_probs.into_data().iter().collect();
                log_probs.chunks(answers).filter(|row| row.iter().all(|&x| x == f64::NEG_INFINITY)).count()
            }
        }
    }
}

impl std::fmt::Debug for Latest {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("..")
    }
}
