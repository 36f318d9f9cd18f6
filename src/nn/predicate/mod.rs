//! Neural predicates under a rule that is written in Rust.

mod answers;
mod stored;

use std::fmt::Debug;
use std::sync::{Arc, OnceLock};

use burn::module::Module;
use burn::tensor::{Int, Tensor};

use self::answers::Answers;
use super::CircuitOp;
use super::config::{config, hands_out, inits};
use super::estimator::Estimator;
use super::latest::Latest;
use super::losses::constant_if_estimated;
use super::rule::{Prepared, Rule, RuleConfig, Source};
use crate::compile::Budget;
use crate::error::Error;
use crate::kernel::{PartWeights, Query, QueryKind, Support};
use crate::logic::Variable;
use crate::ops::{Divisor, Labels, Positions, Request, Target, integers, off_the_tape, working_type, zeros};

/// The most answers that [`NeuralPredicate::log_distribution`] lists.
const MOST_ANSWERS: usize = 1 << 20;

config! {
    /// The settings of a [`NeuralPredicate`].
    ///
    /// ```
    /// use burn::prelude::*;
    /// use burn_amc::{NeuralPredicateConfig, Variables, logic::Sum};
    ///
    /// let mut vars = Variables::new();
    /// let (digits, sum) = (vars.categorical_vec("digit", 2, 10), vars.categorical("sum", 19));
    /// let addition = NeuralPredicateConfig::new().init(&vars, &Sum::of(&digits).equals(sum), &[sum])?;
    /// assert_eq!(addition.log_distribution(Tensor::<3>::zeros([1, 2, 10], &Device::flex())).dims(), [1, 19]);
    /// # Ok::<(), burn_amc::Error>(())
    /// ```
    NeuralPredicateConfig {
        /// How the rule's probability is computed: exactly, by sampling, or by belief propagation between parts.
        estimator / with_estimator: Estimator = Estimator::Exact,
        /// The limits on compiling the rule to a circuit.
        budget / with_budget: Budget = Budget::default(),
        /// The seed that makes all sampling repeatable. Without one, the device's generator draws the samples.
        seed / with_seed: u64 = 0 => seed_is_set,
        /// Each part's weight in belief propagation, if `Estimator::Parts` has split the rule.
        part_weights / with_part_weights: PartWeights = PartWeights::FromRule,
    }
}

inits!(
    NeuralPredicateConfig -> NeuralPredicate,
    /// The rule ties the `answer` to the other variables, which a network predicts. The answer must list
    /// variables of the rule, each once.
    answer: &[Variable]
);

impl NeuralPredicateConfig {
    fn build(&self, source: Source<'_>, answer: &[Variable]) -> Result<NeuralPredicate, Error> {
        let mut seen = rustc_hash::FxHashSet::default();
        if !answer.iter().all(|&variable| source.variables().contains(variable) && seen.insert(variable)) {
            return Err(Error::Invalid("an answer must list variables of the rule, each once".into()));
        }
        let rule = Rule::of(Prepared::unrolled(
            &RuleConfig::of(self.estimator, self.budget, self.fixed_seed())
                .with_part_weights(self.part_weights.clone()),
            source,
        )?);
        let (by_value, latest) = Default::default();
        Ok(NeuralPredicate {
            rule,
            answer: answer.to_vec(),
            by_value,
            latest,
            values: Arc::new(Answers::unnamed()),
        })
    }
}

/// A layer that gives the probability of an answer, such as a sum of digits, that a rule derives from predictions.
///
/// The labels have columns for every variable but those of the answer. A predicate that is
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
    rule: Rule,
    #[module(skip)]
    answer: Vec<Variable>,
    /// For a single answer variable: the circuit with a root for each of its values, built on first use. The second
    /// entry has one more root, which is the sum of the others.
    #[module(skip)]
    by_value: Arc<[OnceLock<CircuitOp>; 2]>,
    #[module(skip)]
    latest: Latest,
    /// For a fold: what each value of the one answer variable stands for.
    #[module(skip)]
    values: Arc<Answers<A>>,
}

hands_out!(NeuralPredicate<A>, part_count and impossible_rows);

impl<A: Debug + Send + Sync> NeuralPredicate<A> {
    /// Returns the log-probability of `answers[i]` in row `i`. Train on minus its mean.
    ///
    /// A negative answer sums over that variable's values,
    /// which is "any answer" if the rule allows one answer for each input: see [`Labels::given`].
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - answers: `[batch, answer variables]`
    /// - output: `[batch]`
    #[track_caller]
    pub fn log_prob(&self, labels: impl Into<Labels>, answers: Tensor<2, Int>) -> Tensor<1> {
        let labels = labels.into().given(&self.answer, answers);
        self.latest.noted(self.rule.condition_in("NeuralPredicate::log_prob", labels).log_count())
    }

    /// Returns the log-probability of the given answer at each position of a sequence or an image.
    ///
    /// # Shapes
    ///
    /// - positions: `[batch, time, columns]`, or `[batch, columns, height, width]` and higher ranks
    /// - answers: that shape, with a column per answer variable
    /// - output: that shape, with one column
    #[track_caller]
    pub fn log_prob_at<const D: usize>(&self, positions: Positions<D>, answers: Tensor<D, Int>) -> Tensor<D> {
        let answers = positions.grid.rows("NeuralPredicate::log_prob_at", answers);
        positions.grid.arranged(self.log_prob(positions.labels, answers).unsqueeze_dim(1))
    }

