//! The arguments of the automata's GPU kernel, and the helpers with which its phases read a row and do arithmetic.

use cubecl::prelude::*;

use super::code::header;
use crate::kernel::gpu::instruction::{entry, op};
use crate::kernel::gpu::number::{Words, dot, number};

/// The first of the three cells that hold the roots of a query's runs. A *cell* is one number of a row's memory. In
/// cell 0, the first word says whether the row has a NaN, and the second is the state of the walk that picks a model.
pub(super) const ROOTS: u32 = 1;
pub(super) const HEAD: u32 = ROOTS + 3;

/// The scalar arguments of one launch. A *side* is one set of labels, of which a divergence has two, and a *run* is one
/// count under one side's labels.
#[derive(CubeLaunch, CubeType)]
pub(super) struct Context {
    /// The batch index of this launch's first row. `rows_per_table` adjacent rows share a transition table.
    pub(super) first_row: u32,
    pub(super) rows_per_table: u32,
    /// How many threads have work or, in a sweep or walk, how many steps to take from `first_step` on.
    pub(super) items: u32,
    pub(super) first_step: u32,

    /// The numbers of positions, of variables per side, and of sides.
    pub(super) positions: u32,
    pub(super) variables: u32,
    pub(super) sides: u32,
    /// The number of values per position without padding, then with it, and then the number of literals per side.
    pub(super) own_values: u32,
    pub(super) values: u32,
    pub(super) literals: u32,
    /// The numbers of shared scores, of predicted scores per position, and of all scores per side.
    pub(super) shared: u32,
    pub(super) predicted: u32,
    pub(super) scores: u32,
    /// The most states, classes and weights of any table.
    pub(super) states: u32,
    pub(super) classes: u32,
    pub(super) weights: u32,

    /// The number of cells per row, and the offsets of its regions: see [`Regions`](super::job::Regions).
    pub(super) cells: u32,
    pub(super) at_leaves: u32,
    pub(super) at_masses: u32,
    pub(super) at_weights: u32,
    pub(super) at_sweeps: u32,
    pub(super) at_slopes: u32,

    /// The row widths, in order, of the labels, the input, its gradient, the evidence, and the values or their
    /// gradient.
    pub(super) label_columns: u32,
    pub(super) columns: u32,
    pub(super) slopes: u32,
    pub(super) observed: u32,
    pub(super) width: u32,
    /// The offsets of the scores, the incoming gradient and the evidence in `Inputs::pack`.
    pub(super) of_scores: u32,
    pub(super) of_incoming: u32,
    pub(super) of_evidence: u32,
    /// 16 bits per side: its [`encoding`] in the low byte, and `encoding::FOLDED` if one column stands for two values.
    pub(super) encodings: u32,

    /// The [`query`], and its [`flag`]s.
    pub(super) query: u32,
    pub(super) flags: u32,
    /// The current run's index, its side, one if it uses the evidence of a conditional's denominator, and its
    /// [`tangent`].
    pub(super) run: u32,
    pub(super) side: u32,
    pub(super) in_condition: u32,
    pub(super) tangent: u32,
    pub(super) seed_low: u32,
    pub(super) seed_high: u32,
}

pub(super) mod encoding {
    pub(crate) const LOGITS: u32 = 0;
    pub(crate) const LOGS: u32 = 1;
    pub(crate) const PROBS: u32 = 2;
    pub(crate) const FOLDED: u32 = 1 << 8;
}

pub(super) mod query {
    pub(crate) const LOG_COUNT: u32 = 0;
    pub(crate) const SPLIT_LOG_COUNT: u32 = 1;
    pub(crate) const MARGINALS: u32 = 2;
    pub(crate) const LOG_MARGINALS: u32 = 3;
    pub(crate) const ENTROPY: u32 = 4;
    pub(crate) const CROSS_ENTROPY: u32 = 5;
    pub(crate) const KL_DIVERGENCE: u32 = 6;
    pub(crate) const MOST_PROBABLE: u32 = 7;
    pub(crate) const SAMPLE: u32 = 8;
}

pub(super) mod flag {
    pub(crate) const VALUES: u32 = 1;
    pub(crate) const GRADIENT: u32 = 2;
    /// The pass has an incoming gradient.
    pub(crate) const PULLBACK: u32 = 4;
    pub(crate) const CONDITIONAL: u32 = 8;
}

/// The choices of the number `u` that a run in dual numbers gives each leaf. The run's root is then `(Z, Z·F)`, where
/// `F = E[Σ u]` over the models. Below, `p` is the leaf's label, and `q` its label in the second set.
pub(super) mod tangent {
    pub(crate) const NONE: u32 = 0;
    /// `u` is the incoming gradient. With `OVER_MARGINAL`, that is divided by the marginal from run 1.
    pub(crate) const INCOMING: u32 = 1;
    pub(crate) const OVER_MARGINAL: u32 = 2;
    /// `u = −ln p`. With `CROSS` it is `−ln q`, and with `RATIO` it is `ln p − ln q`.
    pub(crate) const SURPRISAL: u32 = 3;
    pub(crate) const CROSS: u32 = 4;
    pub(crate) const RATIO: u32 = 5;
    /// `u` is one where `q` is zero, which detects an infinite divergence.
    pub(crate) const LACKED: u32 = 6;
}

