//! An output layer that cannot break its constraint.

use burn::module::Module;
use burn::nn::loss::Reduction;
use burn::tensor::{Int, Tensor, TensorData};

use super::estimator::check_one_root;
use super::losses::{reduce, surprisal};
use crate::circuit::Circuit;
use crate::error::Error;
use crate::kernel::Query;
use crate::logic::Variable;
use crate::ops::{CircuitOp, Labels};

/// A network's distribution, conditioned on a constraint: every prediction satisfies it.
///
/// Targets and predictions are `[batch, predicted variables]`: one value for each variable that is
/// not [`given`](Labels::given), in the order of declaration.
///
/// ```
/// use burn::tensor::{Device, Tensor};
/// use burn_amc::{Variables, compile, logic::exactly, nn::ConstrainedOutput};
///
/// let mut vars = Variables::new();
/// let bits = vars.boolean_vec("bit", 3);
/// let layer = ConstrainedOutput::new(&compile(&vars, &exactly(2, &bits))?)?;
/// let logits = Tensor::<2>::from_floats([[-1.0, -3.0, -2.0]], &Device::flex());
/// assert_eq!(layer.predict(logits).into_data().iter::<i32>().collect::<Vec<_>>(), [1, 0, 1]);
/// # Ok::<(), burn_amc::Error>(())
/// ```
///
/// # Panics
///
/// Its functions panic if the shapes of their tensors do not fit the variables.
#[derive(Module, Debug)]
pub struct ConstrainedOutput {
    op: CircuitOp,
    zero_infinity: bool,
}

impl ConstrainedOutput {
    /// The layer of a circuit.
    ///
    /// # Errors
    ///
    /// If the circuit does not have exactly one root.
    pub fn new(circuit: &Circuit) -> Result<Self, Error> {
        check_one_root(circuit)?;
        Ok(Self { op: CircuitOp::new(circuit), zero_infinity: false })
    }

    /// Whether a target that breaks the constraint has the loss zero, not ∞. Its gradient is zero
    /// either way.
    pub fn with_zero_infinity(self, zero_infinity: bool) -> Self {
        Self { zero_infinity, ..self }
    }

    /// The loss of a batch, `[1]`: see [`forward_no_reduction`](Self::forward_no_reduction).
    #[track_caller]
    pub fn forward(
        &self,
        labels: impl Into<Labels>,
        targets: Tensor<2, Int>,
        reduction: Reduction,
    ) -> Tensor<1> {
        reduce(self.losses("ConstrainedOutput::forward", labels.into(), targets), reduction)
    }

    /// `−log P(target | φ)` for each row, `[batch]`. A negative target is summed over: any value will do.
    ///
    /// The targets are the evidence on the predicted variables, so the labels must carry none.
    #[track_caller]
    pub fn forward_no_reduction(&self, labels: impl Into<Labels>, targets: Tensor<2, Int>) -> Tensor<1> {
        self.losses("ConstrainedOutput::forward_no_reduction", labels.into(), targets)
    }

    /// Each row's most probable output that satisfies the constraint, or all −1 if none does.
    #[track_caller]
    pub fn predict(&self, labels: impl Into<Labels>) -> Tensor<2, Int> {
        let labels = labels.into();
        let predicted: Vec<i32> =
            self.predicted(&labels).iter().map(|variable| variable.index() as i32).collect();
        let model = self.op.call("ConstrainedOutput::predict", labels).pick(Query::MostProbable).0;
        let [rows, variables] = model.dims();
        match predicted.len() {
            all if all == variables => model,
            width if rows == 0 || width == 0 => Tensor::empty([rows, width], &model.device()),
            _ => {
                model.clone().select(1, Tensor::from_data(TensorData::from(&predicted[..]), &model.device()))
            }
        }
    }

    fn predicted(&self, labels: &Labels) -> Vec<Variable> {
        labels.predicted(self.op.circuit().variables().as_slice())
    }

    #[track_caller]
    fn losses(&self, function: &str, labels: Labels, targets: Tensor<2, Int>) -> Tensor<1> {
        let predicted = self.predicted(&labels);
        let call = self.op.call(function, labels.with_evidence(&predicted, targets).conditional_on(-1));
        surprisal(call.values(Query::LogCount).squeeze_dim(1), self.zero_infinity)
    }
}
