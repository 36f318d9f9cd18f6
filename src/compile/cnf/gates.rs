//! Gates: auxiliary CNF variables that are defined as functions of other variables (Tseitin, 1968).
//!
//! Each definition is an equivalence, so a model of the formula extends to the gates in exactly one
//! way. Leaving the gates out of the circuit then keeps it deterministic.

use super::{Cnf, Lit, Role};

/// "At most one" over up to this many literals is encoded with a clause for each pair.
const PAIRWISE: usize = 20;
/// The size of the groups into which "at most one" over more than `PAIRWISE` literals is split.
const GROUP: usize = 8;

impl Cnf {
    fn gate(&mut self, operands: &[Lit]) -> Lit {
        self.declare(Role { shown: operands.iter().all(|lit| self.roles[lit.var()].shown), gate: true })
    }

    pub(super) fn or(&mut self, operands: impl IntoIterator<Item = Lit>) -> Lit {
        let operands: Vec<Lit> = operands.into_iter().filter(|&lit| lit != Lit::FALSE).collect();
        match operands[..] {
            [] => Lit::FALSE,
            [only] => only,
            _ if operands.contains(&Lit::TRUE) => Lit::TRUE,
            _ => {
                let gate = self.gate(&operands);
                operands.iter().for_each(|&operand| self.add([!operand, gate], gate.var()));
                self.add(operands.into_iter().chain([!gate]), gate.var());
                gate
            }
        }
    }

    pub(super) fn and(&mut self, operands: impl IntoIterator<Item = Lit>) -> Lit {
        !self.or(operands.into_iter().map(|lit| !lit))
    }

    pub(super) fn xor(&mut self, a: Lit, b: Lit) -> Lit {
        let gate = self.gate(&[a, b]);
        for clause in [[a, b, !gate], [!a, !b, !gate], [a, !b, gate], [!a, b, gate]] {
            self.add(clause, gate.var());
        }
        gate
    }

    /// Adds clauses, of linear total size, that allow at most one of `lits` to be true, or exactly one if `exactly`.
    pub(super) fn require_one(&mut self, mut lits: Vec<Lit>, exactly: bool) {
        while lits.len() > PAIRWISE {
            let groups = lits.chunks(GROUP).map(|group| {
                self.exclude_pairs(group);
                self.or(group.iter().copied())
            });
            lits = groups.collect();
        }
        self.exclude_pairs(&lits);
        if exactly {
            self.require(lits);
        }
    }

    fn exclude_pairs(&mut self, lits: &[Lit]) {
        for (i, &a) in lits.iter().enumerate() {
            lits[..i].iter().for_each(|&b| self.require([!a, !b]));
        }
    }
}
