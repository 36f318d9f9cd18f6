//! The GPU phases that go along the positions: forward-backward, its derivatives, and the walk that picks a model.

use cubecl::prelude::*;

use super::code::{ARC_WORDS, NOWHERE, header};
use super::context::{
    Context, Dual, Inputs, ROOTS, RowContext, code, evidence, kept, load, minus, plus, product, query, real,
    slope_cell, start, store, times, word, zero,
};
use super::labels::leaf;
use crate::kernel::gpu::instruction::entry;
use crate::kernel::gpu::interpreter::barrier;
use crate::kernel::gpu::number::{Words, inverse, ratio};
use crate::kernel::gpu::random::{child, uniform};

/// Returns the cell that holds the weight of all paths from a state at a position to the end, or if `is_prefix`, from
/// the start to there.
#[cube]
fn state_cell(context: &Context, is_prefix: bool, position: u32, state: u32) -> u32 {
    context.at_sweeps + (select(is_prefix, context.positions + 1, 0u32) + position) * context.states + state
}

#[cube]
fn weight_cell(context: &Context, position: u32, weight: u32) -> u32 {
    context.at_weights + select(context.predicted == 0, 0u32, position * context.weights) + weight
}

/// Returns the weight of the arc at address `at`, times the sum of its class's labels at `position`.
#[cube]
fn arc(
    inputs: &Inputs,
    memory: &mut [u32],
    context: &Context,
    row: RowContext,
    position: u32,
    at: u32,
    #[comptime] dual: bool,
) -> Dual {
    let mass = load(memory, row, context.at_masses + position * context.classes + code(inputs, at + 2), dual);
    product(row, mass, load(memory, row, weight_cell(context, position, code(inputs, at + 3)), dual), dual)
}

/// The label of a position's padding, which is zero if there is none.
#[cube]
fn padding(
    memory: &mut [u32],
    context: &Context,
    row: RowContext,
    position: u32,
    #[comptime] dual: bool,
) -> Dual {
    let own = leaf(memory, context, row, (position + 1) * context.values - 1, dual);
    let has_padding = context.values > context.own_values;
    Dual { value: kept(has_padding, own.value), tangent: kept(has_padding, own.tangent) }
}

/// Runs some steps of forward-backward for one row. Cube 0 goes from the last position, which gives the count. Cube 1
/// goes from the first, which is backprop with the seed one.
#[cube]
pub(super) fn sweep(
    inputs: &Inputs,
    memory: &mut [u32],
    context: &Context,
    row: RowContext,
    #[comptime] dual: bool,
    #[comptime] fences: bool,
) {
    let (is_prefix, states) = (CUBE_POS_X == 1, code(inputs, row.header + header::STATES));
    for step in context.first_step..context.first_step + context.items {
        let mut state = u32::cast_from(UNIT_POS_X);
        while state < states {
            let (mut value, mut tangent) = (zero(), zero());
            let here = select(is_prefix, step, context.positions - step);
            if step > 0 {
                let there = select(is_prefix, here - 1, here + 1);
                let position = min(here, there);
                let skip = padding(memory, context, row, position, dual);
                let same = product(
                    row,
                    skip,
                    load(memory, row, state_cell(context, is_prefix, there, state), dual),
                    dual,
                );
                value = same.value;
                tangent = same.tangent;
                let lists = select(is_prefix, header::ENTERING, header::LEAVING);
                let (mut at, end) = (start(inputs, row, lists, state), start(inputs, row, lists, state + 1));
                while at < end && skip.value.high == 0 {
                    let other = state_cell(
                        context,
                        is_prefix,
                        there,
                        code(inputs, at + select(is_prefix, 0u32, 1u32)),
                    );
                    let own = arc(inputs, memory, context, row, position, at, dual);
                    let term = product(row, own, load(memory, row, other, dual), dual);
                    value = plus(context, row, value, term.value);
                    if comptime![dual] {
                        tangent = plus(context, row, tangent, term.tangent);
                    }
                    at += ARC_WORDS;
                }
            } else if is_prefix {
                value = kept(state == 0, real(1.0f32));
            } else {
                let weight = start(inputs, row, header::ENDS, 2 * state);
                if weight != NOWHERE {
                    let end = load(memory, row, weight_cell(context, 0u32, weight), dual);
                    value = end.value;
                    tangent = end.tangent;
                    if context.variables > context.positions {
                        let verdict = context.positions * context.values
                            + start(inputs, row, header::ENDS, 2 * state + 1);
                        let both = product(row, end, leaf(memory, context, row, verdict, dual), dual);
                        value = both.value;
                        tangent = both.tangent;
                    }
                }
            }
            store(memory, row, state_cell(context, is_prefix, here, state), value, tangent, dual);
            if !is_prefix && here == 0 && state == 0 {
                store(memory, row, ROOTS + context.run, value, tangent, dual);
            }
            state += CUBE_DIM_X;
        }
        barrier(fences);
    }
}

