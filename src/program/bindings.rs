//! Substitutions and unification. Ground subterms are never entered, whatever their size.

use rustc_hash::{FxHashMap, FxHashSet};

use super::term::{Node, Term, Terms};

/// A walk starts to remember where it has been after this many terms. Most walks are shorter, and
/// the others must not visit a shared subterm once per path to it.
const SHORT_WALK: usize = 32;

/// The value of each variable of a proof, by number. A value may mention other bound variables.
#[derive(Debug, Clone, Default)]
pub(super) struct Bindings(Vec<Option<Term>>);

impl Bindings {
    pub(super) fn new(variables: usize) -> Self {
        Self(vec![None; variables])
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn fresh(&mut self, terms: &mut Terms) -> Term {
        self.0.push(None);
        terms.variable(self.0.len() - 1)
    }

    /// Follows bound variables, at the top of the term only.
    pub(super) fn walk(&self, terms: &Terms, mut term: Term) -> Term {
        while let Node::Variable(number) = terms.node(term)
            && let Some(&Some(value)) = self.0.get(*number)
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
        let mut numbers = FxHashMap::default();
        self.rebuild(terms, term, |number| {
            let next = numbers.len();
            *numbers.entry(number).or_insert(next)
        })
    }

    /// Copies in a term from elsewhere, with fresh variables.
    pub(super) fn import(&mut self, terms: &mut Terms, term: Term) -> Term {
        let offset = self.0.len();
        self.0.resize(offset + terms.variable_count(term), None);
        Self::default().rebuild(terms, term, |number| number + offset)
    }

    fn rebuild(&self, terms: &mut Terms, term: Term, mut rename: impl FnMut(usize) -> usize) -> Term {
        let term = self.walk(terms, term);
        if terms.is_ground(term) {
            return term;
        }
        let (mut pending, mut results) = (Vec::with_capacity(8), Vec::with_capacity(8));
        let (mut rebuilt, mut visits) = (FxHashMap::default(), 0);
        pending.push((term, false));
        while let Some((term, expanded)) = pending.pop() {
            match terms.node(term) {
                _ if terms.is_ground(term) => results.push(term),
                &Node::Variable(number) => results.push(terms.variable(rename(number))),
                Node::Compound(functor, arguments) if expanded => {
                    let first = results.len() - arguments.len();
                    let result = terms.apply(*functor, &results[first..]);
                    results.truncate(first);
                    results.push(result);
                    visits += 1;
                    if visits > SHORT_WALK {
                        rebuilt.insert(term, result);
                    }
                }
                _ if rebuilt.contains_key(&term) => results.push(rebuilt[&term]),
                _ => {
                    pending.push((term, true));
                    pending.extend(terms.arguments(term).iter().rev().map(|&a| (self.walk(terms, a), false)));
                }
            }
        }
        results[0]
    }

    /// Makes two terms equal, if they can be. After a failure the bindings are of no further use.
    pub(super) fn unify(&mut self, terms: &Terms, a: Term, b: Term) -> Result<bool, String> {
        let (mut next, mut pending) = (Some((a, b)), Vec::new());
        let (mut seen, mut cyclic) = (Seen::default(), false);
        while let Some((a, b)) = next.take().or_else(|| pending.pop()) {
            let (a, b) = (self.walk(terms, a), self.walk(terms, b));
            match (terms.node(a), terms.node(b)) {
                _ if a == b => {}
                (_, &Node::Variable(number)) => cyclic |= !self.bind(terms, number, a),
                (&Node::Variable(number), _) => cyclic |= !self.bind(terms, number, b),
                _ if terms.is_ground(a) && terms.is_ground(b) => return Ok(false),
                (Node::Compound(f, xs), Node::Compound(g, ys)) if f == g && xs.len() == ys.len() => {
                    if seen.is_new((a, b)) {
                        pending.extend(xs.iter().copied().zip(ys.iter().copied()).rev());
                    }
                }
                _ => return Ok(false),
            }
        }
        if cyclic {
            return Err("occurs check: a variable would be bound to a term that contains it".into());
        }
        Ok(true)
    }

    /// Binds a free variable, unless it occurs in the value.
    fn bind(&mut self, terms: &Terms, number: usize, value: Term) -> bool {
        let (mut next, mut pending, mut seen) = (Some(value), Vec::new(), Seen::default());
        while let Some(term) = next.take().or_else(|| pending.pop()) {
            let term = self.walk(terms, term);
            if *terms.node(term) == Node::Variable(number) {
                return false;
            }
            if !terms.is_ground(term) && seen.is_new((term, term)) {
                pending.extend(terms.arguments(term));
            }
        }
        self.0[number] = Some(value);
        true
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
