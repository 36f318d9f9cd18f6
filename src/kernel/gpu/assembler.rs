//! The instructions of a GPU program, and a builder that folds constants as it emits them.

use std::collections::VecDeque;

/// The result of an instruction: two words per row.
///
/// They hold a *number* (a mantissa and an exponent), a *raw* `f32`, or 64 samples' bits.
pub(super) type Cell = u32;

/// What an instruction does with its operands `[a, b, c, d]`. Those that are cells come first.
pub(super) mod op {
    /// The words `a` and `b`.
    pub(crate) const CONSTANT: u32 = 0;
    /// Column `c` of the input, or if `b` is set, of the incoming gradient, raw. NaN sets flag `a`.
    /// If `b` is 2 or more, column `b − 2` of the evidence makes it zero by being `d`.
    pub(crate) const READ: u32 = 1;
    /// The larger of raw `a` and `b`.
    pub(crate) const LARGER: u32 = 2;
    /// `e^(a − b)` for raw `a` and `b`.
    pub(crate) const EXP: u32 = 3;
    /// Raw `a` as a number.
    pub(crate) const LIFT: u32 = 4;
    /// `1 − e^a` for raw `a`.
    pub(crate) const COMPLEMENT: u32 = 5;
    /// `a`, or zero if column `b` of the evidence is neither negative nor `c`.
    pub(crate) const MASK: u32 = 6;
    /// `a·b + c·d`.
    pub(crate) const DOT: u32 = 7;
    /// `1 / a`, or zero for zero.
    pub(crate) const INVERSE: u32 = 8;
    /// `ln a`, or zero for zero.
    pub(crate) const LN: u32 = 9;
    /// The samples, from number `d` on, whose draw for variable `c` reaches the share `a / b`.
    pub(crate) const DRAW: u32 = 10;
    /// `a·b + c·d` on bits.
    pub(crate) const BIT_DOT: u32 = 11;
    /// The bits of `a` that `b` lacks.
    pub(crate) const AND_NOT: u32 = 12;
    /// How many bits `a` and `b` share, as a number.
    pub(crate) const COUNT: u32 = 13;
    /// Writes `a`, or NaN if flag `b` is set, to column `c` of the output `d`.
    pub(crate) const WRITE: u32 = 14;
    /// One if `a` is zero, and else zero.
    pub(crate) const IS_ZERO: u32 = 15;
    /// Score `c`, raw. NaN sets flag `a`.
    pub(crate) const SCORE: u32 = 16;

    /// How many of an instruction's operands are cells.
    pub(crate) fn cells(op: u32) -> usize {
        match op {
            CONSTANT => 0,
            READ | SCORE | LIFT | COMPLEMENT | MASK | INVERSE | LN | IS_ZERO => 1,
            DOT | BIT_DOT => 4,
            _ => 2,
        }
    }
}

/// Where a `WRITE` goes.
pub(super) mod output {
    pub(crate) const VALUES: u32 = 0;
    /// The values, as a logarithm.
    pub(crate) const LOG_VALUES: u32 = 1;
    pub(crate) const GRADIENT: u32 = 2;
    /// The values, as the logarithm of a share of at most one.
    pub(crate) const LOG_SHARES: u32 = 3;
}

/// Exponents are stored with this added, so that two zero words are the number zero.
pub(super) const BIAS: u32 = 1 << 29;

/// Zero as a number, as a raw `f32` and as bits.
pub(super) const ZERO: Cell = 0;
pub(super) const ONE: Cell = 1;
pub(super) const MINUS_ONE: Cell = 2;
pub(super) const ALL_BITS: Cell = 3;
/// Set in a row that has read a NaN.
const NAN_FLAG: Cell = 4;

/// The instruction for `a·b + c·d` in a semiring, and its one.
#[derive(Clone, Copy)]
pub(super) struct Ring {
    dot: u32,
    pub(super) one: Cell,
}

pub(super) const NUMBERS: Ring = Ring { dot: op::DOT, one: ONE };
pub(super) const BITS: Ring = Ring { dot: op::BIT_DOT, one: ALL_BITS };

