//! A lazy fold, which only runs when its formula is used, and so under the budget of that layer or compiler.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Mutex, OnceLock, PoisonError};

use super::layers::Layers;
use super::overrun::Overrun;
use crate::budget::Budget;

pub(super) type Run = dyn Fn(Budget) -> Result<Layers, Overrun> + Send + Sync + UnwindSafe + RefUnwindSafe;

/// A fold whose states are enumerated on first use, and then cached.
pub(super) struct DeferredFold {
    /// What error messages call the fold.
    pub(super) subject: &'static str,
    run: Box<Run>,
    layers: OnceLock<Layers>,
    /// The latest budget that the fold exceeded, with the error, so that it is not run under that budget again.
    failure: Mutex<Option<(Budget, Overrun)>>,
}

impl DeferredFold {
    /// Wraps `run`, which computes the fold's layers under a given budget.
    pub(super) fn new(subject: &'static str, run: Box<Run>) -> Self {
        Self { subject, run, layers: OnceLock::new(), failure: Mutex::default() }
    }

    /// Returns the fold's layers, computing them under `budget` if needed. Once found they are cached,
    /// and cost no budget.
    pub(super) fn layers(&self, budget: Budget) -> Result<&Layers, Overrun> {
        let mut failure = self.failure.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(layers) = self.layers.get() {
            return Ok(layers);
        }
        if let Some((_, overrun)) = failure.as_ref().filter(|failure| failure.0 == budget) {
            return Err(overrun.clone());
        }
        let advice = "use a narrower graph or a limit on a path's length, or raise the `Budget`";
        let layers =
            (self.run)(budget).map_err(|own| Overrun { subject: self.subject.into(), advice, ..own });
        let layers = layers.inspect_err(|overrun| *failure = Some((budget, overrun.clone())))?;
        Ok(self.layers.get_or_init(|| layers))
    }
}
