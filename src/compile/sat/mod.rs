//! A conflict-driven clause-learning (CDCL) SAT solver that works under a stack of assumptions.
//!
//! The search assumes and retracts literals, and asks whether some variables can be completed to a
//! model. The solver never undoes an assumption itself. A learnt clause that would have propagated
//! beneath one therefore does so late, which loses some propagation but no conflict.

mod cheapest;
mod learn;
mod ledger;
mod propagate;
mod solve;

use std::collections::BinaryHeap;

pub(super) use self::cheapest::{Cheapest, Step};
use super::cnf::{Cnf, Lit};
use super::meter::{Meter, Metered};

/// The position of a clause of three or more literals in the arena.
type ClauseRef = u32;

/// The length of a clause's header in the arena: its number of literals, its glue, `LAST_USE` and `CURSOR`.
const HEADER: usize = 4;
/// The header offset of the conflict count at which the clause was last used in conflict analysis.
const LAST_USE: usize = 2;
/// The header offset of the position where the last search for a literal to watch ended. Resuming there keeps the cost
/// of a long clause linear (Gent, "Optimal Implementation of Watched Literals", 2013).
const CURSOR: usize = 3;

/// Why a literal is true.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Reason {
    Decision,
    /// Implied by a two-literal clause, whose other literal is this false one.
    Binary(Lit),
    /// Implied by this longer clause, in which it is the first literal.
    Long(ClauseRef),
}

#[derive(Clone, Copy)]
struct Watch {
    /// Another literal of the clause. While it is true, the clause needs no visit.
    blocker: Lit,
    clause: ClauseRef,
}

#[derive(Clone)]
pub(super) struct SatSolver {
    /// By literal: 1 if true, -1 if false, else 0.
    values: Vec<i8>,
    /// By variable: whether it was false when it last had a value.
    phases: Vec<bool>,
    levels: Vec<u32>,
    reasons: Vec<Reason>,
    trail: Vec<Lit>,
    /// Where each level above 0 starts on the trail.
    starts: Vec<usize>,
    propagated: usize,
    /// Whether the clauses are known to be unsatisfiable.
    refuted: bool,

    /// By literal: the other literal of each clause of two.
    binaries: Vec<Vec<Lit>>,
    watches: Vec<Vec<Watch>>,
    arena: Vec<u32>,
    first_learnt: usize,
    /// Clauses of one literal that were learnt beneath an assumption.
    units: Vec<Lit>,

    conflicts: u64,
    next_reduction: u64,
    marks: Vec<bool>,
    activities: Vec<f64>,
    increment: f64,
    /// By variable: how often it took part in recent conflicts. This decays more slowly than its activity.
    heat: Vec<f32>,
    queue: BinaryHeap<(u64, u32)>,
    /// By variable: its key in the queue, `ABSENT`, or `OUT_OF_SCOPE`.
    queued: Vec<u64>,
    work: usize,
}

impl SatSolver {
    /// Loads the clauses into a new solver, and runs unit propagation.
    pub(super) fn new(cnf: &Cnf, meter: &mut Meter) -> Metered<Self> {
        let vars = cnf.var_count();
        let mut solver = Self {
            values: vec![0; 2 * vars],
            phases: vec![true; vars],
            levels: vec![0; vars],
            reasons: vec![Reason::Decision; vars],
            trail: Vec::new(),
            starts: Vec::new(),
            propagated: 0,
            refuted: false,
            binaries: vec![Vec::new(); 2 * vars],
            watches: vec![Vec::new(); 2 * vars],
            arena: Vec::new(),
            first_learnt: 0,
            units: Vec::new(),
            conflicts: 0,
            next_reduction: learn::REDUCTION_INTERVAL,
            marks: vec![false; vars],
            activities: vec![0.0; vars],
            increment: 1.0,
            heat: vec![0.0; vars],
            queue: BinaryHeap::new(),
            queued: vec![solve::OUT_OF_SCOPE; vars],
            work: 20 * vars,
        };
        solver.assign(Lit::TRUE, Reason::Decision);
        for (clause, _) in cnf.clauses() {
            meter.spend(8 * clause.len())?;
            match *clause {
                [] => solver.refuted = true,
                [unit] => solver.refuted |= !solver.enqueue(unit, Reason::Decision),
                _ => _ = solver.attach(clause, 0),
            }
        }
        solver.first_learnt = solver.arena.len();
        solver.refuted |= solver.propagate().is_some();
        Ok(solver)
    }

    /// False once the clauses are known to have no model.
    pub(super) fn is_consistent(&self) -> bool {
        !self.refuted
    }

    /// Permanently asserts and propagates a literal that follows from the clauses. No assumption may be active.
    pub(super) fn settle(&mut self, lit: Lit) {
        self.units.push(lit);
        for unit in std::mem::take(&mut self.units) {
            self.refuted |= !self.enqueue(unit, Reason::Decision);
        }
        self.refuted |= self.propagate().is_some();
    }

