//! Substitutions and unification. Ground subterms are never entered, whatever their size.

mod unify;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::term::{Term, Terms};

/// A walk starts to remember where it has been after this many terms. Most walks are shorter, and
/// the others must not visit a shared subterm once per path to it.
const SHORT_WALK: usize = 32;

/// The stack of a walk, which seldom needs the heap.
pub(super) type Stack<T> = SmallVec<[T; 12]>;

/// The value of each variable of a proof, by number. A value may mention other bound variables.
#[derive(Debug, Clone, Default)]
pub(super) struct Bindings(Vec<Option<Term>>);

impl Bindings {
    pub(super) fn new(variables: usize) -> Self {
        Self(vec![None; variables])
    }

    /// As `new`, in the memory of these bindings.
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

    /// Follows bound variables, at the top of the term only.
    #[inline]
    pub(super) fn walk(&self, terms: &Terms, mut term: Term) -> Term {
        while let Some(number) = terms.variable_number(term)
            && let Some(&Some(value)) = self.0.get(number)
        {
            term = value;
        }
        term
    }

    /// The term with every bound variable replaced by its value.
    pub(super) fn resolve(&self, terms: &mut Terms, term: Term) -> Term {
        self.rebuild(terms, term, |number| number)
    }

    /// As `resolve`, with the free variables numbered in order of appearance: two terms that differ
    /// only in the names of their variables come out the same.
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

    /// Copies in a term from elsewhere, with fresh variables.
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
        // `term` has the results from `first` on. Those that it is a part of wait, each with its own.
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

    /// The commonest case: a few arguments, each of which is ground or a variable.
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

/// The term with `offset` added to the number of each variable.
#[inline]
fn shifted(terms: &mut Terms, term: Term, offset: usize) -> Term {
    match terms.variable_number(term) {
        Some(number) => terms.variable(number + offset),
        None if terms.is_ground(term) => term,
        None => Bindings::default().rebuild(terms, term, |number| number + offset),
    }
}
