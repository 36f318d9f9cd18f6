//! Queries, and the placeholders that stand for their tensors.

use super::numbers::{Precision, same_numbers};
use crate::error::{Error, Result};

/// What a placeholder starts with. It ends with its number and a parenthesis.
const PLACEHOLDER: &str = "tensor(amc_placeholder_";
const TENSOR: &str = "tensor(";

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

/// The tensors that one query names, by the numbers of their placeholders.
#[derive(Debug, Default)]
pub(super) struct Placeholders(Vec<usize>);

impl Placeholders {
    /// The text with a placeholder for each `tensor(i)`, numbered by first appearance.
    pub(super) fn hide(&mut self, text: &str) -> String {
        replace(text, TENSOR, |index| {
            let number = self.0.iter().position(|&known| known == index).unwrap_or_else(|| {
                self.0.push(index);
                self.0.len() - 1
            });
            format!("{PLACEHOLDER}{number})")
        })
    }

    /// The atom in each placeholder, with the number that it stands for.
    pub(super) fn stand_ins(&self) -> Vec<(String, String)> {
        let atom = &PLACEHOLDER[TENSOR.len()..];
        self.0
            .iter()
            .enumerate()
            .map(|(number, index)| (format!("{atom}{number}"), index.to_string()))
            .collect()
    }

    /// The text with `tensor(i)` for each placeholder.
    pub(super) fn reveal(&self, text: &str) -> String {
        replace(text, PLACEHOLDER, |number| match self.0.get(number) {
            Some(index) => format!("{TENSOR}{index})"),
            None => format!("{PLACEHOLDER}{number})"),
        })
    }
}

/// Whether a text has `tensor(i)` or a placeholder in it.
pub(super) fn names_tensor(text: &str) -> bool {
    [TENSOR, PLACEHOLDER].iter().any(|prefix| replace(text, prefix, |_| String::new()) != text)
}

/// The `i` of the term `tensor(i)`.
pub(super) fn tensor_index(term: &str) -> Option<usize> {
    term.strip_prefix(TENSOR)?.strip_suffix(')')?.parse().ok()
}

/// Replaces each term that is `prefix`, a number and `)`. Quoted text is left alone.
fn replace(text: &str, prefix: &str, mut with: impl FnMut(usize) -> String) -> String {
    let (mut output, mut rest, mut quote) = (String::with_capacity(text.len()), text, None);
    while let Some(c) = rest.chars().next() {
        let starts_term =
            quote.is_none() && !output.ends_with(|last: char| last.is_alphanumeric() || last == '_');
        let term = rest.strip_prefix(prefix).filter(|_| starts_term).and_then(|term| term.split_once(')'));
        if let Some((Ok(number), after)) = term.map(|(number, after)| (number.trim().parse(), after)) {
            output += &with(number);
            rest = after;
            continue;
        }
        let escaped = rest[c.len_utf8()..].chars().next().filter(|_| c == '\\' && quote.is_some());
        let (taken, after) = rest.split_at(c.len_utf8() + escaped.map_or(0, char::len_utf8));
        output += taken;
        rest = after;
        quote = match quote {
            None => matches!(c, '\'' | '"').then_some(c),
            Some(open) => (c != open).then_some(open),
        };
    }
    output
}
