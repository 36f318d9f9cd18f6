//! [`Labels`]: a batch of a network's predictions, with any evidence, padding and predicted scores.

use burn::tensor::{Bool, Int, Tensor};

use super::tensors::repeat_rows;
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
/// first. Without that it is refused, unless the two sizes are equal and so cannot be told apart.
/// Several [sequences](crate::Variables::sequence) may lie side by side, as `[batch, time, columns of all]`.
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
    pub(super) padding: Option<Padding>,
    /// The predicted scores as a matrix, and the last two sizes that they came with.
    pub(crate) scores: Option<(Tensor<2>, [usize; 2])>,
    /// For labels from `Positions`: a mask of the rows that are padding, `[rows, 1]`.
    pub(crate) skipped: Option<Tensor<2, Bool>>,
    /// For labels from `Positions`: the number of sequences or images that the rows come from.
    pub(crate) batch: Option<usize>,
}

/// Where each row's sequences end.
#[derive(Debug, Clone)]
pub(super) enum Padding {
    /// Each row's length, `[batch, 1]`.
    Lengths(Tensor<2, Int>),
    /// `[batch, positions]`, true for padding.
    Mask(Tensor<2, Bool>),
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
    pub(super) fn new(tensor: Tensor<2>, encoding: Encoding) -> Self {
        Self {
            tensor,
            encoding,
            evidence: Vec::new(),
            unflattened: None,
            padding: None,
            scores: None,
            skipped: None,
            batch: None,
        }
    }

    /// Labels from a network's raw outputs: Boolean variables go through a sigmoid, and categorical ones through a
    /// softmax. This is the most exact way in, and −∞ masks a value.
    ///
    /// # Shapes
    ///
    /// - tensor: `[batch, columns]`
    pub fn logits(tensor: Tensor<2>) -> Self {
        Self::new(tensor, Encoding::Logits)
    }

    /// Labels from log-probabilities. That of a Boolean variable must not be above zero.
    ///
    /// # Shapes
    ///
    /// - tensor: `[batch, columns]`
    pub fn log_probs(tensor: Tensor<2>) -> Self {
        Self::new(tensor, Encoding::LogProbs)
    }

    /// Labels from probabilities, from 0 to 1. The gradient is right even at exactly 0 and 1. A categorical variable's
    /// probabilities are taken as they are, and need not sum to one.
    ///
    /// # Shapes
    ///
    /// - tensor: `[batch, columns]`
    pub fn probs(tensor: Tensor<2>) -> Self {
        Self::new(tensor, Encoding::Probs)
    }

    /// Labels from the logarithm of a free weight for every literal, in the order of
    /// [`Variables::literals`](crate::Variables::literals). A Boolean variable has two columns here.
    ///
    /// # Shapes
    ///
    /// - tensor: `[batch, literals]`
    pub fn log_weights(tensor: Tensor<2>) -> Self {
        Self::new(tensor, Encoding::LogWeights)
    }

    /// Fixes variables that the network does **not** predict, such as an input or a row's true class. They have no
    /// columns in the tensor, and each of their values has the weight one.
    ///
    /// A value that the variable lacks makes the row impossible.
    ///
    /// A negative value **sums** the count over all of that variable's values, each with the label
    /// one. That is a probability only if the other variables fix its value, as they do an answer's.
    /// Otherwise it can exceed one, which makes a loss negative. To average over an unknown value,
    /// give the variable columns that hold its prior.
    ///
    /// # Shapes
    ///
    /// - values: `[batch, variables.len()]`
    pub fn given(self, variables: &[Variable], values: Tensor<2, Int>) -> Self {
        self.observing(variables, values, false)
    }

    /// Fixes variables that the network **does** predict. They keep their columns, so a count is
    /// that of the constraint and the evidence together.
    ///
    /// A negative value sums over the variable's values
    /// with their labels, so it is no evidence.
    ///
    /// # Shapes
    ///
    /// - values: `[batch, variables.len()]`
    pub fn with_evidence(self, variables: &[Variable], values: Tensor<2, Int>) -> Self {
        self.observing(variables, values, true)
    }

