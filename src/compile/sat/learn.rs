//! Learning a clause from a conflict, and forgetting those that are of little use.
//!
//! The clause is that of the first unique implication point (Marques-Silva and Sakallah, 1999). Its *glue*, or literal
//! block distance, is the number of decision levels in it (Audemard and Simon, 2009).

use super::propagate::Conflict;
use super::{ClauseRef, HEADER, LAST_USE, Reason, SatSolver, lits};
use crate::compile::cnf::Lit;

/// The conflicts before the first reduction of the learnt clauses. Later ones are further apart.
pub(super) const REDUCTION_INTERVAL: u64 = 2000;
/// Learnt clauses with at most this glue (number of decision levels) are never deleted.
const LASTING_GLUE: u32 = 2;
const ACTIVITY_GROWTH: f64 = 1.05;
const HEAT_HALF_LIFE: u64 = 256;

impl SatSolver {
    /// Learns a clause from a conflict above decision level 0. If the current level is above `floor`, this also
    /// backjumps, though not below `floor`, and asserts the clause's first literal.
    pub(super) fn learn(&mut self, conflict: Conflict, floor: usize) {
        let mut clause = self.analyse(conflict);
        clause[1..].sort_unstable_by_key(|lit| std::cmp::Reverse(self.levels[lit.var()]));
        let glue = clause.chunk_by(|a, b| self.levels[a.var()] == self.levels[b.var()]).count();
        let reason = if let [unit] = clause[..] {
            self.units.extend((floor > 0).then_some(unit));
            Reason::Binary(Lit::FALSE)
        } else {
            self.attach(&clause, glue as u32)
        };
        if self.level() > floor {
            self.unwind(clause.get(1).map_or(0, |lit| self.levels[lit.var()] as usize).max(floor));
            self.assign(clause[0], reason);
        }
        self.age();
    }

    /// Derives the first-UIP clause of a conflict. Its one literal of the current decision level comes first.
    fn analyse(&mut self, (lit, mut reason): Conflict) -> Vec<Lit> {
        let mut clause = vec![Lit::FALSE];
        let mut open = self.note(lit, &mut clause);
        let mut at = self.trail.len();
        loop {
            match reason {
                Reason::Decision => unreachable!("a level's decision is the last literal to be resolved"),
                Reason::Binary(other) => open += self.note(other, &mut clause),
                Reason::Long(long) => {
                    self.arena[long as usize + LAST_USE] = self.conflicts as u32;
                    for i in 1..self.arena[long as usize] as usize {
                        open += self.note(Lit(self.arena[long as usize + HEADER + i]), &mut clause);
                    }
                }
            }
            at = self.trail[..at].iter().rposition(|lit| self.marks[lit.var()]).expect("a literal is open");
            let next = self.trail[at];
            self.marks[next.var()] = false;
            open -= 1;
            if open == 0 {
                clause[0] = !next;
                return self.minimised(&clause);
            }
            reason = self.reasons[next.var()];
        }
    }

    /// Marks a false literal in conflict analysis, bumps its activity, and adds it to `clause` if it is of an earlier
    /// level. Returns 1 if it is newly marked and of the current level, and otherwise 0.
    #[inline]
    fn note(&mut self, lit: Lit, clause: &mut Vec<Lit>) -> usize {
        let var = lit.var();
        self.work += 2;
        if self.levels[var] == 0 || std::mem::replace(&mut self.marks[var], true) {
            return 0;
        }
        self.activities[var] += self.increment;
        self.heat[var] += 1.0;
        let current = self.levels[var] as usize == self.level();
        if !current {
            clause.push(lit);
        }
        usize::from(current)
    }

