//! An output layer that cannot break its constraint.

mod event;
mod mixture;
mod prediction;
mod ranking;

use std::sync::Arc;

use burn::module::{Module, Param};
use burn::nn::loss::Reduction;
use burn::tensor::{Device, Int, Tensor, TensorData};

pub use self::event::Event;
pub use self::mixture::Mixture;
use self::prediction::Predictor;
pub use self::prediction::{Outcome, Prediction};
pub use self::ranking::Ranking;
use super::config::config;
use super::estimator::Estimator;
use super::losses::{reduce, surprisal};
use super::probability::{Probability, Rule};
use super::seeds::Seeds;
use crate::circuit::Circuit;
use crate::compile::Budget;
use crate::error::Error;
use crate::logic::{Formula, Scores, Variable, Variables};
use crate::ops::{Positions, stacked};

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
        /// For a mixture, or a rule without a circuit: how long the search for one row's prediction may go
        /// on, in steps of a few nanoseconds. It takes up to 32 times as many if it has found nothing by then.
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
        self.layer(Rule::Formula(variables, formula), Scores::new())
    }

    /// The same with learned scores, which are the layer's parameter and start at zero.
    ///
    /// # Errors
    ///
    /// As [`init`](Self::init), if the scores are not over `variables`, or the estimator is not exact.
    pub fn init_with_scores(
        &self,
        variables: &Variables,
        formula: &Formula,
        scores: &Scores,
        device: &Device,
    ) -> Result<ConstrainedOutput, Error> {
        let layer = self.layer(Rule::Formula(variables, formula), scores.clone())?;
        let scores = (!scores.is_empty()).then(|| Param::from_tensor(Tensor::zeros([scores.len()], device)));
        Ok(ConstrainedOutput { scores, ..layer })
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
        self.layer(Rule::Parts(variables, parts), Scores::new())
    }

    /// The layer of a circuit that is already compiled. With [`Estimator::Parts`] each root is one part.
    ///
    /// # Errors
    ///
    /// If another estimator gets a circuit that does not have exactly one root, or no samples.
    pub fn init_with_circuit(&self, circuit: &Circuit) -> Result<ConstrainedOutput, Error> {
        self.layer(Rule::Circuit(circuit), Scores::new())
    }

    fn layer(&self, rule: Rule<'_>, scores: Scores) -> Result<ConstrainedOutput, Error> {
        let formula = match rule {
            Rule::Formula(_, formula) => Some(formula.clone()),
            Rule::Parts(_, parts) => Some(Formula::all(parts)),
            Rule::Circuit(_) => None,
        };
        let source = Arc::new(Source { config: self.clone(), rule: formula, scores });
        let probability = source.probability(rule)?;
        let predictor = Predictor::new(source.rule.as_ref(), &probability, self.budget, self.search_steps)?;
        Ok(ConstrainedOutput {
            scores: None,
            probability,
            predictor,
            source,
            zero_infinity: self.zero_infinity,
        })
    }
}

/// What a layer was made from, for its events.
#[derive(Debug)]
struct Source {
    config: ConstrainedOutputConfig,
    /// Unless it came as a circuit.
    rule: Option<Formula>,
    scores: Scores,
}

impl Source {
    fn probability(&self, rule: Rule<'_>) -> Result<Probability, Error> {
        let ConstrainedOutputConfig { estimator, budget, seed, .. } = self.config;
        match rule {
            Rule::Formula(variables, formula) if !self.scores.is_empty() => {
                Probability::scored(variables, formula, &self.scores, estimator, budget)
            }
            _ => Probability::new(rule, estimator, budget, Seeds::new(seed)),
        }
    }
}

/// A network's distribution, conditioned on a constraint: every prediction satisfies it.
///
/// It can learn correlations beyond the rule's, by [`Scores`] and by a [`Mixture`].
///
/// Targets and predictions are `[batch, predicted variables]`: one value for each variable that is
/// not [`given`](crate::Labels::given), in the order of declaration. Past the end of a
/// [sequence](crate::Labels::with_lengths), a target is ignored and a prediction is the padding value.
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
    scores: Option<Param<Tensor<1>>>,
    #[module(skip)]
    source: Arc<Source>,
    #[module(skip)]
    probability: Probability,
    #[module(skip)]
    predictor: Predictor,
    zero_infinity: bool,
}

// A panic cannot leave the parameter half changed, since no function changes it in place.
impl std::panic::UnwindSafe for ConstrainedOutput {}
impl std::panic::RefUnwindSafe for ConstrainedOutput {}

impl ConstrainedOutput {
    /// The layer of a circuit, with the default [`ConstrainedOutputConfig`].
    ///
    /// # Errors
    ///
    /// If the circuit does not have exactly one root.
    #[deprecated(note = "use `ConstrainedOutputConfig`, which also takes a formula")]
    pub fn new(circuit: &Circuit) -> Result<Self, Error> {
        ConstrainedOutputConfig::new().init_with_circuit(circuit)
    }

    /// Whether a target that breaks the constraint has the loss zero, not ∞. Its gradient is zero
    /// either way.
    #[deprecated(note = "use `ConstrainedOutputConfig::with_zero_infinity`")]
    pub fn with_zero_infinity(self, zero_infinity: bool) -> Self {
        Self { zero_infinity, ..self }
    }

