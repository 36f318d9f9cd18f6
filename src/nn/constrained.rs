//! An output layer that cannot break its constraint.

use burn::module::Module;
use burn::nn::loss::Reduction;
use burn::tensor::{Int, Tensor, TensorData};

use super::config::config;
use super::estimator::Estimator;
use super::losses::{reduce, surprisal};
use super::prediction::{Prediction, Predictor};
use super::probability::{Probability, Rule};
use super::seeds::Seeds;
use crate::circuit::Circuit;
use crate::compile::Budget;
use crate::error::Error;
use crate::logic::{Formula, Variable, Variables};
use crate::ops::{Labels, Positions};

config! {
    /// The settings of a [`ConstrainedOutput`].
    ConstrainedOutputConfig {
        /// How the rule's probability is found.
        estimator / with_estimator: Estimator = Estimator::Exact,
        /// Whether a target that breaks the rule has the loss zero, not ∞. Its gradient is zero either way.
        zero_infinity / with_zero_infinity: bool = false,
        /// The limits of the compiler.
        budget / with_budget: Budget = Budget::default(),
        /// The seed of a sampling estimator.
        seed / with_seed: u64 = 0,
        /// For a rule without a circuit: how long the search for one row's prediction may go on, in
        /// steps of a few nanoseconds. It takes up to 32 times as many if it has found nothing by then.
        search_steps / with_search_steps: u64 = 30_000_000,
    }
}

impl ConstrainedOutputConfig {
    /// The layer of a formula, which is compiled as far as the estimator needs.
    ///
    /// # Errors
    ///
    /// If the formula is not one over `variables`, the budget runs out, or there are no samples.
    pub fn init(&self, variables: &Variables, formula: &Formula) -> Result<ConstrainedOutput, Error> {
        self.layer(Rule::Formula(variables, formula))
    }

    /// The layer of formulas that must all hold. With [`Estimator::Parts`] each is one part.
    ///
    /// # Errors
    ///
    /// As [`init`](Self::init).
    pub fn init_with_parts(
        &self,
        variables: &Variables,
        parts: &[Formula],
    ) -> Result<ConstrainedOutput, Error> {
        self.layer(Rule::Parts(variables, parts))
    }

    /// The layer of a circuit that is already compiled. With [`Estimator::Parts`] each root is one part.
    ///
    /// # Errors
    ///
    /// If another estimator gets a circuit that does not have exactly one root, or no samples.
    pub fn init_with_circuit(&self, circuit: &Circuit) -> Result<ConstrainedOutput, Error> {
        self.layer(Rule::Circuit(circuit))
    }

    fn layer(&self, rule: Rule<'_>) -> Result<ConstrainedOutput, Error> {
        let probability = Probability::new(rule, self.estimator, self.budget, Seeds::new(self.seed))?;
        let predictor = Predictor::new(rule, &probability, self.budget, self.search_steps)?;
        Ok(ConstrainedOutput { probability, predictor, zero_infinity: self.zero_infinity })
    }
}

/// A network's distribution, conditioned on a constraint: every prediction satisfies it.
///
/// Targets and predictions are `[batch, predicted variables]`: one value for each variable that is
/// not [`given`](Labels::given), in the order of declaration. Past the end of a
/// [sequence](Labels::with_lengths), a target is ignored and a prediction is the padding value.
///
/// ```
/// use burn::tensor::{Device, Tensor};
/// use burn_amc::{Variables, logic::exactly, nn::ConstrainedOutputConfig};
///
/// let mut vars = Variables::new();
/// let bits = vars.boolean_vec("bit", 3);
/// let layer = ConstrainedOutputConfig::new().init(&vars, &exactly(2, &bits))?;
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
    #[module(skip)]
    probability: Probability,
    #[module(skip)]
    predictor: Predictor,
    zero_infinity: bool,
}

impl ConstrainedOutput {
    /// The layer of a circuit, with the default [`ConstrainedOutputConfig`].
    ///
    /// # Errors
    ///
    /// If the circuit does not have exactly one root.
    pub fn new(circuit: &Circuit) -> Result<Self, Error> {
        ConstrainedOutputConfig::new().init_with_circuit(circuit)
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
        let labels = labels.into();
        reduce(self.losses("ConstrainedOutput::forward", labels.clone(), targets), labels, reduction)
    }

