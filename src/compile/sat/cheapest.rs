//! Branch and bound on the solver: models that get cheaper and cheaper.
//!
//! A decision gives an input its cheapest choice. Once a lower bound reaches the limit, the choices
//! that raised it are a conflict like any other, and the solver learns from it.

use std::cmp::Reverse;

use super::SatSolver;
use super::ledger::Ledger;
use super::solve::{ABSENT, Restarts};
use crate::compile::cnf::Lit;

/// The glue of a clause that explains a bound. What is learnt from it is worth more.
const PASSING_GLUE: u32 = 1000;

/// Why the search came back.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Step {
    /// The assignment is a model below the limit.
    Model,
    /// There is no such model.
    Exhausted,
    OutOfWork,
}

/// A search over *inputs*: sets of literals, of which exactly one is true and each has a cost.
pub(crate) struct Cheapest<'a> {
    solver: SatSolver,
    /// By variable: the input that it is a literal of.
    owners: &'a [Option<u32>],
    /// The costs themselves, and then maybe another bound, which also guides the decisions.
    ledgers: Vec<Ledger>,
    /// How much of the trail they have seen.
    seen: usize,
    /// By input: the choice to try first, until there is a model or a restart.
    wishes: Vec<Lit>,
    limit: f64,
    restarts: Restarts,
}

impl<'a> Cheapest<'a> {
    /// A choice of infinite cost is ruled out.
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

    /// From now on, only models below this cost count.
    pub(crate) fn tighten(&mut self, limit: f64) {
        self.limit = limit;
        self.wishes.clear();
        self.restart();
    }

    /// Takes a second bound: each model below the limit costs at least `floor` plus these costs.
    pub(crate) fn bound(&mut self, costs: Vec<Vec<(Lit, f64)>>, floor: f64, wishes: Vec<Lit>) {
        self.restart();
        self.ledgers.truncate(1);
        self.ledgers.push(Ledger::new(costs, floor, &self.solver));
        self.wishes = wishes;
        self.reorder();
        self.restart();
    }

    /// Goes on, and takes what it spends off `work`.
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

    /// The inputs that would lose most by their second choice are decided first.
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

    /// Decides the most active input, unless all have their values.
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

    /// Brings the ledgers up to date, and explains one that has reached the limit.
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

    /// Has the ledgers follow a backtrack, after which one literal may be new.
    fn rewind(&mut self) {
        self.ledgers.iter_mut().for_each(|ledger| ledger.rewind(self.solver.level()));
        self.seen = self.seen.min(self.solver.trail.len() - 1);
    }

    /// Goes back to level 0, and rules out the choices that no longer fit under the limit.
    fn restart(&mut self) {
        self.solver.unwind(0);
        self.rewind();
        let dear: Vec<Lit> = self.ledgers.iter().flat_map(|ledger| ledger.too_dear(self.limit)).collect();
        self.solver.work += dear.len() + self.owners.len() / 4;
        dear.into_iter().for_each(|lit| self.solver.settle(!lit));
    }
}
