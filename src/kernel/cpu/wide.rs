//! Numbers of any magnitude: the Log semiring without an `exp` or `ln` per edge.

use std::f64::consts::{LN_2, LOG2_E};

use bytemuck::{Pod, Zeroable};

use super::algebra::{Algebra, Real};
use super::lanes::{Lanes, larger};

const EXPONENT_BITS: u64 = 0x7ff << 52;
const BIAS: f64 = 1023.0;
/// Adding this to a small whole number puts that number in the low bits.
const TWO_52: f64 = (1u64 << 52) as f64;

/// `mantissa · 2^exponent` in each lane, with a mantissa of size 1 to 2. Zero has the exponent −∞.
#[derive(Debug, Clone, Copy)]
#[repr(C)]
pub(super) struct Wide<const N: usize> {
    mantissa: Lanes<N>,
    exponent: Lanes<N>,
}

// SAFETY: two fields of one `Pod` type in a `repr(C)` struct leave no padding.
unsafe impl<const N: usize> Zeroable for Wide<N> {}
// SAFETY: as above.
unsafe impl<const N: usize> Pod for Wide<N> {}

/// `2^exponent` for a whole exponent up to 1023. It is zero below −1022, and for NaN.
#[inline(always)]
fn power_of_two(exponent: f64) -> f64 {
    f64::from_bits((larger(exponent, -BIAS) + (BIAS + TWO_52)).to_bits() << 52)
}

impl<const N: usize> Wide<N> {
    /// Moves the mantissa's own exponent over.
    #[inline(always)]
    fn tidy(self) -> Self {
        let own = |m: f64| {
            f64::from_bits(((m.to_bits() & EXPONENT_BITS) >> 52) | TWO_52.to_bits()) - (TWO_52 + BIAS)
        };
        Self {
            mantissa: self.mantissa.map(|m| f64::from_bits((m.to_bits() & !EXPONENT_BITS) | 1f64.to_bits())),
            exponent: self.exponent + self.mantissa.map(own),
        }
    }

    #[inline(always)]
    fn times_untidy(self, other: Self) -> Self {
        Self { mantissa: self.mantissa * other.mantissa, exponent: self.exponent + other.exponent }
    }

    /// `e^x` as `e^r · 2^k` with `|r| ≤ ln 2 / 2`, where twelve terms of the series reach 2e-16.
    #[inline(always)]
    pub(super) fn exp_untidy(x: Lanes<N>) -> Self {
        const ROUND: f64 = 1.5 * TWO_52;
        const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() & !0xff_ffff);
        // The second term is what `LN_2` itself lacks.
        const LN_2_LOW: f64 = (LN_2 - LN_2_HIGH) + 2.319_046_813_846_3e-17;
        // From here on `x` has no fraction worth keeping. Short exponents still add up exactly.
        const HUGE: f64 = 1e15;
        let coarse = |k: f64| f64::from_bits(k.to_bits() & !0xff_ffff);

        let k = x.map(|x| if x.abs() < HUGE { (x * LOG2_E + ROUND) - ROUND } else { coarse(x * LOG2_E) });
        let r = x.zip(k, |x, k| if x.abs() < HUGE { (x - k * LN_2_HIGH) - k * LN_2_LOW } else { 0.0 });
        let mut series = Lanes::splat(INVERSE_FACTORIALS[12]);
        let mut term = 12;
        while term > 0 {
            term -= 1;
            series = series * r + Lanes::splat(INVERSE_FACTORIALS[term]);
        }
        Self { mantissa: series, exponent: k }
    }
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

impl<const N: usize> Algebra for Wide<N> {
    const ZERO: Self = Self { mantissa: Lanes::ONE, exponent: Lanes::splat(f64::NEG_INFINITY) };
    const ONE: Self = Self { mantissa: Lanes::ONE, exponent: Lanes::ZERO };

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self.aligned_sum(other).0.tidy()
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        self.times_untidy(other).tidy()
    }

    #[inline(always)]
    fn term(self, other: Self) -> Self {
        self.times_untidy(other)
    }
}

impl<const N: usize> Real<N> for Wide<N> {
    #[inline(always)]
    fn from_lanes(lanes: Lanes<N>) -> Self {
        // A subnormal number has no exponent to read until it is scaled up.
        let mantissa = lanes.map(|x| if x.abs() < 1.0 { x * TWO_52 } else { x });
        let shift = lanes.map(|x| if x.abs() < 1.0 { -52.0 } else { 0.0 });
        Self {
            mantissa,
            exponent: lanes.zip(shift, |x, shift| if x == 0.0 { f64::NEG_INFINITY } else { shift }),
        }
        .tidy()
    }

    /// Saturates at the largest numbers, and flushes subnormal ones to zero.
    #[inline(always)]
    fn to_lanes(self) -> Lanes<N> {
        self.mantissa * self.exponent.map(|e| power_of_two(if e > BIAS { BIAS } else { e }))
    }

    #[inline(always)]
    fn exp(exponent: Lanes<N>) -> Self {
        Self::exp_untidy(exponent).tidy()
    }

    #[inline(always)]
    fn ln(self) -> Lanes<N> {
        self.mantissa.zip(self.exponent, |m, e| if e == f64::NEG_INFINITY { e } else { m.ln() + e * LN_2 })
    }

    #[inline(always)]
    fn inverse(self) -> Self {
        let exponent = self.exponent.map(|e| if e == f64::NEG_INFINITY { e } else { -e });
        Self { mantissa: self.mantissa.map(f64::recip), exponent }.tidy()
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        let exponent = self.exponent.zip(other.exponent, larger);
        let leading = |x: Self| {
            Lanes::from_fn(|i| if x.exponent.0[i] == exponent.0[i] { x.mantissa.0[i] } else { 1.0 })
        };
        Self { mantissa: leading(self).zip(leading(other), larger), exponent }
    }

    #[inline(always)]
    fn aligned_sum(self, other: Self) -> (Self, Lanes<N>, Lanes<N>) {
        let exponent = self.exponent.zip(other.exponent, larger);
        let first = self.mantissa * (self.exponent - exponent).map(power_of_two);
        let second = other.mantissa * (other.exponent - exponent).map(power_of_two);
        (Self { mantissa: first + second, exponent }, first, second)
    }

    /// Without signs a mantissa only grows, and it is far from overflow up to 1e60.
    #[inline(always)]
    fn settled(self) -> Self {
        let mut large = false;
        for mantissa in self.mantissa.0 {
            large |= mantissa > 1e60;
        }
        if large { self.tidy() } else { self }
    }

    #[inline(always)]
    fn lane(self, lane: usize) -> Wide<1> {
        Wide { mantissa: Lanes([self.mantissa.0[lane]]), exponent: Lanes([self.exponent.0[lane]]) }
    }

    #[inline(always)]
    fn is_trusted(self, _: usize) -> bool {
        true
    }
}