/// Writes the derivative of the run's log count in one `item`: a class's sum of labels at a position, or a score. In
/// dual numbers, the tangent is the derivative of `E[Σ u]` over the models.
#[cube]
pub(super) fn slopes(
    inputs: &Inputs,
    memory: &mut [u32],
    context: &Context,
    row: RowContext,
    item: u32,
    #[comptime] dual: bool,
) {
    let classes = context.positions * context.classes;
    let (is_class, score) = (item < classes, item - min(item, classes));
    // A shared score counts at every position, and at the end.
    let (is_shared, each) = (!is_class && score < context.shared, max(context.predicted, 1u32));
    let predicted = score - min(score, context.shared);
    let first = select(is_class, item / context.classes, predicted / each);
    let list = select(is_class, item % context.classes, min(score, context.shared) + predicted % each);
    let lists = select(is_class, header::READING, header::SCORING);
    let (mut value, mut tangent) = (zero(), zero());
    if !is_class || list < code(inputs, row.header + header::CLASSES) {
        let (mut at, end) = (start(inputs, row, lists, list), start(inputs, row, lists, list + 1));
        while at < end {
            let (from, to) = (code(inputs, at), code(inputs, at + 1));
            let is_end = to == NOWHERE;
            let last = select(is_end, context.positions, select(is_shared, context.positions - 1, first));
            for position in select(is_end, last, first)..last + 1 {
                let before = load(memory, row, state_cell(context, true, position, from), dual);
                let after = state_cell(
                    context,
                    false,
                    select(is_end, position, position + 1),
                    select(is_end, from, to),
                );
                let both = product(row, before, load(memory, row, after, dual), dual);
                let (mut own, mut of_own) = (real(1.0f32), zero());
                if is_class {
                    let weight =
                        load(memory, row, weight_cell(context, position, code(inputs, at + 3)), dual);
                    own = weight.value;
                    of_own = weight.tangent;
                } else if !is_end {
                    let whole = arc(inputs, memory, context, row, position, at, dual);
                    own = whole.value;
                    of_own = whole.tangent;
                }
                let term = product(row, both, Dual { value: own, tangent: of_own }, dual);
                value = plus(context, row, value, term.value);
                if comptime![dual] {
                    tangent = plus(context, row, tangent, term.tangent);
                }
            }
            at += ARC_WORDS;
        }
    }
    let root = load(memory, row, ROOTS + context.run, dual);
    let over = inverse(root.value);
    let seed =
        Dual { value: over, tangent: minus(row, zero(), times(row, times(row, root.tangent, over), over)) };
    let slope = product(row, Dual { value, tangent }, seed, dual);
    store(memory, row, slope_cell(context, context.run, 0u32, item), slope.value, slope.tangent, dual);
}

/// Runs some steps of the walk that picks a row's model, on one thread. Each position's value goes in the first word of
/// its first derivative's cell. The choices and their random numbers are those of the CPU's walk.
#[cube]
pub(super) fn walk(inputs: &Inputs, memory: &mut [u32], context: &Context, row: RowContext) {
    let plain = child(Words { low: context.seed_low, high: context.seed_high }, row.number);
    let noise = evidence(inputs, context, row, inputs.pack[entry::ORIGIN as usize * entry::WORDS + 1]);
    let noisy = child(plain, noise);
    let has_noise = noise != u32::MAX;
    let seed = Words {
        low: select(has_noise, noisy.low, plain.low),
        high: select(has_noise, noisy.high, plain.high),
    };
    let (draws, mut state) = (context.query == query::SAMPLE, memory[word(row, 0u32, false) + 1]);
    for position in context.first_step..context.first_step + context.items {
        let mut value = u32::cast_from(context.own_values);
        if padding(memory, context, row, position, false).value.high == 0 {
            let total = load(memory, row, state_cell(context, false, position, state), false).value;
            let (mut at, end) =
                (start(inputs, row, header::LEAVING, state), start(inputs, row, header::LEAVING, state + 1));
            let (mut class, mut reach) = (u32::cast_from(0u32), f32::cast_from(0.0f32));
            while at < end {
                let rest =
                    load(memory, row, state_cell(context, false, position + 1, code(inputs, at + 1)), false);
                let share = ratio(
                    times(row, arc(inputs, memory, context, row, position, at, false).value, rest.value),
                    total,
                );
                if select(draws, share > 0.0f32 && reach <= uniform(seed, 2 * position), share > reach) {
                    reach = share + select(draws, reach, 0.0f32);
                    state = code(inputs, at + 1);
                    class = code(inputs, at + 2);
                }
                at += ARC_WORDS;
            }
            let mass = load(memory, row, context.at_masses + position * context.classes + class, false).value;
            reach = 0.0f32;
            for member in
                start(inputs, row, header::MEMBERS, class)..start(inputs, row, header::MEMBERS, class + 1)
            {
                let own = code(inputs, member);
                let share =
                    ratio(leaf(memory, context, row, position * context.values + own, false).value, mass);
                if select(draws, share > 0.0f32 && reach <= uniform(seed, 2 * position + 1), share > reach) {
                    reach = share + select(draws, reach, 0.0f32);
                    value = own;
                }
            }
        }
        memory[word(row, slope_cell(context, 0u32, position, 0u32), false)] = value;
    }
    memory[word(row, 0u32, false) + 1] = state;
}
