//! A goal and its answer.

use super::numbers::{AnswerTerm, AnswerType, same_numbers};
use crate::error::{Error, Result};
use crate::program::{Goal, Value};

/// The most characters of a goal in a message.
const LONGEST_SHOWN: usize = 80;

/// A goal for a [`ProgramLayer`](super::ProgramLayer), such as `addition(tensor(0), tensor(1), Sum)`.
///
/// `tensor(i)` stands for row `i` of whatever a network takes its [`Inputs`](super::Inputs) from.
/// Leave the answer a variable, and give it with [`with_answer`](Self::with_answer): then all
/// answers share one circuit. A ground goal works too, but has a circuit of its own.
///
/// ```
/// use burn::prelude::*;
/// use burn_amc::nn::{Networks, ProgramLayerConfig, Query};
/// use burn_amc::program::Program;
///
/// let program = Program::parse("0.25::coin(heads); 0.75::coin(tails).")?;
/// let layer = ProgramLayerConfig::new().init(&program, &Device::flex())?;
/// let log_prob = layer.log_prob(&[Query::new("coin(Side)").with_answer(["heads"])], Networks::new())?;
/// assert!((log_prob.exp().into_scalar::<f32>() - 0.25).abs() < 1e-6);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Query {
    pub(super) goal: Goal,
    pub(super) answer: Vec<String>,
    pub(super) answer_type: AnswerType,
}

impl Query {
    /// A query for a goal in the program's syntax, such as `path(a, X)`.
    pub fn new(goal: impl Into<String>) -> Self {
        Self { goal: Goal::new(goal.into()), answer: Vec::new(), answer_type: AnswerType::Text }
    }

    /// Gives the query its true answer: the value of each of the goal's named variables, in their order of appearance.
    ///
    /// Each is read as a term. If no answer is that very term, a number also finds one of equal
    /// value, so `1` finds `1.0`.
    pub fn with_answer(self, terms: impl IntoIterator<Item = impl ToString>) -> Self {
        let terms: Vec<_> = terms.into_iter().collect();
        let answer_type = terms.first().map_or(AnswerType::Text, AnswerTerm::answer_type);
        Self {
            answer: terms.iter().map(|term| answer_type.term(term.to_string())).collect(),
            answer_type,
            ..self
        }
    }

    /// Adds a fact `name(row...)` for each row, which holds for this query alone.
    ///
    /// The facts come after the program's own clauses. Without rows, the predicate is known and has no facts. To have a
    /// network score a fact, put its input in it as a [`Value::tensor`], and let a clause of the program pass that on.
    /// A probability of your own goes the same way, as in `P::road(A, B) :- link(P, A, B).`
    ///
    /// ```
    /// use burn::tensor::{Device, Tensor};
    /// use burn_amc::nn::{Networks, ProgramLayerConfig, Query};
    /// use burn_amc::program::{Program, Value};
    ///
    /// let program = Program::parse("nn(is_open, [Photo]) :: road(A, B) :- link(Photo, A, B).")?;
    /// let layer = ProgramLayerConfig::new().init(&program, &Device::flex())?;
    /// let query = Query::new("road(home, _)").with_facts("link", 3, [
    ///     [Value::tensor(0), "home".into(), "Ghent".into()],
    ///     [Value::tensor(1), "home".into(), "Spa".into()],
    /// ])?;
    /// let logits = Tensor::<2>::zeros([2, 1], &Device::flex());
    /// let p = layer.log_prob(&[query], Networks::new().bind("is_open", |inputs| inputs.select(0, logits)))?.exp();
    /// assert!((p.into_scalar::<f32>() - 0.75).abs() < 1e-6);
    /// # Ok::<(), burn_amc::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a row does not have `arity` values, or the predicate is built in.
    pub fn with_facts<R>(
        mut self,
        name: &str,
        arity: usize,
        rows: impl IntoIterator<Item = R>,
    ) -> Result<Self>
    where
        R: IntoIterator<Item: Into<Value>>,
    {
        self.goal.facts.add(
            name,
            arity,
            rows.into_iter().map(|row| row.into_iter().map(Into::into).collect()),
        )?;
        Ok(self)
    }
}

impl Query {
    /// Refuses an answer that does not have one term for each of these variables.
    pub(super) fn check_answer(&self, names: &[String]) -> Result<()> {
        if self.answer.len() == names.len() {
            return Ok(());
        }
        Err(Error::Invalid(format!(
            "the query `{}` has the variables [{}], but an answer of {} terms: see `Query::with_answer`",
            self.goal.text,
            names.join(", "),
            self.answer.len()
        )))
    }

    /// Returns `fault` with a remark that names this query's goal and its `row` in the batch.
    pub(super) fn blamed(&self, row: usize, fault: &Error) -> Error {
        let mut goal: String = self.goal.text.chars().take(LONGEST_SHOWN).collect();
        goal.extend((goal.len() < self.goal.text.len()).then_some('…'));
        fault.remarked(&format!("in query {row} of the batch, `{goal}`"))
    }

    /// Returns whether `answer` equals `terms`, the query's own answer in canonical form. Numbers compare by value.
    pub(super) fn is_like(&self, answer: &[String], terms: &[String]) -> bool {
        answer.iter().zip(terms).all(|(known, term)| same_numbers(known, term, self.answer_type))
    }
}
