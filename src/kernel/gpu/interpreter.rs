//! The GPU kernel for circuits: an interpreter that runs some levels of a program.
//!
//! A cube (workgroup) has a few rows, whose words are interleaved in its own block of memory. Adjacent threads run the
//! same instruction for those rows, so that their loads are coalesced.

use cubecl::prelude::*;

use super::instruction::{
    ADDRESS_MASK, CLASSES, INSTRUCTION_WORDS, LEVEL_WORDS, LONGEST_BUNDLE, NAN_FLAG, OP_SHIFT, entry, op,
    output, register, source,
};
use super::number::{
    INFINITY_BITS, SIGN_BIT, Words, complement, dot, exp, finite, float, inverse, lift, ln, number, part,
    power, ratio, to_float, written,
};
use super::random::{child, draw, uniform};

/// The scalar arguments of one launch of the interpreter.
#[derive(CubeLaunch, CubeType)]
pub(super) struct Parameters {
    /// The launch runs `levels` levels from this one on, and repeats them all `times` times.
    first_level: u32,
    levels: u32,
    times: u32,
    /// One if a number that underflows is clamped to the edge of the range, and zero if it becomes zero.
    holds: u32,
    /// The offset of the first instruction in the code, after the table of levels.
    instructions: u32,
    /// The words of working memory per row. `shift` is log₂ of the number of rows per cube.
    words: u32,
    shift: u32,
    /// How many bundles of instructions one plane (warp) runs at once, which is a power of two.
    abreast: u32,
    /// The launch handles the rows `first_row..end_row` of the batch.
    first_row: u32,
    end_row: u32,
    /// The row widths, in order, of the input, its gradient, the evidence, and the values or their incoming gradient.
    columns: u32,
    slopes: u32,
    observed: u32,
    width: u32,
    /// The offsets in `Inputs::pack` of the scores, the incoming gradient and the evidence, and then its first row.
    scores: u32,
    incoming: u32,
    evidence: u32,
    first_packed_row: u32,
    seed_low: u32,
    seed_high: u32,
}

/// The input tensors of a pass, bound as `u32` bits.
#[derive(CubeLaunch, CubeType)]
pub(super) struct Inputs {
    /// The layout's table, followed by the scores, the incoming gradient and the evidence: see `packing`.
    pack: Box<[u32]>,
    input: Box<[u32]>,
}

/// Where a row is in the working memory: its word `address` is at `first + (address << shift)`.
#[derive(CubeType, Clone, Copy)]
#[expand(derive(Clone, Copy))]
struct Place {
    first: u32,
    shift: u32,
}

/// Runs some levels of a program on a tile of rows. Cubes along `X` have different rows, and those along `Y` share a
/// level's work.
///
/// The working memory is `memory`, or shared memory if `shared_words` is not zero. Only a build with `draws` has the
/// ops for random numbers and bits. For `fences`, see [`barrier`].
#[cube(launch_unchecked)]
#[allow(clippy::too_many_arguments, reason = "each buffer is a binding of its own")]
pub(super) fn interpret(
    code: &[u32],
    inputs: &Inputs,
    memory: &mut [u32],
    values: &mut [u32],
    gradient: &mut [u32],
    parameters: Parameters,
    #[comptime] draws: bool,
    #[comptime] shared_words: usize,
    #[comptime] fences: bool,
) {
    if comptime![shared_words > 0] {
        let mut shared = Shared::<[u32]>::new_slice(shared_words);
        run(code, inputs, &mut shared, 0u32, values, gradient, &parameters, draws, false);
    } else {
        let block = (CUBE_POS_X * parameters.words) << parameters.shift;
        run(code, inputs, memory, block, values, gradient, &parameters, draws, fences);
    }
}

