//! Powers of two and of e, in plain arithmetic that the compiler turns into vectors.

use std::f64::consts::{LN_2, LOG2_E};
use std::hint::select_unpredictable;

use super::lanes::{Lanes, larger};

pub(super) const BIAS: f64 = 1023.0;
/// Adding this to a small whole number puts that number in the low bits.
pub(super) const TWO_52: f64 = (1u64 << 52) as f64;

/// `2^exponent` for a whole exponent up to 1023. It is zero below −1022, and for NaN.
#[inline(always)]
pub(super) fn power_of_two(exponent: f64) -> f64 {
    f64::from_bits((larger(exponent, -BIAS) + (BIAS + TWO_52)).to_bits() << 52)
}

/// `mantissa · 2^exponent`. It saturates at the largest numbers, and flushes subnormal ones to zero.
#[inline(always)]
pub(super) fn joined<const N: usize>(mantissa: Lanes<N>, exponent: Lanes<N>) -> Lanes<N> {
    mantissa * exponent.map(|e| power_of_two(if e > BIAS { BIAS } else { e }))
}

/// `e^x` as `e^r · 2^k` with `|r| ≤ ln 2 / 2`, where twelve terms of the series reach 2e-16.
#[inline(always)]
pub(super) fn exp_parts<const N: usize>(x: Lanes<N>) -> (Lanes<N>, Lanes<N>) {
    const ROUND: f64 = 1.5 * TWO_52;
    const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() & !0xff_ffff);
    // The second term is what `LN_2` itself lacks.
    const LN_2_LOW: f64 = (LN_2 - LN_2_HIGH) + 2.319_046_813_846_3e-17;
    // From here on `x` has no fraction worth keeping. Short exponents still add up exactly.
    const HUGE: f64 = 1e15;
    let coarse = |k: f64| f64::from_bits(k.to_bits() & !0xff_ffff);

    // Both sides of each choice are worked out first, or the compiler would branch lane by lane.
    let moderate = std::convert::identity(
        #[inline(always)]
        |yes: Lanes<N>, no: Lanes<N>| {
            Lanes::from_fn(
                #[inline(always)]
                |lane| select_unpredictable(x.0[lane].abs() < HUGE, yes.0[lane], no.0[lane]),
            )
        },
    );
    let binary = x * Lanes::splat(LOG2_E);
    let k = moderate((binary + Lanes::splat(ROUND)) - Lanes::splat(ROUND), binary.map(coarse));
    let r = moderate((x - k * Lanes::splat(LN_2_HIGH)) - k * Lanes::splat(LN_2_LOW), Lanes::splat(0.0));
    // The even and the odd terms are two chains that do not wait for each other.
    let square = r * r;
    let [mut even, mut odd] = [Lanes::splat(INVERSE_FACTORIALS[12]), Lanes::splat(INVERSE_FACTORIALS[11])];
    let mut term = 10;
    while term > 0 {
        even = even * square + Lanes::splat(INVERSE_FACTORIALS[term]);
        odd = odd * square + Lanes::splat(INVERSE_FACTORIALS[term - 1]);
        term -= 2;
    }
    (Lanes::splat(1.0) + (odd * r + even * square), k)
}

const INVERSE_FACTORIALS: [f64; 13] = {
    let mut table = [1.0; 13];
    let mut n = 2;
    while n < table.len() {
        table[n] = table[n - 1] / n as f64;
        n += 1;
    }
    table
};
