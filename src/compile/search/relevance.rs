//! Detects the gates (auxiliary Tseitin variables) that no longer constrain anything, so that the search can drop them.
//!
//! Once every clause that reads a gate is satisfied, the gate's definition constrains nothing: it
//! can be met whatever the other variables are. Dropping it may free its operands in turn, and lets
//! components fall apart. (Lagniez, Marquis and Biere, "Dynamic Blocked Clause Elimination for
//! Projected Model Counting", 2024, is the general form.)

use crate::compile::cnf::{Cnf, Lit};
use crate::compile::sat::SatSolver;
use crate::interner::Interner;

/// By gate variable: the clauses that use it, other than its own definition, as `(clause, owner)`. The owner is the
/// gate that the clause helps define, or else 0. A variable that is no gate has `None`.
pub(super) struct Readers(Vec<Option<Vec<(u32, u32)>>>);

impl Readers {
    pub(super) fn new(cnf: &Cnf) -> Self {
        Self(cnf.roles.iter().map(|role| role.gate.then(Vec::new)).collect())
    }

    pub(super) fn add(&mut self, id: u32, clause: &[Lit], owner: usize) {
        for lit in clause.iter().filter(|lit| lit.var() != owner) {
            if let Some(readers) = &mut self.0[lit.var()] {
                readers.push((id, owner as u32));
            }
        }
    }

    /// Whether an unassigned variable must stay in the search. All do but gates, which need an unsatisfied clause that
    /// uses them and whose owner has a value or is `open`. `open` tells which of the later variables stay.
    #[inline]
    pub(super) fn matters(
        &self,
        var: usize,
        open: impl Fn(usize) -> bool,
        clauses: &Interner,
        solver: &SatSolver,
        work: &mut usize,
    ) -> bool {
        self.0[var].as_ref().is_none_or(|readers| {
            readers.iter().any(|&(clause, owner)| {
                *work += 3;
                (open(owner as usize) || solver.value(Lit::positive(owner as usize)).is_some())
                    && clauses.get(clause).iter().all(|&lit| solver.value(Lit(lit)) != Some(true))
            })
        })
    }
}
