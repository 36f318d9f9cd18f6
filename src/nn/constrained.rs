//! An output layer that cannot break its constraint.

use burn::module::Module;
use burn::nn::loss::Reduction;
use burn::tensor::{Bool, Device, Int, Tensor};

use super::config::{config, hands_out, inits};
use super::estimator::Estimator;
use super::latest::Latest;
use super::losses::{constant_if_estimated, reduce, surprisal};
use super::rule::{
    Conditioned, Event, LearnedScores, Mixture, Prediction, Ranking, Rule, RuleConfig, Source, StoredRule,
};
use super::saved::saves;
use crate::circuit::Circuit;
use crate::compile::Budget;
use crate::error::Error;
use crate::kernel::PartWeights;
use crate::kernel::QueryKind;
use crate::logic::{Formula, Scores, Variables};
use crate::ops::Positions;

config! {
    /// The settings of a [`ConstrainedOutput`].
    ///
    /// ```
    /// use burn::prelude::*;
    /// use burn_amc::{ConstrainedOutputConfig, Variables, logic::exactly};
    ///
    /// let mut vars = Variables::new();
    /// let bits = vars.boolean_vec("bit", 3);
    /// let layer = ConstrainedOutputConfig::new().with_zero_infinity(true).init(&vars, &exactly(2, &bits))?;
    /// assert_eq!(layer.predict(Tensor::<2>::zeros([1, 3], &Device::flex())).sum().into_scalar::<i32>(), 2);
    /// # Ok::<(), burn_amc::Error>(())
    /// ```
    ConstrainedOutputConfig {
        /// How the rule's probability is computed: exactly, by sampling, or by belief propagation between parts.
        estimator / with_estimator: Estimator = Estimator::Exact,
        /// Whether a target that breaks the rule has the loss zero, not ∞. Its gradient is zero either way.
        /// A rule with no model is then an error, since its loss would always be zero.
        zero_infinity / with_zero_infinity: bool = false,
        /// The limits on compiling the rule to a circuit.
        budget / with_budget: Budget = Budget::default(),
        /// The seed that makes all sampling repeatable. Without one, the device's generator draws the samples.
        seed / with_seed: u64 = 0 => seed_is_set,
        /// The limit on the search for one row's prediction, in steps of a few nanoseconds.
        ///
        /// Only a mixture, or a rule without a circuit, is searched. A search that has found nothing by the limit takes
        /// up to 32 times as many steps.
        search_steps / with_search_steps: u64 = 30_000_000,
        /// Each part's weight in belief propagation, if `Estimator::Parts` has split the rule.
        part_weights / with_part_weights: PartWeights = PartWeights::FromRule,
    }
}

inits!(ConstrainedOutputConfig -> ConstrainedOutput);

impl ConstrainedOutputConfig {
    /// Builds the layer with learnable scores, which are its parameter and start at zero.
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
        self.layer(self.of_rule().scored(variables, formula, scores, device)?)
    }

    fn build(&self, source: Source<'_>) -> Result<ConstrainedOutput, Error> {
        self.layer(self.of_rule().unchecked(source)?)
    }

    fn of_rule(&self) -> RuleConfig {
        RuleConfig::of(self.estimator, self.budget, self.fixed_seed())
            .with_part_weights(self.part_weights.clone())
            .with_search_steps(self.search_steps)
    }

    fn layer(&self, rule: Rule) -> Result<ConstrainedOutput, Error> {
        rule.require(QueryKind::Predict)?;
        Ok(ConstrainedOutput::of(
            if self.zero_infinity { rule.with_model()? } else { rule },
            self.zero_infinity,
        ))
    }
}

/// A structured output layer: a network's distribution conditioned on a rule, which every prediction satisfies.
///
/// It is a [`Rule`] with a loss, and can learn correlations beyond the rule's by [`Scores`] and by a
/// [`Mixture`]. Targets and predictions are `[batch, predicted variables]`, as [`Conditioned`] explains.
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
    /// The rule's learned scores, moved out of `rule` because saved records have them at this path.
    scores: LearnedScores,
    rule: Rule,
    #[module(skip)]
    latest: Latest,
    zero_infinity: bool,
}

