//! Unit propagation with two watched literals (Moskewicz et al., "Chaff", 2001).

use super::{CURSOR, HEADER, Reason, SatSolver, Watch};
use crate::compile::cnf::Lit;

/// A violated clause, as a literal that is false and the reason why it would have to be true.
pub(super) type Conflict = (Lit, Reason);

impl SatSolver {
    pub(super) fn propagate(&mut self) -> Option<Conflict> {
        while let Some(&lit) = self.trail.get(self.propagated) {
            self.propagated += 1;
            let falsified = !lit;
            let conflict = self.visit_binaries(falsified).or_else(|| self.visit_watches(falsified));
            if conflict.is_some() {
                return conflict;
            }
        }
        None
    }

    #[inline]
    fn visit_binaries(&mut self, falsified: Lit) -> Option<Conflict> {
        let others = std::mem::take(&mut self.binaries[falsified.index()]);
        self.work += 4 + others.len() / 2;
        let reason = Reason::Binary(falsified);
        let failed = others.iter().copied().find(|&other| !self.enqueue(other, reason));
        self.binaries[falsified.index()] = others;
        failed.map(|other| (other, reason))
    }

    /// Visits the clauses that watch a newly false literal. Each gets another literal to watch, or else propagates its
    /// other watched literal. Returns the first conflict.
    #[inline]
    fn visit_watches(&mut self, falsified: Lit) -> Option<Conflict> {
        let mut watches = std::mem::take(&mut self.watches[falsified.index()]);
        self.work += 3 * watches.len();
        let mut conflict = None;
        let (mut read, mut kept) = (0, 0);
        while let Some(&watch) = watches.get(read) {
            read += 1;
            watches[kept] = watch;
            kept += 1;
            if self.values[watch.blocker.index()] > 0 {
                continue;
            }
            let len = self.arena[watch.clause as usize] as usize;
            let (header, lits) = self.arena[watch.clause as usize..][..HEADER + len].split_at_mut(HEADER);
            let first = Lit(lits[0] ^ lits[1] ^ falsified.0);
            watches[kept - 1].blocker = first;
            if self.values[first.index()] > 0 {
                continue;
            }
            (lits[0], lits[1]) = (first.0, falsified.0);
            let cursor = header[CURSOR] as usize;
            let open = |&at: &usize| self.values[lits[at] as usize] >= 0;
            if let Some(found) = (cursor..len).find(open).or_else(|| (2..cursor).find(open)) {
                header[CURSOR] = found as u32;
                lits.swap(1, found);
                self.watches[lits[1] as usize].push(Watch { blocker: first, clause: watch.clause });
                kept -= 1;
                continue;
            }
            self.work += len / 2;
            if !self.enqueue(first, Reason::Long(watch.clause)) {
                conflict = Some((first, Reason::Long(watch.clause)));
                break;
            }
        }
        watches.drain(kept..read);
        self.watches[falsified.index()] = watches;
        conflict
    }
}
