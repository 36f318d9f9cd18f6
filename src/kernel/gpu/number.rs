//! The GPU's numbers: `mantissa · 2^(exponent − BIAS)`, with an `f32` mantissa of size 1 to 2.
//!
//! Zero is two zero words. Shader compilers may assume that no float is infinite or NaN, so none
//! ever is: those are told and made by their bits.

use cubecl::prelude::*;

use super::assembler::BIAS;

const SIGN_AND_FRACTION: u32 = 0x807f_ffff;
const ONE_BITS: u32 = 0x3f80_0000;
pub(super) const INFINITY_BITS: u32 = 0x7f80_0000;
pub(super) const SIGN_BIT: u32 = 0x8000_0000;
/// A log label beyond this is as good as infinite: its exponent would not fit.
const LARGEST_LOG: f32 = 3.0e8;

/// A cell's two words.
#[derive(CubeType, CubeTypeMut, Clone, Copy)]
#[expand(derive(Clone, Copy))]
pub(super) struct Words {
    pub(super) low: u32,
    pub(super) high: u32,
}

#[cube]
pub(super) fn float(bits: u32) -> f32 {
    f32::reinterpret(bits)
}

/// `2^exponent` up to 127, and zero below −126.
#[cube]
fn power_of_two(exponent: i32) -> f32 {
    float(u32::cast_from(clamp(exponent, -127, 127) + 127) << 23)
}

/// The number `mantissa · 2^exponent`.
#[cube]
pub(super) fn number(mantissa: f32, exponent: i32) -> Words {
    let bits = u32::reinterpret(mantissa);
    let own = i32::cast_from((bits >> 23) & 0xff);
    let biased = exponent + own - 127 + BIAS as i32;
    let zero = own == 0 || biased <= 0;
    Words {
        low: select(zero, 0u32, (bits & SIGN_AND_FRACTION) | ONE_BITS),
        high: select(zero, 0u32, min(u32::cast_from(biased), 2 * BIAS)),
    }
}

#[cube]
fn exponent(x: Words) -> i32 {
    i32::cast_from(x.high) - BIAS as i32
}

/// The number of an `f32`'s bits, which may be subnormal.
#[cube]
pub(super) fn lift(bits: u32) -> Words {
    let subnormal = (bits & INFINITY_BITS) == 0;
    let fraction = f32::cast_from(bits & !SIGN_BIT) * select((bits & SIGN_BIT) == 0, 1.0f32, -1.0f32);
    number(select(subnormal, fraction, float(bits)), select(subnormal, -149i32, 0i32))
}

/// The nearest `f32`, short of the infinite and the subnormal ones.
#[cube]
pub(super) fn to_float(x: Words) -> f32 {
    float(x.low) * power_of_two(exponent(x))
}

#[cube]
pub(super) fn dot(a: Words, b: Words, c: Words, d: Words) -> Words {
    let least = -2 * BIAS as i32;
    let left = select(a.high == 0 || b.high == 0, least, exponent(a) + exponent(b));
    let right = select(c.high == 0 || d.high == 0, least, exponent(c) + exponent(d));
    let top = max(left, right);
    let first = float(a.low) * float(b.low) * power_of_two(left - top);
    number(first + float(c.low) * float(d.low) * power_of_two(right - top), top)
}

#[cube]
pub(super) fn inverse(x: Words) -> Words {
    let zero = x.high == 0;
    number(select(zero, 0.0f32, 1.0f32) / select(zero, 1.0f32, float(x.low)), -exponent(x))
}

/// `a / b` as an `f32`.
#[cube]
pub(super) fn ratio(a: Words, b: Words) -> f32 {
    let same = a.low == b.low && a.high == b.high;
    let quotient =
        float(a.low) / select(b.high == 0, 1.0f32, float(b.low)) * power_of_two(exponent(a) - exponent(b));
    // A GPU's division need not give exactly one here.
    select(same, 1.0f32, quotient)
}

/// `ln |x|`, and zero for zero.
#[cube]
pub(super) fn ln(x: Words) -> f32 {
    let log =
        float((x.low & !SIGN_BIT) | ONE_BITS).ln() + f32::cast_from(exponent(x)) * core::f32::consts::LN_2;
    select(x.high == 0, 0.0f32, log)
}

/// `(e^r − 1) / r` for `|r| ≤ 0.35`. A GPU's own exponential may be several units off.
#[cube]
fn series(r: f32) -> f32 {
    let tail = 1.0f32 / 120.0f32 + r * (1.0f32 / 720.0f32 + r * (1.0f32 / 5040.0f32));
    1.0f32 + r * (0.5f32 + r * (1.0f32 / 6.0f32 + r * (1.0f32 / 24.0f32 + r * tail)))
}

/// `e^(a − b)`, where the lowest `f32` stands for −∞.
#[cube]
pub(super) fn exp(a: f32, b: f32) -> Words {
    let half = a * 0.5f32 - b * 0.5f32;
    let x = 2.0f32 * clamp(half, -LARGEST_LOG / 2.0f32, LARGEST_LOG / 2.0f32);
    let k = (x * core::f32::consts::LOG2_E).round();
    // ln 2 in two parts, the first so short that its product with `k` is exact. The clamp keeps a
    // compiler from adding them up again.
    let r = clamp(x - k * 0.693_359_4_f32, -1.0e6f32, 1.0e6f32) + k * 2.121_944_4e-4_f32;
    let r = clamp(r, -0.5f32, 0.5f32);
    let vanishes = x <= -LARGEST_LOG || a <= f32::MIN;
    number(select(vanishes, 0.0f32, 1.0f32 + r * series(r)), i32::cast_from(k))
}

/// `1 − e^x`.
#[cube]
pub(super) fn complement(x: f32) -> Words {
    let near = clamp(x, -0.35f32, 0.35f32);
    number(select(near == x, -near * series(near), 1.0f32 - to_float(exp(x, 0.0f32))), 0i32)
}