    /// Ends each row's [sequences](crate::Variables::sequence) at its length.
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
    ///
    /// # Shapes
    ///
    /// - lengths: `[batch]`
    pub fn with_lengths(self, lengths: Tensor<1, Int>) -> Self {
        Self { padding: Some(Padding::Lengths(lengths.unsqueeze_dim(1))), ..self }
    }

    /// Marks padding by the mask that Burn's transformers take, which is true for padding. That may be anywhere in a
    /// row, and counts as in [`with_lengths`](Self::with_lengths).
    ///
    /// # Shapes
    ///
    /// - mask: `[batch, positions]`
    pub fn with_padding(self, mask: Tensor<2, Bool>) -> Self {
        Self { padding: Some(Padding::Mask(mask)), ..self }
    }

    /// Gives each row and position its [predicted scores](crate::logic::Scores::predicted), which get a gradient as the
    /// labels do. A score of −∞ rules out the outputs that it applies to. Scores at padding are ignored.
    ///
    /// # Shapes
    ///
    /// - scores: `[batch, positions, predicted scores]`
    pub fn with_scores(self, scores: Tensor<3>) -> Self {
        let [_, positions, each] = scores.dims();
        Self { scores: Some((scores.flatten(1, 2), [positions, each])), ..self }
    }

    fn observing(mut self, variables: &[Variable], values: Tensor<2, Int>, labelled: bool) -> Self {
        self.evidence.push(Evidence { variables: variables.to_vec(), values, labelled });
        self
    }

    /// Whether there is evidence on variables that the network predicts.
    pub(crate) fn has_evidence(&self) -> bool {
        self.evidence.iter().any(|evidence| evidence.labelled && !evidence.variables.is_empty())
    }

    /// Returns whether the labels are just a tensor, with no evidence, padding, scores or skipped rows.
    pub(crate) fn is_plain(&self) -> bool {
        self.evidence.is_empty() && self.padding.is_none() && self.scores.is_none() && self.skipped.is_none()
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

    /// Returns how many sequence positions this batch has, or `usize::MAX` without padding. With lengths, that is
    /// inferred from the tensor's width, and is the declared number if no other fits.
    pub(super) fn positions(&self, variables: &[Variable]) -> usize {
        let declared =
            || variables.iter().filter_map(|variable| variable.position()).max().map_or(0, |last| last + 1);
        match &self.padding {
            None => usize::MAX,
            Some(Padding::Mask(mask)) => mask.dims()[1],
            Some(Padding::Lengths(_)) => {
                // `widths[0]` counts the columns outside any sequence, and `widths[p + 1]` those of position `p`.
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

    /// Repeats each row `times` times, with the copies in consecutive rows.
    pub(crate) fn repeated(self, times: usize) -> Self {
        let tensor = repeat_rows(self.tensor.clone(), times);
        self.with_repeated_rest(tensor, times)
    }

    /// Reshapes a mixture's labels from `[batch, components * columns]` to `[batch * components, columns]`, and repeats
    /// the evidence, padding and scores for each component.
    #[track_caller]
    pub(crate) fn unmixed(mut self, function: &str, components: usize) -> Self {
        let [rows, all] = self.tensor.dims();
        let (outer, columns) = (self.unflattened.take(), all / components.max(1));
        assert!(
            components > 0 && all == components * columns && outer.is_none_or(|outer| outer[0] == components),
            "{function}: expected labels of shape [{rows}, {components}, columns] for {components} gates, got {:?}",
            outer.map_or(vec![rows, all], |[outer, inner]| vec![rows, outer, inner])
        );
        let tensor = self.tensor.clone().reshape([rows * components, columns]);
        self.with_repeated_rest(tensor, components)
    }

    fn with_repeated_rest(mut self, tensor: Tensor<2>, times: usize) -> Self {
        self.evidence.iter_mut().for_each(|own| own.values = repeat_rows(own.values.clone(), times));
        let padding = self.padding.map(|padding| match padding {
            Padding::Lengths(lengths) => Padding::Lengths(repeat_rows(lengths, times)),
            Padding::Mask(mask) => Padding::Mask(repeat_rows(mask, times)),
        });
        let scores = self.scores.map(|(scores, sizes)| (repeat_rows(scores, times), sizes));
        Self {
            tensor,
            padding,
            scores,
            skipped: self.skipped.map(|skipped| repeat_rows(skipped, times)),
            ..self
        }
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
