//! Branch and bound on the SAT solver, which finds models of ever lower cost.
//!
//! An *input* is a variable of the formula, and its *choices* are the literals for its values. A decision gives an
//! input its cheapest choice. Once a lower bound on the cost reaches the limit, the choices that raised it are a
//! conflict like any other, and the solver learns from it.

use std::cmp::Reverse;

use super::SatSolver;
use super::ledger::Ledger;
use super::solve::{ABSENT, Restarts};
use crate::compile::cnf::Lit;

/// The glue (literal block distance) given to a clause that explains a cost bound. It is high so that the clause can be
/// deleted: the one learnt from it is worth more.
const PASSING_GLUE: u32 = 1000;

/// Why `Cheapest::advance` returned.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Step {
    /// The solver's assignment is a model that costs less than the limit.
    Model,
    /// No model costs less than the limit.
    Exhausted,
    OutOfWork,
}

/// A branch-and-bound search for the cheapest model. Each *input* (a variable of the formula) has a set of literals
/// with costs, its *choices*, of which exactly one is true.
pub(crate) struct Cheapest<'a> {
    solver: SatSolver,
    /// By CNF variable: the input that it helps encode, if any.
    owners: &'a [Option<u32>],
    /// Lower bounds on the cost: one from the true costs, and maybe a second from `bound`. The last guides decisions.
    ledgers: Vec<Ledger>,
    /// How many literals of the solver's trail the `ledgers` have taken into account.
    seen: usize,
    /// By input: the choice to try first, until there is a model or a restart.
    wishes: Vec<Lit>,
    limit: f64,
    restarts: Restarts,
}

impl<'a> Cheapest<'a> {
    /// Starts a search, given each input's literals with their costs. A literal of infinite cost is ruled out.
    pub(crate) fn new(mut solver: SatSolver, owners: &'a [Option<u32>], costs: Vec<Vec<(Lit, f64)>>) -> Self {
        costs
            .iter()
            .flatten()
            .filter(|choice| choice.1 == f64::INFINITY)
            .for_each(|choice| solver.settle(!choice.0));
        let (ledger, restarts) = (Ledger::new(costs, 0.0, &solver), Restarts::after(solver.conflicts));
        let mut search = Self {
            seen: 0,
            solver,
            owners,
            ledgers: vec![ledger],
            wishes: Vec::new(),
            limit: f64::INFINITY,
            restarts,
        };
        search.reorder();
        search
    }

    pub(crate) fn holds(&self, lit: Lit) -> bool {
        self.solver.value(lit) == Some(true)
    }

    /// Restarts the search, which from now on accepts only models that cost less than `limit`.
    pub(crate) fn tighten(&mut self, limit: f64) {
        self.limit = limit;
        self.wishes.clear();
        self.restart();
    }

    /// Sets a second lower bound: each model below the limit costs at least `floor` plus its literals' `costs`.
    /// `wishes` has the literal to try first for each input.
    pub(crate) fn bound(&mut self, costs: Vec<Vec<(Lit, f64)>>, floor: f64, wishes: Vec<Lit>) {
        self.restart();
        self.ledgers.truncate(1);
        self.ledgers.push(Ledger::new(costs, floor, &self.solver));
        self.wishes = wishes;
        self.reorder();
        self.restart();
    }

    /// Searches until it finds a model, proves that none is left or runs out of `work`, from which it subtracts what it
    /// spends.
    pub(crate) fn advance(&mut self, work: &mut u64) -> Step {
        loop {
            let conflict = self.solver.propagate();
            self.solver.refuted |= conflict.is_some() && self.solver.level() == 0;
            if self.solver.refuted {
                return Step::Exhausted;
            }
            if let Some(conflict) = conflict {
                self.solver.learn(conflict, 0);
                self.rewind();
                continue;
            }
            if let Some(clause) = self.passed_bound() {
                self.refute(clause);
                continue;
            }
            *work = work.saturating_sub(self.solver.take_work() as u64);
            if *work == 0 {
                return Step::OutOfWork;
            }
            if self.restarts.is_due(self.solver.conflicts) {
                self.wishes.clear();
                self.restart();
            } else if !self.decide() {
                return Step::Model;
            }
        }
    }

