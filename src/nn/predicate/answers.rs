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
use crate::ops::{Labels, from_values};

/// The answers that can occur, numbered as they were found.
pub(super) struct Answers<A> {
    list: Vec<A>,
    numbers: FxHashMap<A, u32>,
}

impl<A> Default for Answers<A> {
    fn default() -> Self {
        Self { list: Vec::new(), numbers: FxHashMap::default() }
    }
}

impl<A> Debug for Answers<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} values", self.list.len())
    }
}

impl NeuralPredicateConfig {
    /// The predicate whose answer is the result of a [`fold`](logic::fold). The labels have columns
    /// for all of `variables`.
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
        let mut values = Answers::default();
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
        let circuit = Compiler::new().with_budget(self.budget).compile(&variables, &rule)?;
        let NeuralPredicate { probability, answer, .. } = self.init_with_circuit(&circuit, &answer)?;
        Ok(NeuralPredicate { probability, answer, values: Arc::new(values) })
    }

    /// The same for a plain function of the values of all `variables`: see [`logic::function`].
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
    /// The answers of a fold that can occur. Their positions are the columns of
    /// [`log_distribution`](Self::log_distribution), and what [`log_prob`](Self::log_prob) takes.
    pub fn answers(&self) -> &[A] {
        &self.values.list
    }

    /// The log-probability of each row's own answer, `[batch]`. One that cannot occur is impossible.
    ///
    /// # Panics
    ///
    /// If the predicate was not made from a fold, or there is not one answer per row.
    #[track_caller]
    pub fn log_prob_of(&self, labels: impl Into<Labels>, answers: &[A]) -> Tensor<1> {
        const FUNCTION: &str = "NeuralPredicate::log_prob_of";
        let (labels, known) = (labels.into(), self.known(FUNCTION));
        assert!(
            answers.len() == labels.rows(),
            "{FUNCTION}: expected {} answers, got {}",
            labels.rows(),
            answers.len()
        );
        let numbers =
            answers.iter().map(|answer| known.numbers.get(answer).map_or(i32::MAX, |&number| number as i32));
        let numbers = from_values(numbers.collect(), [answers.len(), 1], &labels.tensor.device());
        self.probability.log(FUNCTION, labels.given(&self.answer, numbers))
    }

    /// Each row's most probable answer, exactly, or none if all are impossible. This waits for the device.
    ///
    /// # Panics
    ///
    /// If the predicate was not made from a fold.
    #[track_caller]
    pub fn predict(&self, labels: impl Into<Labels>) -> Vec<Option<A>> {
        const FUNCTION: &str = "NeuralPredicate::predict";
        let (labels, known) = (labels.into().for_inference(), self.known(FUNCTION));
        let log_probs =
            self.in_one_pass(FUNCTION, &labels).expect("a fold has a circuit and one answer variable");
        if labels.rows() == 0 {
            return Vec::new();
        }
        let log_probs = labels.skipped.iter().fold(log_probs, |log_probs, skipped| {
            log_probs.clone().mask_fill(skipped.clone().expand(log_probs.dims()), f32::NEG_INFINITY)
        });
        let log_probs: Vec<f64> = log_probs.into_data().iter().collect();
        let rows = log_probs.chunks(known.list.len()).map(|row| {
            let possible = row.iter().zip(&known.list).filter(|(log_prob, _)| **log_prob > f64::NEG_INFINITY);
            possible.rev().max_by(|a, b| a.0.total_cmp(b.0)).map(|(_, answer)| answer.clone())
        });
        rows.collect()
    }

    #[track_caller]
    fn known(&self, function: &str) -> &Answers<A> {
        assert!(
            !self.values.list.is_empty(),
            "{function}: the predicate's answers are variables, as it has no fold: use `log_prob` and `log_distribution`"
        );
        &self.values
    }
}
