//! A proof in progress.

use crate::program::bindings::Bindings;
use crate::program::database::Site;
use crate::program::ground::graph::Condition;
use crate::program::term::Term;

/// A partial proof of an answer to a table's call.
pub(super) struct Proof {
    pub(super) table: usize,
    pub(super) head: Term,
    /// The clause in use, unless the table's call is a built-in.
    pub(super) clause: Option<usize>,
    pub(super) site: Option<Site>,
    /// Whether the clause is in the program's text, so that errors can point at its goals. In a library clause
    /// they point at the caller.
    pub(super) is_written: bool,
    /// Whether all answers used so far are firm: their first proof is certain, down to the facts.
    pub(super) is_firm: bool,
    /// The goals still to prove, as a stack: the next goal is last.
    pub(super) goals: Vec<Term>,
    pub(super) bindings: Bindings,
    pub(super) conditions: Vec<Condition>,
}

impl Proof {
    pub(super) fn blame(&mut self, goal: Term) {
        if self.is_written {
            self.site = self.clause.map(|clause| Site { clause, goal });
        }
    }

    pub(super) fn bytes(&self) -> usize {
        192 + 4 * self.goals.len() + 8 * self.bindings.len() + size_of_val(&self.conditions[..])
    }
}

/// A free list of finished proofs, whose allocations new proofs reuse.
#[derive(Default)]
#[expect(clippy::vec_box, reason = "the boxes are what is reused")]
pub(super) struct Pool(Vec<Box<Proof>>);

impl Pool {
    /// Returns a new proof of `head`, with `variables` unbound variables and no clause, goals or conditions.
    pub(super) fn start(
        &mut self,
        table: usize,
        head: Term,
        site: Option<Site>,
        variables: usize,
    ) -> Box<Proof> {
        let mut proof = self.0.pop().unwrap_or_else(|| {
            let (goals, bindings, conditions) = Default::default();
            Box::new(Proof {
                table,
                head,
                clause: None,
                site,
                is_written: false,
                is_firm: true,
                goals,
                bindings,
                conditions,
            })
        });
        (proof.table, proof.head, proof.clause, proof.site) = (table, head, None, site);
        (proof.is_written, proof.is_firm) = (false, true);
        proof.goals.clear();
        proof.conditions.clear();
        proof.bindings.reset(variables);
        proof
    }

    pub(super) fn copy(&mut self, other: &Proof) -> Box<Proof> {
        let mut proof = self.start(other.table, other.head, other.site, 0);
        (proof.clause, proof.is_written, proof.is_firm) = (other.clause, other.is_written, other.is_firm);
        proof.goals.extend_from_slice(&other.goals);
        proof.conditions.extend_from_slice(&other.conditions);
        proof.bindings.copy_from(&other.bindings);
        proof
    }

    pub(super) fn end(&mut self, proof: Box<Proof>) {
        if self.0.len() < 256 {
            self.0.push(proof);
        }
    }
}

/// The outcome of running one goal of a proof.
pub(super) enum Step {
    /// The goal is proved, or replaced by other goals.
    Proceed,
    /// The proof ends: the goal failed, or copies of the proof go on in its place.
    Stop,
    /// The proof continues with each answer of `table`, which has yet to be opened if `is_new`.
    Consume { table: usize, is_new: bool },
    /// The goal is tried again once this new table has been solved as far as it can be.
    Await(usize),
}

impl From<bool> for Step {
    fn from(succeeds: bool) -> Self {
        if succeeds { Step::Proceed } else { Step::Stop }
    }
}
