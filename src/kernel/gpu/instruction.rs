//! What the host and the kernel agree on: the format of a program.
//!
//! A row's working memory is an array of words. A *number* (see `number`) or the bits of 64 samples
//! take two of them, and a *raw* `f32` takes one. A *share* is a raw that says how a sum of two terms
//! divides: it is the smaller term's part, with a minus sign if that is the second.

/// A *bundle* is up to this many instructions that one thread runs, with all their loads made at once.
pub(super) const LONGEST_BUNDLE: usize = 3;
/// A level has its bundles in classes: the dots by length, the flows by length, and the other ops alone.
pub(super) const CLASSES: usize = 2 * LONGEST_BUNDLE + 1;
/// A program starts with a table of its levels. An entry has where the level's code starts, and the
/// number of bundles in each class.
pub(super) const LEVEL_WORDS: usize = 1 + CLASSES;
/// An instruction is its op above the address of its result, and then the operands `[e, a, b, c, d]`.
pub(super) const INSTRUCTION_WORDS: usize = 6;
/// A flow's operands go on from `b` to the end of its bundle.
pub(super) const MOST_FLOWS: usize = LONGEST_BUNDLE * INSTRUCTION_WORDS - 3;
pub(super) const OP_SHIFT: u32 = 27;
pub(super) const ADDRESS_MASK: u32 = (1 << OP_SHIFT) - 1;

/// Exponents are stored with this added, so that two zero words are the number zero.
pub(super) const BIAS: u32 = 1 << 29;
/// The address of the word that is set in a row that has read a NaN.
pub(super) const NAN_FLAG: u32 = 8;
/// The samples in two words.
pub(super) const SAMPLES_PER_CELL: usize = 64;

/// What stands for the result of an earlier dot of the same bundle. No number starts at an odd address.
pub(super) fn register(position: usize) -> u32 {
    2 * position as u32 + 1
}

/// Operands that are addresses come first, and `a` and `b` always are. An *entry* is one of the
/// binding's table.
pub(super) mod op {
    /// `((a·b)·c)·d`. This op and the next four are the *dots*.
    pub(crate) const PRODUCT: u32 = 0;
    /// `(a·b)·(c·d)`.
    pub(crate) const PAIRS: u32 = 1;
    /// `a·b + c·d`. Its share goes to `e`, unless that is zero.
    pub(crate) const DOT: u32 = 2;
    /// The larger of `a·b` and `c·d`. Its share gives all to that term, and in a tie to the second.
    pub(crate) const MAX: u32 = 3;
    /// The smaller of `a·b` and `c·d`.
    pub(crate) const MIN: u32 = 4;
    /// The first term's part, by share `a`, of a sum of raws. The second's goes to `e`, unless that is zero.
    pub(crate) const FLOW: u32 = 5;
    /// Column `d` of entry `c` in the [`source`](super::source) `e`, raw. A padded input is zero.
    pub(crate) const READ: u32 = 6;
    /// The larger of raw `a` and `b`.
    pub(crate) const LARGER: u32 = 7;
    /// Number `a`, raw.
    pub(crate) const LOWER: u32 = 8;
    /// The share that gives all to one term, which random number `c` draws by share `a`.
    pub(crate) const PICK: u32 = 9;
    /// What the dot or flow `a` writes to its `e`. The kernel never sees this op.
    pub(crate) const SECOND: u32 = 10;
    /// Writes `a` to column `d` of entry `c`, in the [`output`](super::output) `e`.
    pub(crate) const WRITE: u32 = 11;
    /// The words `c` and `d`. This op and those after it give two words.
    pub(crate) const CONSTANT: u32 = 12;
    /// `e^(a − b)` for raw `a` and `b`.
    pub(crate) const EXP: u32 = 13;
    /// Raw `a` as a number.
    pub(crate) const LIFT: u32 = 14;
    /// `1 − e^a` for raw `a`.
    pub(crate) const COMPLEMENT: u32 = 15;
    /// `a`, or one if entry `c` is given, unless its evidence or a flag rules out value `d`. With `e`
    /// set, the evidence is that of the condition, which has no flags.
    pub(crate) const MASK: u32 = 16;
    /// `1 / a`, or zero for zero.
    pub(crate) const INVERSE: u32 = 17;
    /// `ln a`, or zero for zero.
    pub(crate) const LN: u32 = 18;
    /// Zero if `a` is, and else one.
    pub(crate) const SUPPORT: u32 = 19;
    /// `a`.
    pub(crate) const COPY: u32 = 20;
    /// Overwrites `b` with `a`, at the end of a loop. The kernel sees a `COPY`.
    pub(crate) const CARRY: u32 = 21;
    /// `|a|^b` for `b` from −1 to 1. For `a` zero it is zero if `b` is positive, and else one.
    pub(crate) const POWER: u32 = 22;
    /// The samples, from number `d` on, whose draw for variable `c` reaches the fraction `a / b`.
    pub(crate) const DRAW: u32 = 23;
    /// `a·b + c·d` on bits.
    pub(crate) const BIT_DOT: u32 = 24;
    /// The bits of `a` that `b` lacks.
    pub(crate) const AND_NOT: u32 = 25;
    /// How many bits `a` and `b` have in common, as a number.
    pub(crate) const COUNT: u32 = 26;

    /// How many of an instruction's operands are earlier results, at most.
    pub(crate) fn inputs(op: u32) -> usize {
        match op {
            CONSTANT | READ => 0,
            LARGER | EXP | CARRY | POWER | DRAW | AND_NOT | COUNT => 2,
            ..=MIN | BIT_DOT => 4,
            FLOW => usize::MAX,
            _ => 1,
        }
    }

    /// The words of its result.
    pub(crate) fn words(op: u32) -> usize {
        match op {
            WRITE => 0,
            FLOW..=SECOND => 1,
            _ => 2,
        }
    }
}

/// What a `READ` reads.
pub(super) mod source {
    pub(crate) const INPUT: u32 = 0;
    /// The gradient of the values.
    pub(crate) const INCOMING: u32 = 1;
    pub(crate) const SCORES: u32 = 2;
}

/// What a `WRITE` makes of its operand. It goes to the values, unless `GRADIENT` is added.
pub(super) mod output {
    pub(crate) const NUMBER: u32 = 0;
    pub(crate) const RAW: u32 = 1;
    /// The logarithm of a number.
    pub(crate) const LOG: u32 = 2;
    /// The logarithm of a number of at most one.
    pub(crate) const LOG_SHARE: u32 = 3;
    /// A raw, less one. In a row with a NaN, −1.
    pub(crate) const INDEX: u32 = 4;
    pub(crate) const GRADIENT: u32 = 8;
}

/// The table that tells a program how the caller's tensors are laid out.
pub(super) mod entry {
    /// An entry has its first column, its column of the evidence, its value in the condition, the value
    /// that is padding, and the column of the evidence with its first flag.
    pub(crate) const WORDS: usize = 5;
    /// Stands for any of those that an entry lacks. As evidence, it is no value.
    pub(crate) const NONE: u32 = u32::MAX - 1;
    /// Starts at the first column. Its evidence is the row's noise, if there is any.
    pub(crate) const ORIGIN: u32 = 0;
    /// Starts where the gradient of the scores does.
    pub(crate) const SCORES: u32 = 1;

    pub(crate) fn of(variable: usize) -> u32 {
        SCORES + 1 + variable as u32
    }
}
