//! Neural predicates whose answers are the user's own values.

use std::fmt::{self, Debug};
use std::hash::Hash;
use std::sync::Arc;

use burn::tensor::Tensor;
use rustc_hash::FxHashMap;

use super::{NeuralPredicate, NeuralPredicateConfig};
use crate::compile::Compiler;
use crate::error::Error;
use crate::logic::layers::{Layer, Layers};
use crate::logic::{self, Fold, Formula, Variables};
use crate::nn::rule::Source;
use crate::ops::{Labels, integers};

/// The distinct results of a predicate's fold, numbered in the order in which they were found.
pub(super) struct Answers<A> {
    pub(super) list: Vec<A>,
    pub(super) numbers: FxHashMap<A, u32>,
    /// For a predicate without a fold, the value `()` that stands for any answer. With a fold, `None`.
    pub(super) unnamed: Option<A>,
}

impl Answers<()> {
    pub(super) fn unnamed() -> Self {
        Self { list: Vec::new(), numbers: FxHashMap::default(), unnamed: Some(()) }
    }
}

impl<A> Debug for Answers<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} values", self.list.len())
    }
}

impl NeuralPredicateConfig {
    /// Builds a predicate whose answer is the result of a [`fold`](logic::fold) over the variables' values. The labels
    /// have columns for all of `variables`.
    ///
    /// ```
    /// use burn::tensor::{Device, Tensor};
    /// use burn_amc::{NeuralPredicateConfig, Variables, logic::fold};
    ///
    /// let mut vars = Variables::new();
    /// let digits = vars.categorical_vec("digit", 2, 10);
    /// let total = fold(&digits, 0usize, |sum, _position, digit| Some(sum + digit));
    /// let addition = NeuralPredicateConfig::new().init_with_fold(&vars, &total)?;
    ///
    /// let logits = Tensor::<3>::zeros([2, 2, 10], &Device::flex());
    /// let p = addition.log_prob_of(logits.clone(), &[9, 50]).exp();
    /// assert!(p.all_close(Tensor::from_floats([0.1, 0.0], &Device::flex()), None, None));
    /// assert_eq!(addition.predict(logits), [Some(9), Some(9)]);
    /// # Ok::<(), burn_amc::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the fold is not over `variables`, has too many states for the budget or rejects
    /// everything, or there are no samples.
    pub fn init_with_fold<A: Clone + Eq + Hash + Debug + Send + Sync>(
        &self,
        variables: &Variables,
        fold: &Fold<'_, A>,
    ) -> Result<NeuralPredicate<A>, Error> {
        let (mut layers, results) = fold.explored(self.budget).map_err(|overrun| overrun.error(variables))?;
        let mut values = Answers { list: Vec::new(), numbers: FxHashMap::default(), unnamed: None };
        let numbered = results.into_iter().map(|result| {
            Some(*values.numbers.entry(result?).or_insert_with_key(|result: &A| {
                values.list.push(result.clone());
                values.list.len() as u32 - 1
            }))
        });
        let numbered: Vec<Option<u32>> = numbered.collect();
        if values.list.is_empty() {
            return Err(Error::Invalid(
                "the fold rejects every input, so the predicate has no answer".into(),
            ));
        }
        if layers.iter().any(|layer| !variables.contains(layer.variable)) {
            return Err(Error::Invalid(
                "the fold reads a variable that was declared in other `Variables`".into(),
            ));
        }
        // The answer is one more variable, which is read last.
        let mut variables = variables.clone();
        let mut last = Layer::new(variables.categorical("answer", values.list.len()));
        numbered.into_iter().for_each(|number| last.push(number.map(|number| (number, 0))));
        let answer = [last.variable];
        layers.push(last);
        let rule = Formula::of_layers(Layers::reduced(layers, std::iter::once(true)));
        // Sampling is fastest on a circuit, but can use the formula if compiling runs out of budget.
        let source = match Compiler::new().with_budget(self.budget).compile(&variables, &rule) {
            Err(Error::OutOfBudget(_)) if self.estimator.sampling().is_some() => {
                Source::Formula(&variables, &rule)
            }
            circuit => Source::Circuit(&circuit?),
        };
        let NeuralPredicate { rule, answer, by_value, latest, .. } = self.build(source, &answer)?;
        Ok(NeuralPredicate { rule, answer, by_value, latest, values: Arc::new(values) })
    }

    /// Builds a predicate whose answer is a Rust function of all `variables`' values: see [`logic::function`].
    ///
    /// # Errors
    ///
    /// If the assignments are too many to list, or there are no samples.
    pub fn init_with_function<A: Clone + Eq + Hash + Debug + Send + Sync>(
        &self,
        variables: &Variables,
        function: impl Fn(&[usize]) -> A,
    ) -> Result<NeuralPredicate<A>, Error> {
        self.init_with_fold(variables, &logic::function(variables.as_slice(), function))
    }
}

impl<A: Clone + Eq + Hash + Debug + Send + Sync> NeuralPredicate<A> {
    /// Returns the answers that the predicate's fold can give. Their indices are the columns of
    /// [`log_distribution`](Self::log_distribution), and what [`log_prob`](Self::log_prob) takes.
    pub fn answers(&self) -> &[A] {
        &self.values.list
    }

    /// Returns the log-probability of `answers[i]`, a result of the fold, in row `i`. It is −∞ if that cannot occur.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - output: `[batch]`
    ///
    /// # Panics
    ///
    /// If the predicate was not made from a fold, or there is not one answer per row.
    #[track_caller]
    pub fn log_prob_of(&self, labels: impl Into<Labels>, answers: &[A]) -> Tensor<1> {
        const FUNCTION: &str = "NeuralPredicate::log_prob_of";
        let (labels, known) = (labels.into(), &self.values);
        assert!(
            known.unnamed.is_none(),
            "{FUNCTION}: the predicate's answers are variables, as it has no fold: use `log_prob`"
        );
        assert!(
            answers.len() == labels.rows(),
            "{FUNCTION}: expected {} answers, got {}",
            labels.rows(),
            answers.len()
        );
        let numbers =
            answers.iter().map(|answer| known.numbers.get(answer).map_or(i32::MAX, |&number| number as i32));
        let numbers = integers(numbers.collect(), [answers.len(), 1], &labels.tensor.device());
        self.latest.noted(self.rule.condition_in(FUNCTION, labels.given(&self.answer, numbers)).log_count())
    }

    /// Each row's most probable answer, or none if all are impossible. This waits for the device.
    ///
    /// Without a fold an answer is just `()`, and [`predict_values`](Self::predict_values) gives its variables.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    #[track_caller]
    pub fn predict(&self, labels: impl Into<Labels>) -> Vec<Option<A>> {
        let best = self.likeliest("NeuralPredicate::predict", labels.into()).into_iter();
        best.map(|best| self.values.list.get(best?).or(self.values.unnamed.as_ref()).cloned()).collect()
    }
}
