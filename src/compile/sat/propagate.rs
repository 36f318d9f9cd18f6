//! Unit propagation with two watched literals (Moskewicz et al., "Chaff", 2001).

use super::{CURSOR, HEADER, Reason, Solver, Watch};
use crate::compile::cnf::Lit;

/// A false literal, and the reason why it would have to be true.
pub(super) type Conflict = (Lit, Reason);

impl Solver {
    pub(super) fn propagate(&mut self) -> Option<Conflict> {
        while let Some(&lit) = self.trail.get(self.propagated) {
            self.propagated += 1;
            let falsified = !lit;
            let binaries = self.binaries[falsified.index()].len();
            self.work += 4 + binaries / 2 + 3 * self.watches[falsified.index()].len();
            for i in 0..binaries {
                let other = self.binaries[falsified.index()][i];
                if !self.enqueue(other, Reason::Binary(falsified)) {
                    return Some((other, Reason::Binary(falsified)));
                }
            }
            if let Some(conflict) = self.visit_watches(falsified) {
                return Some(conflict);
            }
        }
        None
    }

    /// Finds each clause that watches a newly false literal another one to watch, or propagates it.
    #[inline]
    fn visit_watches(&mut self, falsified: Lit) -> Option<Conflict> {
        let mut watches = std::mem::take(&mut self.watches[falsified.index()]);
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
