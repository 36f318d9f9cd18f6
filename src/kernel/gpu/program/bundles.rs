//! Schedules instructions into levels. Those that no output needs are dropped, and the others run as early as they can.
//!
//! An arithmetic instruction that only one other reads joins that one's *bundle*, a group that one thread runs in
//! registers, so that its result is never stored.

use std::ops::Range;

use smallvec::{SmallVec, smallvec};

use super::assembler::{Assembler, Cell, FIXED, Instruction, ONE};
use crate::kernel::gpu::instruction::{LONGEST_BUNDLE, op};

pub(super) struct Bundles {
    /// The instructions that are needed, in the order in which they were emitted.
    pub(super) cells: Vec<usize>,
    /// Each instruction's level. `last` has the final instruction of its bundle.
    pub(super) levels: Vec<u32>,
    pub(super) last: Vec<usize>,
    /// For each loop, its range of levels and its number of rounds.
    pub(super) loops: Vec<(Range<u32>, usize)>,
}

impl Bundles {
    pub(super) fn new(Assembler { instructions, loops, .. }: &mut Assembler) -> Self {
        join_products(instructions);
        let (cells, mut uses) = needed(instructions);
        let (mut levels, mut last) = (vec![0; instructions.len()], Vec::from_iter(0..instructions.len()));
        let (mut sizes, mut floors, mut end) = (vec![1; instructions.len()], Vec::new(), 0);
        let last_of = |last: &[usize], cell: usize| (0..LONGEST_BUNDLE).fold(cell, |cell, _| last[cell]);
        for &cell in cells.iter().filter(|&&cell| instructions[cell].op != op::WRITE) {
            let own = &instructions[cell];
            floors.resize(own.stretch as usize + 1, end);
            let mut inputs: SmallVec<[usize; 4]> = own.inputs().iter().map(|&input| input as usize).collect();
            if own.op == op::SECOND {
                // The bundle that makes this second result must now keep its level, and so cannot join another.
                let maker = last_of(&last, inputs[0]);
                (levels[cell], uses[maker]) = (levels[maker], u32::MAX);
                continue;
            }
            // Merging the smallest inputs first leaves the fewest bundles (Kundu and Misra, 1977).
            inputs.sort_by_key(|&input| sizes[input]);
            levels[cell] = floors[own.stretch as usize];
            for input in inputs {
                let other = &instructions[input];
                let joins = own.op.max(other.op) <= op::MIN
                    && (uses[input], other.stretch) == (1, own.stretch)
                    && sizes[cell] + sizes[input] <= LONGEST_BUNDLE;
                if joins {
                    (last[input], sizes[cell]) = (cell, sizes[cell] + sizes[input]);
                }
                levels[cell] = levels[cell].max(levels[input] + u32::from(!joins));
            }
            end = end.max(levels[cell] + 1);
        }
        for &cell in &cells {
            last[cell] = last_of(&last, cell);
            // Writes come last, when every read has looked for NaN.
            levels[cell] = if instructions[cell].op == op::WRITE { end } else { levels[last[cell]] };
        }
        let floor = |stretch: u32| floors.get(stretch as usize).copied().unwrap_or(end);
        let loops =
            loops.iter().map(|(stretches, times)| (floor(stretches.start)..floor(stretches.end), *times));
        Self { cells, levels, last, loops: loops.collect() }
    }
}

/// Fuses into each product the products that only it reads, up to four factors. The order of multiplication stays, so a
/// value has the same bits with and without its gradient.
fn join_products(instructions: &mut [Instruction]) {
    let (cells, uses) = needed(instructions);
    for cell in cells {
        let own = &instructions[cell];
        if own.op != op::PRODUCT {
            continue;
        }
        let factors = |factor: Cell| -> SmallVec<[Cell; 5]> {
            let inner = &instructions[factor as usize];
            let fits = (inner.op, inner.stretch, uses[factor as usize]) == (op::PRODUCT, own.stretch, 1);
            if fits && inner.operands[3] == ONE {
                inner.inputs().iter().copied().filter(|&factor| factor != ONE).collect()
            } else {
                smallvec![factor]
            }
        };
        let [a, b] = [own.operands[0], own.operands[1]];
        let (left, right) = (factors(a), factors(b));
        let (op, mut joined, rest) = match (left.len(), right.len()) {
            (2, 2) => (op::PAIRS, left, right),
            (first, second) if first >= second => (op::PRODUCT, left, smallvec![b]),
            _ => (op::PRODUCT, right, smallvec![a]),
        };
        joined.extend(rest);
        joined.resize(4, ONE);
        (instructions[cell].op, instructions[cell].operands) = (op, joined);
    }
}

/// Eliminates dead code. Returns the live instructions, and how often each result is read. A `READ` is live even if its
/// value is unused, because it checks for NaN.
fn needed(instructions: &[Instruction]) -> (Vec<usize>, Vec<u32>) {
    let has_effect = |own: &Instruction| matches!(own.op, op::READ | op::WRITE | op::CARRY);
    let (mut live, mut uses): (Vec<bool>, Vec<u32>) =
        instructions.iter().map(|own| (has_effect(own), 0)).unzip();
    live[..FIXED as usize].fill(true);
    for (cell, own) in instructions.iter().enumerate().rev() {
        for &input in if live[cell] { own.inputs() } else { &[] } {
            live[input as usize] = true;
            uses[input as usize] += u32::from(own.op != op::SECOND);
        }
    }
    ((0..live.len()).filter(|&cell| live[cell]).collect(), uses)
}
