//! What a batch says about the variables.

use burn::tensor::{Int, Tensor};

use crate::kernel::Encoding;
use crate::logic::Variable;

/// A batch of labels for a constraint's variables, with what is observed in each row.
///
/// The tensor is `[batch, columns]`. The variables take their columns in the order of declaration:
/// a Boolean variable takes one, for its being true, and a categorical variable one per value.
/// A plain tensor converts to `Labels` as logits, and so does one of shape
/// `[batch, variables, values]`. A convolution's `[batch, values, variables]` needs `swap_dims(1, 2)`
/// first. It is refused without, unless the two sizes are equal and so cannot be told apart.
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
    /// The last two sizes of the tensor, if it came with three.
    pub(super) unflattened: Option<[usize; 2]>,
    /// See [`Binding::conditional`](crate::kernel::Binding::conditional).
    pub(super) conditional: bool,
}

/// The values that some variables have in each row.
#[derive(Debug, Clone)]
pub(crate) struct Evidence {
    pub(crate) variables: Vec<Variable>,
    pub(crate) values: Tensor<2, Int>,
    /// Whether the variables also have columns in the tensor.
    pub(crate) labelled: bool,
    /// The value that they all have in the condition, if that is another.
    pub(super) in_condition: Option<i32>,
}

impl Labels {
    fn new(tensor: Tensor<2>, encoding: Encoding) -> Self {
        Self { tensor, encoding, evidence: Vec::new(), unflattened: None, conditional: false }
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
    /// `values` is `[batch, variables.len()]`. A value that the variable lacks makes the row impossible.
    ///
    /// A negative value **sums** the count over all of that variable's values, each with the label
    /// one. That is a probability only if the other variables fix its value, as they do an answer's.
    /// Otherwise it can exceed one, which makes a loss negative. To average over an unknown value,
    /// give the variable columns that hold its prior.
    pub fn given(self, variables: &[Variable], values: Tensor<2, Int>) -> Self {
        self.observing(variables, values, false)
    }

    /// Fixes variables that the network **does** predict. They keep their columns, so a count is
    /// that of the constraint and the evidence together.
    ///
    /// `values` is as for [`given`](Self::given). A negative value sums over the variable's values
    /// with their labels, so it is no evidence.
    pub fn with_evidence(self, variables: &[Variable], values: Tensor<2, Int>) -> Self {
        self.observing(variables, values, true)
    }

    fn observing(mut self, variables: &[Variable], values: Tensor<2, Int>, labelled: bool) -> Self {
        self.evidence.push(Evidence { variables: variables.to_vec(), values, labelled, in_condition: None });
        self
    }

    /// Divides each count by that of the last root.
    pub(crate) fn conditional(self) -> Self {
        Self { conditional: true, ..self }
    }

    /// The same, where the variables of the latest evidence have the value `instead` in the divisor.
    pub(crate) fn conditional_on(mut self, instead: i32) -> Self {
        self.evidence.last_mut().expect("there is evidence to replace").in_condition = Some(instead);
        self.conditional()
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
        let rows = self.rows() * times;
        // Not every backend can repeat an empty tensor.
        self.tensor = match self.tensor.dims() {
            [0, _] => self.tensor,
            [_, 0] => self.tensor.reshape([rows, 0]),
            _ => self.tensor.repeat_dim(0, times),
        };
        for Evidence { values, .. } in &mut self.evidence {
            *values = match values.dims() {
                [own, width] if own * width == 0 => Tensor::empty([own * times, width], &values.device()),
                _ => values.clone().repeat_dim(0, times),
            };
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
        let [_, outer, inner] = logits.dims();
        Self { unflattened: Some([outer, inner]), ..Self::logits(logits.flatten(1, 2)) }
    }
}
