//! Neural predicates under a rule that is written in Rust.

mod answers;

use std::fmt::Debug;
use std::sync::Arc;

use burn::module::Module;
use burn::tensor::{Int, Tensor, TensorData};

use self::answers::Answers;
use super::config::config;
use super::estimator::Estimator;
use super::probability::{Probability, Rule};
use super::seeds::Seeds;
use crate::circuit::Circuit;
use crate::compile::Budget;
use crate::error::Error;
use crate::logic::{Formula, Variable, Variables};
use crate::ops::{Labels, Positions};

/// The most answers that [`NeuralPredicate::log_distribution`] lists.
const MOST_ANSWERS: usize = 1 << 20;

config! {
    /// The settings of a [`NeuralPredicate`].
    NeuralPredicateConfig {
        /// How the rule's probability is found.
        estimator / with_estimator: Estimator = Estimator::Exact,
        /// The limits of the compiler.
        budget / with_budget: Budget = Budget::default(),
        /// The seed of a sampling estimator.
        seed / with_seed: u64 = 0,
    }
}

impl NeuralPredicateConfig {
    /// A rule that ties the `answer` variables to the others, which a network predicts.
    ///
    /// # Errors
    ///
    /// If the rule or the answer is not over `variables`, the budget runs out, or there are no samples.
    pub fn init(
        &self,
        variables: &Variables,
        rule: &Formula,
        answer: &[Variable],
    ) -> Result<NeuralPredicate, Error> {
        self.layer(Rule::Formula(variables, rule), answer)
    }

    /// The same for formulas that must all hold. With [`Estimator::Parts`] each is one part.
    ///
    /// # Errors
    ///
    /// As [`init`](Self::init).
    pub fn init_with_parts(
        &self,
        variables: &Variables,
        parts: &[Formula],
        answer: &[Variable],
    ) -> Result<NeuralPredicate, Error> {
        self.layer(Rule::Parts(variables, parts), answer)
    }

    /// The same for a rule that is already compiled. With [`Estimator::Parts`] each root is one part.
    ///
    /// # Errors
    ///
    /// If the answer is not over the circuit's variables, or another estimator gets a circuit that
    /// does not have exactly one root, or no samples.
    pub fn init_with_circuit(
        &self,
        circuit: &Circuit,
        answer: &[Variable],
    ) -> Result<NeuralPredicate, Error> {
        self.layer(Rule::Circuit(circuit), answer)
    }

    fn layer(&self, rule: Rule<'_>, answer: &[Variable]) -> Result<NeuralPredicate, Error> {
        NeuralPredicate::new(
            Probability::new(rule, self.estimator, self.budget, Seeds::new(self.seed))?,
            answer,
        )
    }
}

/// The probability of an answer that follows by a rule from what networks predict.
///
/// The labels have columns for every variable but those of the answer. One that is
/// [made from a fold](NeuralPredicateConfig::init_with_fold) has answers of your own type `A`.
///
/// ```
/// use burn::tensor::{Device, Int, Tensor};
/// use burn_amc::{NeuralPredicateConfig, Variables, logic::Sum};
///
/// let mut vars = Variables::new();
/// let digits = vars.categorical_vec("digit", 2, 10);
/// let sum = vars.categorical("sum", 19);
/// let addition = NeuralPredicateConfig::new().init(&vars, &Sum::of(&digits).equals(sum), &[sum])?;
///
/// let device = Device::flex();
/// let logits = Tensor::<3>::zeros([1, 2, 10], &device); // [batch, digits, values]
/// let nine = Tensor::<2, Int>::from_ints([[9]], &device);
/// let p = addition.log_prob(logits.clone(), nine).exp();
/// assert!((p.into_scalar::<f32>() - 0.1).abs() < 1e-6);
/// assert_eq!(addition.log_distribution(logits).dims(), [1, 19]);
/// # Ok::<(), burn_amc::Error>(())
/// ```
///
/// # Panics
///
/// Its functions panic if the shapes of their tensors do not fit the variables.
#[derive(Module, Debug)]
pub struct NeuralPredicate<A: Debug + Send + Sync = ()> {
    #[module(skip)]
    probability: Probability,
    #[module(skip)]
    answer: Vec<Variable>,
    /// For a fold: what each value of the one answer variable stands for.
    #[module(skip)]
    values: Arc<Answers<A>>,
}

impl NeuralPredicate {
    pub(super) fn new(probability: Probability, answer: &[Variable]) -> Result<Self, Error> {
        let mut seen = rustc_hash::FxHashSet::default();
        if !answer.iter().all(|&variable| probability.variables().contains(variable) && seen.insert(variable))
        {
            return Err(Error::Invalid("an answer must list variables of the rule, each once".into()));
        }
        Ok(Self { probability, answer: answer.to_vec(), values: Arc::default() })
    }
}

