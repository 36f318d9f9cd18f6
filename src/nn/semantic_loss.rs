//! The semantic loss.

use burn::module::Module;
use burn::nn::loss::Reduction;
use burn::tensor::Tensor;

use super::config::config;
use super::estimator::{Estimator, Probability};
use super::losses::{reduce, surprisal};
use super::seeds::Seeds;
use crate::circuit::Circuit;
use crate::compile::Budget;
use crate::error::Error;
use crate::logic::{Formula, Variables};
use crate::ops::Labels;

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
    /// The loss of a formula, which is compiled if the estimator is exact.
    ///
    /// # Errors
    ///
    /// If the formula is not one over `variables`, the budget runs out, or there are no samples.
    pub fn init(&self, variables: &Variables, formula: &Formula) -> Result<SemanticLoss, Error> {
        let probability =
            Probability::of_formula(variables, formula, self.estimator, self.budget, Seeds::new(self.seed))?;
        Ok(SemanticLoss { probability, zero_infinity: self.zero_infinity })
    }

    /// The loss of a circuit that is already compiled.
    ///
    /// # Errors
    ///
    /// If the circuit does not have exactly one root, or there are no samples.
    pub fn init_with_circuit(&self, circuit: &Circuit) -> Result<SemanticLoss, Error> {
        let probability = Probability::of_circuit(circuit, self.estimator, Seeds::new(self.seed))?;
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
        reduce(self.losses("SemanticLoss::forward", labels.into()), reduction)
    }

    /// The loss of each row, `[batch]`.
    #[track_caller]
    pub fn forward_no_reduction(&self, labels: impl Into<Labels>) -> Tensor<1> {
        self.losses("SemanticLoss::forward_no_reduction", labels.into())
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
