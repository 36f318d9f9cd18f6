//! Two ways to cut down the joins of a rule's body, which leave the meaning of each atom as it is.
//!
//! *Merging:* partial proofs with the same head and remaining goals go on as one, under an auxiliary atom. So
//! `q(A,D) :- e(A,B), e(B,C), e(C,D)` joins its last goal once for each `C`, and not for each `B` too.
//!
//! *Sieving* (a semi-join): a later goal that few clauses can match filters the answers of the current goal. So in
//! `d(A,B,R), d(B,C,S), comp(R,S,T)`, the second goal goes on only with an `S` for which some `comp(R,S,_)` exists.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Engine;
use super::proof::Proof;
use crate::error::{Error, Result};
use crate::program::ground::graph::{Condition, NONE};
use crate::program::term::{Term, Terms};

/// A complete table with fewer answers is not sieved.
const FEWEST_ANSWERS: usize = 4;
/// How many later goals are looked at for a sieve, and the most clauses that one of them may have.
const MOST_GOALS: usize = 8;
const MOST_CLAUSES: usize = 64;

#[derive(Default)]
pub(super) struct Joins {
    /// The auxiliary atom of each group of merged partial proofs, keyed by their table, head and remaining goals.
    merged: FxHashMap<(usize, Term), u32>,
    /// The allowed terms of all sieves, concatenated.
    allowed: Vec<Term>,
}

/// A filter on a table's answers: it passes those whose argument at `position` is an allowed term, or is not ground.
#[derive(Clone, Copy)]
pub(super) struct Sieve {
    position: u32,
    /// The start and end of the allowed terms in the `allowed` list of [`Joins`].
    allowed: [u32; 2],
}

impl Joins {
    #[inline]
    pub(super) fn passes(&self, sieve: Sieve, answer: Term, terms: &Terms) -> bool {
        let (argument, [start, end]) = (terms.arguments(answer)[sieve.position as usize], sieve.allowed);
        self.allowed[start as usize..end as usize].contains(&argument) || !terms.is_ground(argument)
    }

    pub(super) fn bytes(&self) -> usize {
        48 * self.merged.len() + 2 * size_of_val(&self.allowed[..])
    }
}

/// Runs `ground` on an engine that prunes joins by merging and sieving. If the program could observe the
/// changed order of answers, runs it again on a plain engine.
///
/// The pruning engine skips the errors and the random choices of proofs that are sure to fail, and its proofs
/// contain auxiliary atoms.
pub(in crate::program) fn with_short_joins<'a, T>(
    engine: impl Fn() -> Engine<'a>,
    ground: impl Fn(Engine<'a>) -> Result<T>,
) -> Result<T> {
    match ground(Engine { joins: Some(Joins::default()), ..engine() }) {
        Err(Error::Cancelled) => ground(engine()),
        outcome => outcome,
    }
}

