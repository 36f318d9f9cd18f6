//! A rule that is ready to run, and the distribution that it makes of a network's outputs.

mod components;
mod conditioned;
mod event;
mod explain;
mod mixture;
mod per_row;
mod prediction;
mod prepared;
mod scores;
mod seeds;
mod stored;
mod weighing;

use std::sync::Arc;

use burn::module::Module;
use burn::tensor::{Device, Tensor};

pub use self::conditioned::Conditioned;
pub use self::event::Event;
pub use self::mixture::Mixture;
pub use self::prediction::{Outcome, Prediction, Ranking};
pub(super) use self::prepared::{Prepared, Source};
pub(super) use self::scores::LearnedScores;
pub(super) use self::seeds::Seeds;
pub(super) use self::stored::StoredRule;
use super::config::{config, inits};
use super::estimator::Estimator;
use super::stamp::RuleStamp;
use crate::compile::Budget;
use crate::error::Error;
use crate::explain::Conjuncts;
use crate::kernel::{PartWeights, QueryKind, Support};
use crate::logic::{Fold, Formula, Scores, Variables};

config! {
    /// The settings of a [`Rule`].
    ///
    /// ```
    /// use burn::prelude::*;
    /// use burn_amc::{RuleConfig, Variables};
    ///
    /// let mut vars = Variables::new();
    /// let [x, y] = vars.booleans(["x", "y"]);
    /// let outputs = RuleConfig::new().init(&vars, &(x | y))?.condition(Tensor::<2>::zeros([1, 2], &Device::flex()));
    /// assert!((outputs.log_count().exp().into_scalar::<f32>() - 0.75).abs() < 1e-6);
    /// # Ok::<(), burn_amc::Error>(())
    /// ```
    RuleConfig {
        /// How the rule's probability is computed: exactly, by sampling, or by belief propagation between parts.
        estimator / with_estimator: Estimator = Estimator::Exact,
        /// The limits on compiling the rule to a circuit.
        budget / with_budget: Budget = Budget::default(),
        /// The seed that makes all sampling repeatable. Without one, the device's generator draws the samples.
        seed / with_seed: u64 = 0 => seed_is_set,
        /// The limit on the search for one row's prediction, in steps of a few nanoseconds. A search that has found
        /// nothing by then takes up to 32 times as many.
        search_steps / with_search_steps: u64 = 30_000_000,
        /// Each part's weight in belief propagation, if `Estimator::Parts` has split the rule.
        part_weights / with_part_weights: PartWeights = PartWeights::FromRule,
    }
}

inits!(RuleConfig -> Rule);

impl RuleConfig {
    /// Builds a rule with learnable scores, which are its parameter and start at zero.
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
    ) -> Result<Rule, Error> {
        self.scored(variables, formula, scores, device)?.with_model()
    }

    /// Builds the rule that a fold's result is true. The fold runs under this config's budget.
    ///
    /// # Errors
    ///
    /// As [`init`](Self::init).
    pub fn init_with_fold(&self, variables: &Variables, fold: &Fold<'_, bool>) -> Result<Rule, Error> {
        self.init(variables, &fold.accepting_within(self.budget, |&holds| holds))
    }

    fn build(&self, source: Source<'_>) -> Result<Rule, Error> {
        self.unchecked(source)?.with_model()
    }

    /// Builds a config from the settings that all layers have, with defaults for the rest.
    pub(super) fn of(estimator: Estimator, budget: Budget, seed: Option<u64>) -> Self {
        let config = Self::new().with_estimator(estimator).with_budget(budget);
        seed.into_iter().fold(config, Self::with_seed)
    }

    /// Builds the rule without checking that it is satisfiable.
    pub(super) fn unchecked(&self, source: Source<'_>) -> Result<Rule, Error> {
        Prepared::new(self, source, Arc::default(), Seeds::new(self.fixed_seed())).map(Rule::of)
    }

    pub(super) fn scored(
        &self,
        variables: &Variables,
        formula: &Formula,
        scores: &Scores,
        device: &Device,
    ) -> Result<Rule, Error> {
        let source = Source::Formula(variables, formula);
        let prepared = Prepared::new(self, source, Arc::new(scores.clone()), Seeds::new(self.fixed_seed()))?;
        let scores = match scores.len() {
            0 => LearnedScores::default(),
            count => {
                LearnedScores::new(Tensor::zeros([count], device), prepared.fingerprint()? as u32, false)
            }
        };
        Ok(Rule { scores, prepared: Arc::new(prepared) })
    }
}

/// A compiled rule about a network's outputs. [`condition`](Self::condition) a batch on it to run queries.
///
/// It is a Burn module, whose one parameter is its [`Scores`] if it has any. A clone shares the
/// compiled rule. A layer with one rule hands it out by `rule()`.
///
/// ```
/// use burn::tensor::{Device, Tensor};
/// use burn_amc::{RuleConfig, Variables, logic::exactly};
///
/// let mut vars = Variables::new();
/// let formula = exactly(2, vars.boolean_vec("bit", 3));
/// let rule = RuleConfig::new().init(&vars, &formula)?;
/// let outputs = rule.condition(Tensor::<2>::zeros([1, 3], &Device::flex()));
/// assert!((outputs.entropy().into_scalar::<f32>() - 3f32.ln()).abs() < 1e-6);
/// assert_eq!(outputs.sample(0).sum().into_scalar::<i32>(), 2);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Module, Debug)]
pub struct Rule {
    pub(super) scores: LearnedScores,
    #[module(skip)]
    pub(super) prepared: Arc<Prepared>,
}