    /// Returns a learnt clause without the literals that its others imply (Sörensson and Biere, 2009). Clears the
    /// marks.
    fn minimised(&mut self, clause: &[Lit]) -> Vec<Lit> {
        let levels = clause[1..].iter().fold(0, |levels, lit| levels | self.level_bit(lit.var()));
        let mut marked: Vec<usize> = clause.iter().map(|lit| lit.var()).collect();
        let mut kept = vec![clause[0]];
        kept.extend(clause[1..].iter().filter(|lit| !self.follows(lit.var(), levels, &mut marked)));
        marked.into_iter().for_each(|var| self.marks[var] = false);
        self.work += 100 + 8 * clause.len();
        kept
    }

    fn level_bit(&self, var: usize) -> u64 {
        1 << (self.levels[var] % 64)
    }

    /// Whether `var` is redundant in a learnt clause: its reasons all lead back to marked variables, whose decision
    /// levels are in the bit set `levels`. If so, the variables on the way are marked too.
    fn follows(&mut self, var: usize, levels: u64, marked: &mut Vec<usize>) -> bool {
        let first = marked.len();
        let mut next = Some(var);
        let mut visited = first;
        while let Some(var) = next {
            let causes = match &self.reasons[var] {
                Reason::Binary(other) if self.level_bit(var) & levels != 0 => std::slice::from_ref(&other.0),
                Reason::Long(long) if self.level_bit(var) & levels != 0 => &lits(&self.arena, *long)[1..],
                _ => {
                    marked.drain(first..).for_each(|var| self.marks[var] = false);
                    return false;
                }
            };
            self.work += causes.len();
            for cause in causes.iter().map(|&lit| Lit(lit).var()) {
                if self.levels[cause] > 0 && !std::mem::replace(&mut self.marks[cause], true) {
                    marked.push(cause);
                }
            }
            next = marked.get(visited).copied();
            visited += 1;
        }
        true
    }

    /// Counts a conflict, decays the activities and heat, and deletes learnt clauses when that is due.
    fn age(&mut self) {
        self.conflicts += 1;
        self.increment *= ACTIVITY_GROWTH;
        if self.increment > 1e100 {
            self.activities.iter_mut().for_each(|activity| *activity *= 1e-100);
            self.increment *= 1e-100;
            self.requeue();
        }
        if self.conflicts.is_multiple_of(HEAT_HALF_LIFE) {
            self.heat.iter_mut().for_each(|heat| *heat = if *heat < 1e-6 { 0.0 } else { *heat / 2.0 });
            self.work += self.heat.len() / 4;
        }
        if self.conflicts >= self.next_reduction {
            self.next_reduction = self.conflicts + REDUCTION_INTERVAL + 10 * self.conflicts.isqrt();
            self.reduce();
        }
    }

    /// Deletes the half of the learnt clauses that has been unused longest, and compacts the arena. Clauses of low
    /// glue, and those that are a literal's reason, stay.
    fn reduce(&mut self) {
        let mut learnt = Vec::new();
        let mut at = self.first_learnt;
        while let Some(&[len, glue, used]) = self.arena[at..].first_chunk() {
            learnt.push((at, len as usize, glue, (self.conflicts as u32).wrapping_sub(used)));
            at += HEADER + len as usize;
        }
        let mut idle: Vec<u32> =
            learnt.iter().filter(|entry| entry.2 > LASTING_GLUE).map(|entry| entry.3).collect();
        idle.sort_unstable();
        let longest = idle.get(idle.len() / 2).copied().unwrap_or(0);
        for watches in &mut self.watches {
            watches.retain(|watch| (watch.clause as usize) < self.first_learnt);
        }
        self.work += self.arena.len() + self.watches.len();
        let mut end = self.first_learnt;
        for (at, len, glue, idle) in learnt {
            let first = Lit(self.arena[at + HEADER]);
            let locked =
                self.value(first).is_some() && self.reasons[first.var()] == Reason::Long(at as ClauseRef);
            if locked {
                self.reasons[first.var()] = Reason::Long(end as ClauseRef);
            }
            if locked || glue <= LASTING_GLUE || idle <= longest {
                self.arena.copy_within(at..at + HEADER + len, end);
                self.watch(end as ClauseRef);
                end += HEADER + len;
            }
        }
        self.arena.truncate(end);
    }
}
