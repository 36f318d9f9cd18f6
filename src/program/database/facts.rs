//! A query's goal, together with extra facts that hold only for that query.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::clauses::check_name;
use crate::error::{Error, Result};
use crate::program::term::{Term, Terms};
use crate::program::value::Value;
use crate::stored::shared_text;

/// The input of a grounding: a goal's text and its extra facts. Equal goals can share one grounding.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Goal {
    pub(crate) text: String,
    pub(crate) facts: Facts,
}

impl Goal {
    pub(crate) fn new(text: String) -> Self {
        Self { text, facts: Facts::default() }
    }

    /// Estimates the bytes that the goal holds.
    pub(crate) fn bytes(&self) -> usize {
        self.text.len() + 2 * size_of_val(&self.facts.tokens[..])
    }
}

/// Ground facts as a flat list of tokens that can be compared and hashed. Terms are in postfix order.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Facts {
    /// The name and arity of each predicate that was added, even if with no rows.
    pub(in crate::program) predicates: Vec<(String, usize)>,
    tokens: Vec<Token>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
enum Token {
    Atom(#[serde(with = "shared_text")] Arc<str>),
    String(#[serde(with = "shared_text")] Arc<str>),
    Integer(i64),
    /// The bits of the number.
    Float(u64),
    /// A list of this many items.
    List(usize),
    /// A name with this many arguments.
    Compound(#[serde(with = "shared_text")] Arc<str>, usize),
    /// `tensor(i)`.
    Tensor(usize),
    /// `tensor(s)`, where `s` is the stand-in (placeholder atom) with this number.
    StandIn(usize),
}

impl Facts {
    /// Adds a fact `name(row...)` for each row.
    pub(crate) fn add(
        &mut self,
        name: &str,
        arity: usize,
        rows: impl Iterator<Item = Vec<Value>>,
    ) -> Result<()> {
        check_name(name, arity).map_err(Error::Invalid)?;
        if matches!((name, arity), ("::" | ":-" | "<-", 2)) {
            return Err(Error::Invalid(format!("`{name}/2` is part of a clause, so it cannot be a fact")));
        }
        let name: Arc<str> = name.into();
        for (number, row) in rows.enumerate() {
            if row.len() != arity {
                let message =
                    format!("row {number} of the facts `{name}/{arity}`: it has {} values", row.len());
                return Err(Error::Invalid(message));
            }
            row.iter().for_each(|value| self.push(value));
            self.tokens.push(Token::Compound(name.clone(), arity));
        }
        self.predicates.push((name.to_string(), arity));
        Ok(())
    }

    fn push(&mut self, value: &Value) {
        let (first, mut pending) = (self.tokens.len(), vec![value]);
        while let Some(value) = pending.pop() {
            self.tokens.push(match value {
                Value::Atom(name) => Token::Atom(name.as_str().into()),
                Value::String(text) => Token::String(text.as_str().into()),
                Value::Integer(value) => Token::Integer(*value),
                Value::Float(value) => Token::Float(value.to_bits()),
                _ if let Some(index) = value.as_tensor() => Token::Tensor(index),
                Value::List(items) => {
                    pending.extend(items);
                    Token::List(items.len())
                }
                Value::Compound(name, parts) => {
                    pending.extend(parts);
                    Token::Compound(name.as_str().into(), parts.len())
                }
            });
        }
        self.tokens[first..].reverse();
    }

    /// Returns a copy in which each `tensor(i)` holds the stand-in (placeholder atom) numbered `stand_in(i)`.
    /// Where that is `None`, the tensor stays as it is.
    pub(crate) fn with_stand_ins(&self, mut stand_in: impl FnMut(usize) -> Option<usize>) -> Self {
        let hide = |token: &Token| match token {
            &Token::Tensor(index) => stand_in(index).map_or(Token::Tensor(index), Token::StandIn),
            _ => token.clone(),
        };
        Self { predicates: self.predicates.clone(), tokens: self.tokens.iter().map(hide).collect() }
    }

    /// Builds the term of each fact, in order. `stand_ins` has the placeholder atom for each stand-in number.
    pub(in crate::program) fn terms(&self, terms: &mut Terms, stand_ins: &[Term]) -> Vec<Term> {
        let mut results = Vec::new();
        for token in &self.tokens {
            let count = if let Token::List(count) | Token::Compound(_, count) = token { *count } else { 0 };
            let parts = &results[results.len() - count..];
            let term = match token {
                Token::Atom(name) => terms.atom(name),
                Token::String(text) => terms.string(text),
                Token::Integer(value) => terms.integer(*value),
                Token::Float(bits) => terms.float(f64::from_bits(*bits)),
                Token::List(_) => terms.list(parts),
                Token::Compound(name, _) => terms.compound(name, parts),
                Token::Tensor(index) => Value::tensor(*index).term(terms),
                Token::StandIn(number) => terms.compound("tensor", &[stand_ins[*number]]),
            };
            results.truncate(results.len() - count);
            results.push(term);
        }
        results
    }
}