// A panic cannot leave the parameter or a cache half changed, since nothing changes them in place.
impl std::panic::UnwindSafe for LearnedScores {}
impl std::panic::RefUnwindSafe for LearnedScores {}
impl std::panic::RefUnwindSafe for Prepared {}

impl Rule {
    pub(super) fn of(prepared: Prepared) -> Self {
        Self { scores: LearnedScores::default(), prepared: Arc::new(prepared) }
    }

    pub(super) fn with_model(self) -> Result<Self, Error> {
        self.prepared.check_has_model().map(|()| self)
    }

    /// Conditions a batch of a network's outputs on this rule. Nothing is computed until a query is called.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`, or any other that converts to [`Labels`](crate::Labels) or a [`Mixture`]
    #[track_caller]
    pub fn condition(&self, labels: impl Into<Mixture>) -> Conditioned {
        self.condition_in("Rule::condition", labels)
    }

    /// Conditions the labels for the public `function`, which a panic will name.
    #[track_caller]
    pub(super) fn condition_in(&self, function: &'static str, labels: impl Into<Mixture>) -> Conditioned {
        let mixture = labels.into();
        if let Some(rows) = &self.prepared.rows {
            let (expected, actual) = (rows.len(), mixture.whole.rows());
            assert!(
                expected == actual,
                "{function}: expected labels of {expected} rows, one for each automaton, got {actual}"
            );
        }
        Conditioned { function, rule: self.clone(), mixture, encodings: None }
    }

    /// The variables that the rule is over.
    pub fn variables(&self) -> &Variables {
        self.prepared.constraint.variables()
    }

    /// Returns the rule's conjuncts: the named formulas that must all hold.
    ///
    /// They are over the declared variables, or over one position of an open sequence.
    ///
    /// # Panics
    ///
    /// If the rule has an automaton that is too large to unroll over those.
    #[track_caller]
    pub fn conjuncts(&self) -> &Conjuncts {
        self.prepared.conjuncts().unwrap_or_else(|error| panic!("Rule::conjuncts: {error}"))
    }

    /// Returns how many separately compiled parts the rule has: one, unless [`Estimator::Parts`] split it.
    pub fn part_count(&self) -> usize {
        self.prepared.constraint.factors().map_or(1, |factors| factors.parts.parts.len())
    }

    /// Returns each part's [weight](PartWeights) in belief propagation. A rule that is not split gives `[1.0]`.
    pub fn part_weights(&self) -> Vec<f64> {
        let factors = self.prepared.constraint.factors();
        factors
            .map_or_else(|| vec![1.0], |factors| factors.reweightings.iter().map(|own| own.weight).collect())
    }

    /// Whether the rule answers a kind of query exactly, approximately or not at all. For labels that are a
    /// [`Mixture`], see [`Conditioned::support`].
    pub fn support(&self, query: QueryKind) -> Support {
        self.prepared.kind().support(query, false)
    }

    /// Checks that the rule supports a kind of query, so that this is known before the first batch.
    ///
    /// # Errors
    ///
    /// If the rule refuses the query, or the search that it needs cannot be set up within the budget.
    pub fn require(&self, query: QueryKind) -> Result<(), Error> {
        self.prepared.kind().refusal(query, false).map_or(Ok(()), |why| Err(Error::Invalid(why)))?;
        (self.support(query) == Support::Searched).then(|| self.prepared.finder()).transpose().map(drop)
    }

    /// The learned scores in the order of their [`Scores`], if there are any.
    ///
    /// # Shapes
    ///
    /// - output: `[scores]`
    pub fn scores(&self) -> Option<Tensor<1>> {
        self.scores.val()
    }

    /// Sets the learned scores. A score of −∞ rules out the outputs that it applies to, and stays −∞ in training.
    /// Scores that were frozen stay frozen.
    ///
    /// # Shapes
    ///
    /// - scores: `[scores]`
    ///
    /// # Panics
    ///
    /// If their number is not the rule's, or one is +∞.
    #[track_caller]
    #[must_use]
    pub fn with_scores(self, scores: Tensor<1>) -> Self {
        Self { scores: self.scores.set("Rule::with_scores", scores), ..self }
    }

    /// Lets a record load scores that were trained under another rule, which is otherwise an error.
    ///
    /// The record must have as many scores as this rule. Once loaded, they count as this rule's.
    #[must_use]
    pub fn without_rule_check(mut self) -> Self {
        self.scores.takes_any = true;
        self
    }

    /// Returns a marker to keep in your model, so that loading the model's record under another rule is an error.
    ///
    /// # Errors
    ///
    /// If the rule has an automaton inside a larger formula, and that is too large to unroll.
    pub fn stamp(&self, device: &Device) -> Result<RuleStamp, Error> {
        Ok(RuleStamp::new(self.prepared.fingerprint()?, device))
    }
}
