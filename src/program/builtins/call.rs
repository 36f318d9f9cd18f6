//! The arguments of a call to a built-in.

use std::cmp::Ordering;

use crate::program::bindings::Bindings;
use crate::program::builtins::arithmetic::evaluate;
use crate::program::term::NUMBER_NEEDED;
use crate::program::term::{Node, Term, Terms};

/// The most variables that `length/2` or `functor/3` makes up in one call.
const MOST_FRESH: i64 = 1 << 22;

/// The result of a built-in: whether it succeeds, or an error message.
pub(super) type Outcome = Result<bool, String>;

pub(in crate::program) struct Call<'a> {
    pub(in crate::program) terms: &'a mut Terms,
    pub(in crate::program) bindings: &'a mut Bindings,
    pub(in crate::program) goal: Term,
}

impl Call<'_> {
    #[inline]
    pub(in crate::program) fn argument(&self, position: usize) -> Term {
        self.bindings.walk(self.terms, self.terms.arguments(self.goal)[position])
    }

    pub(super) fn node(&self, position: usize) -> Node<'_> {
        self.terms.node(self.argument(position))
    }

    pub(super) fn resolved(&mut self, position: usize) -> Term {
        self.bindings.resolve(self.terms, self.argument(position))
    }

    /// Returns an integer argument, or `None` if it is unbound. Any other term is an error.
    pub(in crate::program) fn integer(&self, position: usize) -> Result<Option<i64>, String> {
        match self.node(position) {
            Node::Integer(value) => Ok(Some(value)),
            Node::Variable(_) => Ok(None),
            _ => Err(format!("argument {} must be an integer", position + 1)),
        }
    }

    pub(super) fn items(&mut self, position: usize) -> Result<Vec<Term>, String> {
        let list = self.resolved(position);
        self.terms.items(list).ok_or_else(|| format!("argument {} must be a list", position + 1))
    }

    pub(super) fn unify(&mut self, position: usize, value: Term) -> Outcome {
        self.bindings.unify(self.terms, self.argument(position), value)
    }

    pub(in crate::program) fn unify_integer(&mut self, position: usize, value: Option<i64>) -> Outcome {
        let value = self.terms.integer(value.ok_or("integers beyond 64 bits are not supported")?);
        self.unify(position, value)
    }

    pub(super) fn unify_list(&mut self, position: usize, items: &[Term]) -> Outcome {
        let list = self.terms.list(items);
        self.unify(position, list)
    }

    pub(super) fn fresh(&mut self, count: i64) -> Result<Vec<Term>, String> {
        if count > MOST_FRESH {
            return Err(format!("a term of more than {MOST_FRESH} new variables is not supported"));
        }
        Ok((0..count).map(|_| self.bindings.fresh(self.terms)).collect())
    }

    /// Whether the first two arguments are the same term.
    pub(super) fn are_identical(&mut self) -> bool {
        self.resolved(0) == self.resolved(1)
    }

    /// Compares the arguments `first` and `first + 1` in Prolog's standard order of terms.
    pub(super) fn order(&mut self, first: usize) -> Result<Ordering, String> {
        let (a, b) = (self.resolved(first), self.resolved(first + 1));
        if self.terms.is_ordered_by_stand_in(a, b) {
            return Err(NUMBER_NEEDED.into());
        }
        Ok(self.terms.compare(a, b))
    }

    pub(super) fn numbers_are(&self, wanted: fn(Ordering) -> bool) -> Outcome {
        let value = |position| evaluate(self.terms, self.bindings, self.argument(position));
        Ok(value(0)?.compare(value(1)?).is_some_and(wanted))
    }
}

pub(in crate::program) fn unbound() -> String {
    "too few arguments are bound".into()
}