    /// The learned scores in the order of their [`Scores`], if there are any.
    pub fn scores(&self) -> Option<Tensor<1>> {
        self.scores.as_ref().map(Param::val)
    }

    /// Sets the scores. One of −∞ rules out the outputs in which it counts, and none may be +∞.
    #[track_caller]
    pub fn with_scores(self, scores: Tensor<1>) -> Self {
        let (expected, actual) = ([self.source.scores.len()], scores.dims());
        assert!(
            expected == actual,
            "ConstrainedOutput::with_scores: expected scores of shape {expected:?}, got {actual:?}"
        );
        let is_infinite =
            expected[0] > 0 && scores.to_data().iter::<f64>().any(|score| score == f64::INFINITY);
        assert!(
            !is_infinite,
            "ConstrainedOutput::with_scores: a score is +∞: state what must hold in the rule"
        );
        let set = |own: Param<Tensor<1>>| Param::initialized(own.id, scores.detach().require_grad());
        Self { scores: self.scores.map(set), ..self }
    }

    /// The loss of a batch, `[1]`: see [`forward_no_reduction`](Self::forward_no_reduction).
    #[track_caller]
    pub fn forward(
        &self,
        labels: impl Into<Mixture>,
        targets: Tensor<2, Int>,
        reduction: Reduction,
    ) -> Tensor<1> {
        let mixture = self.scored(labels);
        reduce(self.losses("ConstrainedOutput::forward", &mixture, targets), mixture.whole, reduction)
    }

    /// `−log P(target | φ)` for each row, `[batch]`. A negative target is summed over: any value will do.
    ///
    /// The targets are the evidence on the predicted variables, so the labels must carry none.
    #[track_caller]
    pub fn forward_no_reduction(&self, labels: impl Into<Mixture>, targets: Tensor<2, Int>) -> Tensor<1> {
        self.losses("ConstrainedOutput::forward_no_reduction", &self.scored(labels), targets)
    }

    /// Each row's most probable output that satisfies the constraint, or all −1 if none was found.
    ///
    /// For a mixture, or a rule without a circuit, that is the best that a search finds: see
    /// [`search`](Self::search).
    #[track_caller]
    pub fn predict(&self, labels: impl Into<Mixture>) -> Tensor<2, Int> {
        const FUNCTION: &str = "ConstrainedOutput::predict";
        let mixture = self.scored(labels);
        if mixture.gates.is_some() {
            return self.best_of_mixture(FUNCTION, &mixture).values;
        }
        let predicted = self.predicted(&mixture);
        columns(self.predictor.models(FUNCTION, &self.probability, mixture.stacked).0, &predicted)
    }

    /// As [`predict`](Self::predict), with what is known of each row. This waits for the device.
    ///
    /// A mixture's output is the first of [`top_k`](Self::top_k). Without a circuit it is the best of the
    /// likeliest component, and so at most [`Outcome::Valid`].
    #[track_caller]
    pub fn search(&self, labels: impl Into<Mixture>) -> Prediction {
        const FUNCTION: &str = "ConstrainedOutput::search";
        let mixture = self.scored(labels);
        if mixture.gates.is_some() {
            return self.best_of_mixture(FUNCTION, &mixture);
        }
        let predicted = self.predicted(&mixture);
        let prediction = self.predictor.predict(FUNCTION, &self.probability, mixture.stacked);
        Prediction { values: columns(prediction.values, &predicted), ..prediction }
    }

    /// For each column of the labels, its literal's probability given the rule and the evidence.
    ///
    /// They are zero in an impossible row. Those of several parts or of samples have no gradient.
    #[track_caller]
    pub fn marginals(&self, labels: impl Into<Mixture>) -> Tensor<2> {
        const FUNCTION: &str = "ConstrainedOutput::marginals";
        let mixture = self.scored(labels);
        mixture.mean(
            FUNCTION,
            &self.probability,
            self.probability.marginals(FUNCTION, mixture.stacked.clone()),
        )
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

    fn scored(&self, labels: impl Into<Mixture>) -> Mixture {
        let mut mixture = labels.into();
        mixture.stacked.scores = self.scores();
        mixture
    }

    fn predicted(&self, mixture: &Mixture) -> Vec<Variable> {
        mixture.stacked.predicted(self.probability.variables().as_slice())
    }

    #[track_caller]
    fn losses(&self, function: &str, mixture: &Mixture, targets: Tensor<2, Int>) -> Tensor<1> {
        let predicted = self.predicted(mixture);
        let (expected, actual) = ([mixture.whole.rows(), predicted.len()], targets.dims());
        assert!(expected == actual, "{function}: expected targets of shape {expected:?}, got {actual:?}");
        let targets = if mixture.gates.is_some() { stacked(targets, mixture.components()) } else { targets };
        let labels = mixture.stacked.clone().with_evidence(&predicted, targets).conditional_on(-1);
        let log_probs =
            mixture.log_mean(function, &self.probability, self.probability.unrecorded(function, labels));
        self.probability.record(&log_probs.clone().without_autodiff().unsqueeze_dim(1));
        surprisal(log_probs, self.zero_infinity)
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
