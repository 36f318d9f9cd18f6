//! Formulas as clauses, which is what the search works on.

mod encode;
mod gates;
mod stored;
mod sums;

use std::ops::Not;

pub(super) use encode::encode;
pub(crate) use stored::StoredCnf;

use crate::circuit::Node;
use crate::logic::Variable;

/// A Boolean variable of the clauses, or its negation if the lowest bit is set.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Lit(pub(super) u32);

impl Lit {
    /// Variable 0 is always true.
    pub(super) const TRUE: Lit = Lit(0);
    pub(super) const FALSE: Lit = Lit(1);

    pub(super) fn positive(var: usize) -> Lit {
        Lit(2 * var as u32)
    }

    pub(super) fn var(self) -> usize {
        self.index() / 2
    }

    pub(super) fn index(self) -> usize {
        self.0 as usize
    }

    pub(super) fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    pub(super) fn negated_if(self, negate: bool) -> Lit {
        Lit(self.0 ^ u32::from(negate))
    }
}

impl Not for Lit {
    type Output = Lit;
    fn not(self) -> Lit {
        self.negated_if(true)
    }
}

/// What a variable of the clauses stands for.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Role {
    /// The shown variables fix its value, so the two sides of a decision on it share no model.
    pub(super) shown: bool,
    /// It is defined as a function of earlier variables, by the clauses that it owns.
    pub(super) gate: bool,
}

/// A variable of the formula, as literals of which exactly one is true.
#[derive(Debug, Clone)]
pub(super) struct Input {
    pub(super) variable: Variable,
    /// The values that have a literal of their own, in order.
    pub(super) values: Vec<usize>,
    /// One for each of those, and a last one for all the other values if there are any.
    pub(super) lits: Vec<Lit>,
}

/// Clauses, with what their variables mean in the circuit.
#[derive(Default)]
pub(super) struct Cnf {
    pub(super) roles: Vec<Role>,
    pub(super) inputs: Vec<Input>,
    /// By literal: what the circuit says where that literal is true.
    pub(super) meanings: Vec<Option<Node>>,
    /// By variable: what the circuit says where it is free. Smoothing sees to that, except where
    /// one variable stands for several.
    pub(super) free_meanings: Vec<Option<Node>>,
    /// For each root, the literal that it adds to the clauses.
    pub(super) roots: Vec<Lit>,
    lits: Vec<Lit>,
    /// Where each clause ends, and the gate that it helps define, or else variable 0.
    clauses: Vec<(u32, u32)>,
}

impl Cnf {
    pub(super) fn var_count(&self) -> usize {
        self.roles.len()
    }

    /// The number of literals in all clauses.
    pub(super) fn size(&self) -> usize {
        self.lits.len()
    }

    /// The memory of the clauses, and of the tables that a search builds on them.
    pub(super) fn bytes(&self) -> usize {
        40 * self.size() + 320 * self.var_count()
    }

    fn declare(&mut self, role: Role) -> Lit {
        self.roles.push(role);
        self.meanings.extend([None, None]);
        self.free_meanings.push(None);
        Lit::positive(self.roles.len() - 1)
    }

    /// Adds a clause, sorted and without repeats or constants, unless it is always true.
    fn add(&mut self, clause: impl IntoIterator<Item = Lit>, owner: usize) {
        let mut clause: Vec<Lit> = clause.into_iter().filter(|&lit| lit != Lit::FALSE).collect();
        clause.sort_unstable();
        clause.dedup();
        if clause.first() != Some(&Lit::TRUE) && clause.windows(2).all(|pair| pair[0] != !pair[1]) {
            self.lits.extend(clause);
            self.clauses.push((self.lits.len() as u32, owner as u32));
        }
    }

    /// Adds a clause that defines no gate.
    pub(super) fn require(&mut self, clause: impl IntoIterator<Item = Lit>) {
        self.add(clause, 0);
    }

    /// Each clause with its owner.
    pub(super) fn clauses(&self) -> impl Iterator<Item = (&[Lit], usize)> {
        let mut start = 0;
        self.clauses.iter().map(move |&(end, owner)| {
            (&self.lits[std::mem::replace(&mut start, end as usize)..end as usize], owner as usize)
        })
    }

    /// Replaces each literal of the clauses and roots by its image. The variables stay.
    pub(super) fn substituted(mut self, image: impl Fn(Lit) -> Lit) -> Cnf {
        let old = Cnf {
            lits: std::mem::take(&mut self.lits),
            clauses: std::mem::take(&mut self.clauses),
            ..Cnf::default()
        };
        for (clause, owner) in old.clauses() {
            self.add(clause.iter().map(|&lit| image(lit)), image(Lit::positive(owner)).var());
        }
        self.roots.iter_mut().for_each(|root| *root = image(*root));
        self
    }
}
