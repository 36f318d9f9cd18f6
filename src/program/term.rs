//! Terms, stored once each, so that equality is a comparison of two numbers.

use std::cmp::Ordering;
use std::sync::Arc;

use rustc_hash::FxHashMap;

/// A term in [`Terms`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Term(u32);

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// Variables are numbered from 0 within a clause, a call or an answer.
    Variable(usize),
    Integer(i64),
    /// The bits of an `f64`.
    Float(u64),
    String(Arc<str>),
    Atom(Arc<str>),
    /// An atom applied to one or more arguments.
    Compound(Term, Arc<[Term]>),
}

/// A predicate's name, which is an atom, and its arity.
pub(super) type Signature = (Term, usize);

/// A store of terms. It may extend a shared one, so that a query need not copy the program.
#[derive(Debug, Default)]
pub(super) struct Terms {
    base: Option<Arc<Terms>>,
    first: usize,
    /// Each node, with one more than the highest number of a variable in it.
    nodes: Vec<(Node, usize)>,
    known: FxHashMap<Node, Term>,
    /// Whether the program first wrote an atom in quotes.
    quoted: FxHashMap<Term, bool>,
    arguments: usize,
}

impl Terms {
    /// A store that has all the terms of `base`, which must not itself extend another.
    pub(super) fn extending(base: &Arc<Terms>) -> Self {
        Self { base: Some(base.clone()), first: base.nodes.len(), ..Self::default() }
    }

    /// Roughly the memory of the terms that were added to the base.
    pub(super) fn bytes(&self) -> usize {
        128 * self.nodes.len() + 4 * self.arguments
    }

    fn entry(&self, term: Term) -> &(Node, usize) {
        match &self.base {
            Some(base) if (term.0 as usize) < self.first => &base.nodes[term.0 as usize],
            _ => &self.nodes[term.0 as usize - self.first],
        }
    }

    pub(super) fn node(&self, term: Term) -> &Node {
        &self.entry(term).0
    }

    /// One more than the highest number of a variable in the term.
    pub(super) fn variable_count(&self, term: Term) -> usize {
        self.entry(term).1
    }

    pub(super) fn is_ground(&self, term: Term) -> bool {
        self.variable_count(term) == 0
    }

    pub(super) fn is_variable(&self, term: Term) -> bool {
        matches!(self.node(term), Node::Variable(_))
    }

    pub(super) fn add(&mut self, node: Node) -> Term {
        let inherited = self.base.as_ref().and_then(|base| base.known.get(&node));
        if let Some(&term) = inherited.or_else(|| self.known.get(&node)) {
            return term;
        }
        let variables = match &node {
            Node::Variable(number) => number + 1,
            Node::Compound(_, arguments) => {
                self.arguments += arguments.len();
                arguments.iter().map(|&argument| self.variable_count(argument)).max().unwrap_or(0)
            }
            _ => 0,
        };
        let term = Term(u32::try_from(self.first + self.nodes.len()).expect("fewer than 2^32 terms"));
        self.nodes.push((node.clone(), variables));
        self.known.insert(node, term);
        term
    }

    pub(super) fn atom(&mut self, name: &str) -> Term {
        self.add(Node::Atom(name.into()))
    }

    pub(super) fn variable(&mut self, number: usize) -> Term {
        self.add(Node::Variable(number))
    }

    pub(super) fn integer(&mut self, value: i64) -> Term {
        self.add(Node::Integer(value))
    }

    /// ProbLog keeps 15 decimals, which makes `0.1 + 0.2` the term `0.3`. So do we, except for
    /// numbers so small that this would wipe out their digits.
    pub(super) fn float(&mut self, value: f64) -> Term {
        let rounds = value.abs() >= 1e-6 && value.fract() != 0.0;
        let rounded = if rounds { format!("{value:.15}").parse().unwrap_or(value) } else { value };
        // Adding zero turns -0.0 into 0.0.
        self.add(Node::Float((rounded + 0.0).to_bits()))
    }

    /// The atom `functor` applied to the arguments, or the atom itself if there are none.
    pub(super) fn apply(&mut self, functor: Term, arguments: &[Term]) -> Term {
        if arguments.is_empty() { functor } else { self.add(Node::Compound(functor, arguments.into())) }
    }