pub(super) struct Assembler {
    pub(super) ops: Vec<u8>,
    pub(super) operands: Vec<[u32; 4]>,
}

impl Assembler {
    pub(super) fn new() -> Self {
        let mut code = Self { ops: Vec::new(), operands: Vec::new() };
        for [a, b] in [[0, 0], [1f32.to_bits(), BIAS], [(-1f32).to_bits(), BIAS], [u32::MAX; 2], [0, 0]] {
            code.words(a, b);
        }
        code
    }

    pub(super) fn emit<const N: usize>(&mut self, op: u32, operands: [u32; N]) -> Cell {
        self.ops.push(op as u8);
        self.operands.push(std::array::from_fn(|i| operands.get(i).copied().unwrap_or(0)));
        (self.ops.len() - 1) as Cell
    }

    pub(super) fn words(&mut self, a: u32, b: u32) -> Cell {
        self.emit(op::CONSTANT, [a, b])
    }

    /// A column of the input, or zero where a column of the evidence has the value of `padding`.
    pub(super) fn input(&mut self, column: usize, padding: Option<(usize, usize)>) -> Cell {
        let (source, value) = padding.map_or((0, 0), |(evidence, value)| (evidence as u32 + 2, value as u32));
        self.emit(op::READ, [NAN_FLAG, source, column as u32, value])
    }

    pub(super) fn score(&mut self, score: usize) -> Cell {
        self.emit(op::SCORE, [NAN_FLAG, 0, score as u32])
    }

    /// A column of the incoming gradient, as a number.
    pub(super) fn incoming(&mut self, column: usize) -> Cell {
        let raw = self.emit(op::READ, [NAN_FLAG, 1, column as u32]);
        self.emit(op::LIFT, [raw])
    }

    pub(super) fn write(&mut self, output: u32, column: usize, value: Cell) {
        self.emit(op::WRITE, [value, NAN_FLAG, column as u32, output]);
    }

    pub(super) fn inverse(&mut self, value: Cell) -> Cell {
        if value <= ONE { value } else { self.emit(op::INVERSE, [value]) }
    }

    /// The sum of the products of the pairs, as a balanced tree.
    pub(super) fn dot_in(&mut self, ring: Ring, terms: impl IntoIterator<Item = [Cell; 2]>) -> Cell {
        let terms = terms.into_iter().filter(|term| !term.contains(&ZERO));
        let mut terms: VecDeque<[Cell; 2]> = terms.collect();
        loop {
            match (terms.pop_front(), terms.pop_front()) {
                (None, _) => return ZERO,
                (Some([a, b]), None) if b == ring.one => return a,
                (Some([a, b]), None) if a == ring.one => return b,
                (Some([a, b]), other) => {
                    let [c, d] = other.unwrap_or([ZERO; 2]);
                    terms.push_back([self.emit(ring.dot, [a, b, c, d]), ring.one]);
                }
            }
        }
    }

    pub(super) fn dot(&mut self, terms: impl IntoIterator<Item = [Cell; 2]>) -> Cell {
        self.dot_in(NUMBERS, terms)
    }

    pub(super) fn sum(&mut self, terms: &[Cell]) -> Cell {
        self.dot(terms.iter().map(|&term| [term, ONE]))
    }

    pub(super) fn times(&mut self, a: Cell, b: Cell) -> Cell {
        self.dot([[a, b]])
    }

    pub(super) fn minus(&mut self, a: Cell, b: Cell) -> Cell {
        self.dot([[a, ONE], [b, MINUS_ONE]])
    }

    pub(super) fn product(&mut self, factors: &[Cell]) -> Cell {
        self.tree(factors, Self::times).unwrap_or(ONE)
    }

    /// Combines the cells pairwise, as a balanced tree.
    pub(super) fn tree(
        &mut self,
        cells: &[Cell],
        combine: fn(&mut Self, Cell, Cell) -> Cell,
    ) -> Option<Cell> {
        let mut cells: VecDeque<Cell> = cells.iter().copied().collect();
        loop {
            match (cells.pop_front(), cells.pop_front()) {
                (Some(a), Some(b)) => cells.push_back(combine(self, a, b)),
                (last, _) => return last,
            }
        }
    }
}
