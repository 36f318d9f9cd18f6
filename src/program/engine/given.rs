//! The facts that a goal brings along. They come after the program's clauses, which are not copied for that.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use super::{Engine, Task};
use crate::error::{Error, Result};
use crate::program::database::facts::Facts;
use crate::program::database::{Predicate, Site};
use crate::program::term::{Signature, Term};

/// What the program has of a predicate that only the goal's facts define.
static NO_CLAUSES: LazyLock<Predicate> = LazyLock::new(Predicate::default);

#[derive(Default)]
pub(super) struct Given {
    facts: Vec<Term>,
    /// Their clauses are positions among the facts.
    predicates: FxHashMap<Signature, Predicate>,
}

impl<'a> Engine<'a> {
    /// Adds the facts. `stand_ins` has the atom of each stand-in that is in them.
    pub(in crate::program) fn give(&mut self, facts: &Facts, stand_ins: &[Term]) -> Result<()> {
        for (name, arity) in &facts.predicates {
            let signature = (self.terms.atom(name), *arity);
            if self.database.predicates.get(&signature).is_some_and(|own| own.closure.is_some()) {
                let message =
                    format!("`{name}/{arity}` is defined by a closure, so a query cannot add facts to it");
                return Err(Error::Invalid(message));
            }
            self.given.predicates.entry(signature).or_default();
        }
        self.given.facts = facts.terms(&mut self.terms, stand_ins);
        for (number, &fact) in self.given.facts.iter().enumerate() {
            let signature = self.terms.signature(fact).expect("a fact has a name");
            self.given.predicates.entry(signature).or_default().add(&self.terms, fact, number);
        }
        Ok(())
    }

    pub(in crate::program) fn is_given(&self, goal: Term) -> bool {
        !self.given.predicates.is_empty()
            && self.terms.signature(goal).is_some_and(|own| self.given.predicates.contains_key(&own))
    }

    /// The program's clauses for a goal. Given facts replace the library's predicate, as the program's own do.
    pub(in crate::program) fn predicate(&self, goal: Term) -> Option<&'a Predicate> {
        match self.database.predicates.get(&self.terms.signature(goal)?) {
            Some(predicate) if !predicate.is_from_library => Some(predicate),
            _ if self.is_given(goal) => Some(&NO_CLAUSES),
            other => other,
        }
    }

    /// Leaves a task for each given fact that answers a table's call.
    pub(super) fn open_given(&mut self, table: usize, site: Option<Site>) -> Result<()> {
        let call = self.tables[table].call;
        let Some(signature) = self.terms.signature(call).filter(|_| self.is_given(call)) else {
            return Ok(());
        };
        let numbers: Vec<usize> = self.given.predicates[&signature].candidates(&self.terms, call).collect();
        for number in numbers.into_iter().rev() {
            let fact = self.given.facts[number];
            let mut proof = self.pool.start(table, call, site, self.terms.variable_count(call));
            if let Some(&name) = self.database.negated.get(&signature) {
                proof.goals.push(self.terms.not_inhibited(name, fact));
            }
            match self.unify(&mut proof, call, fact)? {
                true => self.push(Task::Run(proof)),
                false => self.pool.end(proof),
            }
        }
        Ok(())
    }
}
