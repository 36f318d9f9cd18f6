//! Constraint satisfaction as a metric of `burn-train`.

use std::sync::Arc;

use burn::tensor::{IntDType, TensorReadError};
use burn::train::ClassificationOutput;
use burn::train::metric::state::{FormatOptions, NumericMetricState};
use burn::train::metric::{
    Adaptor, Metric, MetricAttributes, MetricMetadata, MetricName, Numeric, NumericAttributes, NumericEntry,
    SerializedEntry,
};

use super::CircuitOp;
use super::config::{config, inits};
use super::estimator::Estimator;
use super::rule::Source;
use crate::circuit::Circuit;
use crate::compile::Budget;
use crate::error::Error;
use crate::explain::Conjuncts;
use crate::ops::Labels;

config! {
    /// The settings of a [`SatisfactionMetric`]. The metric compiles nothing, so they do not change its value.
    ///
    /// ```
    /// use burn::train::metric::Metric;
    /// use burn_amc::{Variables, nn::SatisfactionMetricConfig};
    ///
    /// let mut vars = Variables::new();
    /// let [x, y] = vars.booleans(["x", "y"]);
    /// let metric = SatisfactionMetricConfig::new().init(&vars, &(x | y))?;
    /// assert_eq!(metric.name().as_str(), "Satisfaction");
    /// # Ok::<(), burn_amc::Error>(())
    /// ```
    SatisfactionMetricConfig {
        /// Only matters to `init_with_circuit`, where `Parts` is needed for a circuit with several roots.
        estimator / with_estimator: Estimator = Estimator::Exact,
        /// Has no effect, since the metric compiles nothing. It is here so that every layer's config has the same keys.
        budget / with_budget: Budget = Budget::default(),
    }
}

inits!(SatisfactionMetricConfig -> SatisfactionMetric);

impl SatisfactionMetricConfig {
    fn build(&self, source: Source<'_>) -> Result<SatisfactionMetric, Error> {
        if let Source::Circuit(circuit) = source {
            super::RuleConfig::of(self.estimator, self.budget, None).unchecked(Source::Circuit(circuit))?;
        }
        let conjuncts = Conjuncts::new(source.variables(), &source.formula())?;
        let unconstrained = CircuitOp::new(&Circuit::tautology(source.variables()));
        Ok(SatisfactionMetric { conjuncts, unconstrained, state: NumericMetricState::default() })
    }
}

/// The percentage of rows whose prediction satisfies a constraint.
///
/// A row's prediction gives each variable its most probable value, without regard to the constraint.
/// The rule is evaluated as a formula, so it may be far too big to compile.
///
/// ```
/// use burn::prelude::*;
/// use burn::train::metric::Metric;
/// use burn_amc::{Variables, nn::SatisfactionMetricConfig};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let metric = SatisfactionMetricConfig::new().init(&vars, &(x | y))?; // Pass it to your learner's `metric_valid_numeric`.
/// println!("{}", metric.name());
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Clone)]
pub struct SatisfactionMetric {
    conjuncts: Conjuncts,
    unconstrained: CircuitOp,
    state: NumericMetricState,
}

/// A batch of predictions for a [`SatisfactionMetric`]. A `ClassificationOutput` supplies its output as logits.
///
/// ```
/// use burn::prelude::*;
/// use burn_amc::{Labels, nn::SatisfactionInput};
///
/// let input = SatisfactionInput::new(Labels::probs(Tensor::from_floats([[0.9, 0.2]], &Device::flex())));
/// ```
#[derive(Debug, Clone)]
pub struct SatisfactionInput(Labels);

impl SatisfactionInput {
    /// Wraps a batch of a network's outputs. A plain tensor is taken as logits.
    pub fn new(labels: impl Into<Labels>) -> Self {
        Self(labels.into())
    }
}

impl Adaptor<SatisfactionInput> for ClassificationOutput {
    fn adapt(&self) -> SatisfactionInput {
        SatisfactionInput::new(self.output.clone())
    }
}

impl SatisfactionMetric {
    /// Builds the metric from a compiled circuit.
    ///
    /// # Errors
    ///
    /// If the circuit does not have exactly one root.
    #[deprecated(note = "use `SatisfactionMetricConfig`, which also takes a formula")]
    pub fn new(circuit: &Circuit) -> Result<Self, Error> {
        SatisfactionMetricConfig::new().init_with_circuit(circuit)
    }

    fn format(&self) -> FormatOptions {
        FormatOptions::new(self.name()).unit("%").precision(2)
    }
}

impl Metric for SatisfactionMetric {
    type Input = SatisfactionInput;

    fn name(&self) -> MetricName {
        Arc::new("Satisfaction".to_owned())
    }

    fn attributes(&self) -> MetricAttributes {
        NumericAttributes { unit: Some("%".to_owned()), higher_is_better: true }.into()
    }

    fn update(
        &mut self,
        input: &SatisfactionInput,
        _: &MetricMetadata,
    ) -> Result<SerializedEntry, TensorReadError> {
        let skipped = input.0.skipped.clone().filter(|_| input.0.rows() > 0);
        let skipped =
            skipped.map_or(Ok(0.0), |skipped| skipped.cast(IntDType::I32).sum().try_into_scalar::<f64>())?;
        let rows = input.0.rows() - skipped as usize;
        if rows > 0 {
            let prediction = self.unconstrained.most_probable(input.0.clone());
            let satisfied = self
                .conjuncts
                .models_among(&Vec::from_iter(prediction.try_into_data()?.iter()), input.0.rows());
            self.state.update(100.0 * satisfied as f64 / rows as f64, rows);
        }
        Ok(self.state.compute_update(self.format()))
    }

    fn compute(&mut self) -> Result<SerializedEntry, TensorReadError> {
        Ok(self.state.compute_final(self.format()))
    }

    fn clear(&mut self) {
        self.state.reset();
    }
}

impl Numeric for SatisfactionMetric {
    fn value(&self) -> Option<NumericEntry> {
        Some(self.state.current_value())
    }

    fn running_value(&self) -> Option<NumericEntry> {
        Some(self.state.running_value())
    }

    fn final_value(&self) -> NumericEntry {
        self.state.final_value()
    }
}
