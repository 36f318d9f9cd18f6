//! Picking a model for each row: a walk down from the root that takes one term of each step.

use crate::kernel::cpu::numbers::{Algebra, Lanes, Real};
use crate::kernel::cpu::tile::Tile;

/// Writes each variable's value and the one-hot code. Terms are drawn in proportion to their
/// `values` if it `draws`, and else the larger is taken.
pub(super) fn descend<T: Real<N>, const N: usize>(
    tile: &mut Tile<'_, N>,
    values: &[T],
    possible: Lanes<N>,
    draws: bool,
) {
    let (plan, layout) = (tile.pass.constraint.plan(), tile.rows.layout);
    let root = plan.roots()[0];
    let log_count = values[root as usize].scaled(possible).ln();
    tile.values.fill(Lanes::splat(-1.0));
    tile.gradient.fill(Lanes::ZERO);
    let mut reached = vec![false; plan.first_step()];
    let mut pending = Vec::new();
    for lane in (0..N).filter(|&lane| log_count.0[lane].is_finite()) {
        let seed = draws.then(|| {
            tile.pass.row_seed(tile.first_row + lane, |column| tile.rows.evidence[column].0[lane] as u32)
        });
        let value = |slot: u32| values[slot as usize].lane(lane);
        reached.fill(false);
        pending.push(root);
        while let Some(slot) = pending.pop() {
            let Some(step) = (slot as usize).checked_sub(plan.first_step()) else {
                reached[slot as usize] = true;
                continue;
            };
            let [a, b, c, d] = plan.steps()[step];
            let first = c == plan.zero() || {
                let (first, second) = (value(a).times(value(b)), value(c).times(value(d)));
                let share = first.times(first.plus(second).inverse()).to_lanes().0[0];
                share > seed.map_or(0.5, |seed| seed.uniform(slot))
            };
            pending.extend(if first { [a, b] } else { [c, d] });
        }
        for (slot, out) in layout.slots.iter().zip(&mut *tile.values) {
            out.0[lane] =
                reached[slot.literals.clone()].iter().position(|&on| on).map_or(-1.0, |value| value as f64);
            for (column, literal) in slot.column_literals() {
                tile.gradient[column].0[lane] = f64::from(u8::from(reached[literal]));
            }
        }
    }
}