    /// The literals that became true with the last assumption.
    pub(super) fn implied(&self) -> &[Lit] {
        &self.trail[self.starts.last().copied().unwrap_or(0)..]
    }

    /// The value of a literal, if it has one.
    #[inline]
    pub(super) fn value(&self, lit: Lit) -> Option<bool> {
        let value = self.values[lit.index()];
        (value != 0).then_some(value > 0)
    }

    /// Returns a variable's saved phase: its literal that was true last. After a successful [`solve`](Self::solve), the
    /// phases are a model.
    #[inline]
    pub(super) fn phase(&self, var: usize) -> Lit {
        Lit::positive(var).negated_if(self.phases[var])
    }

    pub(super) fn heat(&self, var: usize) -> f32 {
        self.heat[var]
    }

    pub(super) fn bytes(&self) -> usize {
        8 * self.arena.len()
    }

    /// Returns the work done since the last call, and resets the count.
    pub(super) fn take_work(&mut self) -> usize {
        std::mem::take(&mut self.work)
    }

    /// Assumes a literal, and tells whether that propagates without a conflict. Either way it
    /// holds until it is [retracted](Self::retract).
    pub(super) fn assume(&mut self, lit: Lit) -> bool {
        self.starts.push(self.trail.len());
        self.work += self.units.len();
        if self.refuted
            || !self.enqueue(lit, Reason::Decision)
            || !(0..self.units.len()).all(|i| self.enqueue(self.units[i], Reason::Binary(Lit::FALSE)))
        {
            return false;
        }
        let Some(conflict) = self.propagate() else {
            return true;
        };
        self.learn(conflict, self.level());
        false
    }

    pub(super) fn retract(&mut self) {
        self.backtrack(self.level() - 1);
    }

    /// Retracts all assumptions, and returns for each the literals that became true with it.
    pub(super) fn suspend(&mut self) -> Vec<Vec<Lit>> {
        let ends = self.starts.iter().copied().skip(1).chain([self.trail.len()]);
        let levels =
            self.starts.iter().zip(ends).map(|(&start, end)| self.trail[start..end].to_vec()).collect();
        self.backtrack(0);
        levels
    }

    /// Undoes [`suspend`](Self::suspend), for assumptions that have a model. The implied literals
    /// are put back too, since the clauses that implied them may have been forgotten. They need no
    /// reasons: only conflicts beneath a later assumption are ever analysed.
    pub(super) fn resume(&mut self, levels: Vec<Vec<Lit>>) {
        for level in levels {
            self.starts.push(self.trail.len());
            let possible = level.into_iter().all(|lit| self.enqueue(lit, Reason::Decision));
            assert!(possible && self.propagate().is_none(), "the assumptions have a model");
        }
    }

    fn level(&self) -> usize {
        self.starts.len()
    }

    #[inline]
    fn assign(&mut self, lit: Lit, reason: Reason) {
        self.values[lit.index()] = 1;
        self.values[(!lit).index()] = -1;
        self.phases[lit.var()] = lit.is_negated();
        self.levels[lit.var()] = self.level() as u32;
        self.reasons[lit.var()] = reason;
        self.trail.push(lit);
    }

    /// Assigns a literal true if it has no value. Returns false if it is already false.
    #[inline]
    fn enqueue(&mut self, lit: Lit, reason: Reason) -> bool {
        self.value(lit).unwrap_or_else(|| {
            self.assign(lit, reason);
            true
        })
    }

    fn backtrack(&mut self, level: usize) {
        let Some(&start) = self.starts.get(level) else {
            return;
        };
        for lit in self.trail.drain(start..) {
            self.values[lit.index()] = 0;
            self.values[(!lit).index()] = 0;
        }
        self.starts.truncate(level);
        self.propagated = start;
    }

    /// Stores a clause of two or more literals, and returns it as a reason for its first.
    fn attach(&mut self, clause: &[Lit], glue: u32) -> Reason {
        if let [a, b] = *clause {
            self.binaries[a.index()].push(b);
            self.binaries[b.index()].push(a);
            return Reason::Binary(b);
        }
        let at = self.arena.len() as ClauseRef;
        self.arena.extend([clause.len() as u32, glue, self.conflicts as u32, 2]);
        self.arena.extend(clause.iter().map(|lit| lit.0));
        self.watch(at);
        Reason::Long(at)
    }

    fn watch(&mut self, clause: ClauseRef) {
        let [a, b] = [0, 1].map(|i| Lit(self.arena[clause as usize + HEADER + i]));
        self.watches[a.index()].push(Watch { blocker: b, clause });
        self.watches[b.index()].push(Watch { blocker: a, clause });
    }
}

/// The literals of a clause in the arena.
fn lits(arena: &[u32], clause: ClauseRef) -> &[u32] {
    &arena[clause as usize + HEADER..][..arena[clause as usize] as usize]
}
