//! A builder of programs, which folds constants and keeps its trees shallow.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::kernel::gpu::instruction::{BIAS, op, output, source};

/// The result of an instruction, named by that instruction's index.
pub(super) type Cell = u32;

/// The constant zero, whether read as a number, as a plain `f32` or as bits.
pub(super) const ZERO: Cell = 0;
/// The constant one, whether read as a number or as a plain `f32`.
pub(super) const ONE: Cell = 1;
pub(super) const MINUS_ONE: Cell = 2;
pub(super) const ALL_BITS: Cell = 3;
/// How many cells are fixed at the start of a row's memory: the four constants, and the flag for NaN.
pub(super) const FIXED: Cell = 5;

/// A semiring, as its opcode for `a·b + c·d` and its multiplicative identity.
#[derive(Clone, Copy)]
pub(super) struct Ring {
    dot: u32,
    pub(super) one: Cell,
}

pub(super) const NUMBERS: Ring = Ring { dot: op::DOT, one: ONE };
pub(super) const MAXIMA: Ring = Ring { dot: op::MAX, one: ONE };
pub(super) const BITS: Ring = Ring { dot: op::BIT_DOT, one: ALL_BITS };

pub(super) struct Instruction {
    pub(super) op: u32,
    /// The operands from `a` on. Those that are left out are zero.
    pub(super) operands: SmallVec<[u32; 5]>,
    /// The section of the program that this instruction is in. Each section finishes before the next begins.
    pub(super) stretch: u32,
    /// The length of the longest chain of instructions that this one depends on.
    depth: u32,
}

impl Instruction {
    pub(super) fn inputs(&self) -> &[Cell] {
        &self.operands[..op::inputs(self.op).min(self.operands.len())]
    }
}

pub(super) struct Assembler {
    pub(super) instructions: Vec<Instruction>,
    /// For each loop, its range of program sections (`Instruction::stretch`) and its number of rounds.
    pub(super) loops: Vec<(Range<u32>, usize)>,
    /// If set, the gradient is multiplied by this cell as it is written, and the values are not written.
    pub(super) weight: Option<Cell>,
    constants: FxHashMap<[u32; 2], Cell>,
    stretch: u32,
}

impl Assembler {
    pub(super) fn new() -> Self {
        let mut code = Self {
            instructions: Vec::new(),
            loops: Vec::new(),
            weight: None,
            constants: FxHashMap::default(),
            stretch: 0,
        };
        for [low, high] in [[0, 0], [1f32.to_bits(), BIAS], [(-1f32).to_bits(), BIAS], [u32::MAX; 2], [0, 0]]
        {
            code.emit(op::CONSTANT, [ZERO, ZERO, low, high]);
        }
        code.fence();
        code
    }

    pub(super) fn emit(&mut self, op: u32, operands: impl IntoIterator<Item = u32>) -> Cell {
        let own =
            Instruction { op, operands: operands.into_iter().collect(), stretch: self.stretch, depth: 0 };
        self.instructions.push(Instruction { depth: self.ready(own.inputs()), ..own });
        (self.instructions.len() - 1) as Cell
    }

    /// Returns the depth in the dependency graph of an instruction that reads all of `cells`.
    pub(super) fn ready(&self, cells: &[Cell]) -> u32 {
        cells.iter().map(|&cell| self.instructions[cell as usize].depth + 1).max().unwrap_or(0)
    }

    /// Starts a new section of the program, which runs after all earlier ones, and returns its number.
    fn fence(&mut self) -> u32 {
        self.stretch += 1;
        self.stretch
    }

    /// Emits a loop that runs `body` `times` times, and at least once. `body` gets `start` in the first round, and then
    /// what it returned. These carried cells must be two-word numbers. After the loop, the body's cells keep their last
    /// values.
    pub(super) fn repeat(
        &mut self,
        times: usize,
        start: &[Cell],
        body: impl FnOnce(&mut Self, &[Cell]) -> Vec<Cell>,
    ) {
        if times <= 1 {
            body(self, start);
            return;
        }
        let carried: Vec<Cell> = start.iter().map(|&cell| self.emit(op::COPY, [cell])).collect();
        let (first, next) = (self.fence(), body(self, &carried));
        self.fence();
        for (&old, new) in carried.iter().zip(next).filter(|&(&old, new)| old != new) {
            assert!(carried.binary_search(&new).is_err(), "a loop does not move its values about");
            self.emit(op::CARRY, [new, old]);
        }
        let end = self.fence();
        self.loops.push((first..end, times));
    }

    pub(super) fn words(&mut self, low: u32, high: u32) -> Cell {
        if !self.constants.contains_key(&[low, high]) {
            let cell = self.emit(op::CONSTANT, [ZERO, ZERO, low, high]);
            self.constants.insert([low, high], cell);
        }
        self.constants[&[low, high]]
    }

    pub(super) fn raw(&mut self, value: f32) -> Cell {
        self.words(value.to_bits(), 0)
    }

    /// Returns an instruction's second result: a two-term sum's share, or the part of a `FLOW` that goes to the second
    /// term. Call it at most once for each instruction.
    pub(super) fn second(&mut self, first: Cell) -> Cell {
        let cell = self.emit(op::SECOND, [first]);
        self.instructions[cell as usize].depth -= 1;
        cell
    }

