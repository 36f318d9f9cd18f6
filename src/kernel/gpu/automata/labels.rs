//! The GPU phases that turn the input into each position's arc weights and *masses*, which are its labels summed by
//! class.

use cubecl::prelude::*;

use super::code::header;
use super::context::{
    Context, Dual, Inputs, RowContext, added, allows, class_of, code, encoding, encoding_of, ends_block,
    entry_of, flag, folded, has, incoming, is_padded, kept, load, minus, plus, prior_cell, product, query,
    real, score_column, slope_cell, start, store, tangent, times, word, zero,
};
use crate::kernel::gpu::instruction::entry;
use crate::kernel::gpu::number::{
    INFINITY_BITS, SIGN_BIT, Words, complement, exp, finite, float, inverse, lift, ln,
};

/// Returns an `f32`'s bits made finite, and flags the row if they are NaN. Threads that race here write the same word.
#[cube]
fn checked(memory: &mut [u32], row: RowContext, bits: u32, #[comptime] dual: bool) -> u32 {
    if (bits & !SIGN_BIT) > INFINITY_BITS {
        memory[word(row, 0u32, dual)] = 1u32;
    }
    finite(bits)
}

/// Writes the labels, before any evidence, of one `item`: a variable or a score of one set of labels.
#[cube]
pub(super) fn priors(
    inputs: &Inputs,
    memory: &mut [u32],
    context: &Context,
    row: RowContext,
    item: u32,
    #[comptime] dual: bool,
) {
    let each = context.variables + context.scores;
    let (side, own) = (item / each, item % each);
    if own < context.variables {
        variable_priors(inputs, memory, context, row, side, own, dual);
    } else {
        let (score, mut bits) = (own - context.variables, u32::cast_from(0u32));
        if score < context.shared {
            bits = inputs.pack[(context.of_scores + side * context.shared + score) as usize];
        } else if !is_padded(inputs, context, row, side, (score - context.shared) / context.predicted) {
            bits = inputs.input[(row.number * context.columns + score_column(context, side, score)) as usize];
        }
        let label = exp(float(checked(memory, row, bits, dual)), 0.0f32, row.holds);
        store(memory, row, prior_cell(context, side, context.literals + score), label, zero(), dual);
    }
    let is_scalar = context.query != query::MARGINALS && context.query != query::LOG_MARGINALS;
    if item == 0 && is_scalar && has(context, flag::PULLBACK) {
        checked(memory, row, incoming(inputs, context, row, 0u32), dual);
    }
}

#[cube]
fn variable_priors(
    inputs: &Inputs,
    memory: &mut [u32],
    context: &Context,
    row: RowContext,
    side: u32,
    variable: u32,
    #[comptime] dual: bool,
) {
    let (column, cell) = (
        entry_of(inputs, context, side, variable, 0u32),
        prior_cell(context, side, variable * context.values),
    );
    // The variable after the positions is an event's, which is Boolean.
    let values = select(variable < context.positions, context.values, 2u32);
    for value in 0..values {
        store(memory, row, cell + value, real(1.0f32), zero(), dual);
    }
    if column != entry::NONE && !is_padded(inputs, context, row, side, variable) {
        let (first, kind, skipped) =
            (row.number * context.columns + column, encoding_of(context, side), folded(context, side));
        let mut top = select(skipped == 1, 0.0f32, f32::MIN);
        for at in 0..context.own_values - skipped {
            top = max(top, float(checked(memory, row, inputs.input[(first + at) as usize], dual)));
        }
        top = select(kind == encoding::LOGITS, top, 0.0f32);
        let (mut sum, mut block) = (zero(), zero());
        for value in 0..context.own_values {
            let bits = finite(inputs.input[(first + max(value, skipped) - skipped) as usize]);
            let mut label = exp(select(value < skipped, 0.0f32, float(bits)), top, row.holds);
            if kind == encoding::PROBS {
                label = lift(bits);
                if value < skipped {
                    label = minus(row, real(1.0f32), label);
                }
            } else if kind == encoding::LOGS && value < skipped {
                label = complement(float(bits));
            }
            block = added(row, block, label);
            if ends_block(value) {
                sum = added(row, sum, block);
                block = zero();
            }
            store(memory, row, cell + value, label, zero(), dual);
        }
        if kind == encoding::LOGITS {
            let factor = inverse(added(row, sum, block));
            for value in 0..context.own_values {
                let label = times(row, load(memory, row, cell + value, dual).value, factor);
                store(memory, row, cell + value, label, zero(), dual);
            }
        }
    }
}

