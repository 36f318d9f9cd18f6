//! The probability of a formula, given the rule.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::{Conditioned, Prepared, Rule, Source};
use crate::error::Error;
use crate::kernel::QueryKind;
use crate::logic::{Formula, Variable};
use crate::ops::{Target, integers};

/// A formula that is ready to be asked about: see [`Rule::event`].
#[derive(Debug, Clone)]
pub struct Event {
    /// The rule, with one more variable that tells whether the formula holds.
    extended: Arc<Prepared>,
    holds: Variable,
    rule: Arc<Prepared>,
}

impl Rule {
    /// Compiles a formula together with the rule, for [`Conditioned::log_prob_of_event`]. Do so once:
    /// the event serves this rule and its clones, whatever they learn. Under `Estimator::Parts` the two are
    /// split afresh, so an event too large for one part is estimated even if the rule alone is exact.
    ///
    /// # Errors
    ///
    /// If the formula is not one over the rule's variables, or the budget runs out.
    pub fn event(&self, formula: impl Into<Formula>) -> Result<Event, Error> {
        let (formula, rule, mut variables) = (formula.into(), &self.prepared, self.variables().clone());
        // It must not mistake a variable that was declared since for the new one.
        formula.check(&variables)?;
        let holds = variables.boolean("the event");
        let both = Formula::all(rule.formula().conjuncts().into_iter().chain([holds.iff(formula)]));
        let source = Source::Formula(&variables, &both);
        let extended = Prepared::new(&rule.config, source, rule.scores.clone(), rule.seeds.clone())?;
        Ok(Event { extended: Arc::new(extended), holds, rule: rule.clone() })
    }
}

impl Conditioned {
    /// The log-probability that a formula holds, `[batch]`.
    ///
    /// ```
    /// use burn::tensor::{Device, Tensor};
    /// use burn_amc::{RuleConfig, Variables};
    ///
    /// let mut vars = Variables::new();
    /// let [a, b] = vars.booleans(["a", "b"]);
    /// let rule = RuleConfig::new().init(&vars, &(a | b))?;
    /// let both = rule.event(a & b)?;
    /// let p = rule.condition(Tensor::<2>::zeros([1, 2], &Device::flex())).log_prob_of_event(&both).exp();
    /// assert!((p.into_scalar::<f32>() - 1.0 / 3.0).abs() < 1e-6);
    /// # Ok::<(), burn_amc::Error>(())
    /// ```
    #[track_caller]
    pub fn log_prob_of_event(&self, event: &Event) -> Tensor<1> {
        let is_own = Arc::ptr_eq(&event.rule, &self.rule.prepared);
        assert!(is_own, "{}: the event is one of another layer or rule", self.function);
        let mut extended = self.clone();
        extended.rule.prepared = event.extended.clone();
        let request = extended.request(QueryKind::LogProb);
        let (rows, device) = (request.labels.rows(), request.labels.tensor.device());
        extended.log_ratio(
            request,
            Target::Answers(vec![event.holds], integers(vec![1; rows], [rows, 1], &device), -1),
        )
    }
}
