//! What the exact queries sweep over: a circuit's plan, or an automaton at each position.

use crate::kernel::cpu::automata::Trellis;
use crate::kernel::cpu::isa::Isa;
use crate::kernel::cpu::numbers::Algebra;
use crate::kernel::cpu::sweep::{backward, forward};
use crate::kernel::cpu::tile::Tile;
use crate::kernel::plan::Plan;

/// What a forward or backward pass runs on: a circuit or an automaton. Either works on an array of values (*slots*), of
/// which the first hold the literals' labels.
pub(super) enum Sweeps<'a> {
    Plan(&'a Plan),
    Trellis(Trellis<'a>),
}

impl<'a> Sweeps<'a> {
    pub(super) fn of<const N: usize>(tile: &Tile<'a, N>) -> Self {
        match tile.pass.constraint.automata() {
            Some(own) => {
                Self::Trellis(Trellis::of(own, own.of_row(tile.first_row, tile.batch_rows), tile.rows))
            }
            None => Self::Plan(tile.pass.constraint.plan()),
        }
    }

    pub(super) fn plan(&self) -> Option<&'a Plan> {
        if let Self::Plan(plan) = self { Some(plan) } else { None }
    }

    pub(super) fn literals(&self) -> usize {
        match self {
            Self::Plan(plan) => plan.literals(),
            Self::Trellis(trellis) => trellis.literals(),
        }
    }

    pub(super) fn slots(&self) -> usize {
        match self {
            Self::Plan(plan) => plan.slots(),
            Self::Trellis(trellis) => trellis.slots,
        }
    }

    pub(super) fn roots(&self) -> &[u32] {
        match self {
            Self::Plan(plan) => plan.roots(),
            Self::Trellis(trellis) => &trellis.root,
        }
    }

    /// Runs the forward pass: computes every slot of `values` from the literals' labels, which are in the first slots.
    pub(super) fn forward<A: Algebra>(&self, isa: Isa, values: &mut [A]) {
        match self {
            Self::Plan(plan) => forward(isa, plan, values),
            Self::Trellis(trellis) => trellis.forward(isa, values),
        }
    }

    /// Runs backprop: writes `Σ seed · ∂root/∂label`, over the `(root, seed)` pairs, to each literal's slot of
    /// `gradients`.
    pub(super) fn backward<A: Algebra>(
        &self,
        isa: Isa,
        values: &[A],
        seeds: &[(u32, A)],
        gradients: &mut [A],
    ) {
        match self {
            Self::Plan(plan) => backward(isa, plan, values, seeds, gradients),
            Self::Trellis(trellis) => trellis.backward(isa, values, seeds[0].1, gradients),
        }
    }
}