    /// `−log P(target | φ)` for each row, `[batch]`. A negative target is summed over: any value will do.
    ///
    /// The targets are the evidence on the predicted variables, so the labels must carry none.
    #[track_caller]
    pub fn forward_no_reduction(&self, labels: impl Into<Labels>, targets: Tensor<2, Int>) -> Tensor<1> {
        self.losses("ConstrainedOutput::forward_no_reduction", labels.into(), targets)
    }

    /// Each row's most probable output that satisfies the constraint, or all −1 if none was found.
    ///
    /// For a rule without a circuit that is the best that a search finds: see [`search`](Self::search).
    #[track_caller]
    pub fn predict(&self, labels: impl Into<Labels>) -> Tensor<2, Int> {
        let labels = labels.into();
        let predicted = self.predicted(&labels);
        columns(self.predictor.models("ConstrainedOutput::predict", &self.probability, labels).0, &predicted)
    }

    /// As [`predict`](Self::predict), with what is known of each row. This waits for the device.
    #[track_caller]
    pub fn search(&self, labels: impl Into<Labels>) -> Prediction {
        let labels = labels.into();
        let predicted = self.predicted(&labels);
        let prediction = self.predictor.predict("ConstrainedOutput::search", &self.probability, labels);
        Prediction { values: columns(prediction.values, &predicted), ..prediction }
    }

    /// For each column of the labels, its literal's probability given the rule and the evidence.
    ///
    /// They are zero in an impossible row. Those of several parts or of samples have no gradient.
    #[track_caller]
    pub fn marginals(&self, labels: impl Into<Labels>) -> Tensor<2> {
        self.probability.marginals("ConstrainedOutput::marginals", labels.into())
    }

    /// [`forward`](Self::forward) at every position. `targets` has a column per predicted variable.
    #[track_caller]
    pub fn forward_at<const D: usize>(
        &self,
        positions: Positions<D>,
        targets: Tensor<D, Int>,
        reduction: Reduction,
    ) -> Tensor<1> {
        self.forward(
            positions.labels,
            positions.grid.rows("ConstrainedOutput::forward_at", targets),
            reduction,
        )
    }

    /// [`predict`](Self::predict) at every position, with a column per predicted variable.
    #[track_caller]
    pub fn predict_at<const D: usize>(&self, positions: Positions<D>) -> Tensor<D, Int> {
        positions.grid.arranged(self.predict(positions.labels))
    }

    /// [`marginals`](Self::marginals) at every position, in the shape of the labels.
    #[track_caller]
    pub fn marginals_at<const D: usize>(&self, positions: Positions<D>) -> Tensor<D> {
        positions.grid.arranged(self.marginals(positions.labels))
    }

    /// How many parts the rule is in: one, unless [`Estimator::Parts`] had to split it.
    pub fn part_count(&self) -> usize {
        self.probability.part_count()
    }

    /// How many targets of the latest batch broke the rule, or had a rule that every sample missed.
    ///
    /// This waits for the device.
    pub fn impossible_rows(&self) -> usize {
        self.probability.impossible_rows()
    }

    fn predicted(&self, labels: &Labels) -> Vec<Variable> {
        labels.predicted(self.probability.variables().as_slice())
    }

    #[track_caller]
    fn losses(&self, function: &str, labels: Labels, targets: Tensor<2, Int>) -> Tensor<1> {
        let predicted = self.predicted(&labels);
        let labels = labels.with_evidence(&predicted, targets).conditional_on(-1);
        surprisal(self.probability.log(function, labels), self.zero_infinity)
    }
}

/// Some variables' columns of `[batch, variables]`.
fn columns(models: Tensor<2, Int>, variables: &[Variable]) -> Tensor<2, Int> {
    let [rows, all] = models.dims();
    let indices: Vec<i32> = variables.iter().map(|variable| variable.index() as i32).collect();
    match indices.len() {
        width if width == all => models,
        width if rows == 0 || width == 0 => Tensor::empty([rows, width], &models.device()),
        _ => models.clone().select(1, Tensor::from_data(TensorData::from(&indices[..]), &models.device())),
    }
}