    pub(super) fn read(&mut self, source: u32, entry: u32, column: usize) -> Cell {
        self.emit(op::READ, [ZERO, ZERO, entry, column as u32, source])
    }

    /// Emits a read of one column of the incoming gradient, as a number.
    pub(super) fn incoming(&mut self, entry: u32, column: usize) -> Cell {
        let raw = self.read(source::INCOMING, entry, column);
        self.apply(op::LIFT, raw)
    }

    pub(super) fn number(&mut self, value: f32) -> Cell {
        let raw = self.raw(value);
        self.apply(op::LIFT, raw)
    }

    pub(super) fn write(&mut self, output: u32, entry: u32, column: usize, value: Cell) {
        let value = match self.weight {
            Some(_) if output & output::GRADIENT == 0 => return,
            Some(weight) => self.times(value, weight),
            None => value,
        };
        let (value, output) = match &self.instructions[value as usize] {
            Instruction { op: op::LIFT, operands, .. } if output & !output::GRADIENT == output::NUMBER => {
                (operands[0], output | output::RAW)
            }
            _ => (value, output),
        };
        self.emit(op::WRITE, [value, ZERO, entry, column as u32, output]);
    }

    /// Emits a unary op that maps zero to zero and one to one, and so can be skipped for those constants.
    pub(super) fn apply(&mut self, op: u32, value: Cell) -> Cell {
        if value <= ONE { value } else { self.emit(op, [value]) }
    }

    pub(super) fn inverse(&mut self, value: Cell) -> Cell {
        self.apply(op::INVERSE, value)
    }

    pub(super) fn support(&mut self, value: Cell) -> Cell {
        self.apply(op::SUPPORT, value)
    }

    /// Reduces `items` with `combine`, always taking the two of least depth (`ready`), which gives the shallowest tree.
    /// If there are just two items, they keep their order.
    pub(super) fn fold<T: Copy + Ord>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        ready: impl Fn(&Self, T) -> u32,
        mut combine: impl FnMut(&mut Self, T, T) -> T,
    ) -> Option<T> {
        let mut items = items.into_iter().fuse();
        let first = [items.next(), items.next(), items.next()];
        match first {
            [Some(a), Some(b), None] => return Some(combine(self, a, b)),
            [only, None, _] => return only,
            _ => {}
        }
        let numbered = first.into_iter().flatten().chain(items).enumerate();
        let mut queue: BinaryHeap<_> =
            numbered.map(|(number, item)| Reverse((ready(self, item), number, item))).collect();
        loop {
            let Reverse((_, number, a)) = queue.pop()?;
            let Some(Reverse((_, _, b))) = queue.pop() else { return Some(a) };
            let both = combine(self, a, b);
            queue.push(Reverse((ready(self, both), number, both)));
        }
    }

    pub(super) fn tree(
        &mut self,
        cells: &[Cell],
        combine: fn(&mut Self, Cell, Cell) -> Cell,
    ) -> Option<Cell> {
        self.fold(cells.iter().copied(), |code, cell| code.ready(&[cell]), combine)
    }

    /// Emits `Σ a·b` over the pairs `[a, b]` in the semiring `ring`, and folds away zeros and ones.
    pub(super) fn dot_in(&mut self, ring: Ring, terms: impl IntoIterator<Item = [Cell; 2]>) -> Cell {
        let terms = terms.into_iter().filter(|term| !term.contains(&ZERO));
        let add = |code: &mut Self, [a, b]: [Cell; 2], [c, d]: [Cell; 2]| {
            [code.emit(ring.dot, [a, b, c, d]), ring.one]
        };
        match self.fold(terms, |code, term| code.ready(&term), add) {
            None => ZERO,
            Some([a, b]) if b == ring.one => a,
            Some([a, b]) if a == ring.one => b,
            Some([a, b]) if ring.one == ONE => self.emit(op::PRODUCT, [a, b, ONE, ONE]),
            Some([a, b]) => self.emit(ring.dot, [a, b, ZERO, ZERO]),
        }
    }

    pub(super) fn dot(&mut self, terms: impl IntoIterator<Item = [Cell; 2]>) -> Cell {
        self.dot_in(NUMBERS, terms)
    }

    pub(super) fn sum(&mut self, terms: &[Cell]) -> Cell {
        self.dot(terms.iter().map(|&term| [term, ONE]))
    }

    pub(super) fn max(&mut self, terms: &[Cell]) -> Cell {
        self.dot_in(MAXIMA, terms.iter().map(|&term| [term, ONE]))
    }

    pub(super) fn min(&mut self, a: Cell, b: Cell) -> Cell {
        self.emit(op::MIN, [a, ONE, b, ONE])
    }

    pub(super) fn times(&mut self, a: Cell, b: Cell) -> Cell {
        self.dot([[a, b]])
    }

    pub(super) fn minus(&mut self, a: Cell, b: Cell) -> Cell {
        if a == b { ZERO } else { self.dot([[a, ONE], [b, MINUS_ONE]]) }
    }

    pub(super) fn product(&mut self, factors: &[Cell]) -> Cell {
        self.tree(factors, Self::times).unwrap_or(ONE)
    }

    /// Emits each term divided by the terms' sum, or zero if that sum is zero.
    pub(super) fn normalised(&mut self, terms: &[Cell]) -> Vec<Cell> {
        let sum = self.sum(terms);
        let inverse = self.inverse(sum);
        terms.iter().map(|&term| self.times(term, inverse)).collect()
    }
}
