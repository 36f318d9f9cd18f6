//! Gates that no longer matter.
//!
//! Once every clause that reads a gate is satisfied, the gate's definition constrains nothing: it
//! can be met whatever the other variables are. Dropping it may free its operands in turn, and lets
//! components fall apart. (Lagniez, Marquis and Biere, "Dynamic Blocked Clause Elimination for
//! Projected Model Counting", 2024, is the general form.)

use crate::compile::cnf::{Cnf, Lit};
use crate::compile::sat::SatSolver;
use crate::interner::Interner;

/// For each gate, the clauses that read it, each with its owner.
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

    /// Whether an unassigned variable matters, given which of the later ones are `open`. A clause
    /// counts while it is not satisfied and its owner is open or has a value.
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
