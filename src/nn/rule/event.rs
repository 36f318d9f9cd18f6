//! The probability of a formula, given the rule.

use std::sync::Arc;

use burn::tensor::Tensor;

use super::{Conditioned, Prepared, Rule, Source};
use crate::error::Error;
use crate::kernel::{PartWeights, QueryKind, Tables};
use crate::logic::Formula;
use crate::logic::automata::Reach;
use crate::ops::{Target, integers};

/// A formula that was prepared with a rule, so that its probability can be asked for: see [`Rule::event`].
///
/// ```
/// use burn::prelude::*;
/// use burn_amc::{RuleConfig, Variables};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let rule = RuleConfig::new().init(&vars, &(x | y))?;
/// let both = rule.event(x & y)?; // This compiles, so keep it.
/// let log_prob = rule.condition(Tensor::<2>::zeros([1, 2], &Device::flex())).log_prob_of_event(&both);
/// assert!((log_prob.exp().into_scalar::<f32>() - 1.0 / 3.0).abs() < 1e-6);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Event {
    /// The rule, with one more variable that tells whether the formula holds.
    extended: Arc<Prepared>,
    rule: Arc<Prepared>,
}

impl Rule {
    /// Compiles a formula together with the rule, for [`Conditioned::log_prob_of_event`].
    ///
    /// Do so once: the event serves this rule and its clones, whatever they learn. Under `Estimator::Parts` the two are
    /// split afresh, so an event too large for one part is estimated even if the rule alone is exact.
    /// `PartWeights::Each` does not fit the new parts, which then use `PartWeights::FromRule`.
    ///
    /// Under a rule of automata, an event that is made of automata needs no compiling. Any other is compiled with
    /// the unrolled rule, which an open sequence, predicted scores and a rule [per row](Self::per_row) do not allow.
    ///
    /// # Errors
    ///
    /// If the formula is not one over the rule's variables, or the budget runs out.
    pub fn event(&self, formula: impl Into<Formula>) -> Result<Event, Error> {
        let (formula, rule, mut variables) = (formula.into(), &self.prepared, self.variables().clone());
        let merged = formula.merged(rule.config.budget);
        let reading = merged
            .as_ref()
            .unwrap_or(&formula)
            .as_reading()
            .filter(|own| own.variables == variables.as_slice());
        if let Some((automata, reading)) = rule.constraint.automata().zip(reading) {
            let (own, reach) = (&automata.tables, Reach::of(variables.as_slice(), rule.config.budget));
            let tables = reading.table.deciding().and_then(|event| {
                own.lowered.iter().map(|own| own.table.product(&event, reach).map(Arc::new)).collect()
            });
            let tables = tables.map_err(|fault| fault.error("the product of the rule and the event"))?;
            let tables =
                Tables::new(&own.declared, tables, own.is_per_row, own.scores.clone()).with_event(true);
            let extended = rule.with_tables(tables, rule.rows.as_deref().unwrap_or_default());
            return Ok(Event { extended: Arc::new(extended), rule: rule.clone() });
        }
        if rule.rows.is_some() {
            return Err(Error::Invalid(
                "an event of a rule with an automaton for each row must be made of automata".into(),
            ));
        }
        // Check the formula first, or a variable declared after the rule could be mistaken for the one added below.
        formula.laid_out(&variables, rule.config.budget)?;
        let holds = variables.boolean("the event");
        let both = Formula::all(rule.formula().conjuncts().into_iter().chain([holds.iff(formula)]));
        let source = Source::Formula(&variables, &both);
        let mut config = rule.config.clone();
        if let PartWeights::Each(_) = config.part_weights {
            config.part_weights = PartWeights::FromRule;
        }
        let extended = Prepared::new(&config, source, rule.scores.clone(), rule.seeds.clone())?;
        Ok(Event { extended: Arc::new(extended), rule: rule.clone() })
    }
}

impl Conditioned {
    /// The log-probability that an event's formula holds, given the rule.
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
    ///
    /// # Shapes
    ///
    /// - output: `[batch]`
    #[track_caller]
    pub fn log_prob_of_event(&self, event: &Event) -> Tensor<1> {
        let is_own = Arc::ptr_eq(&event.rule, &self.rule.prepared);
        assert!(is_own, "{}: the event is one of another layer or rule", self.function);
        let mut extended = self.clone();
        extended.rule.prepared = event.extended.clone();
        let request = extended.request(QueryKind::LogProb);
        let (rows, device) = (request.labels.rows(), request.labels.tensor.device());
        let holds = request.constraint.variables().as_slice().last().into_iter().copied().collect();
        extended.log_ratio(request, Target::Answers(holds, integers(vec![1; rows], [rows, 1], &device), -1))
    }
}
