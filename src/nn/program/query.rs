//! A goal and its answer.

use super::numbers::{Precision, same_numbers};
use crate::error::{Error, Result};

/// A goal for a [`ProgramLayer`](super::ProgramLayer), such as `addition(tensor(0), tensor(1), Sum)`.
///
/// `tensor(i)` stands for row `i` of whatever a network takes its [`Inputs`](super::Inputs) from.
/// Leave the answer a variable, and give it with [`with_answer`](Self::with_answer): then all
/// answers share one circuit. A ground goal works too, but has a circuit of its own.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Query {
    pub(super) goal: String,
    pub(super) answer: Vec<String>,
    pub(super) precision: Precision,
}

impl Query {
    /// A goal, as text.
    pub fn new(goal: impl Into<String>) -> Self {
        Self { goal: goal.into(), answer: Vec::new(), precision: Precision::Text }
    }

    /// The value of each of the goal's named variables, in their order of appearance.
    ///
    /// Each is read as a term. If no answer is that very term, a number also finds one of equal
    /// value, so `1` finds `1.0`.
    pub fn with_answer(self, terms: impl IntoIterator<Item = impl ToString>) -> Self {
        let terms: Vec<_> = terms.into_iter().collect();
        let precision = terms.first().map_or(Precision::Text, Precision::of);
        Self {
            answer: terms.iter().map(|term| precision.term(term.to_string())).collect(),
            precision,
            ..self
        }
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
            self.goal,
            names.join(", "),
            self.answer.len()
        )))
    }

    /// Whether an answer has these terms, which are the query's own, or numbers of the same value.
    pub(super) fn is_like(&self, answer: &[String], terms: &[String]) -> bool {
        answer.iter().zip(terms).all(|(known, term)| same_numbers(known, term, self.precision))
    }
}
