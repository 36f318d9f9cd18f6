//! Picking a sequence for each row: a walk from the start that takes one arc at each position.

use super::Trellis;
use crate::kernel::cpu::numbers::Real;
use crate::kernel::random::Seed;

impl Trellis<'_> {
    /// Picks one accepted sequence and marks its literals in `reached`. `value` reads a slot of the forward pass. With
    /// a seed, each choice is drawn in proportion to those values. Without one, the largest is taken.
    pub(in crate::kernel::cpu) fn walk<T: Real<1>>(
        &self,
        value: impl Fn(usize) -> T,
        seed: Option<Seed>,
        reached: &mut [bool],
    ) {
        let (table, mut state) = (&self.lowered.table, 0);
        for ((variable, column, next), position) in self.steps().zip(0..) {
            let padding = variable.literals.end - 1;
            if column.is_padded && value(padding).ln().0[0].is_finite() {
                reached[padding] = true;
                continue;
            }
            let uniform = |choice: u32| seed.map(|seed| seed.uniform(2 * position + choice));
            let arcs = table.arcs[state].iter().map(|arc| {
                let node =
                    value(column.classes + arc.class as usize).times(value(next.slot(arc.to as usize)));
                (arc, node.times(value(column.weights + arc.weight as usize)))
            });
            let Some(arc) = pick(arcs, value(column.slot(state)), uniform(0)) else { return };
            let literals = self.lowered.members[arc.class as usize]
                .iter()
                .map(|&own| variable.literals.start + own as usize);
            let literals = literals.map(|literal| (literal, value(literal)));
            let Some(literal) = pick(literals, value(column.classes + arc.class as usize), uniform(1)) else {
                return;
            };
            (reached[literal], state) = (true, arc.to as usize);
        }
        table.ends[state]
            .and_then(|end| self.verdict(end.holds))
            .into_iter()
            .for_each(|at| reached[at] = true);
    }
}

/// Draws an option in proportion to its weight, using `uniform`, where the weights add up to `total`. Without
/// `uniform`, returns the first of the heaviest. An option of weight zero is never returned.
fn pick<O, T: Real<1>>(options: impl Iterator<Item = (O, T)>, total: T, uniform: Option<f64>) -> Option<O> {
    let (inverse, mut chosen, mut reach) = (total.inverse(), None, 0.0);
    for (option, weight) in options {
        let share = weight.times(inverse).to_lanes().0[0];
        match uniform {
            None if share > reach => (chosen, reach) = (Some(option), share),
            Some(uniform) if share > 0.0 && reach <= uniform => {
                (chosen, reach) = (Some(option), reach + share)
            }
            _ => {}
        }
    }
    chosen
}
