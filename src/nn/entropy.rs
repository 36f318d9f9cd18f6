//! The entropy regulariser.

use burn::module::Module;
use burn::nn::loss::Reduction;
use burn::tensor::Tensor;

use super::estimator::check_one_root;
use super::losses::reduce;
use crate::circuit::Circuit;
use crate::error::Error;
use crate::kernel::Query;
use crate::ops::{CircuitOp, Labels};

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
    pub fn new(circuit: &Circuit) -> Result<Self, Error> {
        check_one_root(circuit)?;
        Ok(Self { op: CircuitOp::new(circuit) })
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