hands_out!(ConstrainedOutput with scores, part_count and impossible_rows);
saves!(ConstrainedOutput);

impl ConstrainedOutput {
    /// Builds the layer from a circuit, with the default [`ConstrainedOutputConfig`].
    ///
    /// # Errors
    ///
    /// If the circuit does not have exactly one root.
    #[deprecated(note = "use `ConstrainedOutputConfig`, which also takes a formula")]
    pub fn new(circuit: &Circuit) -> Result<Self, Error> {
        ConstrainedOutputConfig::new().init_with_circuit(circuit)
    }

    /// Sets whether a target that breaks the constraint has the loss zero, not ∞. Its gradient is zero either way.
    /// Under an unsatisfiable rule the loss stays ∞.
    #[deprecated(note = "use `ConstrainedOutputConfig::with_zero_infinity`")]
    pub fn with_zero_infinity(self, zero_infinity: bool) -> Self {
        Self { zero_infinity: zero_infinity && self.rule.prepared.check_has_model().is_ok(), ..self }
    }

    /// The learned scores in the order of their [`Scores`], if there are any.
    ///
    /// # Shapes
    ///
    /// - output: `[scores]`
    pub fn scores(&self) -> Option<Tensor<1>> {
        self.scores.val()
    }

    /// Sets the learned scores, as [`Rule::with_scores`] does.
    ///
    /// # Shapes
    ///
    /// - scores: `[scores]`
    #[track_caller]
    pub fn with_scores(self, scores: Tensor<1>) -> Self {
        Self { scores: self.scores.set("ConstrainedOutput::with_scores", scores), ..self }
    }

    /// Lets a record load scores that were trained under another rule, as [`Rule::without_rule_check`] does.
    #[must_use]
    pub fn without_rule_check(mut self) -> Self {
        self.scores.takes_any = true;
        self
    }

    /// The loss `−log P(target | rule)`, reduced over the batch. A negative target value is marginalised out.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - targets: `[batch, predicted variables]`
    /// - output: `[1]`
    #[track_caller]
    pub fn forward(
        &self,
        labels: impl Into<Mixture>,
        targets: Tensor<2, Int>,
        reduction: Reduction,
    ) -> Tensor<1> {
        let mixture = labels.into();
        let log_probs = self.outputs("ConstrainedOutput::forward", mixture.clone()).log_prob(targets);
        reduce(self.losses(log_probs), mixture.whole, reduction)
    }

    /// The loss `−log P(target | rule, evidence)` of each row. A negative target value is marginalised out.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - targets: `[batch, predicted variables]`
    /// - output: `[batch]`
    #[track_caller]
    pub fn forward_no_reduction(&self, labels: impl Into<Mixture>, targets: Tensor<2, Int>) -> Tensor<1> {
        self.losses(self.outputs("ConstrainedOutput::forward_no_reduction", labels).log_prob(targets))
    }

    /// The loss of a batch whose targets are [sets of allowed values](Conditioned::log_prob_of_sets).
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - allowed: `[batch, predicted variables, values]`
    /// - output: `[1]`
    #[track_caller]
    pub fn forward_with_sets(
        &self,
        labels: impl Into<Mixture>,
        allowed: Tensor<3, Bool>,
        reduction: Reduction,
    ) -> Tensor<1> {
        let mixture = labels.into();
        let outputs = self.outputs("ConstrainedOutput::forward_with_sets", mixture.clone());
        reduce(self.losses(outputs.log_prob_of_sets(allowed)), mixture.whole, reduction)
    }

    /// Each row's most probable output that satisfies the rule: see [`Conditioned::predict`].
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - output: `[batch, predicted variables]`
    #[track_caller]
    pub fn predict(&self, labels: impl Into<Mixture>) -> Tensor<2, Int> {
        self.outputs("ConstrainedOutput::predict", labels).predict()
    }

