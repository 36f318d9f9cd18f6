//! Encodes the scheduled instructions as the binary program that the GPU kernel reads.

use std::ops::Range;

use super::assembler::{Assembler, FIXED, Instruction, ZERO};
use super::bundles::Bundles;
use super::memory::allocate;
use crate::kernel::gpu::instruction::{
    ADDRESS_MASK, CLASSES, INSTRUCTION_WORDS, LONGEST_BUNDLE, OP_SHIFT, op, register,
};

pub(crate) struct Program {
    /// The table of levels, and then the instructions.
    pub(crate) code: Vec<u32>,
    pub(crate) outline: Outline,
}

/// What the host needs to know of a program to launch it.
#[derive(Debug)]
pub(crate) struct Outline {
    pub(crate) levels: Vec<Level>,
    /// The program as consecutive ranges of levels, each with the number of times that it runs.
    pub(crate) blocks: Vec<(Range<usize>, usize)>,
    pub(crate) instructions: usize,
    /// The words of working memory that one row needs.
    pub(crate) words: usize,
    /// Whether the program uses the ops for random numbers or for bits of samples.
    pub(crate) draws: bool,
    /// Whether a number that underflows is clamped to the edge of the range, so that only a true zero is zero.
    pub(crate) holds: bool,
}

/// The sizes of one *level* of a program: a set of bundles of instructions that may all run in parallel.
#[derive(Debug, Default)]
pub(crate) struct Level {
    /// The number of bundles in each class: see [`CLASSES`].
    pub(crate) bundles: [usize; CLASSES],
    pub(crate) code_words: usize,
    pub(crate) has_draws: bool,
    /// How many `[one-word, two-word]` loads and stores a row makes, without those of the fixed constants.
    pub(crate) accesses: [usize; 2],
    /// How many elements of tensors a row reads or writes.
    pub(crate) elements: usize,
}

impl Instruction {
    /// Returns the encoded length, in units of [`INSTRUCTION_WORDS`]. Only a `FLOW` can take more than one.
    fn len(&self) -> usize {
        if self.op == op::FLOW { (2 + self.operands.len()).div_ceil(INSTRUCTION_WORDS) } else { 1 }
    }
}

impl Program {
    /// Schedules, allocates and encodes the instructions. Returns `None` if a row needs more words than an address can
    /// name. `holds` is [`Outline::holds`].
    pub(super) fn scheduled(mut assembler: Assembler, holds: bool) -> Option<Self> {
        let (bundles, instructions) = (Bundles::new(&mut assembler), &assembler.instructions);
        let Bundles { cells, levels, last, loops } = &bundles;
        let mut lengths = vec![0; instructions.len()];
        cells.iter().for_each(|&cell| lengths[last[cell]] += instructions[cell].len());
        let class = |cell: usize| match instructions[cell].op {
            ..=op::MIN => lengths[last[cell]] - 1,
            op::FLOW => LONGEST_BUNDLE + lengths[cell] - 1,
            _ => CLASSES - 1,
        };
        let mut order = cells.clone();
        order
            .sort_by_cached_key(|&cell| (levels[cell], class(cell), instructions[last[cell]].op, last[cell]));
        let (mut addresses, words) = allocate(instructions, &bundles, &order);
        if words > ADDRESS_MASK {
            return None;
        }
        let mut seconds = vec![0; instructions.len()];
        for cell in order.extract_if(.., |cell| instructions[*cell].op == op::SECOND) {
            seconds[instructions[cell].operands[0] as usize] = addresses[cell];
        }

        let (mut table, mut code, mut described) = (Vec::new(), Vec::new(), Vec::new());
        for cells in order.chunk_by(|&a, &b| levels[a] == levels[b]) {
            let (mut level, start) = (Level::default(), code.len());
            for bundle in cells.chunk_by(|&a, &b| last[a] == last[b]) {
                level.bundles[class(bundle[0])] += 1;
                for (position, &cell) in bundle.iter().enumerate() {
                    addresses[cell] = if last[cell] == cell { addresses[cell] } else { register(position) };
                    encode(&instructions[cell], [addresses[cell], seconds[cell]], &addresses, &mut code);
                    level.count(instructions, cell, seconds[cell] != 0, last);
                }
            }
            table.extend([start].into_iter().chain(level.bundles).map(|word| word as u32));
            described.push(Level { code_words: code.len() - start, ..level });
        }

        let (mut blocks, mut done) = (Vec::new(), 0);
        for (levels, times) in loops {
            let [start, end] = [levels.start, levels.end].map(|level| level as usize);
            blocks.extend([(done..start, 1), (start..end, *times)]);
            done = end;
        }
        blocks.push((done..described.len(), 1));
        let draws = order.iter().any(|&cell| matches!(instructions[cell].op, op::PICK | op::DRAW..));
        // The kernel loads two words where it may need only one.
        let words = words as usize + 2;
        let outline = Outline { levels: described, blocks, instructions: order.len(), words, draws, holds };
        Some(Self { code: [table, code].concat(), outline })
    }
}

fn encode(own: &Instruction, [result, second]: [u32; 2], addresses: &[u32], code: &mut Vec<u32>) {
    let (end, inputs) = (code.len() + own.len() * INSTRUCTION_WORDS, own.inputs());
    let (op, result) =
        if own.op == op::CARRY { (op::COPY, addresses[inputs[1] as usize]) } else { (own.op, result) };
    let e = if op <= op::FLOW { second } else { own.operands.get(4).copied().unwrap_or(0) };
    code.extend([op << OP_SHIFT | result, e]);
    code.extend(inputs.iter().map(|&input| addresses[input as usize]));
    code.extend(&own.operands[inputs.len()..]);
    code.resize(end, ZERO);
}

impl Level {
    fn count(&mut self, instructions: &[Instruction], cell: usize, has_second: bool, last: &[usize]) {
        let own = &instructions[cell];
        let cells = own.inputs().iter().map(|&input| input as usize).chain([cell]);
        let stored = cells.filter(|&cell| cell >= FIXED as usize && last[cell] == cell);
        let sizes = stored.map(|cell| op::words(instructions[cell].op)).chain([usize::from(has_second)]);
        sizes.filter(|&words| words > 0).for_each(|words| self.accesses[words - 1] += 1);
        self.elements += usize::from(matches!(own.op, op::READ | op::WRITE | op::MASK));
        self.has_draws |= own.op == op::DRAW;
    }
}
