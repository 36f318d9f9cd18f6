//! What a batch says about the variables.

use burn::tensor::{Int, Tensor};

use crate::kernel::Encoding;
use crate::logic::Variable;

/// A batch of labels for a constraint's variables, with what is observed in each row.
///
/// The tensor is `[batch, columns]`. The variables take their columns in the order of declaration:
/// a Boolean variable takes one, for its being true, and a categorical variable one per value.
/// A plain tensor converts to `Labels` as logits, and so does one of shape
/// `[batch, variables, values]`.
///
/// ```
/// use burn::tensor::{Device, Int, Tensor};
/// use burn_amc::{CircuitOp, Labels, Variables, compile};
///
/// let mut vars = Variables::new();
/// let [rain, sprinkler, wet] = vars.booleans(["rain", "sprinkler", "wet"]);
/// let op = CircuitOp::new(&compile(&vars, &wet.iff(rain | sprinkler))?);
///
/// let device = Device::flex();
/// let probs = Tensor::<2>::from_floats([[0.5, 0.2], [0.5, 0.2]], &device); // rain, sprinkler
/// let seen = Tensor::<2, Int>::from_ints([[1], [0]], &device); // wet
/// let p = op.log_count(Labels::probs(probs).given(&[wet], seen)).exp();
/// assert!(p.all_close(Tensor::from_floats([[0.6], [0.4]], &device), None, None));
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Labels {
    pub(crate) tensor: Tensor<2>,
    pub(crate) encoding: Encoding,
    pub(crate) evidence: Vec<Evidence>,
}

/// The values that some variables have in each row.
#[derive(Debug, Clone)]
pub(crate) struct Evidence {
    pub(crate) variables: Vec<Variable>,
    pub(crate) values: Tensor<2, Int>,
    /// Whether the variables also have columns in the tensor.
    pub(crate) labelled: bool,
}

impl Labels {
    fn new(tensor: Tensor<2>, encoding: Encoding) -> Self {
        Self { tensor, encoding, evidence: Vec::new() }
    }

    /// A network's raw outputs: Boolean variables go through a sigmoid, and categorical ones
    /// through a softmax. This is the most exact way in, and −∞ masks a value.
    pub fn logits(tensor: Tensor<2>) -> Self {
        Self::new(tensor, Encoding::Logits)
    }

    /// Log-probabilities. A Boolean variable's must not be above zero.
    pub fn log_probs(tensor: Tensor<2>) -> Self {
        Self::new(tensor, Encoding::LogProbs)
    }

    /// Probabilities, from 0 to 1. The gradient is right at both ends. A categorical variable's are
    /// taken as they are, and need not sum to one.
    pub fn probs(tensor: Tensor<2>) -> Self {
        Self::new(tensor, Encoding::Probs)
    }

    /// The logarithm of a free weight for every literal, in the order of
    /// [`Variables::literals`](crate::Variables::literals). A Boolean variable has two columns here.
    pub fn log_weights(tensor: Tensor<2>) -> Self {
        Self::new(tensor, Encoding::LogWeights)
    }

    /// Fixes variables that the network does **not** predict, such as an input or the label of a
    /// row. They have no columns in the tensor, and their labels are one.
    ///
    /// `values` is `[batch, variables.len()]`. A negative value leaves its variable free in that
    /// row, and a value that the variable lacks makes the row impossible.
    pub fn given(self, variables: &[Variable], values: Tensor<2, Int>) -> Self {
        self.observing(variables, values, false)
    }

    /// Fixes variables that the network **does** predict. They keep their columns, so a count is
    /// that of the constraint and the evidence together. `values` is as for [`given`](Self::given).
    pub fn with_evidence(self, variables: &[Variable], values: Tensor<2, Int>) -> Self {
        self.observing(variables, values, true)
    }

    fn observing(mut self, variables: &[Variable], values: Tensor<2, Int>, labelled: bool) -> Self {
        self.evidence.push(Evidence { variables: variables.to_vec(), values, labelled });
        self
    }

    pub(crate) fn rows(&self) -> usize {
        self.tensor.dims()[0]
    }

    /// Those of `variables` that have columns in the tensor.
    pub(crate) fn predicted(&self, variables: &[Variable]) -> Vec<Variable> {
        let given = self.evidence.iter().filter(|evidence| !evidence.labelled);
        let given: rustc_hash::FxHashSet<&Variable> =
            given.flat_map(|evidence| &evidence.variables).collect();
        variables.iter().filter(|variable| !given.contains(variable)).copied().collect()
    }

    /// The whole batch, `times` times over.
    pub(crate) fn repeated(mut self, times: usize) -> Self {
        self.tensor = self.tensor.repeat_dim(0, times);
        for evidence in &mut self.evidence {
            evidence.values = evidence.values.clone().repeat_dim(0, times);
        }
        self
    }
}

impl From<Tensor<2>> for Labels {
    fn from(logits: Tensor<2>) -> Self {
        Self::logits(logits)
    }
}

impl From<Tensor<3>> for Labels {
    fn from(logits: Tensor<3>) -> Self {
        Self::logits(logits.flatten(1, 2))
    }
}