    /// Returns the log-probability of every possible answer, for each row.
    ///
    /// Several answer variables are read as the digits of one number, the first being the most
    /// significant. One answer variable takes a single exact pass. Several variables, parts or
    /// samples cost one [`log_prob`](Self::log_prob) per answer.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - output: `[batch, answers]`
    ///
    /// # Panics
    ///
    /// If there are more than 2²⁰ answers, and each needs its own pass.
    #[track_caller]
    pub fn log_distribution(&self, labels: impl Into<Labels>) -> Tensor<2> {
        let is_exact = self.rule.support(QueryKind::LogCount) == Support::Exact;
        let log_probs =
            self.by_answer("NeuralPredicate::log_distribution", labels.into(), is_exact, Divisor::One);
        self.latest.record(&log_probs);
        log_probs
    }

    /// Each row's most probable answer, or all −1 if none is possible.
    ///
    /// It is exact if the rule has a circuit. This waits for the device, and costs and panics as
    /// [`log_distribution`](Self::log_distribution) does.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - output: `[batch, answer variables]`
    #[track_caller]
    pub fn predict_values(&self, labels: impl Into<Labels>) -> Tensor<2, Int> {
        let labels = labels.into();
        let (device, shape) = (labels.tensor.device(), [labels.rows(), self.answer.len()]);
        let best = self.likeliest("NeuralPredicate::predict_values", labels).into_iter();
        integers(
            best.flat_map(|best| best.map_or(vec![-1; shape[1]], |at| self.values_of(at))).collect(),
            shape,
            &device,
        )
    }

    /// For each column of the labels, its literal's probability given the rule and the row's answer.
    ///
    /// They are zero in an impossible row, and have no gradient if they are estimated.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - answers: `[batch, answer variables]`
    /// - output: `[batch, columns]`
    #[track_caller]
    pub fn marginals(&self, labels: impl Into<Labels>, answers: Tensor<2, Int>) -> Tensor<2> {
        constant_if_estimated(
            self.rule.condition_in("NeuralPredicate::marginals", labels.into().given(&self.answer, answers)),
        )
    }

    /// Returns the answer's variables. To [`condition`](Self::condition) on an answer, pass them to [`Labels::given`].
    pub fn answer_variables(&self) -> &[Variable] {
        &self.answer
    }

    /// Returns the index of each row's likeliest answer (the first in a tie), or `None` if no answer is possible.
    #[track_caller]
    fn likeliest(&self, function: &'static str, mut labels: Labels) -> Vec<Option<usize>> {
        labels.tensor = off_the_tape(labels.tensor.clone()).cast(working_type([labels.tensor.dtype()]));
        let skipped =
            labels.skipped.clone().map_or(vec![false; labels.rows()], |own| own.into_data().iter().collect());
        // Dividing by the answers' total keeps them distinguishable even if all share a mask such as −1e30.
        let log_probs =
            self.by_answer(function, labels, self.rule.prepared.constraint.is_compiled(), Divisor::Condition);
        let (count, log_probs): (_, Vec<f64>) = (log_probs.dims()[1], log_probs.into_data().iter().collect());
        let best = log_probs.chunks(count).zip(skipped).map(|(row, skipped)| {
            let possible = (0..count).rev().filter(|&at| !skipped && row[at] > f64::NEG_INFINITY);
            possible.max_by(|&a, &b| row[a].total_cmp(&row[b]))
        });
        best.collect()
    }

    /// Returns `log(count / divisor)` for every answer, `[batch, answers]`. If `is_exact`, the counts come from the
    /// circuit. Otherwise they are estimated, and `divisor` is ignored.
    #[track_caller]
    fn by_answer(
        &self,
        function: &'static str,
        labels: Labels,
        is_exact: bool,
        divisor: Divisor,
    ) -> Tensor<2> {
        let (rows, device) = (labels.rows(), labels.tensor.device());
        let count =
            self.answer.iter().fold(1usize, |count, variable| count.saturating_mul(variable.values()));
        if let (&[variable], true) = (&self.answer[..], is_exact)
            && variable.padding().is_none()
        {
            let (circuit, with_sum) = (self.rule.prepared.constraint.circuit(), divisor != Divisor::One);
            let op = self.by_value[usize::from(with_sum)]
                .get_or_init(|| CircuitOp::new(&circuit.by_value(variable, with_sum)));
            let labels = labels.given(&[variable], zeros([rows, 1], (&device, burn::tensor::DType::I32)));
            let log_probs = Request { divisor, ..op.request(function, labels) }.values(Query::LogCount);
            return if with_sum && rows > 0 { log_probs.narrow(1, 0, count) } else { log_probs };
        }
        assert!(count <= MOST_ANSWERS, "{function}: there are more than {MOST_ANSWERS} answers to list");
        let answers: Vec<i32> = (0..count).flat_map(|at| self.values_of(at)).collect();
        let answers = integers(answers.repeat(rows), [rows * count, self.answer.len()], &device);
        let mut request =
            self.rule.condition_in(function, labels.repeated(count)).request(QueryKind::LogCount);
        request.sampling.take_if(|_| is_exact);
        // Estimates of the divisor would only add noise.
        let divisor = if is_exact { divisor } else { Divisor::One };
        let target = Target::Answers(self.answer.clone(), answers, -1);
        request.with_target(target, divisor).values(Query::LogCount).reshape([rows, count])
    }

    /// Decodes an answer's index into a value for each answer variable, as the digits of a mixed-radix number.
    fn values_of(&self, mut position: usize) -> Vec<i32> {
        let mut values = vec![0; self.answer.len()];
        for (value, variable) in values.iter_mut().zip(&self.answer).rev() {
            (*value, position) = ((position % variable.values()) as i32, position / variable.values());
        }
        values
    }
}
