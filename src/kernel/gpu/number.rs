//! The GPU's numbers: `mantissa · 2^(32·(exponent − BIAS))`, with an `f32` mantissa of size 2⁻¹⁶ to 2¹⁶.
//!
//! A *unit* of the exponent is a factor of 2³². Zero is two zero words. Shader compilers may assume that no float is
//! infinite or NaN, so none ever is: those values are only tested and built as bits.

use cubecl::prelude::*;

use super::instruction::{BIAS, op, output};

const SIGN_AND_FRACTION: u32 = 0x807f_ffff;
const ONE_BITS: u32 = 0x3f80_0000;
pub(super) const INFINITY_BITS: u32 = 0x7f80_0000;
const NAN_BITS: u32 = 0x7fc0_0000;
pub(super) const SIGN_BIT: u32 = 0x8000_0000;
/// A log label beyond this is as good as infinite: its exponent would not fit.
const LARGEST_LOG: f32 = 4.0e9;
/// `log₂ e − 1` as a binary fraction of 64 digits, in pieces of 16.
const LOG2_E_FRACTION: [u32; 4] = [0x7154, 0x7652, 0xb82f, 0xe177];

/// Two words of a row's memory. For a number, `low` has the mantissa's bits and `high` the biased exponent.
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

/// Returns `2^exponent`, with the exponent capped at 127, and zero below −126.
#[cube]
fn power_of_two(exponent: i32) -> f32 {
    float(u32::cast_from(clamp(exponent, -127, 127) + 127) << 23)
}

/// `2^(32·exponent)`, and zero where that is below the normal numbers.
#[cube]
fn unit_power(exponent: i32) -> f32 {
    power_of_two(32 * clamp(exponent, -4, 4))
}

/// The number `mantissa · 2^(32·exponent)`.
#[cube]
pub(super) fn number(mantissa: f32, exponent: i32) -> Words {
    in_range(mantissa, exponent, false)
}

/// Normalises `mantissa · 2^(32·exponent)`. A number that is too small becomes zero, or with `holds` is clamped to the
/// edge of the range, where it still has an inverse.
#[cube]
fn in_range(mantissa: f32, exponent: i32, holds: bool) -> Words {
    let bits = u32::reinterpret(mantissa);
    let own = (bits >> 23) & 0xff;
    // The mantissa's binary exponent plus 16, plus 4 · 32. Its multiples of 32 move into the number's exponent.
    let raised = own + 17;
    let margin = select(holds, 2i32, 0i32);
    let biased =
        clamp(exponent + i32::cast_from(raised >> 5) - 4 + BIAS as i32, margin, 2 * BIAS as i32 - margin);
    let zero = own == 0 || biased == 0;
    Words {
        low: select(zero, 0u32, (bits & SIGN_AND_FRACTION) | (((raised & 31) + 111) << 23)),
        high: select(zero, 0u32, u32::cast_from(biased)),
    }
}

#[cube]
fn exponent(x: Words) -> i32 {
    i32::cast_from(x.high) - BIAS as i32
}

/// Converts the bits of an `f32`, which may be subnormal, to a number with a separate exponent.
#[cube]
pub(super) fn lift(bits: u32) -> Words {
    let subnormal = (bits & INFINITY_BITS) == 0;
    let fraction = f32::cast_from(bits & !SIGN_BIT) * select((bits & SIGN_BIT) == 0, 1.0f32, -1.0f32);
    // A subnormal counts in steps of 2⁻¹⁴⁹, which is 2¹¹ · 2^(32 · −5).
    number(select(subnormal, fraction * 2048.0f32, float(bits)), select(subnormal, -5i32, 0i32))
}

/// Converts a number to an `f32`. One that is too large stays finite, and one below the normal range becomes zero.
#[cube]
pub(super) fn to_float(x: Words) -> f32 {
    let own = i32::cast_from((x.low >> 23) & 0xff) - 127;
    let size = power_of_two(own + 32 * clamp(exponent(x), -8, 8));
    float((x.low & SIGN_AND_FRACTION) | ONE_BITS) * size
}

