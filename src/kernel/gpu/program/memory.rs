//! Allocates a row's working memory, as a register allocator does. A word is free again from the level after its last
//! use.

use super::assembler::{FIXED, Instruction};
use super::bundles::Bundles;
use crate::kernel::gpu::instruction::op;

/// Returns the address of each stored result, and the words that a row needs. `order` has the instructions by level.
pub(super) fn allocate(instructions: &[Instruction], bundles: &Bundles, order: &[usize]) -> (Vec<u32>, u32) {
    let Bundles { levels, last, loops, .. } = bundles;
    let mut last_use = levels.clone();
    last_use[..FIXED as usize].fill(u32::MAX);
    for &cell in order {
        let around = loops.iter().map(|own| &own.0).find(|around| around.contains(&levels[cell]));
        for &input in instructions[cell].inputs() {
            // A value from before a loop is read in every round, so it stays live until the loop ends.
            let outer = around.filter(|around| levels[input as usize] < around.start);
            let until = outer.map_or(levels[cell], |around| around.end - 1);
            last_use[input as usize] = until.max(last_use[input as usize]);
        }
    }
    let has_words =
        |&cell: &usize| last[cell] == cell && !matches!(instructions[cell].op, op::WRITE | op::CARRY);
    let stored = || order.iter().copied().filter(has_words);
    let mut dying: Vec<usize> = stored().collect();
    dying.sort_by_key(|&cell| last_use[cell]);
    let mut dying = dying.into_iter().peekable();

    let (mut addresses, mut memory) = (vec![0; instructions.len()], Memory::default());
    for cell in stored() {
        while let Some(dead) = dying.next_if(|&dead| last_use[dead] < levels[cell]) {
            memory.free[op::words(instructions[dead].op) - 1].push(addresses[dead]);
        }
        addresses[cell] = memory.take(op::words(instructions[cell].op));
    }
    (addresses, memory.words)
}

#[derive(Default)]
struct Memory {
    /// The free single words, and the free pairs. A pair starts at an even address.
    free: [Vec<u32>; 2],
    words: u32,
}

impl Memory {
    fn take(&mut self, words: usize) -> u32 {
        if let Some(address) = self.free[words - 1].pop() {
            return address;
        }
        let pair = self.free[1].pop().unwrap_or_else(|| {
            self.words += 2;
            self.words - 2
        });
        self.free[0].extend((words == 1).then_some(pair + 1));
        pair
    }
}
