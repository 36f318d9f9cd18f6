//! The binary format of a GPU program, which the host assembles and the kernel interprets.
//!
//! A row's working memory is an array of 32-bit words. A *number* (a float with a separate exponent: see `number`) or
//! the bits of 64 samples take two of them, and a *raw* (a plain `f32`) takes one. A *share* is a raw that says how a
//! sum of two terms divides: it is the smaller term's fraction of the sum, negated if that is the second term.

/// The most instructions in a *bundle*: a group that one thread runs in registers, with all its loads made at once.
pub(super) const LONGEST_BUNDLE: usize = 3;
/// The number of classes that a level's bundles are sorted into: arithmetic ops (*dots*) by the bundle's length, `FLOW`
/// ops by length, and one class for all other ops.
pub(super) const CLASSES: usize = 2 * LONGEST_BUNDLE + 1;
/// The words of an entry in the table of levels that starts a program: the offset of the level's code, and then the
/// number of bundles in each class.
pub(super) const LEVEL_WORDS: usize = 1 + CLASSES;
/// The words of an instruction: its op in the high bits above its result's address, and then the operands
/// `[e, a, b, c, d]`.
pub(super) const INSTRUCTION_WORDS: usize = 6;
/// The most terms that one `FLOW` sums. They fill the words from `b` to the end of its bundle.
pub(super) const MOST_FLOWS: usize = LONGEST_BUNDLE * INSTRUCTION_WORDS - 3;
pub(super) const OP_SHIFT: u32 = 27;
pub(super) const ADDRESS_MASK: u32 = (1 << OP_SHIFT) - 1;

/// Exponents are stored with this added, so that two zero words are the number zero.
pub(super) const BIAS: u32 = 1 << 29;
/// The address of the word that is set in a row that has read a NaN.
pub(super) const NAN_FLAG: u32 = 8;
/// How many samples one two-word value holds, at one bit each.
pub(super) const SAMPLES_PER_CELL: usize = 64;

/// Returns the pseudo-address of the result of instruction `position` in the same bundle. It is odd, and no number
/// starts at an odd address.
pub(super) fn register(position: usize) -> u32 {
    2 * position as u32 + 1
}

/// The opcodes. Operands that are addresses come first, and `a` and `b` always are. An *entry* is a row of the table
/// that describes the tensors' layout. This file's header defines *raw*, *number* and *share*.
pub(super) mod op {
    /// `((a·b)·c)·d`. This op and the next four are the *dots*.
    pub(crate) const PRODUCT: u32 = 0;
    /// `(a·b)·(c·d)`.
    pub(crate) const PAIRS: u32 = 1;
    /// `a·b + c·d`. The sum's share, which says how it divides between its terms, goes to address `e` unless that is
    /// zero.
    pub(crate) const DOT: u32 = 2;
    /// The larger of `a·b` and `c·d`. Its share gives everything to the larger term, and in a tie to the second.
    pub(crate) const MAX: u32 = 3;
    /// The smaller of `a·b` and `c·d`.
    pub(crate) const MIN: u32 = 4;
    /// Backprop through a sum: adds up the raws from `b` on, and splits the total by share `a`. The result is the first
    /// term's part. The second's goes to address `e`, unless that is zero.
    pub(crate) const FLOW: u32 = 5;
    /// Reads column `d` of entry `c` from the tensor [`source`](super::source) `e`, as a raw. A padded input is zero.
    pub(crate) const READ: u32 = 6;
    /// The larger of raw `a` and `b`.
    pub(crate) const LARGER: u32 = 7;
    /// Converts number `a` to a raw `f32`.
    pub(crate) const LOWER: u32 = 8;
    /// Draws one term of a sum with the probabilities in share `a`, using random number `c`. The result is a share that
    /// gives everything to that term.
    pub(crate) const PICK: u32 = 9;
    /// Stands for the second result of instruction `a`, which a dot or `FLOW` writes to its `e`. The kernel never sees
    /// this op.
    pub(crate) const SECOND: u32 = 10;
    /// Writes `a` to column `d` of entry `c`, in the [`output`](super::output) format `e`.
    pub(crate) const WRITE: u32 = 11;
    /// The constant whose words are `c` and `d`. This op and those after it have results of two words.
    pub(crate) const CONSTANT: u32 = 12;
    /// `e^(a − b)` for raw `a` and `b`.
    pub(crate) const EXP: u32 = 13;
    /// Converts the raw `f32` `a` to a number.
    pub(crate) const LIFT: u32 = 14;
    /// `1 − e^a` for raw `a`.
    pub(crate) const COMPLEMENT: u32 = 15;
    /// Applies evidence to label `a`: zero if entry `c`'s evidence or a flag rules out value `d`, and otherwise `a`, or
    /// one for a variable without labels. With `e` set, it uses the evidence of a conditional's denominator, which has
    /// no flags.
    pub(crate) const MASK: u32 = 16;
    /// `1 / a`, or zero for zero.
    pub(crate) const INVERSE: u32 = 17;
    /// `ln a`, or zero for zero.
    pub(crate) const LN: u32 = 18;
    /// Zero if `a` is zero, and otherwise one.
    pub(crate) const SUPPORT: u32 = 19;
    /// A copy of `a`.
    pub(crate) const COPY: u32 = 20;
    /// Overwrites `b` with `a`, at the end of a loop. The kernel sees a `COPY`.
    pub(crate) const CARRY: u32 = 21;
    /// `|a|^b` for `b` from −1 to 1. For `a` zero it is zero if `b` is positive, and else one.
    pub(crate) const POWER: u32 = 22;
    /// One bit for each of the 64 samples from number `d` on: whether its uniform draw for variable `c` is at least
    /// `a / b`.
    pub(crate) const DRAW: u32 = 23;
    /// `(a & b) | (c & d)`, on the bits of 64 samples.
    pub(crate) const BIT_DOT: u32 = 24;
    /// `a & !b`, on the bits of 64 samples.
    pub(crate) const AND_NOT: u32 = 25;
    /// How many bits `a` and `b` have in common, as a number.
    pub(crate) const COUNT: u32 = 26;

