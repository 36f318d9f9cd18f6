//! Constraint satisfaction as a metric of `burn-train`.

use std::sync::Arc;

use burn::tensor::TensorReadError;
use burn::train::ClassificationOutput;
use burn::train::metric::state::{FormatOptions, NumericMetricState};
use burn::train::metric::{
    Adaptor, Metric, MetricAttributes, MetricMetadata, MetricName, Numeric, NumericAttributes, NumericEntry,
    SerializedEntry,
};

use super::config::config;
use super::estimator::Estimator;
use super::probability::Rule;
use crate::circuit::Circuit;
use crate::compile::Budget;
use crate::error::Error;
use crate::logic::{Formula, Variables};
use crate::ops::{CircuitOp, Labels};

config! {
    /// The settings of a [`SatisfactionMetric`].
    SatisfactionMetricConfig {
        /// It must give one circuit: `Exact`, or `Parts` for a rule that is small enough to be one part.
        estimator / with_estimator: Estimator = Estimator::Exact,
        /// The limits of the compiler.
        budget / with_budget: Budget = Budget::default(),
    }
}

impl SatisfactionMetricConfig {
    /// The metric of a formula, which is compiled.
    ///
    /// # Errors
    ///
    /// If the formula is not one over `variables`, the budget runs out, or the estimator gives no circuit.
    pub fn init(&self, variables: &Variables, formula: &Formula) -> Result<SatisfactionMetric, Error> {
        self.layer(Rule::Formula(variables, formula))
    }

    /// The metric of a circuit that is already compiled.
    ///
    /// # Errors
    ///
    /// If the circuit does not have exactly one root, or the estimator samples.
    pub fn init_with_circuit(&self, circuit: &Circuit) -> Result<SatisfactionMetric, Error> {
        self.layer(Rule::Circuit(circuit))
    }

    fn layer(&self, rule: Rule<'_>) -> Result<SatisfactionMetric, Error> {
        let circuit = rule.whole("SatisfactionMetric", self.estimator, self.budget)?;
        let unconstrained = CircuitOp::new(&Circuit::tautology(circuit.variables()));
        Ok(SatisfactionMetric {
            constraint: CircuitOp::new(&circuit),
            unconstrained,
            state: NumericMetricState::default(),
        })
    }
}

/// The percentage of rows whose prediction satisfies a constraint.
///
/// A row's prediction gives each variable its most probable value, without regard to the constraint.
#[derive(Clone)]
pub struct SatisfactionMetric {
    constraint: CircuitOp,
    unconstrained: CircuitOp,
    state: NumericMetricState,
}

/// What a [`SatisfactionMetric`] reads. A `ClassificationOutput` supplies its output as logits.
#[derive(Debug, Clone)]
pub struct SatisfactionInput(Labels);

impl SatisfactionInput {
    /// A batch of a network's outputs.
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
    /// The metric of a circuit.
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
        let skipped = skipped.map_or(Ok(0.0), |skipped| skipped.int().sum().try_into_scalar::<f64>())?;
        let rows = input.0.rows() - skipped as usize;
        if rows > 0 {
            let prediction = self.unconstrained.most_probable(input.0.clone());
            let satisfied = self.constraint.accepts(prediction).int().sum().try_into_scalar::<f64>()?;
            self.state.update(100.0 * satisfied / rows as f64, rows);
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