/// The read-only buffers, as `u32` bits: the encoded automata, the small inputs (see `packing`), and the input.
#[derive(CubeLaunch, CubeType)]
pub(super) struct Inputs {
    pub(super) code: Box<[u32]>,
    pub(super) pack: Box<[u32]>,
    pub(super) input: Box<[u32]>,
}

/// A thread's row: its number in the batch, its first cell, and the address of its table's header.
#[derive(CubeType, Clone, Copy)]
#[expand(derive(Clone, Copy))]
pub(super) struct RowContext {
    pub(super) number: u32,
    pub(super) first: u32,
    pub(super) header: u32,
    /// Whether a number that underflows is clamped to the edge of the range, as it is when a model is picked.
    pub(super) holds: bool,
}

/// A dual number. In a build of the kernel that is not `dual`, tangents are not stored, and read as zero.
#[derive(CubeType, Clone, Copy)]
#[expand(derive(Clone, Copy))]
pub(super) struct Dual {
    pub(super) value: Words,
    pub(super) tangent: Words,
}

#[cube]
pub(super) fn row_of(context: &Context) -> RowContext {
    let number = context.first_row + CUBE_POS_Y;
    RowContext {
        number,
        first: CUBE_POS_Y * context.cells,
        header: number / context.rows_per_table * header::WORDS,
        holds: context.query >= query::MOST_PROBABLE,
    }
}

#[cube]
pub(super) fn has(context: &Context, flag: u32) -> bool {
    (context.flags & flag) != 0
}

#[cube]
pub(super) fn code(inputs: &Inputs, address: u32) -> u32 {
    inputs.code[address as usize]
}

/// Returns the address of list `list` in the header field `lists` of the row's table. It ends where the next one
/// starts.
#[cube]
pub(super) fn start(inputs: &Inputs, row: RowContext, lists: u32, list: u32) -> u32 {
    code(inputs, code(inputs, row.header + lists) + list)
}

#[cube]
pub(super) fn class_of(inputs: &Inputs, row: RowContext, value: u32) -> u32 {
    start(inputs, row, header::CLASS_OF, value)
}

#[cube]
pub(super) fn word(row: RowContext, cell: u32, #[comptime] dual: bool) -> usize {
    ((row.first + cell) * comptime![if dual { 4u32 } else { 2u32 }]) as usize
}

#[cube]
pub(super) fn load(memory: &mut [u32], row: RowContext, cell: u32, #[comptime] dual: bool) -> Dual {
    let (at, mut tangent) = (word(row, cell, dual), zero());
    if comptime![dual] {
        tangent = Words { low: memory[at + 2], high: memory[at + 3] };
    }
    Dual { value: Words { low: memory[at], high: memory[at + 1] }, tangent }
}

#[cube]
pub(super) fn store(
    memory: &mut [u32],
    row: RowContext,
    cell: u32,
    value: Words,
    tangent: Words,
    #[comptime] dual: bool,
) {
    let at = word(row, cell, dual);
    memory[at] = value.low;
    memory[at + 1] = value.high;
    if comptime![dual] {
        memory[at + 2] = tangent.low;
        memory[at + 3] = tangent.high;
    }
}

#[cube]
pub(super) fn zero() -> Words {
    Words { low: u32::cast_from(0u32), high: u32::cast_from(0u32) }
}

#[cube]
pub(super) fn real(x: f32) -> Words {
    number(x, 0i32)
}

/// Returns `x` if `test` holds, and otherwise zero.
#[cube]
pub(super) fn kept(test: bool, x: Words) -> Words {
    Words { low: select(test, x.low, 0u32), high: select(test, x.high, 0u32) }
}

#[cube]
pub(super) fn times(row: RowContext, a: Words, b: Words) -> Words {
    number_of(op::DOT, row, a, b, zero(), zero())
}

/// Whether `term` is the last of a block of 128. Long sums are added up block by block, since in a single `f32` sum the
/// rounding of a large vocabulary's labels would pass the stated accuracy.
#[cube]
pub(super) fn ends_block(term: u32) -> bool {
    term & 127 == 127
}

#[cube]
pub(super) fn added(row: RowContext, a: Words, b: Words) -> Words {
    number_of(op::DOT, row, a, real(1.0f32), b, real(1.0f32))
}

#[cube]
pub(super) fn minus(row: RowContext, a: Words, b: Words) -> Words {
    number_of(op::DOT, row, a, real(1.0f32), b, real(-1.0f32))
}