#[cube]
#[allow(clippy::too_many_arguments, reason = "each buffer is a binding of its own")]
fn run(
    code: &[u32],
    inputs: &Inputs,
    memory: &mut [u32],
    block: u32,
    values: &mut [u32],
    gradient: &mut [u32],
    parameters: &Parameters,
    #[comptime] draws: bool,
    #[comptime] fences: bool,
) {
    let (shift, holds) = (parameters.shift, parameters.holds != 0);
    let lane = UNIT_POS_X & ((1u32 << shift) - 1);
    let (row, place) =
        (parameters.first_row + (CUBE_POS_X << shift) + lane, Place { first: block + lane, shift });
    let worker = (CUBE_POS_Y * CUBE_DIM_X + UNIT_POS_X) >> shift;
    let workers = (CUBE_COUNT_Y * CUBE_DIM_X) >> shift;
    let mut level = u32::cast_from(0u32);
    for _ in 0..parameters.levels * parameters.times {
        let entry = (parameters.first_level + level) as usize * LEVEL_WORDS;
        level = select(level + 1 == parameters.levels, 0u32, level + 1);
        let mut next = select(row < parameters.end_row, worker, u32::MAX);
        // The offset of the current class's code, and the number of its first bundle. Each class starts a new plane
        // (warp), because a plane with two classes would run them one after the other.
        let (mut start, mut first) = ((parameters.instructions + code[entry]) as usize, 0u32);
        #[unroll]
        for class in 0..2 * LONGEST_BUNDLE {
            let length = comptime![class % LONGEST_BUNDLE + 1];
            let (count, words) = (code[entry + 1 + class], comptime![length * INSTRUCTION_WORDS]);
            while next < first + count {
                let at = start + (next - first) as usize * words;
                if comptime![class < LONGEST_BUNDLE] {
                    run_dots(code, at, memory, place, length, holds);
                } else {
                    run_flow(code, at, memory, place, words);
                }
                next += workers;
            }
            start += count as usize * words;
            first += (count + parameters.abreast - 1) & !(parameters.abreast - 1);
            next += select(next < first, workers, 0u32);
        }
        let end = first + code[entry + CLASSES];
        while next < end {
            let at = start + (next - first) as usize * INSTRUCTION_WORDS;
            let (kind, address) = (code[at] >> OP_SHIFT, code[at] & ADDRESS_MASK);
            let (a, b) = (load(memory, place, code[at + 2]), load(memory, place, code[at + 3]));
            let (c, d, e) = (code[at + 4], code[at + 5], code[at + 1]);
            let mut result = Words { low: c, high: d }; // That is a constant.
            if kind == op::READ {
                let bits = read(inputs, parameters, row, c, d, e);
                if (bits & !SIGN_BIT) > INFINITY_BITS {
                    memory[index(place, NAN_FLAG)] = 1u32;
                }
                result.low = finite(bits);
            } else if kind == op::WRITE {
                let first = inputs.pack[c as usize * entry::WORDS];
                let bits = written(a, memory[index(place, NAN_FLAG)] != 0, e & !output::GRADIENT);
                if first != entry::NONE {
                    if (e & output::GRADIENT) != 0 {
                        gradient[(row * parameters.slopes + first + d) as usize] = bits;
                    } else {
                        values[(row * parameters.width + first + d) as usize] = bits;
                    }
                }
            } else if kind == op::MASK {
                result = masked(inputs, parameters, row, a, c, d, e != 0);
            } else if kind == op::POWER {
                result = power(a, to_float(b));
            } else if kind != op::CONSTANT {
                result = calculated(kind, a, b, holds);
            }
            if comptime![draws] {
                let seed = row_seed(inputs, parameters, row);
                if kind == op::PICK {
                    result.low = select(part(1.0f32, a.low) > uniform(seed, c), SIGN_BIT, 0u32);
                } else if kind == op::DRAW {
                    let (own, fraction) = (child(seed, c), ratio(a, b));
                    result = Words { low: draw(own, d, fraction), high: draw(own, d + 32, fraction) };
                } else if kind == op::BIT_DOT {
                    let (r, s) = (load(memory, place, c), load(memory, place, d));
                    result = Words {
                        low: (a.low & b.low) | (r.low & s.low),
                        high: (a.high & b.high) | (r.high & s.high),
                    };
                } else if kind == op::AND_NOT {
                    result = Words { low: a.low & !b.low, high: a.high & !b.high };
                } else if kind == op::COUNT {
                    let both = (a.low & b.low).count_ones() + (a.high & b.high).count_ones();
                    result = number(f32::cast_from(both), 0i32);
                }
            }
            if kind >= op::CONSTANT {
                store(memory, place, address, result);
            } else if kind != op::WRITE {
                memory[index(place, address)] = result.low;
            }
            next += workers;
        }
        barrier(fences);
    }
}