    /// Finds each row's most probable valid output, and says whether it is proven best: see [`Conditioned::search`].
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - values: `[batch, predicted variables]`
    #[track_caller]
    pub fn search(&self, labels: impl Into<Mixture>) -> Prediction {
        self.outputs("ConstrainedOutput::search", labels).search()
    }

    /// Lists each row's `k` most probable valid outputs. The log-probabilities that come with them have no gradient.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - values: `[batch, k, predicted variables]`
    /// - log_probs: `[batch, k]`
    ///
    /// # Errors
    ///
    /// As [`Conditioned::top_k`].
    #[track_caller]
    pub fn top_k(&self, labels: impl Into<Mixture>, k: usize) -> Result<Ranking, Error> {
        self.outputs("ConstrainedOutput::top_k", labels).constant_top_k(k)
    }

    /// Each literal's [probability](Conditioned::marginals) given the rule, without a gradient if it is estimated.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - output: `[batch, columns]`
    #[track_caller]
    pub fn marginals(&self, labels: impl Into<Mixture>) -> Tensor<2> {
        constant_if_estimated(self.outputs("ConstrainedOutput::marginals", labels))
    }

    /// Compiles a formula together with the rule, so that its probability can be asked for.
    ///
    /// # Errors
    ///
    /// As [`Rule::event`].
    pub fn event(&self, formula: impl Into<Formula>) -> Result<Event, Error> {
        self.rule.event(formula)
    }

    /// The log-probability of an event given the rule and the evidence, `[batch]`.
    #[deprecated(
        note = "use `condition(labels).log_prob_of_event(event)`: `log_prob` is that of a target elsewhere"
    )]
    #[track_caller]
    pub fn log_prob(&self, event: &Event, labels: impl Into<Mixture>) -> Tensor<1> {
        self.outputs("ConstrainedOutput::log_prob", labels).log_prob_of_event(event)
    }

    /// The loss `−log P(target | rule)` at every position of a sequence or an image, reduced to one number.
    #[deprecated(
        note = "use `forward` with `positions.flatten(targets)`: other `_at` functions are per position"
    )]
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

    /// The most probable output that satisfies the rule, at every position of a sequence or an image.
    ///
    /// # Shapes
    ///
    /// - positions: `[batch, time, columns]`, or `[batch, columns, height, width]` and higher ranks
    /// - output: that shape, with a column per predicted variable
    #[track_caller]
    pub fn predict_at<const D: usize>(&self, positions: Positions<D>) -> Tensor<D, Int> {
        positions.grid.arranged(self.predict(positions.labels))
    }

    /// Each literal's probability given the rule, at every position of a sequence or an image.
    ///
    /// # Shapes
    ///
    /// - positions: `[batch, time, columns]`, or `[batch, columns, height, width]` and higher ranks
    /// - output: that shape
    #[track_caller]
    pub fn marginals_at<const D: usize>(&self, positions: Positions<D>) -> Tensor<D> {
        positions.grid.arranged(self.marginals(positions.labels))
    }

    fn of(mut rule: Rule, zero_infinity: bool) -> Self {
        Self { scores: std::mem::take(&mut rule.scores), rule, latest: Latest::default(), zero_infinity }
    }

    fn stored(&self) -> Result<(StoredRule, bool), Error> {
        Ok((StoredRule::of(&self.rule())?, self.zero_infinity))
    }

    fn restored((rule, zero_infinity): (StoredRule, bool), device: &Device) -> Result<Self, Error> {
        Ok(Self::of(rule.restored_with_one_root(device)?, zero_infinity))
    }

    fn outputs(&self, function: &'static str, labels: impl Into<Mixture>) -> Conditioned {
        self.rule().condition_in(function, labels)
    }

    fn losses(&self, log_probs: Tensor<1>) -> Tensor<1> {
        surprisal(self.latest.noted(log_probs), self.zero_infinity)
    }
}
