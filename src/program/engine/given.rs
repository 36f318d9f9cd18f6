//! The extra facts of one query. They are tried after the program's clauses, and kept apart so that the program
//! need not be copied.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use super::{Engine, Task};
use crate::error::{Error, Result};
use crate::program::database::facts::Facts;
use crate::program::database::{Predicate, Site};
use crate::program::term::{Signature, Term};

/// The empty predicate, which stands for one that only the query's facts define.
static NO_CLAUSES: LazyLock<Predicate> = LazyLock::new(Predicate::default);

#[derive(Default)]
pub(super) struct Given {
    facts: Vec<Term>,
    /// The index of the facts by predicate. Its clause numbers are positions in `facts`.
    predicates: FxHashMap<Signature, Predicate>,
}

impl<'a> Engine<'a> {
    /// Adds a query's extra facts to the engine. `stand_ins` has the placeholder atom for each stand-in number in them.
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

    /// Returns the predicate that a goal calls, if there is one. A query's facts hide a library predicate of
    /// the same name and arity, as the program's own clauses do.
    pub(in crate::program) fn predicate(&self, goal: Term) -> Option<&'a Predicate> {
        match self.database.predicates.get(&self.terms.signature(goal)?) {
            Some(predicate) if !predicate.is_from_library => Some(predicate),
            _ if self.is_given(goal) => Some(&NO_CLAUSES),
            other => other,
        }
    }

    /// Schedules a proof for each of the query's extra facts that unifies with a table's call.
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
