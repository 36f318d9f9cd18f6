//! Substitutions and unification. Ground subterms are never traversed, so their size costs nothing.

mod unify;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::term::{Term, Terms};

/// A traversal starts to memoise after this many subterms. Most traversals are shorter, and the longer ones
/// must not visit a shared subterm once per path to it.
const SHORT_WALK: usize = 32;

/// The stack of a term traversal. It holds 12 entries inline, so it seldom allocates.
pub(super) type Stack<T> = SmallVec<[T; 12]>;

/// The value of each variable of a proof, by number. A value may mention other bound variables.
#[derive(Debug, Clone, Default)]
pub(super) struct Bindings(Vec<Option<Term>>);

impl Bindings {
    pub(super) fn new(variables: usize) -> Self {
        Self(vec![None; variables])
    }

    /// Resets to `variables` unbound variables, reusing the allocation.
    pub(super) fn reset(&mut self, variables: usize) {
        self.0.clear();
        self.0.resize(variables, None);
    }

    pub(super) fn copy_from(&mut self, other: &Self) {
        self.0.clone_from(&other.0);
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn fresh(&mut self, terms: &mut Terms) -> Term {
        self.0.push(None);
        terms.variable(self.0.len() - 1)
    }

    /// Dereferences a term: follows bindings until it is an unbound variable or no variable. Arguments are left alone.
    #[inline]
    pub(super) fn walk(&self, terms: &Terms, mut term: Term) -> Term {
        while let Some(number) = terms.variable_number(term)
            && let Some(&Some(value)) = self.0.get(number)
        {
            term = value;
        }
        term
    }

    /// Returns the term with every bound variable replaced by its value.
    pub(super) fn resolve(&self, terms: &mut Terms, term: Term) -> Term {
        self.rebuild(terms, term, |number| number)
    }

    /// Substitutes the bound variables, and renumbers the free ones in order of appearance. So two terms that
    /// differ only in the names of their variables come out the same.
    pub(super) fn canonical(&self, terms: &mut Terms, term: Term) -> Term {
        let (mut first, mut others) = (Stack::new(), FxHashMap::default());
        self.rebuild(terms, term, |number| match first.iter().position(|&known| known == number) {
            Some(position) => position,
            None if first.len() < first.inline_size() => {
                first.push(number);
                first.len() - 1
            }
            None => {
                let next = first.len() + others.len();
                *others.entry(number).or_insert(next)
            }
        })
    }

    /// Returns a copy of a term from another scope, with its variables renamed to fresh ones of these bindings.
    pub(super) fn import(&mut self, terms: &mut Terms, term: Term) -> Term {
        let offset = self.0.len();
        self.0.resize(offset + terms.variable_count(term), None);
        shifted(terms, term, offset)
    }

    fn rebuild(&self, terms: &mut Terms, term: Term, mut rename: impl FnMut(usize) -> usize) -> Term {
        let mut term = self.walk(terms, term);
        if let Some(number) = terms.variable_number(term) {
            return terms.variable(rename(number));
        } else if terms.is_ground(term) {
            return term;
        }
        if let Some(result) = self.rebuild_flat(terms, term, &mut rename) {
            return result;
        }
        // The rebuilt arguments of `term` are `results[first..]`. `waiting` holds the terms that enclose it,
        // each with its own `first`.
        let (mut first, mut waiting, mut results) = (0, Stack::<(Term, usize)>::new(), Stack::new());
        let (mut rebuilt, mut visits) = (FxHashMap::default(), 0);
        'terms: loop {
            let (functor, arguments) = terms.application(term).expect("it has variables");
            for &argument in &arguments[results.len() - first..] {
                let argument = self.walk(terms, argument);
                results.push(match terms.variable_number(argument) {
                    Some(number) => terms.variable(rename(number)),
                    None if terms.is_ground(argument) => argument,
                    None if let Some(&known) = rebuilt.get(&argument) => known,
                    None => {
                        waiting.push((term, first));
                        (term, first) = (argument, results.len());
                        continue 'terms;
                    }
                });
            }
            let result = terms.apply(functor, &results[first..]);
            let Some(outer) = waiting.pop() else { return result };
            visits += 1;
            if visits > SHORT_WALK {
                rebuilt.insert(term, result);
            }
            results.truncate(first);
            results.push(result);
            (term, first) = outer;
        }
    }

    /// The fast path of `rebuild`, for up to 8 arguments that are each ground or a variable. Returns `None` otherwise.
    #[inline(always)]
    fn rebuild_flat(
        &self,
        terms: &mut Terms,
        term: Term,
        rename: &mut impl FnMut(usize) -> usize,
    ) -> Option<Term> {
        let ((functor, arguments), mut results) = (terms.application(term)?, [term; 8]);
        let results = results.get_mut(..arguments.len())?;
        for (result, &argument) in results.iter_mut().zip(arguments) {
            *result = self.walk(terms, argument);
            match terms.variable_number(*result) {
                Some(number) => *result = terms.variable(rename(number)),
                None if terms.is_ground(*result) => {}
                None => return None,
            }
        }
        Some(terms.apply(functor, results))
    }
}

/// Returns the term with `offset` added to the number of each variable.
#[inline]
fn shifted(terms: &mut Terms, term: Term, offset: usize) -> Term {
    match terms.variable_number(term) {
        Some(number) => terms.variable(number + offset),
        None if terms.is_ground(term) => term,
        None => Bindings::default().rebuild(terms, term, |number| number + offset),
    }
}
