//! Picking a model for each row: a walk down from the root that takes one term of each step.

use super::sweeps::Sweeps;
use crate::kernel::Seed;
use crate::kernel::cpu::numbers::{Algebra, Lanes, Real};
use crate::kernel::cpu::tile::Tile;
use crate::kernel::plan::Plan;

/// Picks one model for each row, and writes each variable's value and the model's one-hot code. If `draws`, each sum's
/// term is drawn in proportion to the forward pass's `values`. Otherwise the larger is taken. `possible` is zero
/// in a row where all labels of some variable are zero, and one elsewhere. A row without a model gets the values −1.
pub(super) fn descend<T: Real<N>, const N: usize>(
    tile: &mut Tile<'_, N>,
    sweeps: &Sweeps<'_>,
    values: &[T],
    possible: Lanes<N>,
    draws: bool,
) {
    let layout = tile.rows.layout;
    let log_count = values[sweeps.roots()[0] as usize].scaled(possible).ln();
    tile.values.fill(Lanes::splat(-1.0));
    tile.gradient.fill(Lanes::ZERO);
    let (mut reached, mut pending) = (vec![false; sweeps.literals() + 2], Vec::new());
    for lane in (0..N).filter(|&lane| log_count.0[lane].is_finite()) {
        let seed = draws.then(|| {
            tile.pass.row_seed(tile.first_row + lane, |column| tile.rows.evidence[column].0[lane] as u32)
        });
        let value = |slot: usize| values[slot].lane(lane);
        reached.fill(false);
        match sweeps {
            Sweeps::Plan(plan) => walk(plan, value, seed, &mut reached, &mut pending),
            Sweeps::Trellis(trellis) => trellis.walk(value, seed, &mut reached),
        }
        for (slot, out) in layout.slots.iter().zip(&mut *tile.values) {
            out.0[lane] =
                reached[slot.literals.clone()].iter().position(|&on| on).map_or(-1.0, |value| value as f64);
            for (column, literal) in slot.column_literals().take(tile.gradient.len()) {
                tile.gradient[column].0[lane] = f64::from(u8::from(reached[literal]));
            }
        }
    }
}

/// Picks one model of a plan from the root down, and marks its literals and constants in `reached`. `pending` is an
/// empty stack.
fn walk<T: Real<1>>(
    plan: &Plan,
    value: impl Fn(usize) -> T,
    seed: Option<Seed>,
    reached: &mut [bool],
    pending: &mut Vec<u32>,
) {
    let value = |slot: u32| value(slot as usize);
    pending.push(plan.roots()[0]);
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
}