impl<A: Debug + Send + Sync> NeuralPredicate<A> {
    /// The log-probability of each row's own answer, `[batch]`.
    ///
    /// `answers` is `[batch, answer variables]`. A negative value sums over that variable's values,
    /// which is "any answer" if the rule allows one answer for each input: see [`Labels::given`].
    #[track_caller]
    pub fn log_prob(&self, labels: impl Into<Labels>, answers: Tensor<2, Int>) -> Tensor<1> {
        self.probability.log("NeuralPredicate::log_prob", labels.into().given(&self.answer, answers))
    }

    /// [`log_prob`](Self::log_prob) at every position, as one column. `answers` has one per answer variable.
    #[track_caller]
    pub fn log_prob_at<const D: usize>(&self, positions: Positions<D>, answers: Tensor<D, Int>) -> Tensor<D> {
        let answers = positions.grid.rows("NeuralPredicate::log_prob_at", answers);
        positions.grid.arranged(self.log_prob(positions.labels, answers).unsqueeze_dim(1))
    }

    /// The log-probability of each row's answer, over that of the answer that is `whole` throughout.
    #[track_caller]
    pub(super) fn log_share(&self, labels: Labels, answers: Tensor<2, Int>, whole: i32) -> Tensor<1> {
        self.probability
            .log("NeuralPredicate::log_prob", labels.given(&self.answer, answers).conditional_on(whole))
    }

    /// The log-probability of every answer, `[batch, answers]`.
    ///
    /// Several answer variables are read as the digits of one number, the first being the most
    /// significant. One answer variable takes a single exact pass. Several variables, parts or
    /// samples cost one [`log_prob`](Self::log_prob) per answer.
    ///
    /// # Panics
    ///
    /// If that would be more than 2²⁰ of them.
    #[track_caller]
    pub fn log_distribution(&self, labels: impl Into<Labels>) -> Tensor<2> {
        const FUNCTION: &str = "NeuralPredicate::log_distribution";
        let labels = labels.into();
        let exact = if self.probability.is_sampled() { None } else { self.in_one_pass(FUNCTION, &labels) };
        let log_probs = match exact {
            Some(log_probs) => log_probs,
            None => self.answer_by_answer(FUNCTION, labels),
        };
        self.probability.record(&log_probs);
        log_probs
    }

    #[track_caller]
    fn in_one_pass(&self, function: &str, labels: &Labels) -> Option<Tensor<2>> {
        let &[variable] = &self.answer[..] else { return None };
        variable.padding().is_none().then_some(())?;
        self.probability.log_by_value(function, labels.clone(), variable)
    }

    #[track_caller]
    fn answer_by_answer(&self, function: &str, labels: Labels) -> Tensor<2> {
        let count =
            self.answer.iter().fold(1usize, |count, variable| count.saturating_mul(variable.values()));
        assert!(count <= MOST_ANSWERS, "{function}: there are more than {MOST_ANSWERS} answers to list");
        let (rows, width) = (labels.rows(), self.answer.len());
        let mut answers = Vec::with_capacity(count * rows * width);
        for index in 0..count {
            let mut place = count;
            let digits = self.answer.iter().map(|variable| {
                place /= variable.values();
                (index / place % variable.values()) as i32
            });
            answers.extend(digits.collect::<Vec<i32>>().repeat(rows));
        }
        let answers =
            Tensor::from_data(TensorData::new(answers, [count * rows, width]), &labels.tensor.device());
        let log_probs =
            self.probability.log(function, labels.repeated(count).given_strictly(&self.answer, answers));
        // A size of zero in a new shape stands for the old size at its place.
        if rows == 0 { log_probs.reshape([0, count]) } else { log_probs.reshape([count, rows]).transpose() }
    }

    /// For each column of the labels, its literal's probability given the rule and the row's answer.
    ///
    /// They are zero in an impossible row. Those of several parts or of samples have no gradient.
    #[track_caller]
    pub fn marginals(&self, labels: impl Into<Labels>, answers: Tensor<2, Int>) -> Tensor<2> {
        self.probability.marginals("NeuralPredicate::marginals", labels.into().given(&self.answer, answers))
    }

    /// How many parts the rule is in: one, unless [`Estimator::Parts`] had to split it.
    pub fn part_count(&self) -> usize {
        self.probability.part_count()
    }

    /// How many rows of the latest batch were impossible, or were missed by every sample and flip.
    ///
    /// This waits for the device.
    pub fn impossible_rows(&self) -> usize {
        self.probability.impossible_rows()
    }
}
