//! From instructions to the code that the kernel reads.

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
    /// The levels in stretches, and how often each runs.
    pub(crate) blocks: Vec<(Range<usize>, usize)>,
    pub(crate) instructions: usize,
    /// The working memory of a row.
    pub(crate) words: usize,
    /// Whether it has random numbers or bits.
    pub(crate) draws: bool,
    /// Whether a number that leaves the range is held at its edge, so that only a true zero is zero.
    pub(crate) holds: bool,
}

/// Bundles that may run at once.
#[derive(Debug, Default)]
pub(crate) struct Level {
    /// How many there are in each class.
    pub(crate) bundles: [usize; CLASSES],
    pub(crate) code_words: usize,
    pub(crate) has_draws: bool,
    /// A row's loads and stores of one word and of two, without those of the fixed cells.
    pub(crate) accesses: [usize; 2],
    /// The elements of tensors that a row reads or writes.
    pub(crate) elements: usize,
}

impl Instruction {
    /// How many instructions' words it takes.
    fn len(&self) -> usize {
        if self.op == op::FLOW { (2 + self.operands.len()).div_ceil(INSTRUCTION_WORDS) } else { 1 }
    }
}

impl Program {
    /// There is none if a row has more words than an instruction can name.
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
