//! The entropy regulariser.

use burn::module::Module;
use burn::nn::loss::Reduction;
use burn::tensor::Tensor;

use super::config::config;
use super::estimator::Estimator;
use super::losses::reduce;
use super::probability::Rule;
use crate::circuit::Circuit;
use crate::compile::Budget;
use crate::error::Error;
use crate::kernel::Query;
use crate::logic::{Formula, Variables};
use crate::ops::{CircuitOp, Labels};

config! {
    /// The settings of an [`EntropyRegularizer`].
    EntropyRegularizerConfig {
        /// It must give one circuit: `Exact`, or `Parts` for a rule that is small enough to be one part.
        estimator / with_estimator: Estimator = Estimator::Exact,
        /// The limits of the compiler.
        budget / with_budget: Budget = Budget::default(),
    }
}

impl EntropyRegularizerConfig {
    /// The regulariser of a formula, which is compiled.
    ///
    /// # Errors
    ///
    /// If the formula is not one over `variables`, the budget runs out, or the estimator gives no circuit.
    pub fn init(&self, variables: &Variables, formula: &Formula) -> Result<EntropyRegularizer, Error> {
        self.layer(Rule::Formula(variables, formula))
    }

    /// The regulariser of a circuit that is already compiled.
    ///
    /// # Errors
    ///
    /// If the circuit does not have exactly one root, or the estimator samples.
    pub fn init_with_circuit(&self, circuit: &Circuit) -> Result<EntropyRegularizer, Error> {
        self.layer(Rule::Circuit(circuit))
    }

    fn layer(&self, rule: Rule<'_>) -> Result<EntropyRegularizer, Error> {
        let circuit = rule.whole("EntropyRegularizer", self.estimator, self.budget)?;
        Ok(EntropyRegularizer { op: CircuitOp::new(&circuit) })
    }
}

/// A loss that makes a network confident among the outputs that satisfy a constraint: the
/// [`entropy`](CircuitOp::entropy) of its distribution, given the constraint.
///
/// # Panics
///
/// Its functions panic if the shapes of the [`Labels`] do not fit the variables.
#[derive(Module, Debug)]
pub struct EntropyRegularizer {
    op: CircuitOp,
}

impl EntropyRegularizer {
    /// The regulariser of a circuit.
    ///
    /// # Errors
    ///
    /// If the circuit does not have exactly one root.
    #[deprecated(note = "use `EntropyRegularizerConfig`, which also takes a formula")]
    pub fn new(circuit: &Circuit) -> Result<Self, Error> {
        EntropyRegularizerConfig::new().init_with_circuit(circuit)
    }

    /// The loss of a batch, `[1]`.
    #[track_caller]
    pub fn forward(&self, labels: impl Into<Labels>, reduction: Reduction) -> Tensor<1> {
        let labels = labels.into();
        reduce(self.losses("EntropyRegularizer::forward", labels.clone()), labels, reduction)
    }

    /// The loss of each row, `[batch]`.
    #[track_caller]
    pub fn forward_no_reduction(&self, labels: impl Into<Labels>) -> Tensor<1> {
        self.losses("EntropyRegularizer::forward_no_reduction", labels.into())
    }

    #[track_caller]
    fn losses(&self, function: &str, labels: Labels) -> Tensor<1> {
        self.op.call(function, labels).values(Query::Entropy).squeeze_dim(1)
    }
}