/// Has the threads of a cube wait for each other, and then see what the others have stored.
///
/// That takes `fences` if they stored it in device memory, on [hardware that needs them](super::hardware::Hardware).
#[cube]
pub(super) fn barrier(#[comptime] fences: bool) {
    if comptime![fences] {
        sync_storage();
    } else {
        sync_cube();
    }
}

/// Runs one bundle of `length` arithmetic instructions. Every load comes before the first store, so that none waits for
/// another.
#[cube]
fn run_dots(
    code: &[u32],
    at: usize,
    memory: &mut [u32],
    place: Place,
    #[comptime] length: usize,
    holds: bool,
) {
    let (mut lows, mut highs, mut shares) =
        (Sequence::<u32>::new(), Sequence::<u32>::new(), Sequence::<u32>::new());
    #[unroll]
    for position in 0..length {
        let own = at + position * INSTRUCTION_WORDS;
        let a = operand(memory, place, code[own + 2], &lows, &highs, position);
        let b = operand(memory, place, code[own + 3], &lows, &highs, position);
        let c = operand(memory, place, code[own + 4], &lows, &highs, position);
        let d = operand(memory, place, code[own + 5], &lows, &highs, position);
        let (result, share) = dot(code[own] >> OP_SHIFT, a, b, c, d, holds);
        lows.push(result.low);
        highs.push(result.high);
        shares.push(share);
    }
    let last = comptime![length - 1];
    let result = Words { low: lows[last], high: highs[last] };
    store(memory, place, code[at + last * INSTRUCTION_WORDS] & ADDRESS_MASK, result);
    #[unroll]
    for position in 0..length {
        let address = code[at + position * INSTRUCTION_WORDS + 1];
        if address != 0 {
            memory[index(place, address)] = shares[position];
        }
    }
}

/// Returns the operand at `address`: a number from memory, or one of the first `known` results of the bundle.
#[cube]
fn operand(
    memory: &mut [u32],
    place: Place,
    address: u32,
    lows: &Sequence<u32>,
    highs: &Sequence<u32>,
    #[comptime] known: usize,
) -> Words {
    let mut words = load(memory, place, address);
    #[unroll]
    for position in 0..known {
        let is_meant = address == comptime![register(position)];
        words.low = select(is_meant, lows[position], words.low);
        words.high = select(is_meant, highs[position], words.high);
    }
    words
}

#[cube]
fn run_flow(code: &[u32], at: usize, memory: &mut [u32], place: Place, #[comptime] words: usize) {
    let (second, share) = (code[at + 1], memory[index(place, code[at + 2])]);
    let mut flow = float(memory[index(place, code[at + 3])]);
    #[unroll]
    for operand in 4..words {
        flow += float(memory[index(place, code[at + operand])]);
    }
    memory[index(place, code[at] & ADDRESS_MASK)] = u32::reinterpret(part(flow, share));
    if second != 0 {
        memory[index(place, second)] = u32::reinterpret(part(flow, share ^ SIGN_BIT));
    }
}

#[cube]
fn index(place: Place, address: u32) -> usize {
    (place.first + (address << place.shift)) as usize
}

#[cube]
fn load(memory: &mut [u32], place: Place, address: u32) -> Words {
    Words { low: memory[index(place, address)], high: memory[index(place, address + 1)] }
}

#[cube]
fn store(memory: &mut [u32], place: Place, address: u32, words: Words) {
    memory[index(place, address)] = words.low;
    memory[index(place, address + 1)] = words.high;
}

