//! Unification, with the occurs check.

use rustc_hash::FxHashSet;

use super::{Bindings, SHORT_WALK, Stack, shifted};
use crate::program::term::{Term, Terms};

impl Bindings {
    /// Unifies `own` with a copy of `other` that has fresh variables, as for a clause's head. Both must have
    /// the same name and arity. Only the arguments are copied, so the renamed term itself is never stored.
    pub(in crate::program) fn unify_with_copy(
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

    /// Unifies two terms, and returns whether that succeeded. A failed occurs check is an error. After a
    /// failure the bindings must be discarded, since nothing is undone.
    pub(in crate::program) fn unify(&mut self, terms: &Terms, a: Term, b: Term) -> Result<bool, String> {
        let mut unifier = Unifier::default();
        if unifier.run(self, terms, a, b) { unifier.success() } else { Ok(false) }
    }

    /// Binds a free variable to `value`. Returns `false`, and binds nothing, if the variable occurs in `value`.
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

    /// Unifies two terms at the top level, queues them if their arguments need comparing, and returns `false`
    /// on a mismatch. Of two free variables the second is bound, so that a clause's variables keep their names.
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
