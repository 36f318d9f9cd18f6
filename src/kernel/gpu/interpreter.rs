//! The one GPU kernel: it runs some stages of a program.

use cubecl::prelude::*;

use super::assembler::{op, output};
use super::number::{
    INFINITY_BITS, SIGN_BIT, Words, complement, dot, exp, float, inverse, lift, ln, number, ratio, to_float,
};
use super::schedule::{Repertoire, STAGE_WORDS};

const NAN_BITS: u32 = 0x7fc0_0000;

/// What a launch is told besides its buffers.
#[derive(CubeLaunch, CubeType)]
pub(super) struct Parameters {
    first_stage: u32,
    end_stage: u32,
    /// Where in the code the operands start.
    operands: u32,
    /// The rows of this tile, and the first one's place in the batch.
    rows: u32,
    first_row: u32,
    /// The widths of the input, of its gradient, of the evidence, and of the values or their gradient.
    columns: u32,
    slopes: u32,
    observed: u32,
    width: u32,
    seed_low: u32,
    seed_high: u32,
}

/// `X` runs over rows, and `Y` over the instructions of a stage. The float tensors are bound as
/// their bits. The kernel is compiled for just the `repertoire` that its stages need.
#[cube(launch_unchecked)]
#[allow(clippy::too_many_arguments, reason = "each buffer is a binding of its own")]
pub(super) fn interpret(
    code: &[u32],
    input: &[u32],
    evidence: &[i32],
    incoming: &[u32],
    scores: &[u32],
    cells: &mut [u32],
    values: &mut [u32],
    gradient: &mut [u32],
    parameters: Parameters,
    #[comptime] repertoire: Repertoire,
) {
    let (lane, rows) = (ABSOLUTE_POS_X, parameters.rows);
    let row = parameters.first_row + lane;
    for stage in parameters.first_stage..parameters.end_stage {
        let entry = stage as usize * STAGE_WORDS;
        let (kind, inputs) = (code[entry], code[entry + 1]);
        let end = select(lane < rows, code[entry + 3], 0u32);
        let mut cell = code[entry + 2] + ABSOLUTE_POS_Y;
        // Nearly all instructions are dots, so they have a loop of their own.
        let end_of_dots = select(kind == op::DOT, end, 0u32);
        while cell < end_of_dots {
            let at = (parameters.operands + 4 * cell) as usize;
            let (p, q) = (load(cells, code[at], lane, rows), load(cells, code[at + 1], lane, rows));
            let (r, s) = (load(cells, code[at + 2], lane, rows), load(cells, code[at + 3], lane, rows));
            store(cells, cell, lane, rows, dot(p, q, r, s));
            cell += CUBE_COUNT_Y * CUBE_DIM_Y;
        }
        while cell < end {
            let at = (parameters.operands + 4 * cell) as usize;
            let (a, b, c, d) = (code[at], code[at + 1], code[at + 2], code[at + 3]);
            let p = load(cells, select(inputs > 0, a, 0u32), lane, rows);
            let q = load(cells, select(inputs > 1, b, 0u32), lane, rows);
            let mut result = Words { low: a, high: b }; // That is a constant.
            if comptime![repertoire >= Repertoire::Exact] {
                if kind == op::READ || kind == op::SCORE {
                    let mut bits = if kind == op::SCORE {
                        scores[c as usize]
                    } else if b != 1 {
                        input[(row * parameters.columns + c) as usize]
                    } else {
                        incoming[(row * parameters.width + c) as usize]
                    };
                    if b > 1 {
                        let seen = evidence[(row * parameters.observed + b - 2) as usize];
                        bits = select(u32::reinterpret(seen) == d, 0u32, bits);
                    }
                    if (bits & !SIGN_BIT) > INFINITY_BITS {
                        cells[(2 * a * rows + lane) as usize] = 1u32;
                    }
                    result.low = min(bits & !SIGN_BIT, INFINITY_BITS - 1) | (bits & SIGN_BIT);
                } else if kind == op::WRITE {
                    let bits = written(p, q, d);
                    if d == output::GRADIENT {
                        gradient[(row * parameters.slopes + c) as usize] = bits;
                    } else {
                        values[(row * parameters.width + c) as usize] = bits;
                    }
                } else if kind == op::MASK {
                    let seen = evidence[(row * parameters.observed + b) as usize];
                    let kept = seen < 0 || u32::cast_from(seen) == c;
                    result = Words { low: select(kept, p.low, 0u32), high: select(kept, p.high, 0u32) };
                } else if kind == op::LARGER {
                    result.low = select(float(p.low) > float(q.low), p.low, q.low);
                } else if kind == op::EXP {
                    result = exp(float(p.low), float(q.low));
                } else if kind == op::LIFT {
                    result = lift(p.low);
                } else if kind == op::COMPLEMENT {
                    result = complement(float(p.low));
                } else if kind == op::INVERSE {
                    result = inverse(p);
                } else if kind == op::IS_ZERO {
                    result = number(select(p.high == 0, 1.0f32, 0.0f32), 0i32);
                } else if kind == op::LN {
                    result = number(ln(p), 0i32);
                }
            }
            if comptime![repertoire == Repertoire::Sampling] {
                if kind == op::DRAW {
                    let seed =
                        child(child(Words { low: parameters.seed_low, high: parameters.seed_high }, row), c);
                    let share = ratio(p, q);
                    result = Words { low: draw(seed, d, share), high: draw(seed, d + 32, share) };
                } else if kind == op::BIT_DOT {
                    let (r, s) = (load(cells, c, lane, rows), load(cells, d, lane, rows));
                    result = Words {
                        low: (p.low & q.low) | (r.low & s.low),
                        high: (p.high & q.high) | (r.high & s.high),
                    };
                } else if kind == op::AND_NOT {
                    result = Words { low: p.low & !q.low, high: p.high & !q.high };
                } else if kind == op::COUNT {
                    let shared = (p.low & q.low).count_ones() + (p.high & q.high).count_ones();
                    result = number(f32::cast_from(shared), 0i32);
                }
            }
            store(cells, cell, lane, rows, result);
            cell += CUBE_COUNT_Y * CUBE_DIM_Y;
        }
        sync_storage();
    }
}

