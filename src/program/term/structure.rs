//! Building lists and compound terms, taking them apart, and their order.

use std::cmp::Ordering;

use super::{Node, Signature, Term, Terms};

impl Terms {
    /// Builds `name(X0, X1, ...)` with `arity` distinct variables.
    pub(in crate::program) fn most_general(&mut self, name: &str, arity: usize) -> Term {
        let variables: Vec<Term> = (0..arity).map(|number| self.variable(number)).collect();
        self.compound(name, &variables)
    }

    /// Returns whether a term's name starts with `$`, as the helpers of the library and the engine do. Error
    /// messages do not show such terms.
    pub(in crate::program) fn is_internal(&self, term: Term) -> bool {
        self.parts(term).is_some_and(|(name, _)| name.starts_with('$'))
    }

    pub(in crate::program) fn compound(&mut self, name: &str, arguments: &[Term]) -> Term {
        let functor = self.atom(name);
        self.apply(functor, arguments)
    }

    pub(in crate::program) fn list(&mut self, items: &[Term]) -> Term {
        let empty = self.atom("[]");
        self.list_with_tail(items, empty)
    }

    pub(in crate::program) fn list_with_tail(&mut self, items: &[Term], tail: Term) -> Term {
        let cons = self.atom(".");
        items.iter().rev().fold(tail, |tail, &item| self.apply(cons, &[item, tail]))
    }

    #[inline(always)]
    pub(in crate::program) fn signature(&self, term: Term) -> Option<Signature> {
        match self.application(term) {
            Some((functor, arguments)) => Some((functor, arguments.len())),
            None => matches!(self.node(term), Node::Atom(_)).then_some((term, 0)),
        }
    }

    #[inline(always)]
    pub(in crate::program) fn arguments(&self, term: Term) -> &[Term] {
        self.application(term).map_or(&[], |(_, arguments)| arguments)
    }

    /// Returns the name and arguments of an atom or a compound term.
    #[inline(always)]
    pub(in crate::program) fn parts(&self, term: Term) -> Option<(&str, &[Term])> {
        match self.node(self.signature(term)?.0) {
            Node::Atom(name) => Some((name, self.arguments(term))),
            _ => None,
        }
    }

    /// Returns `G` if the term is `\+ G` or `not(G)`.
    pub(in crate::program) fn negated(&self, term: Term) -> Option<Term> {
        match self.parts(term)? {
            ("\\+" | "not", &[goal]) => Some(goal),
            _ => None,
        }
    }

    /// Strips the negations around a goal. Returns the inner goal, and whether their number was even.
    pub(in crate::program) fn signed(&self, mut goal: Term) -> (Term, bool) {
        let mut is_positive = true;
        while let Some(negated) = self.negated(goal) {
            (goal, is_positive) = (negated, !is_positive);
        }
        (goal, is_positive)
    }

    /// Returns `true` if a quick look at up to 8 pairs of subterms shows that two terms do not unify. `false`
    /// proves nothing.
    pub(in crate::program) fn clash(&self, a: Term, b: Term) -> bool {
        let (mut pairs, mut count, mut next) = ([(a, b); 8], 1, 0);
        if a == b || self.is_variable(a) || self.is_variable(b) {
            return false;
        }
        while next < count {
            let (Some((f, xs)), Some((g, ys))) =
                (self.application(pairs[next].0), self.application(pairs[next].1))
            else {
                return true;
            };
            if f != g || xs.len() != ys.len() {
                return true;
            }
            for (&x, &y) in xs.iter().zip(ys) {
                if x == y || self.is_variable(x) || self.is_variable(y) {
                    continue;
                } else if self.is_ground(x) && self.is_ground(y) {
                    return true;
                } else if count < pairs.len() {
                    pairs[count] = (x, y);
                    count += 1;
                }
            }
            next += 1;
        }
        false
    }

    /// Splits a list into its leading items and its tail, which is `[]` if the list is proper.
    pub(in crate::program) fn items_and_tail(&self, mut term: Term) -> (Vec<Term>, Term) {
        let mut items = Vec::new();
        while let Some((".", &[item, tail])) = self.parts(term) {
            items.push(item);
            term = tail;
        }
        (items, term)
    }

    pub(in crate::program) fn is_empty_list(&self, term: Term) -> bool {
        matches!(self.parts(term), Some(("[]", [])))
    }

    /// Returns the items of a list that ends in `[]`, and `None` for any other term.
    pub(in crate::program) fn items(&self, term: Term) -> Option<Vec<Term>> {
        let (items, tail) = self.items_and_tail(term);
        self.is_empty_list(tail).then_some(items)
    }

    /// Records whether the program's first mention of an atom is in quotes, for printing. Queries do not change this.
    pub(in crate::program) fn note_spelling(&mut self, atom: Term, quoted: bool) {
        if self.base.is_none() {
            self.quoted.entry(atom).or_insert(quoted);
        }
    }

    pub(in crate::program) fn was_quoted(&self, atom: Term) -> Option<bool> {
        self.base.as_deref().unwrap_or(self).quoted.get(&atom).copied()
    }

    /// Returns the leftmost pair of subterms at which `a` and `b` differ, descending through compound terms of
    /// equal arity. Equal terms are returned as they are.
    pub(in crate::program) fn first_difference(&self, mut a: Term, mut b: Term) -> (Term, Term) {
        while let (Node::Compound(f, xs), Node::Compound(g, ys)) = (self.node(a), self.node(b))
            && xs.len() == ys.len()
            && let Some((&x, &y)) = std::iter::once((&f, &g)).chain(xs.iter().zip(ys)).find(|(x, y)| x != y)
        {
            (a, b) = (x, y);
        }
        (a, b)
    }

    /// Compares two terms in Prolog's standard order: variables, numbers, strings, atoms, then compound terms
    /// by arity, name and arguments.
    pub(in crate::program) fn compare(&self, a: Term, b: Term) -> Ordering {
        // Equal terms are identical, so the first pair of parts that differ decides.
        let (a, b) = self.first_difference(a, b);
        match (self.node(a), self.node(b)) {
            (Node::Compound(_, xs), Node::Compound(_, ys)) => xs.len().cmp(&ys.len()),
            (Node::Variable(x), Node::Variable(y)) => x.cmp(&y),
            (Node::Integer(x), Node::Integer(y)) => x.cmp(&y),
            (Node::Float(x), Node::Float(y)) => x.total_cmp(&y),
            (Node::Float(x), Node::Integer(y)) => x.total_cmp(&(y as f64)).then(Ordering::Less),
            (Node::Integer(x), Node::Float(y)) => (x as f64).total_cmp(&y).then(Ordering::Greater),
            (Node::String(x), Node::String(y)) | (Node::Atom(x), Node::Atom(y)) => x.cmp(y),
            (x, y) => x.rank().cmp(&y.rank()),
        }
    }
}

impl Node<'_> {
    fn rank(&self) -> u8 {
        match self {
            Node::Variable(_) => 0,
            Node::Integer(_) | Node::Float(_) => 1,
            Node::String(_) => 2,
            Node::Atom(_) => 3,
            Node::Compound(..) => 4,
        }
    }
}