/// Returns a leaf's label in label set `side`, or zero if the current run's evidence rules it out.
#[cube]
fn label(
    inputs: &Inputs,
    memory: &mut [u32],
    context: &Context,
    row: RowContext,
    side: u32,
    leaf: u32,
    #[comptime] dual: bool,
) -> Words {
    let mut label = load(memory, row, prior_cell(context, side, leaf), dual).value;
    if leaf < context.literals {
        let variable = min(leaf / context.values, context.positions);
        let value = leaf - variable * context.values;
        label = kept(allows(inputs, context, row, side, variable, value, context.in_condition != 0), label);
    }
    label
}

/// Writes the current run's label for one literal or score. Its tangent field gets the `u` that `context.tangent`
/// selects.
#[cube]
pub(super) fn leaves(
    inputs: &Inputs,
    memory: &mut [u32],
    context: &Context,
    row: RowContext,
    leaf: u32,
    #[comptime] dual: bool,
) {
    let (own, mut u) = (label(inputs, memory, context, row, context.side, leaf, dual), zero());
    if comptime![dual] {
        if context.tangent >= tangent::SURPRISAL {
            let other = label(inputs, memory, context, row, context.sides - 1, leaf, dual);
            let ratio = times(row, own, inverse(other));
            let of_ratio = select(ratio.high == 0, ln(own) - ln(other), ln(ratio));
            let cost = select(context.tangent == tangent::RATIO, of_ratio, -ln(other));
            u = real(select(
                context.tangent == tangent::LACKED,
                select(other.high == 0, 1.0f32, 0.0f32),
                cost,
            ));
        } else if context.tangent != tangent::NONE && leaf < context.positions * context.values {
            let (position, value, skipped) =
                (leaf / context.values, leaf % context.values, folded(context, 0u32));
            let column = entry_of(inputs, context, 0u32, position, 0u32);
            if column != entry::NONE && value >= skipped && value < context.own_values {
                u = lift(checked(
                    memory,
                    row,
                    incoming(inputs, context, row, column + value - skipped),
                    dual,
                ));
                if context.tangent == tangent::OVER_MARGINAL {
                    let slope = load(
                        memory,
                        row,
                        slope_cell(context, 1u32, position, class_of(inputs, row, value)),
                        dual,
                    );
                    u = times(row, u, inverse(times(row, own, slope.value)));
                }
            }
        }
    }
    store(memory, row, context.at_leaves + leaf, own, u, dual);
}

/// Returns a leaf as the dual number `(label, label · u)`.
#[cube]
pub(super) fn leaf(
    memory: &mut [u32],
    context: &Context,
    row: RowContext,
    number: u32,
    #[comptime] dual: bool,
) -> Dual {
    let (own, mut tangent) = (load(memory, row, context.at_leaves + number, dual), zero());
    if comptime![dual] {
        tangent = times(row, own.value, own.tangent);
    }
    Dual { value: own.value, tangent }
}

/// Computes one `item`: the sum of a class's labels at a position, or an arc weight as the product of its scores'
/// labels.
#[cube]
pub(super) fn masses(
    inputs: &Inputs,
    memory: &mut [u32],
    context: &Context,
    row: RowContext,
    item: u32,
    #[comptime] dual: bool,
) {
    let (mut value, mut tangent, classes) = (zero(), zero(), context.positions * context.classes);
    if item < classes {
        let (position, class) = (item / context.classes, item % context.classes);
        if class < code(inputs, row.header + header::CLASSES) {
            let (first, end) =
                (start(inputs, row, header::MEMBERS, class), start(inputs, row, header::MEMBERS, class + 1));
            let (mut block, mut block_tangent) = (zero(), zero());
            for at in first..end {
                let own = leaf(memory, context, row, position * context.values + code(inputs, at), dual);
                block = plus(context, row, block, own.value);
                if comptime![dual] {
                    block_tangent = plus(context, row, block_tangent, own.tangent);
                }
                if ends_block(at - first) || at + 1 == end {
                    value = plus(context, row, value, block);
                    block = zero();
                    if comptime![dual] {
                        tangent = plus(context, row, tangent, block_tangent);
                        block_tangent = zero();
                    }
                }
            }
        }
    } else {
        let (position, weight) = ((item - classes) / context.weights, (item - classes) % context.weights);
        if weight < code(inputs, row.header + header::WEIGHTS) {
            value = real(1.0f32);
            for at in
                start(inputs, row, header::SCORES, weight)..start(inputs, row, header::SCORES, weight + 1)
            {
                let score = code(inputs, at);
                let own = context.literals
                    + score
                    + select(score < context.shared, 0u32, position * context.predicted);
                let all = product(row, Dual { value, tangent }, leaf(memory, context, row, own, dual), dual);
                value = all.value;
                tangent = all.tangent;
            }
        }
    }
    // The weights' cells follow those of the masses.
    store(memory, row, context.at_masses + item, value, tangent, dual);
}
