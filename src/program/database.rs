//! A program's clauses, indexed on every argument.

use std::path::PathBuf;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::annotation::Declarations;
use super::syntax::error_at;
use super::term::{Signature, Term, Terms};
use crate::error::Error;

pub(super) struct Clause {
    pub(super) head: Term,
    pub(super) body: Option<Term>,
    pub(super) variables: usize,
    /// If the clause is probabilistic: its annotation, and which of that one's heads this is.
    pub(super) annotation: Option<(usize, usize)>,
    /// Where it starts in the program, unless it is from the library.
    pub(super) offset: Option<usize>,
    /// Where each subterm of a rule starts in the program.
    pub(super) offsets: Arc<[(Term, usize)]>,
}

/// A goal in a clause of the program: the place to blame for a fault.
#[derive(Clone, Copy)]
pub(super) struct Site {
    pub(super) clause: usize,
    pub(super) goal: Term,
}

#[derive(Default)]
pub(super) struct Predicate {
    pub(super) clauses: Vec<usize>,
    arguments: Vec<Index>,
}

/// The clauses of a predicate by one argument of their heads.
#[derive(Default)]
struct Index {
    ground: FxHashMap<Term, Vec<usize>>,
    open: Vec<usize>,
}

impl Predicate {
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

    /// The clauses that may match a call, in order, by its most selective ground argument.
    pub(super) fn candidates(&self, terms: &Terms, call: Term) -> Vec<usize> {
        let known = self.arguments.iter().zip(terms.arguments(call)).filter(|(_, a)| terms.is_ground(**a));
        let lists = known.map(|(index, a)| [index.ground.get(a).map_or(&[][..], Vec::as_slice), &index.open]);
        let fewest = lists.min_by_key(|[ground, open]| ground.len() + open.len());
        let mut clauses = fewest.map_or_else(|| self.clauses.clone(), |lists| lists.concat());
        clauses.sort();
        clauses
    }
}

pub(super) struct Database {
    pub(super) text: String,
    pub(super) path: Option<PathBuf>,
    pub(super) terms: Arc<Terms>,
    pub(super) clauses: Vec<Clause>,
    pub(super) predicates: FxHashMap<Signature, Predicate>,
    pub(super) declarations: Declarations,
}

impl Database {
    pub(super) fn error(&self, site: Option<Site>, message: String) -> Error {
        let offset = site.and_then(|Site { clause, goal }| {
            let clause = &self.clauses[clause];
            clause.offsets.iter().find(|(term, _)| *term == goal).map(|(_, offset)| *offset).or(clause.offset)
        });
        match offset {
            Some(offset) => error_at(&self.text, offset, message).in_file(self.path.as_deref()),
            None => Error::Invalid(message),
        }
    }
}
