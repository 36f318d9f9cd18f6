//! Ordering a program into stages, and the stages into launches.

use std::ops::Range;

use super::assembler::{Assembler, ZERO, op};
use super::queries::SAMPLES_PER_CELL;

/// The words of a stage in the table at the head of the code: its op, how many operands are cells,
/// its first cell and its end.
pub(super) const STAGE_WORDS: usize = 4;
/// A stage with more instructions than this gets the whole device, in a launch of its own.
const WIDEST_SHARED: usize = 2048;
/// The most loop iterations of one thread in one launch. Mesa's software device silently ends a
/// shader's loops after 65,535, and real ones have watchdogs.
const MOST_ITERATIONS: usize = 30_000;

/// Instructions by stage. Those of one stage have one op, and read only earlier stages.
pub(super) struct Schedule {
    /// The table of stages, and then each cell's four operands.
    pub(super) code: Vec<u32>,
    /// The op and the number of instructions of each stage.
    pub(super) stages: Vec<(u32, usize)>,
    pub(super) cells: usize,
}

impl Schedule {
    /// Drops what no output needs, and runs everything else as early as it can.
    pub(super) fn new(Assembler { ops, operands }: Assembler) -> Self {
        let op_of = |cell: usize| u32::from(ops[cell]);
        let inputs =
            |cell: usize| operands[cell][..op::cells(op_of(cell))].iter().map(|&input| input as usize);
        // A read stays even if its value is unused, because it looks for NaN.
        let mut live: Vec<bool> =
            (0..ops.len()).map(|cell| matches!(op_of(cell), op::READ | op::SCORE | op::WRITE)).collect();
        // The kernel counts on finding zero in the first cell.
        live[ZERO as usize] = true;
        for cell in (0..ops.len()).rev() {
            if live[cell] {
                inputs(cell).for_each(|input| live[input] = true);
            }
        }
        let mut order: Vec<usize> = (0..ops.len()).filter(|&cell| live[cell]).collect();
        let mut levels = vec![0; ops.len()];
        for &cell in &order {
            let earliest = inputs(cell).map(|input| levels[input] + 1).max().unwrap_or(0);
            levels[cell] = if op_of(cell) == op::WRITE { u32::MAX } else { earliest };
        }
        order.sort_by_key(|&cell| (levels[cell], ops[cell]));

        let (mut code, mut stages, mut first) = (Vec::new(), Vec::new(), 0);
        for stage in order.chunk_by(|&a, &b| (levels[a], ops[a]) == (levels[b], ops[b])) {
            code.extend([
                op_of(stage[0]),
                op::cells(op_of(stage[0])) as u32,
                first,
                first + stage.len() as u32,
            ]);
            stages.push((op_of(stage[0]), stage.len()));
            first += stage.len() as u32;
        }
        let mut moved = vec![0; ops.len()];
        for (position, &cell) in (0..).zip(&order) {
            moved[cell] = position;
            code.extend(inputs(cell).map(|input| moved[input]));
            code.extend(&operands[cell][op::cells(op_of(cell))..]);
        }
        Self { code, stages, cells: order.len() }
    }
}

/// The instructions that a build of the kernel has. Each has those of the one before.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Repertoire {
    Dots,
    Exact,
    Sampling,
}

impl Repertoire {
    fn of(op: u32) -> Self {
        match op {
            op::DOT => Self::Dots,
            op::DRAW | op::BIT_DOT | op::AND_NOT | op::COUNT => Self::Sampling,
            _ => Self::Exact,
        }
    }
}

/// Adjacent stages that one launch runs.
pub(super) struct Launch {
    pub(super) stages: Range<usize>,
    /// The cubes that share a row. With several there is one stage, as cubes cannot wait for each other.
    pub(super) cubes: usize,
    pub(super) repertoire: Repertoire,
}

/// Groups the stages, for cubes that have this many threads per row.
pub(super) fn launches(stages: &[(u32, usize)], threads: usize, most_cubes: usize) -> Vec<Launch> {
    let mut launches: Vec<Launch> = Vec::new();
    let mut spent = MOST_ITERATIONS;
    for (stage, &(op, width)) in stages.iter().enumerate() {
        let rounds = width.div_ceil(threads);
        // A software device also counts the last test of a loop, and the loops that it skips.
        let cost = 1 + (rounds + 1) * if op == op::DRAW { 3 + SAMPLES_PER_CELL } else { 3 };
        let repertoire = Repertoire::of(op);
        match launches.last_mut() {
            _ if width > WIDEST_SHARED => {
                launches.push(Launch {
                    stages: stage..stage + 1,
                    cubes: rounds.div_ceil(8).min(most_cubes),
                    repertoire,
                });
                spent = MOST_ITERATIONS;
            }
            Some(launch) if spent + cost <= MOST_ITERATIONS => {
                launch.stages.end += 1;
                launch.repertoire = launch.repertoire.max(repertoire);
                spent += cost;
            }
            _ => {
                launches.push(Launch { stages: stage..stage + 1, cubes: 1, repertoire });
                spent = cost;
            }
        }
    }
    launches
}
