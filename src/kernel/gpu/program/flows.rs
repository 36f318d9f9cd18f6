//! Backprop with cancellation, as on the CPU: each node gets its *flow*, the fraction of the count that passes through
//! it.
//!
//! A flow is one plain `f32`, and a product passes it on unchanged. The backward pass needs only each sum's *share*,
//! which says how it divides between its terms, so the values' memory is reused as soon as the forward pass has read
//! them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::assembler::{Assembler, Cell, ONE, ZERO};
use super::sweep::Sweep;
use crate::kernel::gpu::instruction::{MOST_FLOWS, op};

impl Assembler {
    /// Emits the sum of `flows`, and returns the part that `share` gives to the first term. A `share` that is any
    /// non-negative `f32` just multiplies the sum.
    pub(super) fn flow(&mut self, share: Cell, flows: &[Cell]) -> Cell {
        let flows = flows.iter().filter(|&&flow| flow != ZERO);
        let mut queue: BinaryHeap<_> = flows.map(|&flow| Reverse((self.ready(&[flow]), flow))).collect();
        match queue.as_slice() {
            [] => return ZERO,
            &[Reverse((_, only))] if share == ONE => return only,
            _ => {}
        }
        // The shallowest flows are summed first, and only the first instruction has fewer than `MOST_FLOWS` terms.
        let mut count = queue.len().saturating_sub(2) % (MOST_FLOWS - 1) + 2;
        loop {
            let own: Vec<Cell> =
                std::iter::from_fn(|| queue.pop()).take(count).map(|flow| flow.0.1).collect();
            if queue.is_empty() {
                return self.emit(op::FLOW, [share].into_iter().chain(own));
            }
            let sum = self.emit(op::FLOW, [ONE].into_iter().chain(own));
            queue.push(Reverse((self.ready(&[sum]), sum)));
            count = MOST_FLOWS;
        }
    }
}

impl Sweep<'_, 1> {
    /// Emits backprop from the roots' flows, and returns each literal's flow (its share of the count), all as plain
    /// `f32`. With `draws`, each sum passes its whole flow to one random term.
    pub(super) fn flows(&self, code: &mut Assembler, of_roots: &[Cell], draws: bool) -> Vec<Cell> {
        let plan = self.plan;
        let mut flows: Vec<Vec<Cell>> = vec![Vec::new(); plan.slots()];
        for (&root, &flow) in plan.roots().iter().zip(of_roots) {
            flows[root as usize].extend((flow != ZERO).then_some(flow));
        }
        for &[a, b, c, d] in plan.steps().iter().rev() {
            let (own, slot) = (flows.pop().expect("one list per slot"), flows.len());
            let is_zero = |term: [u32; 2]| term.iter().any(|&factor| self.values[factor as usize] == [ZERO]);
            let [first, second] = match [[a, b], [c, d]].map(is_zero) {
                _ if own.is_empty() => continue,
                [false, false] => {
                    let share = code.second(self.values[slot][0]);
                    let share = if draws { code.emit(op::PICK, [share, ZERO, slot as u32]) } else { share };
                    let first = code.flow(share, &own);
                    [Some(first), Some(code.second(first))]
                }
                are_zero => {
                    let all = code.flow(ONE, &own);
                    are_zero.map(|is_zero| (!is_zero).then_some(all))
                }
            };
            for (operand, flow) in [(a, first), (b, first), (c, second), (d, second)] {
                flows[operand as usize].extend(flow.filter(|_| operand != plan.one()));
            }
        }
        flows[..plan.literals()].iter().map(|own| code.flow(ONE, own)).collect()
    }
}
