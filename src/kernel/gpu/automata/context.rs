//! What every phase of the automata's kernel is told, and how it reads its row.

use cubecl::prelude::*;

use super::code::header;
use crate::kernel::gpu::instruction::{entry, op};
use crate::kernel::gpu::number::{Words, dot, number};

/// The cells at the start of a row's memory. The first word of the first says whether the row has a NaN, and
/// its second is the state of the walk. The roots of the runs follow.
pub(super) const ROOTS: u32 = 1;
pub(super) const HEAD: u32 = ROOTS + 3;

/// What a launch is told besides its buffers.
#[derive(CubeLaunch, CubeType)]
pub(super) struct Context {
    /// The first row of this tile and of its pack, and the rows that share a table.
    pub(super) first_row: u32,
    pub(super) rows_per_table: u32,
    /// The threads that have work, or the steps from `first_step` on.
    pub(super) items: u32,
    pub(super) first_step: u32,

    /// The positions, one side's variables, and the sides.
    pub(super) positions: u32,
    pub(super) variables: u32,
    pub(super) sides: u32,
    /// A position's values without the padding and with it, and one side's literals.
    pub(super) own_values: u32,
    pub(super) values: u32,
    pub(super) literals: u32,
    /// The shared scores, the predicted ones at a position, and all of one side.
    pub(super) shared: u32,
    pub(super) predicted: u32,
    pub(super) scores: u32,
    /// The most states, classes and weights of any table.
    pub(super) states: u32,
    pub(super) classes: u32,
    pub(super) weights: u32,

    /// The cells of a row, and where its regions start: see [`Regions`](super::job::Regions).
    pub(super) cells: u32,
    pub(super) at_leaves: u32,
    pub(super) at_masses: u32,
    pub(super) at_weights: u32,
    pub(super) at_sweeps: u32,
    pub(super) at_slopes: u32,

    /// The widths of the labels, the input, its gradient, the evidence, and the values or their gradient.
    pub(super) label_columns: u32,
    pub(super) columns: u32,
    pub(super) slopes: u32,
    pub(super) observed: u32,
    pub(super) width: u32,
    /// Where the scores, the incoming gradient and the evidence start in the pack.
    pub(super) of_scores: u32,
    pub(super) of_incoming: u32,
    pub(super) of_evidence: u32,
    /// Each side's [`encoding`] in one byte, and one if a position has one column for two values in the next.
    pub(super) encodings: u32,

    /// The [`query`], and its [`flag`]s.
    pub(super) query: u32,
    pub(super) flags: u32,
    /// The run's number, its side, one if it has the condition's evidence, and its [`tangent`].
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

/// The number `u` that a run gives each leaf, whose label is `p`. The other side's is `q`. The run's root is then
/// `(Z, Z·F)`, where `F` is the mean over the models of their sum of `u`.
pub(super) mod tangent {
    pub(crate) const NONE: u32 = 0;
    /// The incoming gradient, and that over the marginal of run 1.
    pub(crate) const INCOMING: u32 = 1;
    pub(crate) const OVER_MARGINAL: u32 = 2;
    /// `−ln p`, `−ln q`, and `ln p − ln q`.
    pub(crate) const SURPRISAL: u32 = 3;
    pub(crate) const CROSS: u32 = 4;
    pub(crate) const RATIO: u32 = 5;
    /// One where `q` is zero.
    pub(crate) const LACKED: u32 = 6;
}

/// The buffers that are only read, as their bits. The pack is as for the interpreter.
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
    /// Whether a number that leaves the range is held at its edge, as it is where a model is picked.
    pub(super) holds: bool,
}

/// A number of the Grad semiring. In a build that is not `dual`, a cell has no tangent, and all are zero.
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

/// Where a list of the row's table starts. It ends where the next one starts.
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

/// The number if `test` holds, and else zero.
#[cube]
pub(super) fn kept(test: bool, x: Words) -> Words {
    Words { low: select(test, x.low, 0u32), high: select(test, x.high, 0u32) }
}

#[cube]
pub(super) fn times(row: RowContext, a: Words, b: Words) -> Words {
    number_of(op::DOT, row, a, b, zero(), zero())
}

/// Whether a long sum hands on its block of terms after this one. In a single `f32` sum, the rounding of a large
/// vocabulary's labels would pass the stated accuracy.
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

/// `a + b`, or where the most probable model is asked for, the larger.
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

/// A word of a variable's [entry] in the layout's table.
#[cube]
pub(super) fn entry_of(inputs: &Inputs, context: &Context, side: u32, variable: u32, place: u32) -> u32 {
    inputs.pack
        [(entry::SCORES + 1 + side * context.variables + variable) as usize * entry::WORDS + place as usize]
}

/// A column of the row's evidence, or `u32::MAX` if there is no such column or its value is negative.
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

/// Whether the row's evidence, or that of its condition, allows a value.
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

/// How many of a position's values have no column: one if its two values share one.
#[cube]
pub(super) fn folded(context: &Context, side: u32) -> u32 {
    select(((context.encodings >> (16 * side)) & encoding::FOLDED) != 0, 1u32, 0u32)
}

/// The cell of a side's label for a leaf, before the evidence. A side's scores follow its literals.
#[cube]
pub(super) fn prior_cell(context: &Context, side: u32, leaf: u32) -> u32 {
    HEAD + side * (context.literals + context.scores) + leaf
}

/// The cell of a run's derivative in a class at a position. The flows of the scores follow the last.
#[cube]
pub(super) fn slope_cell(context: &Context, run: u32, position: u32, class: u32) -> u32 {
    context.at_slopes
        + run * (context.positions * context.classes + context.scores)
        + position * context.classes
        + class
}

/// The column of a score, in the input if it is predicted, and else in the gradient.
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
