//! Substitutions and unification. Ground subterms are never entered, whatever their size.

use rustc_hash::{FxHashMap, FxHashSet};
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

    /// Unifies a term with a copy of one from elsewhere that has the same name and arity. The copy
    /// itself is never stored.
    pub(super) fn unify_with_copy(
        &mut self,
        terms: &mut Terms,
        own: Term,
        other: Term,
    ) -> Result<bool, String> {
        let offset = self.0.len();
        self.0.resize(offset + terms.variable_count(other), None);
        let mut unifier = Unifier::default();
        for position in 0..terms.arguments(own).len() {
            let (argument, original) = (terms.arguments(own)[position], terms.arguments(other)[position]);
            let copy = shifted(terms, original, offset);
            if !unifier.run(self, terms, argument, copy) {
                return Ok(false);
            }
        }
        unifier.success()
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

    /// Makes two terms equal, if they can be. After a failure the bindings are of no further use.
    pub(super) fn unify(&mut self, terms: &Terms, a: Term, b: Term) -> Result<bool, String> {
        let mut unifier = Unifier::default();
        if unifier.run(self, terms, a, b) { unifier.success() } else { Ok(false) }
    }

    /// Binds a free variable, unless it occurs in the value.
    #[inline(always)]
    fn bind(&mut self, terms: &Terms, number: usize, value: Term) -> bool {
        let is_safe =
            terms.is_ground(value) || terms.is_variable(value) || !self.occurs(terms, number, value);
        if is_safe {
            self.0[number] = Some(value);
        }
        is_safe
    }

    fn occurs(&self, terms: &Terms, number: usize, value: Term) -> bool {
        let (mut pending, mut seen) = (Stack::from_slice(&[value]), Seen::default());
        while let Some(term) = pending.pop() {
            let term = self.walk(terms, term);
            if terms.variable_number(term) == Some(number) {
                return true;
            }
            if !terms.is_ground(term) && seen.is_new((term, term)) {
                pending.extend_from_slice(terms.arguments(term));
            }
        }
        false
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

#[derive(Default)]
struct Unifier {
    pending: Stack<(Term, Term)>,
    seen: Seen,
    is_cyclic: bool,
}

impl Unifier {
    #[inline(always)]
    fn run(&mut self, bindings: &mut Bindings, terms: &Terms, a: Term, b: Term) -> bool {
        self.settle(bindings, terms, a, b) && (self.pending.is_empty() || self.descend(bindings, terms))
    }

    /// Unifies two terms, or leaves them pending if that takes a look at their parts. Of two free
    /// variables the second is bound, so that a clause's own keep their names.
    #[inline(always)]
    fn settle(&mut self, bindings: &mut Bindings, terms: &Terms, a: Term, b: Term) -> bool {
        let (a, b) = (bindings.walk(terms, a), bindings.walk(terms, b));
        match (terms.variable_number(a), terms.variable_number(b)) {
            _ if a == b => {}
            (_, Some(number)) => self.is_cyclic |= !bindings.bind(terms, number, a),
            (Some(number), _) => self.is_cyclic |= !bindings.bind(terms, number, b),
            _ if terms.is_ground(a) && terms.is_ground(b) => return false,
            _ => self.pending.push((a, b)),
        }
        true
    }

    fn descend(&mut self, bindings: &mut Bindings, terms: &Terms) -> bool {
        while let Some((a, b)) = self.pending.pop() {
            let (Some((f, xs)), Some((g, ys))) = (terms.application(a), terms.application(b)) else {
                return false;
            };
            if f != g || xs.len() != ys.len() {
                return false;
            }
            if self.seen.is_new((a, b))
                && !xs.iter().zip(ys).all(|(&x, &y)| self.settle(bindings, terms, x, y))
            {
                return false;
            }
        }
        true
    }

    fn success(&self) -> Result<bool, String> {
        if self.is_cyclic {
            return Err("occurs check: a variable would be bound to a term that contains it".into());
        }
        Ok(true)
    }
}

#[derive(Default)]
struct Seen {
    visits: usize,
    pairs: FxHashSet<(Term, Term)>,
}

impl Seen {
    fn is_new(&mut self, pair: (Term, Term)) -> bool {
        self.visits += 1;
        self.visits <= SHORT_WALK || self.pairs.insert(pair)
    }
}
