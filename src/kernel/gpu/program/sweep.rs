//! The forward pass and algebraic backprop over a plan, as instructions.
//!
//! A semiring element is `W` cells: one for a number or for bits, and two for a dual number.

use super::assembler::{Assembler, Cell, Ring, ZERO};
use crate::kernel::plan::Plan;

pub(super) struct Sweep<'a, const W: usize> {
    pub(super) plan: &'a Plan,
    ring: Ring,
    pub(super) values: Vec<[Cell; W]>,
}

/// Emits `Σ a·b` over the pairs, where each element is a power series cut off after `W` coefficients.
fn dot<const W: usize>(code: &mut Assembler, ring: Ring, terms: &[[[Cell; W]; 2]]) -> [Cell; W] {
    std::array::from_fn(|degree| {
        code.dot_in(ring, terms.iter().flat_map(|[a, b]| (0..=degree).map(move |i| [a[i], b[degree - i]])))
    })
}

impl<'a> Sweep<'a, 1> {
    pub(super) fn of(code: &mut Assembler, plan: &'a Plan, ring: Ring, labels: &[Cell]) -> Self {
        Self::forward(code, plan, ring, labels.iter().map(|&label| [label]))
    }

    pub(super) fn count(&self, root: usize) -> Cell {
        self.root(root)[0]
    }

    /// Emits [`backward`](Self::backward) for elements of one cell, and returns each literal's derivative.
    pub(super) fn slopes(&self, code: &mut Assembler, seeds: &[Cell]) -> Vec<Cell> {
        self.backward(code, seeds.as_chunks().0).into_flattened()
    }
}

impl<'a, const W: usize> Sweep<'a, W> {
    pub(super) fn forward(
        code: &mut Assembler,
        plan: &'a Plan,
        ring: Ring,
        labels: impl IntoIterator<Item = [Cell; W]>,
    ) -> Self {
        let mut values: Vec<[Cell; W]> = labels.into_iter().collect();
        values.extend([[ZERO; W], std::array::from_fn(|degree| if degree == 0 { ring.one } else { ZERO })]);
        for step in plan.steps() {
            let [a, b, c, d] = step.map(|slot| values[slot as usize]);
            values.push(dot(code, ring, &[[a, b], [c, d]]));
        }
        Self { plan, ring, values }
    }

    pub(super) fn root(&self, root: usize) -> [Cell; W] {
        self.values[self.plan.roots()[root] as usize]
    }

    /// Emits backprop, and returns for each literal `Σ seed · ∂root/∂label` over the roots.
    pub(super) fn backward(&self, code: &mut Assembler, seeds: &[[Cell; W]]) -> Vec<[Cell; W]> {
        let (plan, values) = (self.plan, &self.values);
        // For each slot, the terms of its gradient: each parent's gradient with the slot's sibling in that parent.
        let mut terms: Vec<Vec<[[Cell; W]; 2]>> = vec![Vec::new(); plan.slots()];
        for (&root, &seed) in plan.roots().iter().zip(seeds) {
            terms[root as usize].push([seed, values[plan.one() as usize]]);
        }
        for &[a, b, c, d] in plan.steps().iter().rev() {
            let gamma = dot(code, self.ring, &terms.pop().expect("one list per slot"));
            for (operand, sibling) in [(a, b), (b, a), (c, d), (d, c)] {
                if operand != plan.zero() && operand != plan.one() {
                    terms[operand as usize].push([gamma, values[sibling as usize]]);
                }
            }
        }
        terms[..plan.literals()].iter().map(|terms| dot(code, self.ring, terms)).collect()
    }
}