/// Returns the product, the sum, the larger or the smaller of `a·b` and `c·d`, as `kind` says. Also returns the bits of
/// the *share*, which tells `part` how a gradient divides between the two terms.
#[cube]
pub(super) fn dot(kind: u32, a: Words, b: Words, c: Words, d: Words, holds: bool) -> (Words, u32) {
    let least = -2 * BIAS as i32;
    let left = select(a.high == 0 || b.high == 0, least, exponent(a) + exponent(b));
    let right = select(c.high == 0 || d.high == 0, least, exponent(c) + exponent(d));
    let top = max(left, right);
    let (left_mantissa, right_mantissa) = (float(a.low) * float(b.low), float(c.low) * float(d.low));
    let first = left_mantissa * unit_power(max(left, top - 4) - top);
    let second = right_mantissa * unit_power(max(right, top - 4) - top);
    let (sum, first_leads) = (first + second, first > second);
    let (smaller, own) =
        (select(first_leads, right_mantissa, left_mantissa), select(first_leads, right, left));
    // Scaling in two steps lets a share keep its digits down to the smallest `f32`.
    let (gap, quotient) = (max(own, top - 8) - top, smaller / select(sum == 0.0f32, 1.0f32, sum));
    let share = quotient * unit_power(max(gap, -3i32)) * unit_power(min(gap + 3, 0i32));
    let mantissa = select(kind == op::DOT, sum, select(kind == op::MAX, max(first, second), smaller));
    let mantissa = select(kind == op::PAIRS, left_mantissa * right_mantissa, mantissa);
    let mantissa = select(kind == op::PRODUCT, left_mantissa * float(c.low) * float(d.low), mantissa);
    let of_product = clamp(min(left, -least - 1) + right, least, -least);
    (
        in_range(mantissa, select(kind <= op::PAIRS, of_product, select(kind == op::MIN, own, top)), holds),
        select(kind == op::DOT, u32::reinterpret(share) & !SIGN_BIT, 0u32)
            | select(first_leads, SIGN_BIT, 0u32),
    )
}

/// Returns the part of `flow` that goes to a sum's first term. `share` is the bits of the smaller term's fraction,
/// negated if that is the second. Subtracting the smaller part rounds without bias, where multiplying by `1 − share`
/// would not.
#[cube]
pub(super) fn part(flow: f32, share: u32) -> f32 {
    fma(flow, float(share), select((share & SIGN_BIT) == 0, 0.0f32, flow))
}

/// `|x|^y` for `y` from −1 to 1, which is never too small to hold. For `x` zero it is zero if `y` is positive, and
/// else one.
#[cube]
pub(super) fn power(x: Words, y: f32) -> Words {
    let is_zero = x.high == 0;
    // Only the fraction of the new exponent goes through the exponential.
    let units = y * f32::cast_from(select(is_zero, 0i32, exponent(x)));
    let whole = (units + 0.5f32).floor();
    let of_mantissa = float(select(is_zero, ONE_BITS, x.low & !SIGN_BIT)).ln();
    let rest = exp(y * of_mantissa + (units - whole) * (32.0f32 * core::f32::consts::LN_2), 0.0f32, true);
    let mantissa = select(is_zero && y > 0.0f32, 0.0f32, float(rest.low));
    let result = in_range(mantissa, exponent(rest) + i32::cast_from(whole), true);
    Words {
        low: select(y == 1.0f32, x.low & !SIGN_BIT, result.low),
        high: select(y == 1.0f32, x.high, result.high),
    }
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
        float(a.low) / select(b.high == 0, 1.0f32, float(b.low)) * unit_power(exponent(a) - exponent(b));
    // A GPU's division need not give exactly one here.
    select(same, 1.0f32, quotient)
}

/// `ln |x|`, and zero for zero.
#[cube]
pub(super) fn ln(x: Words) -> f32 {
    let size = float(select(x.high == 0, ONE_BITS, x.low & !SIGN_BIT));
    let log = size.ln() + f32::cast_from(exponent(x)) * (32.0f32 * core::f32::consts::LN_2);
    select(x.high == 0, 0.0f32, log)
}

/// `(e^r − 1) / r` for `|r| ≤ 0.35`. A GPU's own exponential may be several units off.
#[cube]
fn series(r: f32) -> f32 {
    let tail = 1.0f32 / 120.0f32 + r * (1.0f32 / 720.0f32 + r * (1.0f32 / 5040.0f32));
    1.0f32 + r * (0.5f32 + r * (1.0f32 / 6.0f32 + r * (1.0f32 / 24.0f32 + r * tail)))
}