    pub(super) fn compound(&mut self, name: &str, arguments: &[Term]) -> Term {
        let functor = self.atom(name);
        self.apply(functor, arguments)
    }

    pub(super) fn list(&mut self, items: &[Term]) -> Term {
        let empty = self.atom("[]");
        self.list_with_tail(items, empty)
    }

    pub(super) fn list_with_tail(&mut self, items: &[Term], tail: Term) -> Term {
        let cons = self.atom(".");
        items.iter().rev().fold(tail, |tail, &item| self.apply(cons, &[item, tail]))
    }

    pub(super) fn signature(&self, term: Term) -> Option<Signature> {
        match self.node(term) {
            Node::Atom(_) => Some((term, 0)),
            Node::Compound(functor, arguments) => Some((*functor, arguments.len())),
            _ => None,
        }
    }

    pub(super) fn arguments(&self, term: Term) -> &[Term] {
        match self.node(term) {
            Node::Compound(_, arguments) => arguments,
            _ => &[],
        }
    }

    /// The name and arguments of an atom or a compound term.
    pub(super) fn parts(&self, term: Term) -> Option<(&str, &[Term])> {
        match self.node(self.signature(term)?.0) {
            Node::Atom(name) => Some((name, self.arguments(term))),
            _ => None,
        }
    }

    /// The goal under `\+` or `not`.
    pub(super) fn negated(&self, term: Term) -> Option<Term> {
        match self.parts(term)? {
            ("\\+" | "not", &[goal]) => Some(goal),
            _ => None,
        }
    }

    /// The leading items of a list, and what follows them: `[]` if the list is proper.
    pub(super) fn items_and_tail(&self, mut term: Term) -> (Vec<Term>, Term) {
        let mut items = Vec::new();
        while let Some((".", &[item, tail])) = self.parts(term) {
            items.push(item);
            term = tail;
        }
        (items, term)
    }

    pub(super) fn is_empty_list(&self, term: Term) -> bool {
        matches!(self.parts(term), Some(("[]", [])))
    }

    /// The items of a proper list.
    pub(super) fn items(&self, term: Term) -> Option<Vec<Term>> {
        let (items, tail) = self.items_and_tail(term);
        self.is_empty_list(tail).then_some(items)
    }

    /// Notes how the program spells an atom. Queries do not change the spelling.
    pub(super) fn note_spelling(&mut self, atom: Term, quoted: bool) {
        if self.base.is_none() {
            self.quoted.entry(atom).or_insert(quoted);
        }
    }

    pub(super) fn was_quoted(&self, atom: Term) -> Option<bool> {
        self.base.as_deref().unwrap_or(self).quoted.get(&atom).copied()
    }

    /// The standard order: variables, numbers, strings, atoms, then compound terms by arity, name
    /// and arguments.
    pub(super) fn compare(&self, mut a: Term, mut b: Term) -> Ordering {
        // Equal terms are identical, so the first pair of parts that differ decides.
        while let (Node::Compound(f, xs), Node::Compound(g, ys)) = (self.node(a), self.node(b)) {
            if xs.len() != ys.len() {
                return xs.len().cmp(&ys.len());
            }
            match std::iter::once((f, g)).chain(xs.iter().zip(ys.iter())).find(|(x, y)| x != y) {
                Some((&x, &y)) => (a, b) = (x, y),
                None => return Ordering::Equal,
            }
        }
        let float = |bits: &u64| f64::from_bits(*bits);
        match (self.node(a), self.node(b)) {
            (Node::Variable(x), Node::Variable(y)) => x.cmp(y),
            (Node::Integer(x), Node::Integer(y)) => x.cmp(y),
            (Node::Float(x), Node::Float(y)) => float(x).total_cmp(&float(y)),
            (Node::Float(x), Node::Integer(y)) => float(x).total_cmp(&(*y as f64)).then(Ordering::Less),
            (Node::Integer(x), Node::Float(y)) => (*x as f64).total_cmp(&float(y)).then(Ordering::Greater),
            (Node::String(x), Node::String(y)) | (Node::Atom(x), Node::Atom(y)) => x.cmp(y),
            (x, y) => x.rank().cmp(&y.rank()),
        }
    }
}

impl Node {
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
