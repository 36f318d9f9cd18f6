//! Ground terms as Rust values.

use super::term::NUMBER_NEEDED;
use super::term::{Node, Term, Terms};

/// The deepest nesting of a [`Value`] made from a term. Cloning and dropping recurse, and could overflow the stack.
const DEEPEST: usize = 256;

/// A ground term, as facts and closures pass it to and from a [`Program`](super::Program).
///
/// A `&str` or `String` converts to an atom, a `bool` to `true` or `false`, and a `Vec` to a list.
///
/// ```
/// use burn_amc::program::Value;
///
/// let list = Value::from(vec![1, 2]);
/// assert_eq!(list.as_list().unwrap()[1].as_i64(), Some(2));
/// assert_eq!(Value::from("ann").as_str(), Some("ann"));
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// An atom, such as `ann` or `'New York'`. The name is held without quotes.
    Atom(String),
    /// An integer, such as `7`.
    Integer(i64),
    /// A float, such as `0.5`.
    Float(f64),
    /// A string, such as `"a text"`.
    String(String),
    /// A list, such as `[]` or `[1, a]`.
    List(Vec<Value>),
    /// A name and its arguments, such as `point(1, 2)`.
    Compound(String, Vec<Value>),
}

impl Value {
    /// Builds the term `tensor(index)`, which names a row of a network's inputs.
    pub fn tensor(index: usize) -> Self {
        Value::Compound("tensor".into(), vec![index.into()])
    }

    /// Returns `i` if the value is `tensor(i)`.
    pub(super) fn as_tensor(&self) -> Option<usize> {
        match self {
            Value::Compound(name, parts) if name == "tensor" && parts.len() == 1 => {
                parts[0].as_i64()?.try_into().ok()
            }
            _ => None,
        }
    }

    /// Returns the number if the value is an integer.
    pub fn as_i64(&self) -> Option<i64> {
        if let Value::Integer(value) = *self { Some(value) } else { None }
    }

    /// Returns the number as an `f64` if the value is a float or an integer.
    pub fn as_f64(&self) -> Option<f64> {
        if let Value::Float(value) = *self { Some(value) } else { self.as_i64().map(|value| value as f64) }
    }

    /// Returns the name of an atom or the text of a string, and `None` for any other value.
    pub fn as_str(&self) -> Option<&str> {
        if let Value::Atom(text) | Value::String(text) = self { Some(text) } else { None }
    }

    /// Returns the items if the value is a list.
    pub fn as_list(&self) -> Option<&[Value]> {
        if let Value::List(items) = self { Some(items) } else { None }
    }

    pub(super) fn term(&self, terms: &mut Terms) -> Term {
        let (mut pending, mut results) = (vec![(self, false)], Vec::new());
        while let Some((value, expanded)) = pending.pop() {
            let term = match value {
                Value::Atom(name) => terms.atom(name),
                Value::Integer(value) => terms.integer(*value),
                Value::Float(value) => terms.float(*value),
                Value::String(text) => terms.string(text),
                Value::List(parts) | Value::Compound(_, parts) if !expanded => {
                    pending.push((value, true));
                    pending.extend(parts.iter().rev().map(|part| (part, false)));
                    continue;
                }
                Value::List(items) => terms.list(&results.split_off(results.len() - items.len())),
                Value::Compound(name, parts) => {
                    terms.compound(name, &results.split_off(results.len() - parts.len()))
                }
            };
            results.push(term);
        }
        results[0]
    }

    /// Converts a term to a value, or says why it cannot be converted. A shared subterm is copied for each
    /// occurrence, so `room` limits the number of nodes in the result.
    pub(super) fn of(terms: &Terms, term: Term, mut room: usize) -> Result<Self, &'static str> {
        // The unfinished lists and compound terms, each with the children that it has yet to convert.
        let mut open: Vec<(Value, std::vec::IntoIter<Term>)> = Vec::new();
        let mut next = term;
        loop {
            room = room.checked_sub(1).ok_or("is too large")?;
            let (value, parts) = match (terms.node(next), terms.items(next)) {
                (_, Some(items)) => (Value::List(Vec::new()), items),
                (Node::Variable(_), _) => return Err("must be ground"),
                _ if terms.stand_ins.contains_key(&next) => return Err(NUMBER_NEEDED),
                (Node::Atom(name), _) => (Value::Atom(name.into()), Vec::new()),
                (Node::Integer(value), _) => (Value::Integer(value), Vec::new()),
                (Node::Float(value), _) => (Value::Float(value), Vec::new()),
                (Node::String(text), _) => (Value::String(text.into()), Vec::new()),
                (Node::Compound(..), _) => {
                    let (name, parts) = terms.parts(next).unwrap_or_default();
                    (Value::Compound(name.into(), Vec::new()), parts.to_vec())
                }
            };
            open.push((value, parts.into_iter()));
            if open.len() > DEEPEST {
                return Err("is nested too deeply");
            }
            next = loop {
                if let Some(part) = open.last_mut().and_then(|(_, parts)| parts.next()) {
                    break part;
                }
                let (done, _) = open.pop().expect("a value was begun");
                match open.last_mut() {
                    Some((Value::List(parts) | Value::Compound(_, parts), _)) => parts.push(done),
                    _ => return Ok(done),
                }
            };
        }
    }
}

macro_rules! conversions {
    ($($variant:ident: $($source:ty),*;)*) => {$($(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Value::$variant(value.into())
            }
        }
    )*)*};
}

conversions! {
    Atom: &str, String, &String, char;
    Integer: i8, i16, i32, i64, u8, u16, u32;
    Float: f64;
}

/// Converts through the decimal text, so that `0.1f32` equals the `0.1` of a program.
impl From<f32> for Value {
    fn from(value: f32) -> Self {
        Value::Float(value.to_string().parse().unwrap_or(value.into()))
    }
}

/// # Panics
///
/// If the value is 2⁶³ or more, which no length or index reaches.
impl From<usize> for Value {
    fn from(value: usize) -> Self {
        Value::Integer(value.try_into().expect("Value::from: an integer must be below 2^63"))
    }
}

impl From<bool> for Value {
    fn from(value: bool) -> Self {
        Value::Atom(value.to_string())
    }
}

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(items: Vec<T>) -> Self {
        Value::List(items.into_iter().map(Into::into).collect())
    }
}
