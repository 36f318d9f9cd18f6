//! The last phase: the values of a query, and the chain rule back to the input.

use cubecl::prelude::*;

use super::context::{
    Context, Inputs, ROOTS, RowContext, added, allows, class_of, encoding, encoding_of, ends_block, entry_of,
    flag, folded, has, incoming, is_padded, kept, load, minus, number_of, prior_cell, query, real,
    score_column, slope_cell, times, word, zero,
};
use crate::kernel::gpu::instruction::{entry, op, output};
use crate::kernel::gpu::number::{Words, exp, finite, inverse, lift, ln, to_float, written};
use crate::kernel::{LIMB_UNIT, LIMBS};

const PER_UNIT: f32 = 1.0 / LIMB_UNIT as f32;
const LAST_LIMB: u32 = LIMBS as u32 - 1;

/// Writes the outputs of one `item`: a variable or a score of one set of labels. Item 0 also writes a scalar query's
/// value.
#[cube]
pub(super) fn write(
    inputs: &Inputs,
    memory: &mut [u32],
    values: &mut [u32],
    gradient: &mut [u32],
    context: &Context,
    row: RowContext,
    item: u32,
    #[comptime] dual: bool,
) {
    let each = context.variables + context.scores;
    let (side, own, has_nan) = (item / each, item % each, memory[word(row, 0u32, dual)] != 0);
    let is_columns = context.query == query::MARGINALS || context.query == query::LOG_MARGINALS;
    // `factor` scales the gradient. A divergence is infinite if run 2 found a model to which `q` gives no weight.
    let is_infinite = context.sides == 2 && load(memory, row, ROOTS + 2, dual).tangent.high != 0;
    let counts = load(memory, row, ROOTS, dual).value.high != 0 && !is_infinite;
    let mut factor = kept(counts, real(1.0f32));
    if has(context, flag::PULLBACK) && !is_columns {
        factor = kept(counts, lift(finite(incoming(inputs, context, row, 0u32))));
    }
    if own >= context.variables {
        if has(context, flag::GRADIENT) {
            let score = own - context.variables;
            let flow = kept(
                context.query < query::MOST_PROBABLE,
                score_slope(memory, context, row, side, score, dual),
            );
            gradient[(row.number * context.slopes + score_column(context, side, score)) as usize] =
                written(times(row, flow, factor), has_nan, output::NUMBER);
        }
    } else if context.query >= query::MOST_PROBABLE {
        model(inputs, memory, values, gradient, context, row, own, counts, has_nan, dual);
    } else if entry_of(inputs, context, side, own, 0u32) != entry::NONE {
        if has(context, flag::GRADIENT) {
            chain(inputs, memory, gradient, context, row, side, own, factor, has_nan, dual);
        } else if is_columns {
            let (first, skipped) = (
                row.number * context.width + entry_of(inputs, context, 0u32, own, 0u32),
                folded(context, 0u32),
            );
            let form = select(context.query == query::MARGINALS, output::NUMBER, output::LOG_SHARE);
            for value in skipped..context.own_values {
                let label = load(memory, row, context.at_leaves + own * context.values + value, dual).value;
                let slope =
                    load(memory, row, slope_cell(context, 0u32, own, class_of(inputs, row, value)), dual);
                values[(first + value - skipped) as usize] =
                    written(times(row, label, slope.value), has_nan, form);
            }
        }
    }
    if item == 0 && has(context, flag::VALUES) && !is_columns && context.query < query::MOST_PROBABLE {
        scalar(memory, values, context, row, is_infinite, has_nan, dual);
    }
}

#[cube]
fn scalar(
    memory: &mut [u32],
    values: &mut [u32],
    context: &Context,
    row: RowContext,
    is_infinite: bool,
    has_nan: bool,
    #[comptime] dual: bool,
) {
    let (root, other) = (load(memory, row, ROOTS, dual), load(memory, row, ROOTS + 1, dual).value);
    let (first, is_possible) = ((row.number * context.width) as usize, root.value.high != 0);
    let mut count = Words { low: root.value.low, high: root.value.high };
    if has(context, flag::CONDITIONAL) {
        count = times(row, count, inverse(other));
    }
    if context.query == query::LOG_COUNT {
        values[first] =
            written(count, has_nan, select(has(context, flag::CONDITIONAL), output::LOG_SHARE, output::LOG));
    } else if context.query == query::SPLIT_LOG_COUNT {
        values[first] = written(kept(count.high != 0, real(1.0f32)), has_nan, output::LOG);
        // The logarithm is split into limbs: two are divided out of the count, a quarter at a time as `exp` has less
        // range.
        for limb in 1..LAST_LIMB {
            let log = select(limb <= 2, ln(count), 0.0f32);
            values[first + limb as usize] = written(real(log * PER_UNIT), has_nan, output::NUMBER);
            let factor = exp(0.0f32, 0.25f32 * log, false);
            count = times(row, times(row, times(row, times(row, count, factor), factor), factor), factor);
        }
        values[first + LAST_LIMB as usize] = written(real(ln(count)), has_nan, output::NUMBER);
    } else {
        let over = inverse(root.value);
        let of_other = select(context.query == query::KL_DIVERGENCE, ln(times(row, other, over)), ln(other));
        let log = select(context.query == query::ENTROPY, ln(root.value), of_other);
        let value = real(max(log + to_float(times(row, root.tangent, over)), 0.0f32));
        values[first] = written(kept(is_infinite, real(1.0f32)), has_nan, output::NUMBER);
        values[first + (context.width - 1) as usize] =
            written(kept(is_possible && !is_infinite, value), has_nan, output::NUMBER);
    }
}