/// The sum or the larger of `a·b` and `c·d`, as `kind` says.
#[cube]
pub(super) fn number_of(kind: u32, row: RowContext, a: Words, b: Words, c: Words, d: Words) -> Words {
    let (result, _) = dot(kind, a, b, c, d, row.holds);
    result
}

#[cube]
pub(super) fn product(row: RowContext, a: Dual, b: Dual, #[comptime] dual: bool) -> Dual {
    let mut tangent = zero();
    if comptime![dual] {
        tangent = number_of(op::DOT, row, a.value, b.tangent, a.tangent, b.value);
    }
    Dual { value: times(row, a.value, b.value), tangent }
}

/// Returns `a + b`, or `max(a, b)` if the query is for the most probable model.
#[cube]
pub(super) fn plus(context: &Context, row: RowContext, a: Words, b: Words) -> Words {
    number_of(
        select(context.query == query::MOST_PROBABLE, op::MAX, op::DOT),
        row,
        a,
        real(1.0f32),
        b,
        real(1.0f32),
    )
}

/// Returns word `place` of a variable's [entry] in the layout's table.
#[cube]
pub(super) fn entry_of(inputs: &Inputs, context: &Context, side: u32, variable: u32, place: u32) -> u32 {
    inputs.pack
        [(entry::SCORES + 1 + side * context.variables + variable) as usize * entry::WORDS + place as usize]
}

/// Returns a column of the row's evidence, or `u32::MAX` if there is no such column or its value is negative.
#[cube]
pub(super) fn evidence(inputs: &Inputs, context: &Context, row: RowContext, column: u32) -> u32 {
    let mut seen = i32::cast_from(-1i32);
    if column != entry::NONE {
        let at = context.of_evidence + (row.number - context.first_row) * context.observed + column;
        seen = max(i32::reinterpret(inputs.pack[at as usize]), -1i32);
    }
    u32::reinterpret(seen)
}

#[cube]
pub(super) fn incoming(inputs: &Inputs, context: &Context, row: RowContext, column: u32) -> u32 {
    inputs.pack[(context.of_incoming + (row.number - context.first_row) * context.width + column) as usize]
}

#[cube]
pub(super) fn is_padded(
    inputs: &Inputs,
    context: &Context,
    row: RowContext,
    side: u32,
    variable: u32,
) -> bool {
    let column = entry_of(inputs, context, side, variable, 1u32);
    evidence(inputs, context, row, column) == entry_of(inputs, context, side, variable, 3u32)
}

/// Whether the row's evidence allows `value`. With `in_condition`, it uses the evidence of a conditional's denominator.
#[cube]
pub(super) fn allows(
    inputs: &Inputs,
    context: &Context,
    row: RowContext,
    side: u32,
    variable: u32,
    value: u32,
    in_condition: bool,
) -> bool {
    let own = evidence(inputs, context, row, entry_of(inputs, context, side, variable, 1u32));
    let other = entry_of(inputs, context, side, variable, 2u32);
    let padding = entry_of(inputs, context, side, variable, 3u32);
    let flags = entry_of(inputs, context, side, variable, 4u32);
    let seen = select(in_condition && other != entry::NONE && own != padding, other, own);
    let column =
        select(flags != entry::NONE && !in_condition && value != padding, flags + value, entry::NONE);
    select(value == padding, own == padding, seen == value || seen == u32::MAX)
        && evidence(inputs, context, row, column) != 0
}

#[cube]
pub(super) fn encoding_of(context: &Context, side: u32) -> u32 {
    (context.encodings >> (16 * side)) & 0xff
}

/// Returns how many of a position's values have no column: one if two values share a column, and otherwise zero.
#[cube]
pub(super) fn folded(context: &Context, side: u32) -> u32 {
    select(((context.encodings >> (16 * side)) & encoding::FOLDED) != 0, 1u32, 0u32)
}

/// Returns the cell of a leaf's label before evidence, in label set `side`. A set's scores follow its literals.
#[cube]
pub(super) fn prior_cell(context: &Context, side: u32, leaf: u32) -> u32 {
    HEAD + side * (context.literals + context.scores) + leaf
}

/// Returns the cell of a run's derivative in a class at a position. The scores' derivatives follow the last position.
#[cube]
pub(super) fn slope_cell(context: &Context, run: u32, position: u32, class: u32) -> u32 {
    context.at_slopes
        + run * (context.positions * context.classes + context.scores)
        + position * context.classes
        + class
}

/// Returns a score's column in the gradient. For a predicted score, that is also its column in the input.
#[cube]
pub(super) fn score_column(context: &Context, side: u32, score: u32) -> u32 {
    let first =
        select(side == 0, context.label_columns, context.columns - context.positions * context.predicted);
    select(
        score < context.shared,
        context.columns + side * context.shared + score,
        first + (score - context.shared),
    )
}