    /// Returns the most operands of `op` that are results of earlier instructions.
    pub(crate) fn inputs(op: u32) -> usize {
        match op {
            CONSTANT | READ => 0,
            LARGER | EXP | CARRY | POWER | DRAW | AND_NOT | COUNT => 2,
            ..=MIN | BIT_DOT => 4,
            FLOW => usize::MAX,
            _ => 1,
        }
    }

    /// Returns how many words the result of `op` takes.
    pub(crate) fn words(op: u32) -> usize {
        match op {
            WRITE => 0,
            FLOW..=SECOND => 1,
            _ => 2,
        }
    }
}

/// The tensors that a `READ` instruction can read.
pub(super) mod source {
    pub(crate) const INPUT: u32 = 0;
    /// The incoming gradient of the values, in a backward pass.
    pub(crate) const INCOMING: u32 = 1;
    pub(crate) const SCORES: u32 = 2;
}

/// The formats in which a `WRITE` instruction stores its operand. It writes to the values, unless `GRADIENT` is added.
pub(super) mod output {
    pub(crate) const NUMBER: u32 = 0;
    pub(crate) const RAW: u32 = 1;
    /// The logarithm of a number.
    pub(crate) const LOG: u32 = 2;
    /// The logarithm of a probability, capped at zero.
    pub(crate) const LOG_SHARE: u32 = 3;
    /// A raw `f32` minus one, for a value's index. In a row with a NaN, −1.
    pub(crate) const INDEX: u32 = 4;
    pub(crate) const GRADIENT: u32 = 8;
}

/// The table that tells a program how the caller's tensors are laid out.
pub(super) mod entry {
    /// The words of an entry: its first input column, its evidence column, its value in a conditional's denominator,
    /// the value that means padding, and the evidence column of its first flag.
    pub(crate) const WORDS: usize = 5;
    /// Marks a word that an entry does not have. It equals no value of the evidence.
    pub(crate) const NONE: u32 = u32::MAX - 1;
    /// The entry that starts at column 0. Its evidence column is that of the row's random number, if there is one.
    pub(crate) const ORIGIN: u32 = 0;
    /// The entry that starts at the gradient's first column for shared scores.
    pub(crate) const SCORES: u32 = 1;

    pub(crate) fn of(variable: usize) -> u32 {
        SCORES + 1 + variable as u32
    }
}
