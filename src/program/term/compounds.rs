//! Hash-consing of compound terms: finds an equal stored term, or stores a new one.

use std::hash::Hasher;

use rustc_hash::FxHasher;

use super::{Stored, Term, Terms, narrow};

/// The length of a run of consecutive hashes: see `hash`.
const RUN: usize = 32;

impl Terms {
    /// Returns the term `functor(arguments...)`, or the atom `functor` itself if there are no arguments.
    pub(in crate::program) fn apply(&mut self, functor: Term, arguments: &[Term]) -> Term {
        match *arguments {
            [] => functor,
            // With its length known, each short case compiles to code without loops.
            [a] => self.find_or_add(functor, &[a]),
            [a, b] => self.find_or_add(functor, &[a, b]),
            [a, b, c] => self.find_or_add(functor, &[a, b, c]),
            _ => self.find_or_add(functor, arguments),
        }
    }

    #[inline(always)]
    fn find_or_add(&mut self, functor: Term, arguments: &[Term]) -> Term {
        let newest = arguments.iter().fold(functor.index(), |newest, argument| newest.max(argument.index()));
        let hash = hash(functor, arguments, newest);
        let matches = |number: u32| {
            self.application(Term(number)).is_some_and(|(f, known)| {
                f == functor
                    && known.len() == arguments.len()
                    && arguments.iter().zip(known).all(|(a, b)| a == b)
            })
        };
        let (store, is_in_base) = match &self.base {
            Some(base) if newest < self.first => (&**base, true),
            _ => (&*self, false),
        };
        let parents = &store.parents[newest - store.first];
        let mut found = parents.find(hash, matches);
        if found.is_none() && parents.is_full() {
            found = store.known.find(hash, matches);
        }
        if found.is_none() && is_in_base {
            found = self.known.find(hash, matches);
        }
        found.map_or_else(|| self.add_compound(functor, arguments, hash, newest), Term)
    }

    fn add_compound(&mut self, functor: Term, arguments: &[Term], hash: u32, newest: usize) -> Term {
        let stored = if arguments.len() <= 3 {
            let padded = std::array::from_fn(|i| arguments.get(i).copied().unwrap_or(functor));
            Stored::Short { functor, arity: arguments.len() as u8, arguments: padded }
        } else {
            let first = u32::try_from(self.arguments.len()).expect("fewer than 2^32 arguments");
            self.arguments.extend_from_slice(arguments);
            Stored::Long { functor, first, arity: narrow(arguments.len()) }
        };
        let term = self
            .push(stored, arguments.iter().map(|&argument| self.variable_count(argument)).max().unwrap_or(0));
        match newest.checked_sub(self.first).map(|own| &mut self.parents[own]) {
            Some(parents) if !parents.is_full() => parents.push(hash, term.0),
            _ => self.known.insert(hash, term.0),
        }
        term
    }
}

/// Hashes a compound term. `newest` is the highest index among its functor and arguments. Terms that differ
/// only by a small step in that index get adjacent hashes, since they are often looked up one after the other.
#[inline(always)]
fn hash(functor: Term, arguments: &[Term], newest: usize) -> u32 {
    let mut hasher = FxHasher::default();
    hasher.write_u32(functor.0);
    for argument in arguments {
        hasher.write_u32(if argument.index() == newest { argument.0 / RUN as u32 } else { argument.0 });
    }
    (hasher.finish() as u32).wrapping_add((newest % RUN) as u32)
}
