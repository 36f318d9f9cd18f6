//! A discrete latent layer under a constraint.

use burn::module::Module;
use burn::tensor::Tensor;

use super::config::config;
use super::estimator::Estimator;
use super::probability::Rule;
use super::seeds::Seeds;
use crate::circuit::Circuit;
use crate::compile::Budget;
use crate::error::Error;
use crate::kernel::Query;
use crate::logic::{Formula, Variables};
use crate::ops::{CircuitOp, Labels};

config! {
    /// The settings of a [`Sampler`].
    SamplerConfig {
        /// It must give one circuit: `Exact`, or `Parts` for a rule that is small enough to be one part.
        estimator / with_estimator: Estimator = Estimator::Exact,
        /// The limits of the compiler.
        budget / with_budget: Budget = Budget::default(),
        /// Each call draws afresh, and this fixes the whole sequence.
        seed / with_seed: u64 = 0,
    }
}

impl SamplerConfig {
    /// The sampler of a formula, which is compiled.
    ///
    /// # Errors
    ///
    /// If the formula is not one over `variables`, the budget runs out, or the estimator gives no circuit.
    pub fn init(&self, variables: &Variables, formula: &Formula) -> Result<Sampler, Error> {
        self.layer(Rule::Formula(variables, formula))
    }

    /// The sampler of a circuit that is already compiled.
    ///
    /// # Errors
    ///
    /// If the circuit does not have exactly one root, or the estimator samples.
    pub fn init_with_circuit(&self, circuit: &Circuit) -> Result<Sampler, Error> {
        self.layer(Rule::Circuit(circuit))
    }

    fn layer(&self, rule: Rule<'_>) -> Result<Sampler, Error> {
        let circuit = rule.whole("Sampler", self.estimator, self.budget)?;
        Ok(Sampler { op: CircuitOp::new(&circuit), seeds: Seeds::new(self.seed) })
    }
}

/// Forward, an exact sample of a constraint's models. Backward, the gradient of their marginals.
///
/// This is the SIMPLE estimator (Ahmed et al., 2023), for any constraint and not only k-subsets.
#[derive(Module, Debug)]
pub struct Sampler {
    op: CircuitOp,
    #[module(skip)]
    seeds: Seeds,
}

impl Sampler {
    /// The sampler of a circuit. Each call draws afresh, and the seed fixes the whole sequence.
    ///
    /// # Errors
    ///
    /// If the circuit does not have exactly one root.
    #[deprecated(note = "use `SamplerConfig`, which also takes a formula")]
    pub fn new(circuit: &Circuit, seed: u64) -> Result<Self, Error> {
        SamplerConfig::new().with_seed(seed).init_with_circuit(circuit)
    }

    /// One model per row, as zeros and ones in the shape of the labels. An impossible row is zero.
    ///
    /// # Panics
    ///
    /// If the shapes of the [`Labels`] do not fit the variables.
    #[track_caller]
    pub fn forward(&self, labels: impl Into<Labels>) -> Tensor<2> {
        let call = self.op.call("Sampler::forward", labels.into());
        let (_, sample) = call.clone().pick(Query::Sample(self.seeds.next()));
        if !sample.device().is_autodiff() {
            return sample;
        }
        let marginals = call.values(Query::Marginals);
        if sample.dims().contains(&0) {
            return marginals;
        }
        sample + (marginals.clone() - marginals.detach())
    }
}
