//! A program's clauses, indexed on every argument.

pub(super) mod annotation;
pub(super) mod clauses;
pub(super) mod facts;
pub(super) mod load;
pub(super) mod probability;
pub(super) mod rust;
pub(super) mod texts;
pub(super) mod variables;

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::annotation::Declarations;
use self::texts::ProgramTexts;
use super::term::{Signature, Term, Terms};
use super::value::Value;
use crate::error::Error;

/// The result of a predicate written in Rust: a row of output values for each solution, or an error.
pub type Solutions = Result<Vec<Vec<Value>>, Box<dyn std::error::Error + Send + Sync>>;

#[derive(Clone)]
pub(super) struct Clause {
    pub(super) head: Term,
    pub(super) body: Option<Term>,
    pub(super) variables: usize,
    /// For a probabilistic clause: the index of its annotation, and the index of this head among the
    /// annotation's heads.
    pub(super) annotation: Option<(usize, usize)>,
    /// The clause's byte offset in the program's text, or `None` if it is from the library or from Rust.
    pub(super) offset: Option<usize>,
    /// Details of the clause's source text. `None` for a ground fact, and for a clause from the library or from Rust.
    pub(super) written: Option<Arc<Written>>,
}

/// What is kept of a clause's source text: positions and variable names for error messages, and its use of tensors.
pub(super) struct Written {
    /// The byte offset of each subterm of a rule. Empty for a fact.
    pub(super) offsets: Box<[(Term, usize)]>,
    /// The name of each variable.
    pub(super) names: Box<[Box<str>]>,
    /// Whether the clause can see the index inside a `tensor(X)`, because it also uses `X` outside of a `tensor/1`.
    pub(super) opens_tensors: bool,
}

impl Clause {
    pub(super) fn names(&self) -> &[Box<str>] {
        self.written.as_ref().map_or(&[], |written| &written.names)
    }

    pub(super) fn opens_tensors(&self) -> bool {
        self.written.as_ref().is_some_and(|written| written.opens_tensors)
    }
}

/// A goal in a clause of the program: the source position that an error is reported at.
#[derive(Clone, Copy)]
pub(super) struct Site {
    pub(super) clause: usize,
    pub(super) goal: Term,
}

/// A predicate written in Rust.
pub(super) struct Closure {
    pub(super) inputs: usize,
    pub(super) solve: Box<Solve>,
}

type Solve = dyn Fn(&[Value]) -> Solutions + Send + Sync;

#[derive(Clone, Default)]
pub(super) struct Predicate {
    pub(super) clauses: Vec<usize>,
    arguments: Vec<Index>,
    /// The Rust closure that answers calls in place of clauses. A panic in it cannot corrupt the program.
    pub(super) closure: Option<Arc<AssertUnwindSafe<Closure>>>,
    pub(super) is_from_library: bool,
}

/// An index of a predicate's clauses on one head argument: `ground` by its value, and `open` where it has variables.
#[derive(Clone, Default)]
struct Index {
    ground: FxHashMap<Term, Vec<usize>>,
    open: Vec<usize>,
}

/// An iterator over the clauses that may match a call, which merges two ascending lists of clause numbers.
#[derive(Clone, Copy)]
pub(super) struct Candidates<'a>([&'a [usize]; 2]);

impl Candidates<'_> {
    pub(super) fn left(&self) -> usize {
        self.0[0].len() + self.0[1].len()
    }
}

impl Iterator for Candidates<'_> {
    type Item = usize;

    fn next(&mut self) -> Option<usize> {
        let lowest = self.0.iter_mut().min_by_key(|list| list.first().copied().unwrap_or(usize::MAX))?;
        lowest.split_off_first().copied()
    }
}

impl Predicate {
    pub(super) fn empty(is_from_library: bool) -> Self {
        Self { is_from_library, ..Self::default() }
    }

    pub(super) fn add(&mut self, terms: &Terms, head: Term, clause: usize) {
        self.clauses.push(clause);
        self.arguments.resize_with(terms.arguments(head).len(), Index::default);
        for (index, &argument) in self.arguments.iter_mut().zip(terms.arguments(head)) {
            if terms.is_ground(argument) {
                index.ground.entry(argument).or_default().push(clause);
            } else {
                index.open.push(clause);
            }
        }
    }

    /// Returns the clauses that may match a call, in program order, from the index of its most selective ground
    /// argument.
    pub(super) fn candidates(&self, terms: &Terms, call: Term) -> Candidates<'_> {
        let known = self.arguments.iter().zip(terms.arguments(call)).filter(|(_, a)| terms.is_ground(**a));
        let lists =
            known.map(|(index, a)| Candidates([index.ground.get(a).map_or(&[], Vec::as_slice), &index.open]));
        lists.min_by_key(Candidates::left).unwrap_or(Candidates([&self.clauses, &[]]))
    }
}

#[derive(Clone, Default)]
pub(super) struct Database {
    pub(super) sources: ProgramTexts,
    pub(super) terms: Arc<Terms>,
    pub(super) clauses: Vec<Clause>,
    /// How many of `clauses` come from the built-in library.
    pub(super) library_clauses: usize,
    pub(super) predicates: FxHashMap<Signature, Predicate>,
    pub(super) declarations: Declarations,
    /// For each predicate `p` with clauses for `\+p`: the internal name (`$not p`) under which those clauses are kept.
    pub(super) negated: FxHashMap<Signature, Term>,
    /// Whether a call to a predicate without clauses fails, instead of being an error.
    pub(super) unknown_fails: bool,
    /// The facts added from Rust, as `p::fact` where they have a probability.
    pub(super) added_facts: Vec<Term>,
}

impl Database {
    pub(super) fn offset(&self, Site { clause, goal }: Site) -> Option<usize> {
        let clause = &self.clauses[clause];
        let mut offsets = clause.written.iter().flat_map(|written| &written.offsets);
        offsets.find(|(term, _)| *term == goal).map(|(_, offset)| *offset).or(clause.offset)
    }

    pub(super) fn error(&self, site: Option<Site>, message: String) -> Error {
        match site.and_then(|site| self.offset(site)) {
            Some(offset) => self.sources.error(offset, message),
            None => Error::Invalid(message),
        }
    }
}
