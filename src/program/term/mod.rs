//! Hash-consed terms: each is stored once, so that equality is a comparison of two numbers.

mod compounds;
mod parents;
mod structure;

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use self::parents::Parents;
use crate::interner::{HashIndex, hash_of};

/// A handle to a Prolog term: either a variable's number, or an index into [`Terms`] with a bit that says
/// whether the term contains variables.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Term(u32);

/// The internal error raised when a grounding depends on the `i` of a `tensor(i)` that a stand-in (a
/// placeholder atom) has replaced. The caller then grounds again with the real numbers, so no user sees it.
pub(super) const NUMBER_NEEDED: &str = "the number of a tensor is needed";

const VARIABLE: u32 = 1 << 31;
const OPEN: u32 = 1 << 30;
/// The integers from 0 up to this are found without hashing.
const SMALL_INTEGERS: usize = 1 << 12;

impl Term {
    /// A dummy term, for atoms that are never printed. It is a variable, so it is valid in every store.
    pub(super) const UNNAMED: Self = Self(VARIABLE);

    /// Returns the term's index in its store, or 0 for a variable. The indices run from 0 without gaps.
    #[inline]
    pub(super) fn index(self) -> usize {
        if self.0 & VARIABLE == 0 { (self.0 & !OPEN) as usize } else { 0 }
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Node<'a> {
    /// Variables are numbered from 0 within a clause, a call or an answer.
    Variable(usize),
    Integer(i64),
    Float(f64),
    String(&'a str),
    Atom(&'a str),
    /// An atom applied to one or more arguments.
    Compound(Term, &'a [Term]),
}

/// A predicate's name, which is an atom, and its arity.
pub(super) type Signature = (Term, usize);

/// A node as it is stored, with positions in its store's texts and arguments.
#[derive(Debug, Clone, Copy)]
enum Stored {
    Integer([u8; 8]),
    Float([u8; 8]),
    String(u32),
    Atom(u32),
    Short { functor: Term, arity: u8, arguments: [Term; 3] },
    Long { functor: Term, first: u32, arity: u32 },
}

/// A store of terms. It may extend a shared one, so that a query need not copy the program.
#[derive(Debug, Clone, Default)]
pub(super) struct Terms {
    base: Option<Arc<Terms>>,
    first: usize,
    /// Each term's node, with its variable count: one more than its highest variable number, or 0 if it is ground.
    nodes: Vec<(Stored, u32)>,
    parents: Vec<Parents>,
    arguments: Vec<Term>,
    texts: Vec<Box<str>>,
    text_bytes: usize,
    /// The hash index of the terms that `parents` does not list.
    known: HashIndex,
    integers: Vec<Option<Term>>,
    /// The term of a float, by its bits before rounding.
    floats: FxHashMap<u64, Term>,
    /// Whether the program first wrote an atom in quotes.
    quoted: FxHashMap<Term, bool>,
    /// The stand-ins: placeholder atoms that replace the `i` of a query's `tensor(i)`, each with the text of that `i`.
    pub(super) stand_ins: FxHashMap<Term, String>,
}

impl Terms {
    /// Creates a store that shares all the terms of `base`, which must not itself extend another store.
    pub(super) fn extending(base: &Arc<Terms>) -> Self {
        Self { base: Some(base.clone()), first: base.nodes.len(), ..Self::default() }
    }

    pub(super) fn len(&self) -> usize {
        self.first + self.nodes.len()
    }

    /// Iterates over the ground terms of this store, leaving out those of its base.
    pub(super) fn ground_terms(&self) -> impl Iterator<Item = Term> {
        let nodes = (self.first..).zip(&self.nodes);
        nodes.filter(|(_, (_, variables))| *variables == 0).map(|(index, _)| Term(narrow(index)))
    }

    /// Estimates the bytes that this store holds, apart from its base.
    pub(super) fn bytes(&self) -> usize {
        64 * self.nodes.len()
            + 8 * self.arguments.len()
            + self.text_bytes
            + self.known.bytes()
            + 32 * self.floats.len()
    }

    /// Returns the store (this one or its base) that holds a non-variable term, and the term's entry there.
    #[inline(always)]
    fn entry(&self, term: Term) -> (&Terms, &(Stored, u32)) {
        let index = (term.0 & !OPEN) as usize;
        match &self.base {
            Some(base) if index < self.first => (base, &base.nodes[index]),
            _ => (self, &self.nodes[index - self.first]),
        }
    }

    #[inline(always)]
    pub(super) fn node(&self, term: Term) -> Node<'_> {
        if let Some(number) = self.variable_number(term) {
            return Node::Variable(number);
        }
        let (store, (stored, _)) = self.entry(term);
        match *stored {
            Stored::Integer(bytes) => Node::Integer(i64::from_ne_bytes(bytes)),
            Stored::Float(bytes) => Node::Float(f64::from_ne_bytes(bytes)),
            Stored::String(text) => Node::String(&store.texts[text as usize]),
            Stored::Atom(text) => Node::Atom(&store.texts[text as usize]),
            Stored::Short { functor, arity, ref arguments } => {
                Node::Compound(functor, &arguments[..arity.into()])
            }
            Stored::Long { functor, first, arity } => {
                Node::Compound(functor, &store.arguments[first as usize..][..arity as usize])
            }
        }
    }

    /// Returns the functor and arguments if the term is compound. This is quicker than [`node`](Self::node).
    #[inline(always)]
    pub(super) fn application(&self, term: Term) -> Option<(Term, &[Term])> {
        if self.is_variable(term) {
            return None;
        }
        match self.entry(term) {
            (_, (Stored::Short { functor, arity, arguments }, _)) => {
                Some((*functor, &arguments[..usize::from(*arity)]))
            }
            (store, &(Stored::Long { functor, first, arity }, _)) => {
                Some((functor, &store.arguments[first as usize..][..arity as usize]))
            }
            _ => None,
        }
    }

    /// Returns one more than the highest variable number in the term, or 0 if it is ground.
    #[inline]
    pub(super) fn variable_count(&self, term: Term) -> usize {
        match self.variable_number(term) {
            Some(number) => number + 1,
            None if self.is_ground(term) => 0,
            None => self.entry(term).1.1 as usize,
        }
    }

    #[inline]
    pub(super) fn is_ground(&self, term: Term) -> bool {
        term.0 < OPEN
    }

    /// Returns the variable's number if the term is a variable.
    #[inline]
    pub(super) fn variable_number(&self, term: Term) -> Option<usize> {
        term.0.checked_sub(VARIABLE).map(|number| number as usize)
    }

    #[inline]
    pub(super) fn is_variable(&self, term: Term) -> bool {
        term.0 >= VARIABLE
    }

    #[inline]
    pub(super) fn variable(&self, number: usize) -> Term {
        Term(VARIABLE | narrow(number))
    }

    fn push(&mut self, stored: Stored, variables: usize) -> Term {
        let term = Term(narrow(self.len()) | if variables > 0 { OPEN } else { 0 });
        self.nodes.push((stored, narrow(variables)));
        self.parents.push(Parents::default());
        term
    }

    /// Interns a constant: returns the stored term that `matches`, or else adds the one that `store` makes.
    fn constant(
        &mut self,
        hash: u32,
        matches: impl Fn(Node) -> bool,
        store: impl FnOnce(&mut Self) -> Stored,
    ) -> Term {
        let find = |known: &HashIndex| known.find(hash, |number| matches(self.node(Term(number))));
        if let Some(number) =
            self.base.as_ref().and_then(|base| find(&base.known)).or_else(|| find(&self.known))
        {
            return Term(number);
        }
        let stored = store(self);
        let term = self.push(stored, 0);
        self.known.insert(hash, term.0);
        term
    }

    fn keep_text(&mut self, text: &str) -> u32 {
        self.text_bytes += 48 + text.len();
        self.texts.push(text.into());
        narrow(self.texts.len() - 1)
    }

    pub(super) fn atom(&mut self, name: &str) -> Term {
        let matches = |node: Node| matches!(node, Node::Atom(known) if known == name);
        self.constant(hash_of(name), matches, |terms| Stored::Atom(terms.keep_text(name)))
    }

    pub(super) fn string(&mut self, text: &str) -> Term {
        let matches = |node: Node| matches!(node, Node::String(known) if known == text);
        self.constant(hash_of(text), matches, |terms| Stored::String(terms.keep_text(text)))
    }

    pub(super) fn integer(&mut self, value: i64) -> Term {
        let small = usize::try_from(value).ok().filter(|&small| small < SMALL_INTEGERS);
        if let Some(term) = small.and_then(|small| *self.integers.get(small)?) {
            return term;
        }
        let matches = |node: Node| matches!(node, Node::Integer(known) if known == value);
        let term = self.constant(hash_of(value), matches, |_| Stored::Integer(value.to_ne_bytes()));
        if let Some(small) = small {
            self.integers.resize(self.integers.len().max(small + 1), None);
            self.integers[small] = Some(term);
        }
        term
    }

    /// Interns a float, rounded to 15 decimals as in ProbLog, so that `0.1 + 0.2` is the term `0.3`. Magnitudes
    /// below 1e-6 are not rounded, since that would wipe out their digits.
    pub(super) fn float(&mut self, value: f64) -> Term {
        if let Some(&term) = self.floats.get(&value.to_bits()) {
            return term;
        }
        let rounds = value.abs() >= 1e-6 && value.fract() != 0.0;
        let rounded = if rounds { format!("{value:.15}").parse().unwrap_or(value) } else { value };
        // Adding zero turns -0.0 into 0.0.
        let bytes = (rounded + 0.0).to_ne_bytes();
        let matches = |node: Node| matches!(node, Node::Float(known) if known.to_ne_bytes() == bytes);
        let term = self.constant(hash_of(bytes), matches, |_| Stored::Float(bytes));
        self.floats.insert(value.to_bits(), term);
        term
    }
}

fn narrow(number: usize) -> u32 {
    u32::try_from(number).ok().filter(|&number| number < OPEN).expect("fewer than 2^30 terms and variables")
}
