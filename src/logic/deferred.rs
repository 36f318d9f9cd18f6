//! A fold that is only run once its formula is used, and so under the budget of whatever uses it.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Mutex, OnceLock, PoisonError};

use super::Formula;
use super::formula::{Operator, Overrun};
use super::layers::Layers;
use crate::budget::Budget;

type Run = dyn Fn(Budget) -> Result<Layers, Overrun> + Send + Sync + UnwindSafe + RefUnwindSafe;

pub(super) struct DeferredFold {
    /// Its name in an error.
    pub(super) subject: &'static str,
    run: Box<Run>,
    layers: OnceLock<Layers>,
    /// The latest budget that it passed, so that it is not run under that one again.
    failure: Mutex<Option<(Budget, Overrun)>>,
}

impl Formula {
    /// The formula of the layers that `run` finds under a budget.
    pub(super) fn deferred(
        subject: &'static str,
        run: impl Fn(Budget) -> Result<Layers, Overrun> + Send + Sync + UnwindSafe + RefUnwindSafe + 'static,
    ) -> Self {
        let fold =
            DeferredFold { subject, run: Box::new(run), layers: OnceLock::new(), failure: Mutex::default() };
        Self::new(Operator::Deferred(Box::new(fold)), Vec::new())
    }
}

impl DeferredFold {
    /// Its layers. Once they have been found they are kept, and cost no budget.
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