    /// Resets the activities, so that the inputs with the widest gap between their two cheapest choices are decided
    /// first.
    fn reorder(&mut self) {
        let guide = self.ledgers.last().expect("the costs are a ledger");
        for (var, owner) in self.owners.iter().enumerate() {
            if let Some(input) = owner {
                let regret = guide.regret(*input as usize).min(1e9);
                self.solver.activities[var] = self.solver.increment * regret / (1.0 + regret);
                self.solver.queued[var] = ABSENT;
                self.solver.offer(Lit::positive(var));
            }
        }
    }

    /// Assigns the most active input its wished-for or cheapest choice. Returns false if all inputs have values.
    fn decide(&mut self) -> bool {
        let Some(var) = self.solver.most_active() else { return false };
        self.solver.offer(Lit::positive(var));
        let input = self.owners[var].expect("only inputs are queued") as usize;
        let wish = self.wishes.get(input).copied().filter(|&wish| self.solver.value(wish).is_none());
        let choice = wish.unwrap_or_else(|| self.ledgers[self.ledgers.len() - 1].cheapest(input));
        self.solver.starts.push(self.solver.trail.len());
        self.solver.assign(choice, super::Reason::Decision);
        true
    }

    /// Updates the lower bounds from the trail. If one has reached the limit, returns a conflict clause that explains
    /// why.
    fn passed_bound(&mut self) -> Option<Vec<Lit>> {
        let news = &self.solver.trail[std::mem::replace(&mut self.seen, self.solver.trail.len())..];
        for input in news.iter().filter_map(|lit| self.owners[lit.var()]) {
            self.ledgers.iter_mut().for_each(|ledger| ledger.update(input as usize, &self.solver));
        }
        self.solver.work += 4 * news.len();
        let passed = self.ledgers.iter().filter(|ledger| ledger.total() >= self.limit);
        let clause = passed.map(|ledger| ledger.explain(self.limit, &self.solver)).min_by_key(Vec::len)?;
        self.solver.work += 30 * clause.len();
        Some(clause)
    }

    /// Learns from a clause whose literals are all false.
    fn refute(&mut self, mut clause: Vec<Lit>) {
        let solver = &mut self.solver;
        clause.sort_unstable_by_key(|lit| Reverse(solver.levels[lit.var()]));
        match clause[..] {
            [] => solver.refuted = true,
            [unit] => {
                solver.unwind(0);
                self.ledgers.iter_mut().for_each(|ledger| ledger.rewind(0));
                self.seen = self.seen.min(solver.trail.len());
                solver.settle(unit);
            }
            [latest, ..] => {
                solver.unwind(solver.levels[latest.var()] as usize);
                let reason = solver.attach(&clause, PASSING_GLUE);
                solver.learn((latest, reason), 0);
                self.rewind();
            }
        }
    }

    /// Rolls the lower bounds back after a backtrack. The trail's last literal may be new, so it will be read again.
    fn rewind(&mut self) {
        self.ledgers.iter_mut().for_each(|ledger| ledger.rewind(self.solver.level()));
        self.seen = self.seen.min(self.solver.trail.len() - 1);
    }

    /// Backtracks to level 0, and rules out the choices whose cost would take a lower bound to the limit.
    fn restart(&mut self) {
        self.solver.unwind(0);
        self.rewind();
        let dear: Vec<Lit> = self.ledgers.iter().flat_map(|ledger| ledger.too_dear(self.limit)).collect();
        self.solver.work += dear.len() + self.owners.len() / 4;
        dear.into_iter().for_each(|lit| self.solver.settle(!lit));
    }
}