/// Writes a variable's value in the model that the walk picked, and its one-hot code.
#[cube]
fn model(
    inputs: &Inputs,
    memory: &mut [u32],
    values: &mut [u32],
    gradient: &mut [u32],
    context: &Context,
    row: RowContext,
    variable: u32,
    is_possible: bool,
    has_nan: bool,
    #[comptime] dual: bool,
) {
    let picked = memory[word(row, slope_cell(context, 0u32, variable, 0u32), dual)];
    let index = select(is_possible && !has_nan, f32::cast_from(picked), -1.0f32);
    values[(row.number * context.width + variable) as usize] = u32::reinterpret(index);
    let (column, skipped) = (entry_of(inputs, context, 0u32, variable, 0u32), folded(context, 0u32));
    if has(context, flag::GRADIENT) && column != entry::NONE {
        for value in skipped..context.own_values {
            gradient[(row.number * context.slopes + column + value - skipped) as usize] =
                written(kept(is_possible && value == picked, real(1.0f32)), has_nan, output::NUMBER);
        }
    }
}

/// Returns the derivative of the query in a score.
#[cube]
fn score_slope(
    memory: &mut [u32],
    context: &Context,
    row: RowContext,
    side: u32,
    score: u32,
    #[comptime] dual: bool,
) -> Words {
    let own = load(memory, row, slope_cell(context, 0u32, context.positions, score), dual);
    let other = load(memory, row, slope_cell(context, 1u32, context.positions, score), dual).value;
    let mut slope = minus(row, own.value, kept(has(context, flag::CONDITIONAL), other));
    if side == 1 {
        slope = minus(row, other, own.value);
    } else if context.query >= query::MARGINALS {
        slope = own.tangent;
    }
    slope
}

/// Returns the derivative of the query in one label.
#[cube]
fn slope(
    inputs: &Inputs,
    memory: &mut [u32],
    context: &Context,
    row: RowContext,
    side: u32,
    position: u32,
    value: u32,
    #[comptime] dual: bool,
) -> Words {
    let (class, number) = (class_of(inputs, row, value), position * context.values + value);
    let own = load(memory, row, slope_cell(context, 0u32, position, class), dual);
    let other = load(memory, row, slope_cell(context, 1u32, position, class), dual).value;
    let is_allowed = allows(inputs, context, row, side, position, value, false);
    let in_condition =
        has(context, flag::CONDITIONAL) && allows(inputs, context, row, side, position, value, true);
    let mut slope = minus(row, kept(is_allowed, own.value), kept(in_condition, other));
    if comptime![dual] {
        let leaf = load(memory, row, context.at_leaves + number, dual);
        if side == 1 {
            let label = load(memory, row, prior_cell(context, side, number), dual).value;
            let of_mean = times(row, times(row, leaf.value, own.value), inverse(label));
            slope = kept(is_allowed, minus(row, other, of_mean));
        } else {
            slope =
                kept(is_allowed, number_of(op::DOT, row, own.tangent, real(1.0f32), own.value, leaf.tangent));
        }
    }
    slope
}

/// Writes the gradient of one position's columns.
#[cube]
fn chain(
    inputs: &Inputs,
    memory: &mut [u32],
    gradient: &mut [u32],
    context: &Context,
    row: RowContext,
    side: u32,
    position: u32,
    factor: Words,
    has_nan: bool,
    #[comptime] dual: bool,
) {
    let (kind, skipped) = (encoding_of(context, side), folded(context, side));
    let (first, cell) = (
        row.number * context.slopes + entry_of(inputs, context, side, position, 0u32),
        prior_cell(context, side, position * context.values),
    );
    let factor = kept(!is_padded(inputs, context, row, side, position), factor);
    // `mean` is subtracted from each derivative: under a softmax their weighted mean, and if one column stands for two
    // values, the derivative of the value without a column.
    let (mut mean, mut block) = (zero(), zero());
    for value in 0..select(kind == encoding::LOGITS && skipped == 0, context.own_values, skipped) {
        let own = slope(inputs, memory, context, row, side, position, value, dual);
        let mut share = real(1.0f32);
        if skipped == 0 {
            share = load(memory, row, cell + value, dual).value;
        }
        block = number_of(op::DOT, row, block, real(1.0f32), share, own);
        if ends_block(value) {
            mean = added(row, mean, block);
            block = zero();
        }
    }
    mean = added(row, mean, block);
    for value in skipped..context.own_values {
        let mut own = times(
            row,
            minus(row, slope(inputs, memory, context, row, side, position, value, dual), mean),
            factor,
        );
        if kind != encoding::PROBS {
            own = times(row, own, load(memory, row, cell + value, dual).value);
        }
        if kind == encoding::LOGITS && skipped == 1 {
            own = times(row, own, load(memory, row, cell, dual).value);
        }
        gradient[(first + value - skipped) as usize] = written(own, has_nan, output::NUMBER);
    }
}
