//! Connectives on diagrams: Bryant's `apply`, with its stack on the heap.

use super::call::{Call, Scratch, Step};
use super::edge::{Edge, Run};
use super::store::Store;
use crate::compile::meter::{Meter, Metered};

/// The units of work charged for handling one run (a range of values with one child). It is mostly cache misses.
pub(super) const RUN_WORK: usize = 16;

impl Store {
    pub(super) fn and(&mut self, a: Edge, b: Edge, meter: &mut Meter) -> Metered<Edge> {
        self.apply(Call::And(a, b).on(a, b), meter)
    }

    pub(super) fn or(&mut self, a: Edge, b: Edge, meter: &mut Meter) -> Metered<Edge> {
        Ok(!self.and(!a, !b, meter)?)
    }

    pub(super) fn xor(&mut self, a: Edge, b: Edge, meter: &mut Meter) -> Metered<Edge> {
        self.apply(Call::Xor(a, b).on(a, b), meter)
    }

    /// Returns the conjunction of `parts`. It takes them from the lowest level up, so that each step adds to the top of
    /// the result. Those whose top node is at the same level are first conjoined in pairs.
    pub(super) fn all(&mut self, mut parts: Vec<Edge>, meter: &mut Meter) -> Metered<Edge> {
        parts.sort_by_key(|&part| self.level(part));
        let mut result = Edge::TRUE;
        let mut rest = &mut parts[..];
        while let Some(&first) = rest.first() {
            let mut len = rest.iter().take_while(|&&part| self.level(part) == self.level(first)).count();
            let group;
            (group, rest) = rest.split_at_mut(len);
            while len > 1 {
                let half = len.div_ceil(2);
                for i in 0..half {
                    let partner = if 2 * i + 1 < len { group[2 * i + 1] } else { Edge::TRUE };
                    group[i] = self.and(group[2 * i], partner, meter)?;
                }
                len = half;
            }
            result = self.and(result, group[0], meter)?;
        }
        Ok(result)
    }

    pub(super) fn any(&mut self, parts: impl Iterator<Item = Edge>, meter: &mut Meter) -> Metered<Edge> {
        Ok(!self.all(parts.map(|part| !part).collect(), meter)?)
    }

    fn apply(&mut self, call: Call, meter: &mut Meter) -> Metered<Edge> {
        let mut scratch = std::mem::take(&mut self.scratch);
        scratch.steps.push(Step::Solve { call, end: 0 });
        while let Some(step) = scratch.steps.pop() {
            meter.spend(RUN_WORK)?;
            match step {
                Step::Solve { call, end } => {
                    match call.trivial().or_else(|| self.results.get(&call).copied()) {
                        Some(child) => scratch.runs.push(Run { end, child }),
                        None => self.expand(call, end, &mut scratch),
                    }
                }
                Step::Join { call, end, level, first } => {
                    let child = self.node(level, &scratch.runs[first..]);
                    self.results.insert(call, child);
                    scratch.runs.truncate(first);
                    scratch.runs.push(Run { end, child });
                    self.account(0, meter)?;
                }
            }
        }
        let result = scratch.runs.pop().expect("the first step left its result").child;
        self.scratch = scratch;
        Ok(result)
    }

    /// Pushes the steps that compute `call`: a recursive call for each range of the top variable's values on which
    /// neither operand changes its child, and then a `Join` of their results.
    fn expand(&self, call: Call, end: u32, scratch: &mut Scratch) {
        let [a, b] = call.operands();
        let level = self.level(a).max(self.level(b));
        for (side, edge) in scratch.sides.iter_mut().zip([a, b]) {
            side.clear();
            match self.level(edge) == level {
                true => side.extend(self.runs(edge)),
                false => side.push(Run { end: self.variable_at(level).values() as u32, child: edge }),
            }
        }
        scratch.steps.push(Step::Join { call, end, level, first: scratch.runs.len() });
        let first = scratch.steps.len();
        let (mut i, mut j) = (0, 0);
        while let (Some(a), Some(b)) = (scratch.sides[0].get(i), scratch.sides[1].get(j)) {
            let end = a.end.min(b.end);
            scratch.steps.push(Step::Solve { call: call.on(a.child, b.child), end });
            i += usize::from(a.end == end);
            j += usize::from(b.end == end);
        }
        scratch.steps[first..].reverse();
    }
}