impl Engine<'_> {
    /// If the engine prunes joins, solves the evidence now with pruning off. The evidence is compiled exactly,
    /// and a transitive rule in it is only recognised in its unpruned form.
    pub(in crate::program) fn solve_evidence_in_full(&mut self) -> Result<()> {
        let Some(joins) = self.joins.take() else { return Ok(()) };
        self.evidence()?;
        self.joins = Some(joins);
        Ok(())
    }

    /// Returns `Error::Cancelled` if pruning joins may have changed the order of a table's answers, which can
    /// happen once some call depends on itself. Called before a built-in observes that order.
    pub(super) fn check_order(&self, table: usize) -> Result<()> {
        let may_differ =
            self.joins.is_some() && self.tables.has_cycle && self.tables[table].answers.len() > 1;
        if may_differ { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Tries to merge a proof, which is about to consume a table's answers, into an earlier one with the same
    /// head and remaining goals. Returns `true` if it did, and then the caller drops the proof.
    pub(super) fn is_merged(&mut self, proof: &mut Proof, table: usize) -> bool {
        // A probabilistic clause has a choice for each instance of all its variables, so no variable can be
        // projected away.
        let is_random = proof.clause.is_some_and(|clause| self.database.clauses[clause].annotation.is_some());
        if self.joins.is_none()
            || proof.conditions.is_empty()
            || is_random
            || self.tables[proof.table].is_bag
            || (self.tables[table].is_complete && self.tables[table].answers.is_empty())
        {
            return false;
        }
        let helper = self.helper();
        let parts: SmallVec<[Term; 8]> = proof.goals.iter().copied().chain([proof.head]).collect();
        let rest = self.terms.apply(helper, &parts);
        let rest = proof.bindings.canonical(&mut self.terms, rest);
        match self.joins.get_or_insert_default().merged.entry((proof.table, rest)) {
            Entry::Occupied(known) => {
                self.graph.add_proof(*known.get(), &proof.conditions);
                true
            }
            Entry::Vacant(unknown) => {
                let atom = *unknown.insert(self.graph.add_atom(helper, NONE));
                self.graph.add_proof(atom, &proof.conditions);
                proof.conditions.clear();
                proof.conditions.push(Condition::Atom(atom));
                false
            }
        }
    }

    /// Builds a filter for the answers of `table`, whose call is the proof's next goal, from the first later
    /// goal that gives one. Returns `None` if there is none, or sieving is off or not worth it.
    pub(super) fn sieve(&mut self, proof: &Proof, table: usize) -> Option<Sieve> {
        let table = &self.tables[table];
        if self.joins.is_none() || (table.is_complete && table.answers.len() < FEWEST_ANSWERS) {
            return None;
        }
        let (&next, later) = proof.goals.split_last()?;
        let mut later: SmallVec<[Term; 8]> = later[later.len().saturating_sub(MOST_GOALS)..].into();
        let mut count = 0;
        while let Some(goal) = later.pop().filter(|_| count < MOST_GOALS) {
            let goal = proof.bindings.walk(&self.terms, goal);
            if let Some((",", &[left, right])) = self.terms.parts(goal) {
                later.extend([right, left]);
            } else if let Some(sieve) = self.sieve_by(proof, next, goal) {
                return Some(sieve);
            } else {
                count += 1;
            }
        }
        None
    }

    /// Builds a filter for the answers of `next`, if it shares a free variable with `later`: that variable may
    /// only take the values that it has in the clause heads that may match `later`.
    fn sieve_by(&mut self, proof: &Proof, next: Term, later: Term) -> Option<Sieve> {
        let predicate = self.predicate(later).filter(|own| own.closure.is_none() && !self.is_given(later))?;
        let walked = |term: &Term| proof.bindings.walk(&self.terms, *term);
        let mut free = self.terms.arguments(next).iter().map(walked).zip(0..);
        let (position, theirs) = free.find_map(|(own, position)| {
            let theirs = self.terms.arguments(later).iter().position(|other| walked(other) == own)?;
            self.terms.is_variable(own).then_some((position, theirs))
        })?;
        let later = proof.bindings.resolve(&mut self.terms, later);
        let clauses =
            Some(predicate.candidates(&self.terms, later)).filter(|own| own.left() <= MOST_CLAUSES)?;
        let heads = clauses.map(|clause| self.database.clauses[clause].head);
        let values =
            heads.filter(|&head| !self.terms.clash(head, later)).map(|own| self.terms.arguments(own)[theirs]);
        let values: SmallVec<[Term; 8]> =
            values.map(|own| self.terms.is_ground(own).then_some(own)).collect::<Option<_>>()?;
        let allowed = &mut self.joins.as_mut()?.allowed;
        let bounds = [u32::try_from(allowed.len()).ok()?, u32::try_from(allowed.len() + values.len()).ok()?];
        allowed.extend(values);
        Some(Sieve { position, allowed: bounds })
    }

    /// Returns whether an answer's atom passes the filter `sieve`. Without a sieve, every answer passes.
    #[inline]
    pub(super) fn passes(&self, sieve: Option<Sieve>, atom: u32) -> bool {
        let passes =
            |(sieve, joins): (Sieve, &Joins)| joins.passes(sieve, self.graph.term(atom), &self.terms);
        sieve.zip(self.joins.as_ref()).is_none_or(passes)
    }
}
