//! A discrete latent layer under a constraint.

use burn::module::Module;
use burn::tensor::Tensor;

use super::estimator::check_one_root;
use super::seeds::Seeds;
use crate::circuit::Circuit;
use crate::error::Error;
use crate::kernel::Query;
use crate::ops::{CircuitOp, Labels};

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
    pub fn new(circuit: &Circuit, seed: u64) -> Result<Self, Error> {
        check_one_root(circuit)?;
        Ok(Self { op: CircuitOp::new(circuit), seeds: Seeds::new(seed) })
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