#[cube]
fn load(cells: &mut [u32], cell: u32, lane: u32, rows: u32) -> Words {
    let at = 2 * cell * rows + lane;
    Words { low: cells[at as usize], high: cells[(at + rows) as usize] }
}

#[cube]
fn store(cells: &mut [u32], cell: u32, lane: u32, rows: u32, words: Words) {
    let at = 2 * cell * rows + lane;
    cells[at as usize] = words.low;
    cells[(at + rows) as usize] = words.high;
}

/// The bits of an output.
#[cube]
fn written(x: Words, nan_flag: Words, target: u32) -> u32 {
    let log = select(target == output::LOG_SHARES, min(ln(x), 0.0f32), ln(x));
    let log = select(x.high == 0, INFINITY_BITS | SIGN_BIT, u32::reinterpret(log));
    let log = select((x.low & SIGN_BIT) == 0, log, NAN_BITS);
    let is_log = target == output::LOG_VALUES || target == output::LOG_SHARES;
    let bits = select(is_log, log, u32::reinterpret(to_float(x)));
    select(nan_flag.low == 0, bits, NAN_BITS)
}

/// One bit for each of 32 samples: whether its uniform number reaches `share`.
#[cube]
fn draw(seed: Words, first_sample: u32, share: f32) -> u32 {
    let mut reached = 0u32;
    for bit in 0u32..32u32 {
        let uniform = (f32::cast_from(random(seed, first_sample + bit) >> 9) + 0.5f32) / 8_388_608.0f32;
        reached |= select(uniform >= share, 1u32, 0u32) << bit;
    }
    reached
}

// The next three mirror `Seed`, so that both kernels draw the same samples.

#[cube]
fn child(seed: Words, index: u32) -> Words {
    let first = random(seed, index);
    Words { low: first, high: mix((seed.high + index) ^ mix(first ^ seed.low)) }
}

#[cube]
fn random(seed: Words, index: u32) -> u32 {
    mix(mix(seed.low + index) ^ seed.high)
}

#[cube]
fn mix(x: u32) -> u32 {
    let x = (x ^ (x >> 16)) * 0x85eb_ca6bu32;
    let x = (x ^ (x >> 13)) * 0xc2b2_ae35u32;
    x ^ (x >> 16)
}
