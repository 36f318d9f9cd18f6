//! The solver's main loop, which extends the assumptions to a model of a subset of the variables.

use super::{Reason, SatSolver};
use crate::compile::cnf::Lit;
use crate::compile::meter::{Meter, Metered};

/// Marks, in `queued`, a variable that the current search must not decide.
pub(super) const OUT_OF_SCOPE: u64 = u64::MAX;
/// Marks, in `queued`, a variable that is not in the decision queue, but goes back in when it loses its value.
pub(super) const ABSENT: u64 = u64::MAX - 1;
/// The conflicts between restarts are this many times the Luby sequence.
const RESTART_UNIT: u64 = 100;

/// The solver's restart schedule, which follows the Luby sequence.
pub(super) struct Restarts {
    luby: (u64, u64),
    next: u64,
}

impl Restarts {
    pub(super) fn after(conflicts: u64) -> Self {
        Self { luby: (1, 1), next: conflicts + RESTART_UNIT }
    }

    pub(super) fn is_due(&mut self, conflicts: u64) -> bool {
        let ((round, length), is_due) = (self.luby, conflicts >= self.next);
        if is_due {
            // Knuth's "reluctant doubling".
            self.luby =
                if round & round.wrapping_neg() == length { (round + 1, 1) } else { (round, 2 * length) };
            self.next = conflicts + RESTART_UNIT * self.luby.1;
        }
        is_due
    }
}

impl SatSolver {
    /// Whether the variables of `scope` can all be given values without a conflict. If so, their
    /// phases are those values, and literals found to follow from the assumptions may stay true.
    pub(crate) fn solve(&mut self, scope: &[u32], meter: &mut Meter) -> Metered<bool> {
        let floor = self.level();
        // Most calls meet no conflict, and then need no queue.
        let mut conflict = None;
        for &var in scope {
            if conflict.is_none() && self.value(Lit::positive(var as usize)).is_none() {
                self.decide(var as usize);
                conflict = self.propagate();
            }
        }
        let mut found = Ok(true);
        if let Some(conflict) = conflict {
            self.learn(conflict, floor);
            for &var in scope {
                self.queued[var as usize] = ABSENT;
                self.offer(Lit::positive(var as usize));
            }
            found = self.search(floor, meter);
            scope.iter().for_each(|&var| self.queued[var as usize] = OUT_OF_SCOPE);
            self.queue.clear();
        }
        self.backtrack(floor);
        self.work += scope.len();
        found
    }

    fn search(&mut self, floor: usize, meter: &mut Meter) -> Metered<bool> {
        let mut restarts = Restarts::after(self.conflicts);
        loop {
            if let Some(conflict) = self.propagate() {
                let failed = self.level() == floor;
                match self.level() {
                    0 => self.refuted = true,
                    _ => self.learn(conflict, floor),
                }
                if failed {
                    return Ok(false);
                }
                continue;
            }
            // Only here may the meter stop the work, so that no literal is left unpropagated.
            meter.spend(self.take_work())?;
            if restarts.is_due(self.conflicts) {
                self.unwind(floor);
            } else if let Some(var) = self.most_active() {
                self.decide(var);
            } else {
                return Ok(true);
            }
        }
    }

    fn decide(&mut self, var: usize) {
        self.starts.push(self.trail.len());
        self.assign(self.phase(var), Reason::Decision);
    }

    /// Pops the unassigned variable with the highest activity from the decision queue, skipping stale entries.
    pub(super) fn most_active(&mut self) -> Option<usize> {
        loop {
            let (key, var) = self.queue.pop()?;
            self.work += 10;
            let var = var as usize;
            if self.queued[var] == key {
                self.queued[var] = ABSENT;
                if self.value(Lit::positive(var)).is_none() {
                    return Some(var);
                }
            }
        }
    }

    /// Queues a variable that is in scope under its present activity. The bits of a float that is
    /// not negative are ordered as the float is.
    pub(super) fn offer(&mut self, lit: Lit) {
        let (key, queued) = (self.activities[lit.var()].to_bits(), &mut self.queued[lit.var()]);
        if *queued != OUT_OF_SCOPE && std::mem::replace(queued, key) != key {
            self.queue.push((key, lit.var() as u32));
            self.work += 3;
        }
    }

    /// Backtracks, and queues the variables that lose their values.
    pub(super) fn unwind(&mut self, level: usize) {
        for at in self.starts.get(level).copied().unwrap_or(usize::MAX)..self.trail.len() {
            self.offer(self.trail[at]);
        }
        self.backtrack(level);
    }

    /// Rebuilds the decision queue, after the activities were rescaled.
    pub(super) fn requeue(&mut self) {
        for (_, var) in std::mem::take(&mut self.queue) {
            self.offer(Lit::positive(var as usize));
        }
    }
}
