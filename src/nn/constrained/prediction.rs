//! Each row's most probable model: from the rule's circuit if it has one, and else by a search.

use std::sync::Arc;

use burn::tensor::{Int, Tensor};

use crate::compile::{Budget, Compiler, Finder};
use crate::error::Result;
use crate::kernel::{Logic, Query};
use crate::logic::Formula;
use crate::nn::probability::Probability;
use crate::ops::{Labels, from_values};

/// What is known of one row's prediction.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Outcome {
    /// It satisfies the rule, and no output that does is more probable.
    Best,
    /// It satisfies the rule. It is the best that the search found within its steps.
    Valid,
    /// No output with a positive probability satisfies the rule, or the row has a NaN.
    NoModel,
    /// The search found neither an output nor a proof that there is none.
    OutOfBudget,
}

impl Outcome {
    pub(super) fn of(has_output: bool, is_final: bool) -> Self {
        match (has_output, is_final) {
            (true, true) => Self::Best,
            (true, false) => Self::Valid,
            (false, true) => Self::NoModel,
            (false, false) => Self::OutOfBudget,
        }
    }
}

/// The predictions of a batch.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Prediction {
    /// `[batch, predicted variables]`, with −1 throughout a row that has no output.
    pub values: Tensor<2, Int>,
    /// One per row.
    pub outcomes: Vec<Outcome>,
}

#[derive(Debug, Clone)]
pub(super) struct Predictor {
    /// For a rule without a circuit.
    finder: Option<Arc<Finder>>,
    steps: u64,
}

impl Predictor {
    /// `rule` is the formula of `probability`, unless that came as a circuit.
    pub(super) fn new(
        rule: Option<&Formula>,
        probability: &Probability,
        budget: Budget,
        steps: u64,
    ) -> Result<Self> {
        let formula = match (probability.constraint().logic(), rule) {
            (Logic::Formula(_) | Logic::Parts(_), Some(formula)) => formula.clone(),
            (Logic::Parts(factors), None) => factors.parts.formula(),
            _ => return Ok(Self { finder: None, steps }),
        };
        let finder = Compiler::new().with_budget(budget).finder(probability.variables(), &formula)?;
        Ok(Self { finder: Some(Arc::new(finder)), steps })
    }

    /// Each variable's value, and the outcomes if it took a search.
    #[track_caller]
    pub(super) fn models(
        &self,
        function: &str,
        probability: &Probability,
        labels: Labels,
    ) -> (Tensor<2, Int>, Option<Vec<Outcome>>) {
        let (device, shape) = (labels.tensor.device(), [labels.rows(), probability.variables().len()]);
        let call = probability.call(function, labels);
        let Some(finder) = &self.finder else {
            return (call.pick(Query::MostProbable).0, None);
        };
        let mut values: Vec<i32> = Vec::with_capacity(shape[0] * shape[1]);
        let outcomes = call.search(finder, self.steps).into_iter().map(|found| {
            values.extend(
                (0..shape[1]).map(|variable| found.model.as_ref().map_or(-1, |model| model[variable] as i32)),
            );
            Outcome::of(found.model.is_some(), found.is_final)
        });
        let outcomes = Some(outcomes.collect());
        (from_values(values, shape, &device), outcomes)
    }

    /// The same, with the outcomes in any case. This waits for the device.
    #[track_caller]
    pub(super) fn predict(&self, function: &str, probability: &Probability, labels: Labels) -> Prediction {
        let (values, outcomes) = self.models(function, probability, labels.clone());
        let exact = |has_model: bool| Outcome::of(has_model, true);
        let outcomes = outcomes.unwrap_or_else(|| match values.dims() {
            [0, _] => Vec::new(),
            [rows, 0] => vec![exact(!probability.constraint().circuit().is_false()); rows],
            _ => values
                .clone()
                .slice_dim(1, 0..1)
                .into_data()
                .iter::<i32>()
                .map(|first| exact(first >= 0))
                .collect(),
        });
        Prediction { values, outcomes }
    }
}
