//! The semantic loss.

use burn::module::Module;
use burn::nn::loss::Reduction;
use burn::tensor::Tensor;

use super::config::config;
use super::estimator::Estimator;
use super::losses::{reduce, surprisal};
use super::probability::{Probability, Rule};
use super::seeds::Seeds;
use crate::circuit::Circuit;
use crate::compile::Budget;
use crate::error::Error;
use crate::logic::{Formula, Variables};
use crate::ops::{Labels, Positions};

config! {
    /// The settings of a [`SemanticLoss`].
    SemanticLossConfig {
        /// How the rule's probability is found.
        estimator / with_estimator: Estimator = Estimator::Exact,
        /// Whether an impossible row has the loss zero, not ∞. Its gradient is zero either way.
        zero_infinity / with_zero_infinity: bool = false,
        /// The limits of the compiler.
        budget / with_budget: Budget = Budget::default(),
        /// The seed of a sampling estimator.
        seed / with_seed: u64 = 0,
    }
}

impl SemanticLossConfig {
    /// The loss of a formula, which is compiled as far as the estimator needs.
    ///
    /// # Errors
    ///
    /// If the formula is not one over `variables`, the budget runs out, or there are no samples.
    pub fn init(&self, variables: &Variables, formula: &Formula) -> Result<SemanticLoss, Error> {
        self.layer(Rule::Formula(variables, formula))
    }

    /// The loss of formulas that must all hold. With [`Estimator::Parts`] each is one part.
    ///
    /// # Errors
    ///
    /// As [`init`](Self::init).
    pub fn init_with_parts(&self, variables: &Variables, parts: &[Formula]) -> Result<SemanticLoss, Error> {
        self.layer(Rule::Parts(variables, parts))
    }

    /// The loss of a circuit that is already compiled. With [`Estimator::Parts`] each root is one part.
    ///
    /// # Errors
    ///
    /// If another estimator gets a circuit that does not have exactly one root, or no samples.
    pub fn init_with_circuit(&self, circuit: &Circuit) -> Result<SemanticLoss, Error> {
        self.layer(Rule::Circuit(circuit))
    }

    fn layer(&self, rule: Rule<'_>) -> Result<SemanticLoss, Error> {
        let probability = Probability::new(rule, self.estimator, self.budget, Seeds::new(self.seed))?;
        Ok(SemanticLoss { probability, zero_infinity: self.zero_infinity })
    }
}

/// `−log P(φ)`: how unlikely a network's outputs are to satisfy a constraint (Xu et al., 2018).
///
/// ```
/// use burn::{nn::loss::Reduction, tensor::{Device, Tensor}};
/// use burn_amc::{SemanticLossConfig, Variables};
///
/// let mut vars = Variables::new();
/// let [a, b] = vars.booleans(["a", "b"]);
/// let semantic = SemanticLossConfig::new().init(&vars, &(a | b))?;
/// let loss = semantic.forward(Tensor::<2>::zeros([8, 2], &Device::flex()), Reduction::Mean);
/// assert!((loss.into_scalar::<f32>() + 0.75f32.ln()).abs() < 1e-6);
/// # Ok::<(), burn_amc::Error>(())
/// ```
///
/// # Panics
///
/// Its functions panic if the shapes of the [`Labels`] do not fit the variables.
#[derive(Module, Debug)]
pub struct SemanticLoss {
    #[module(skip)]
    probability: Probability,
    zero_infinity: bool,
}

impl SemanticLoss {
    /// The loss of a batch, `[1]`. A plain tensor is taken as logits.
    #[track_caller]
    pub fn forward(&self, labels: impl Into<Labels>, reduction: Reduction) -> Tensor<1> {
        let labels = labels.into();
        reduce(self.losses("SemanticLoss::forward", labels.clone()), labels, reduction)
    }

    /// The loss of each row, `[batch]`.
    #[track_caller]
    pub fn forward_no_reduction(&self, labels: impl Into<Labels>) -> Tensor<1> {
        self.losses("SemanticLoss::forward_no_reduction", labels.into())
    }

    /// The loss at every position, as one column.
    #[track_caller]
    pub fn forward_at<const D: usize>(&self, positions: Positions<D>) -> Tensor<D> {
        positions.grid.arranged(self.losses("SemanticLoss::forward_at", positions.labels).unsqueeze_dim(1))
    }

    /// For each column of the labels, its literal's probability given the rule and the evidence.
    ///
    /// They are zero in an impossible row. Those of several parts or of samples have no gradient.
    #[track_caller]
    pub fn marginals(&self, labels: impl Into<Labels>) -> Tensor<2> {
        self.probability.marginals("SemanticLoss::marginals", labels.into())
    }

    /// How many parts the rule is in: one, unless [`Estimator::Parts`] had to split it.
    pub fn part_count(&self) -> usize {
        self.probability.part_count()
    }

    /// How many rows of the latest batch were impossible, or were missed by every sample and flip.
    ///
    /// This waits for the device.
    pub fn impossible_rows(&self) -> usize {
        self.probability.impossible_rows()
    }

    #[track_caller]
    fn losses(&self, function: &str, labels: Labels) -> Tensor<1> {
        surprisal(self.probability.log(function, labels), self.zero_infinity)
    }
}
