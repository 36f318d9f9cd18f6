//! Formulas in conjunctive normal form (CNF), the input of the top-down search and of the SAT solver.

mod encode;
mod gates;
mod stored;
mod sums;

use std::ops::Not;

pub(super) use encode::encode;
pub(crate) use stored::StoredCnf;

use crate::circuit::Node;
use crate::logic::Variable;

/// A CNF literal: twice its variable's index, plus one if it is negated.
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

/// How a CNF variable relates to the variables of the formula.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Role {
    /// Whether its value is determined by the variables that the circuit keeps (those not projected away). If so, the
    /// two branches of a decision on it share no model.
    pub(super) shown: bool,
    /// Whether it is a Tseitin variable: a function of earlier variables, defined by the clauses that it *owns*.
    pub(super) gate: bool,
}

/// One variable of the formula, encoded as CNF literals of which exactly one is true.
#[derive(Debug, Clone)]
pub(super) struct Input {
    pub(super) variable: Variable,
    /// The values that have a literal of their own, in order.
    pub(super) values: Vec<usize>,
    /// One literal for each of `values`, and a last one for all the other values if there are any.
    pub(super) lits: Vec<Lit>,
}

/// A formula as clauses, with the circuit nodes that its literals stand for.
#[derive(Default)]
pub(super) struct Cnf {
    pub(super) roles: Vec<Role>,
    pub(super) inputs: Vec<Input>,
    /// By literal: the circuit node to multiply in where that literal is true, if any.
    pub(super) meanings: Vec<Option<Node>>,
    /// By variable: the circuit node to multiply in where the variable is unconstrained. Only a variable that stands
    /// for several equivalent ones has one, since smoothing covers the others.
    pub(super) free_meanings: Vec<Option<Node>>,
    /// For each root formula, the literal to assume in order to compile it.
    pub(super) roots: Vec<Lit>,
    lits: Vec<Lit>,
    /// By clause: where it ends in `lits`, and its owner (the gate that it helps define, or else variable 0).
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

    /// Estimates the bytes of the clauses, and of the tables that a search builds on them.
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

    /// Iterates over the clauses, each with its owner: the gate variable that it helps define, or else 0.
    pub(super) fn clauses(&self) -> impl Iterator<Item = (&[Lit], usize)> {
        let mut start = 0;
        self.clauses.iter().map(move |&(end, owner)| {
            (&self.lits[std::mem::replace(&mut start, end as usize)..end as usize], owner as usize)
        })
    }

    /// Replaces each literal `l` of the clauses and roots by `image(l)`. No variable is removed or renumbered.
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
