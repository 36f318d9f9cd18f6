//! What a batch says about the variables.

use burn::tensor::kind::Basic;
use burn::tensor::{Bool, DType, Int, Tensor};

use crate::kernel::Encoding;
use crate::logic::Variable;

/// A batch of a network's **predictions** for a constraint's variables, with what is observed in each row.
///
/// A *label* is model counting's word for the weight of a literal. The true answers that a network
/// is trained on are called targets, answers or evidence here.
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
    /// The scores of a layer, which all rows share.
    pub(crate) scores: Option<Tensor<1>>,
    /// The last two sizes of the tensor, if it came with three.
    pub(super) unflattened: Option<[usize; 2]>,
    /// See [`Binding::conditional`](crate::kernel::Binding::conditional).
    pub(super) conditional: bool,
    pub(super) padding: Option<Padding>,
    /// For the positions of sequences or images: the rows that are padding, and the size of the batch.
    pub(crate) skipped: Option<Tensor<2, Bool>>,
    pub(crate) batch: Option<usize>,
}

/// Where each row's sequences end.
#[derive(Debug, Clone)]
pub(super) enum Padding {
    /// `[batch, 1]`.
    Lengths(Tensor<2, Int>),
    /// `[batch, positions]`, true for padding.
    Mask(Tensor<2, Bool>),
    /// Wherever the evidence has the padding value.
    InEvidence,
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
    /// Whether a padded position must have the padding value. Otherwise its value is ignored.
    pub(super) is_strict: bool,
}

