//! The probability of a formula, given the rule.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::{ConstrainedOutput, Mixture, Source};
use crate::error::Error;
use crate::logic::{Formula, Variable};
use crate::nn::probability::{Probability, Rule};
use crate::ops::zeros;

/// A formula that is ready to be asked about: see [`ConstrainedOutput::event`].
#[derive(Debug, Clone)]
pub struct Event {
    /// Of the rule, with one more variable that tells whether the formula holds.
    probability: Probability,
    holds: Variable,
    source: Arc<Source>,
}

impl ConstrainedOutput {
    /// Compiles a formula together with the rule, for [`log_prob`](Self::log_prob). Do so once: the
    /// event serves this layer and its clones, whatever they learn.
    ///
    /// # Errors
    ///
    /// If the formula is not one over the layer's variables, or the budget runs out.
    pub fn event(&self, formula: impl Into<Formula>) -> Result<Event, Error> {
        let (formula, constraint) = (formula.into(), self.probability.constraint());
        // It must not mistake a variable that was declared since for the new one.
        formula.check(constraint.variables())?;
        let rule = self.source.rule.clone().unwrap_or_else(|| match constraint.factors() {
            Some(factors) => factors.parts.formula(),
            None => constraint.circuit().formula(Formula::from),
        });
        let mut variables = constraint.variables().clone();
        let holds = variables.boolean("the event");
        let rule = Formula::all(rule.conjuncts().into_iter().chain([holds.iff(formula)]));
        let probability = self.source.probability(Rule::Formula(&variables, &rule))?;
        Ok(Event { probability, holds, source: self.source.clone() })
    }

    /// The log-probability of an event given the rule and the evidence, `[batch]`. It is
    /// differentiable, and as exact as the layer's estimator.
    ///
    /// ```
    /// use burn::tensor::{Device, Tensor};
    /// use burn_amc::{Variables, nn::ConstrainedOutputConfig};
    ///
    /// let mut vars = Variables::new();
    /// let [a, b] = vars.booleans(["a", "b"]);
    /// let layer = ConstrainedOutputConfig::new().init(&vars, &(a | b))?;
    /// let both = layer.event(a & b)?;
    /// let p = layer.log_prob(&both, Tensor::<2>::zeros([1, 2], &Device::flex())).exp();
    /// assert!((p.into_scalar::<f32>() - 1.0 / 3.0).abs() < 1e-6);
    /// # Ok::<(), burn_amc::Error>(())
    /// ```
    #[track_caller]
    pub fn log_prob(&self, event: &Event, labels: impl Into<Mixture>) -> Tensor<1> {
        const FUNCTION: &str = "ConstrainedOutput::log_prob";
        assert!(Arc::ptr_eq(&event.source, &self.source), "{FUNCTION}: the event is one of another layer");
        let mixture = self.scored(labels);
        let (rows, device) = (mixture.stacked.rows(), mixture.stacked.tensor.device());
        let yes = if rows == 0 { zeros([0, 1], &device) } else { Tensor::ones([rows, 1], &device) };
        let labels = mixture.stacked.clone().given(&[event.holds], yes).conditional_on(-1);
        mixture.log_mean(FUNCTION, &self.probability, event.probability.unrecorded(FUNCTION, labels))
    }
}