/// Returns `x · log₂ e` for `|x|` below 2³², in fixed point: the multiples of 32 in the high word, as an `i32`, and the
/// rest in the low word with 27 binary places. Integers keep the digits that floats would lose.
#[cube]
fn binary_log(x: f32) -> Words {
    let whole = x.abs().floor();
    let n = u32::cast_from(whole);
    let (n1, n0) = (n >> 16, n & 0xffff);
    let (c1, c2) = (comptime![LOG2_E_FRACTION[0]], comptime![LOG2_E_FRACTION[1]]);
    let (c3, c4) = (comptime![LOG2_E_FRACTION[2]], comptime![LOG2_E_FRACTION[3]]);
    // Long multiplication, from the column of 2⁻³² up. No column overflows, as c1 + c2 < 2¹⁶.
    let fraction = u32::cast_from((x.abs() - whole) * (core::f32::consts::LOG2_E * 134_217_728.0f32));
    let second = n0 * c2 + ((n1 * c4) >> 16) + ((n0 * c3) >> 16);
    let lowest = (second >> 5) + ((n1 * c3) >> 5) + fraction;
    let first = n0 * c1 + n1 * c2;
    let ones = n1 * c1 + (first >> 16) + (n & 31);
    let places = lowest + ((first & 0xffff) << 11);
    let ones = ones + (places >> 27);
    let low = (ones << 27) | (places & 0x07ff_ffff);
    let high = (ones >> 5) + (n >> 5);
    let negative = x < 0.0f32;
    Words {
        low: select(negative, !low + 1, low),
        high: select(negative, !high + select(low == 0, 1u32, 0u32), high),
    }
}

/// Returns `e^(a − b)`, where `f32::MIN` and `f32::MAX` stand for the infinities. The difference is not rounded.
#[cube]
pub(super) fn exp(a: f32, b: f32, holds: bool) -> Words {
    let x = 2.0f32 * clamp(a * 0.5f32 - b * 0.5f32, -LARGEST_LOG / 2.0f32, LARGEST_LOG / 2.0f32);
    let fits = a.abs() < LARGEST_LOG && b.abs() < LARGEST_LOG;
    let (p, q) = (binary_log(select(fits, a, x)), binary_log(select(fits, b, 0.0f32)));
    let low = p.low - q.low;
    let units = i32::reinterpret(p.high - q.high - select(p.low < q.low, 1u32, 0u32));
    let ones = ((low >> 26) + 1) >> 1;
    let places = i32::reinterpret(low - (ones << 27));
    let r = f32::cast_from(places) * (core::f32::consts::LN_2 / 134_217_728.0f32);
    let power = (1.0f32 + r * series(r)) * power_of_two(i32::cast_from(ones));
    let vanishes = select(holds, b >= f32::MAX && a < b, x <= -LARGEST_LOG);
    number(select(vanishes || a <= f32::MIN, 0.0f32, power), units)
}

/// `1 − e^x`.
#[cube]
pub(super) fn complement(x: f32) -> Words {
    let near = clamp(x, -0.35f32, 0.35f32);
    number(select(near == x, -near * series(near), 1.0f32 - to_float(exp(x, 0.0f32, false))), 0i32)
}

/// Maps the bits of ±∞ and NaN to those of `±f32::MAX`, and caps finite floats one step below that.
#[cube]
pub(super) fn finite(bits: u32) -> u32 {
    let size = bits & !SIGN_BIT;
    select(size >= INFINITY_BITS, INFINITY_BITS - 1, min(size, INFINITY_BITS - 2)) | (bits & SIGN_BIT)
}

/// Returns the `f32` bits to store for `x` in the [`output`] format `form`. A row that `has_nan` gets NaN, or the index
/// −1.
#[cube]
pub(super) fn written(x: Words, has_nan: bool, form: u32) -> u32 {
    let log = select(form == output::LOG_SHARE, min(ln(x), 0.0f32), ln(x));
    let log = select(x.high == 0, INFINITY_BITS | SIGN_BIT, u32::reinterpret(log));
    let log = select((x.low & SIGN_BIT) == 0, log, NAN_BITS);
    let bits = select(
        form == output::NUMBER,
        u32::reinterpret(to_float(x)),
        select(form == output::RAW, x.low, log),
    );
    let index = select(has_nan, 0.0f32, float(x.low)) - 1.0f32;
    select(form == output::INDEX, u32::reinterpret(index), select(has_nan, NAN_BITS, bits))
}