impl Labels {
    pub(super) fn new(tensor: Tensor<2>, encoding: Encoding) -> Self {
        Self {
            tensor,
            encoding,
            evidence: Vec::new(),
            scores: None,
            unflattened: None,
            conditional: false,
            padding: None,
            skipped: None,
            batch: None,
        }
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

    /// Ends each row's [sequences](crate::Variables::sequence) at its length, `[batch]`.
    ///
    /// The positions from there on are padding. Whatever their columns and their evidence hold, they
    /// add nothing to a count and get no gradient. The tensor may have fewer positions than were
    /// declared. A length that it has no room for, or a negative one, makes the row impossible.
    ///
    /// ```
    /// use burn::tensor::{Device, Int, Tensor};
    /// use burn_amc::{Labels, SemanticLossConfig, Variables, logic::regex};
    ///
    /// let mut vars = Variables::new();
    /// let letters = vars.sequence("letter", 100, 2);
    /// let semantic = SemanticLossConfig::new().init(&vars, &regex(&letters, "ab", "a*b"))?;
    ///
    /// let device = Device::flex();
    /// let logits = Tensor::<3>::zeros([2, 3, 2], &device); // Two rows, padded to three letters.
    /// let labels = Labels::from(logits).with_lengths(Tensor::<1, Int>::from_ints([3, 1], &device));
    /// let p = semantic.forward_no_reduction(labels).neg().exp();
    /// assert!(p.all_close(Tensor::from_floats([0.125, 0.5], &device), None, None));
    /// # Ok::<(), burn_amc::Error>(())
    /// ```
    pub fn with_lengths(self, lengths: Tensor<1, Int>) -> Self {
        Self { padding: Some(Padding::Lengths(lengths.unsqueeze_dim(1))), ..self }
    }

    /// As [`with_lengths`](Self::with_lengths), from the mask `[batch, positions]` that Burn's
    /// transformers take: true for padding. That may be anywhere in a row.
    pub fn with_padding(self, mask: Tensor<2, Bool>) -> Self {
        Self { padding: Some(Padding::Mask(mask)), ..self }
    }

    pub(super) fn observing(
        mut self,
        variables: &[Variable],
        values: Tensor<2, Int>,
        labelled: bool,
    ) -> Self {
        self.evidence.push(Evidence {
            variables: variables.to_vec(),
            values,
            labelled,
            in_condition: None,
            is_strict: false,
        });
        self
    }

    /// As [`given`](Self::given), for values that must have padding just where the row has.
    pub(crate) fn given_strictly(self, variables: &[Variable], values: Tensor<2, Int>) -> Self {
        let mut labels = self.given(variables, values);
        labels.evidence.iter_mut().rev().take(1).for_each(|evidence| evidence.is_strict = true);
        labels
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

    /// The same, where the divisor has no evidence on predicted variables. There is none without any.
    pub(crate) fn chance_of_evidence(mut self) -> Option<Self> {
        let on_predicted =
            self.evidence.iter_mut().filter(|seen| seen.labelled && !seen.variables.is_empty());
        let count = on_predicted.map(|evidence| evidence.in_condition = Some(-1)).count();
        (count > 0).then(|| self.conditional())
    }

    /// Off the tape, and in a type whose results are fine enough to compare.
    pub(crate) fn for_inference(self) -> Self {
        let dtype = if self.tensor.dtype() == DType::F64 { DType::F64 } else { DType::F32 };
        Self { tensor: self.tensor.detach().set_require_grad(false).cast(dtype), ..self }
    }

    /// Whether they say nothing beside their tensor.
    pub(crate) fn is_plain(&self) -> bool {
        self.evidence.is_empty() && self.padding.is_none() && self.skipped.is_none()
    }

    pub(crate) fn rows(&self) -> usize {
        self.tensor.dims()[0]
    }

    /// Those of `variables` that have columns in the tensor.
    pub(crate) fn predicted(&self, variables: &[Variable]) -> Vec<Variable> {
        let positions = self.positions(variables);
        self.not_given(variables)
            .filter(|variable| variable.position().is_none_or(|at| at < positions))
            .collect()
    }

    fn not_given(&self, variables: &[Variable]) -> impl Iterator<Item = Variable> {
        let given = self.evidence.iter().filter(|evidence| !evidence.labelled);
        let given: rustc_hash::FxHashSet<&Variable> =
            given.flat_map(|evidence| &evidence.variables).collect();
        variables.iter().filter(move |variable| !given.contains(variable)).copied()
    }

    /// How many positions of the sequences this batch has. If no number fits the tensor, all.
    pub(super) fn positions(&self, variables: &[Variable]) -> usize {
        let declared =
            || variables.iter().filter_map(|variable| variable.position()).max().map_or(0, |last| last + 1);
        match &self.padding {
            None | Some(Padding::InEvidence) => usize::MAX,
            Some(Padding::Mask(mask)) => mask.dims()[1],
            Some(Padding::Lengths(_)) => {
                // The columns of the other variables, and then those of each position.
                let mut widths = vec![0; declared() + 1];
                for variable in self.not_given(variables) {
                    widths[variable.position().map_or(0, |at| at + 1)] += self.encoding.columns(variable);
                }
                let totals = widths
                    .into_iter()
                    .scan(0, |total, width| Some(*total + width).inspect(|new| *total = *new));
                let fitting = totals.enumerate().filter(|&(_, total)| total == self.tensor.dims()[1]);
                fitting.last().map_or_else(declared, |(positions, _)| positions)
            }
        }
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
        self.with_rest_repeated(times)
    }

    /// For labels that have several components side by side: all rows of the first, then of the second.
    #[track_caller]
    pub(crate) fn unmixed(mut self, function: &str, components: usize) -> Self {
        let [rows, all] = self.tensor.dims();
        let (outer, columns) = (self.unflattened.take(), all / components.max(1));
        assert!(
            components > 0 && all == components * columns && outer.is_none_or(|outer| outer[0] == components),
            "{function}: expected labels of shape [{rows}, {components}, columns] for {components} gates, got {:?}",
            outer.map_or(vec![rows, all], |[outer, inner]| vec![rows, outer, inner])
        );
        self.tensor = match rows * all {
            0 => Tensor::empty([components * rows, columns], (&self.tensor.device(), self.tensor.dtype())),
            _ => self.tensor.reshape([rows, components, columns]).swap_dims(0, 1).flatten(0, 1),
        };
        self.with_rest_repeated(components)
    }

    fn with_rest_repeated(mut self, times: usize) -> Self {
        for evidence in &mut self.evidence {
            evidence.values = stacked(evidence.values.clone(), times);
        }
        self.padding = self.padding.map(|padding| match padding {
            Padding::Lengths(lengths) => Padding::Lengths(stacked(lengths, times)),
            Padding::Mask(mask) => Padding::Mask(stacked(mask, times)),
            Padding::InEvidence => Padding::InEvidence,
        });
        self.skipped = self.skipped.map(|skipped| stacked(skipped, times));
        self
    }
}

/// The matrix, `times` times over.
pub(crate) fn stacked<K: Basic>(matrix: Tensor<2, K>, times: usize) -> Tensor<2, K> {
    match matrix.dims() {
        [rows, width] if rows * width == 0 => Tensor::empty([rows * times, width], &matrix.device()),
        _ => matrix.repeat_dim(0, times),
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