/// Evaluates an op that depends on nothing but its operands `a` and `b`.
#[cube]
fn calculated(kind: u32, a: Words, b: Words, holds: bool) -> Words {
    let mut result = Words { low: a.low, high: a.high }; // That is a copy.
    if kind == op::LARGER {
        result.low = select(float(a.low) > float(b.low), a.low, b.low);
    } else if kind == op::LOWER {
        result.low = u32::reinterpret(to_float(a));
    } else if kind == op::EXP {
        result = exp(float(a.low), float(b.low), holds);
    } else if kind == op::LIFT {
        result = lift(a.low);
    } else if kind == op::COMPLEMENT {
        result = complement(float(a.low));
    } else if kind == op::INVERSE {
        result = inverse(a);
    } else if kind == op::SUPPORT {
        result = number(select(a.high == 0, 0.0f32, 1.0f32), 0i32);
    } else if kind == op::LN {
        result = number(ln(a), 0i32);
    }
    result
}

/// Returns the observed value in `row` of the layout entry at offset `at`, or −1 if there is none.
#[cube]
fn evidence(inputs: &Inputs, parameters: &Parameters, row: u32, at: usize) -> i32 {
    let column = inputs.pack[at + 1];
    let mut seen = i32::cast_from(-1i32);
    if column != entry::NONE {
        seen = max(i32::reinterpret(evidence_at(inputs, parameters, row, column)), -1i32);
    }
    seen
}

#[cube]
fn evidence_at(inputs: &Inputs, parameters: &Parameters, row: u32, column: u32) -> u32 {
    inputs.pack
        [(parameters.evidence + (row - parameters.first_packed_row) * parameters.observed + column) as usize]
}

/// Derives a row's seed from the pass's seed, the row's index and any random number in its evidence.
#[cube]
fn row_seed(inputs: &Inputs, parameters: &Parameters, row: u32) -> Words {
    let plain = child(Words { low: parameters.seed_low, high: parameters.seed_high }, row);
    let noise = evidence(inputs, parameters, row, entry::ORIGIN as usize * entry::WORDS);
    let noisy = child(plain, u32::reinterpret(noise));
    Words { low: select(noise < 0, plain.low, noisy.low), high: select(noise < 0, plain.high, noisy.high) }
}

#[cube]
fn read(inputs: &Inputs, parameters: &Parameters, row: u32, number: u32, column: u32, from: u32) -> u32 {
    let at = number as usize * entry::WORDS;
    let first = inputs.pack[at];
    let mut bits = 0u32;
    if from == source::SCORES {
        bits = inputs.pack[(parameters.scores + column) as usize];
    } else if first != entry::NONE {
        if from == source::INCOMING {
            let own = parameters.incoming + (row - parameters.first_packed_row) * parameters.width;
            bits = inputs.pack[(own + first + column) as usize];
        } else if u32::reinterpret(evidence(inputs, parameters, row, at)) != inputs.pack[at + 3] {
            bits = inputs.input[(row * parameters.columns + first + column) as usize];
        }
    }
    bits
}

#[cube]
fn masked(
    inputs: &Inputs,
    parameters: &Parameters,
    row: u32,
    label: Words,
    number_of_entry: u32,
    value: u32,
    in_condition: bool,
) -> Words {
    let at = number_of_entry as usize * entry::WORDS;
    let (own, other, padding) =
        (u32::reinterpret(evidence(inputs, parameters, row, at)), inputs.pack[at + 2], inputs.pack[at + 3]);
    let seen = select(in_condition && other != entry::NONE && own != padding, other, own);
    let mut kept = select(value == padding, own == padding, seen == value || seen == u32::MAX);
    let flags = inputs.pack[at + 4];
    if flags != entry::NONE && !in_condition && value != padding {
        kept = kept && evidence_at(inputs, parameters, row, flags + value) != 0;
    }
    let (one, is_given) = (number(1.0f32, 0i32), inputs.pack[at] == entry::NONE);
    Words {
        low: select(kept, select(is_given, one.low, label.low), 0u32),
        high: select(kept, select(is_given, one.high, label.high), 0u32),
    }
}
