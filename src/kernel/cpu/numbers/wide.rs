//! Numbers of any magnitude: the Log semiring without an `exp` or `ln` per edge.

use std::f64::consts::{LN_2, SQRT_2};

use bytemuck::{Pod, Zeroable};

use super::algebra::Algebra;
use super::lanes::{Lanes, larger, one_by_one};
use super::powers::{BIAS, TWO_52, exp_parts, joined, power_of_two};
use super::real::Real;

const EXPONENT_BITS: u64 = 0x7ff << 52;

/// `mantissa · 2^exponent` in each lane, with a mantissa of size 1 to 2. Zero has the exponent −∞.
#[derive(Debug, Clone, Copy)]
#[repr(C)]
pub(crate) struct Wide<const N: usize> {
    mantissa: Lanes<N>,
    exponent: Lanes<N>,
}

// SAFETY: two fields of one `Pod` type in a `repr(C)` struct leave no padding.
unsafe impl<const N: usize> Zeroable for Wide<N> {}
// SAFETY: as above.
unsafe impl<const N: usize> Pod for Wide<N> {}

impl<const N: usize> Wide<N> {
    #[inline(always)]
    pub(crate) fn of<T: Real<N>>(number: T) -> Self {
        let (factor, power) = number.parts();
        let Self { mantissa, exponent } = Self::from_lanes(factor);
        Self { mantissa, exponent: exponent + power }
    }

    /// Each lane from one lane of another number.
    #[inline(always)]
    pub(crate) fn gathered<const M: usize>(source: impl Fn(usize) -> (Wide<M>, usize)) -> Self {
        let mut number = Self::ZERO;
        for lane in 0..N {
            let (other, from) = source(lane);
            (number.mantissa.0[lane], number.exponent.0[lane]) =
                (other.mantissa.0[from], other.exponent.0[from]);
        }
        number
    }

    /// One number in every lane.
    #[inline(always)]
    pub(crate) fn splat(Wide { mantissa, exponent }: Wide<1>) -> Self {
        Self { mantissa: Lanes::splat(mantissa.0[0]), exponent: Lanes::splat(exponent.0[0]) }
    }

    /// The sum of one term for each item, none of which is negative. It is normalised once.
    #[inline(always)]
    pub(crate) fn sum_of<I>(items: &[I], term: impl Fn(&I) -> Self) -> Self {
        let (mut mantissa, mut exponent) = (Lanes::ZERO, Self::ZERO.exponent);
        for item in one_by_one(items) {
            exponent = exponent.zip(term(item).exponent, larger);
        }
        for item in one_by_one(items) {
            mantissa = mantissa + term(item).below(exponent);
        }
        Self::of_parts(mantissa, exponent)
    }

    /// `mantissa · 2^exponent`, for a mantissa that is a normal number, or zero with the exponent −∞.
    #[inline(always)]
    pub(crate) fn of_parts(mantissa: Lanes<N>, exponent: Lanes<N>) -> Self {
        Self { mantissa, exponent }.tidy()
    }

    #[inline(always)]
    pub(crate) fn exponent(self) -> Lanes<N> {
        self.exponent
    }

    /// The number divided by `2^exponent`, which must not overflow.
    #[inline(always)]
    pub(crate) fn below(self, exponent: Lanes<N>) -> Lanes<N> {
        self.mantissa * (self.exponent - exponent).map(power_of_two)
    }

    /// The number times `2^exponent`.
    #[inline(always)]
    pub(crate) fn doubled(self, exponent: Lanes<N>) -> Self {
        Self { exponent: self.exponent + exponent, ..self }
    }

    /// One in the lanes that are not zero, and zero in those that are.
    #[inline(always)]
    pub(crate) fn support(self) -> Lanes<N> {
        self.exponent.map(|e| if e == f64::NEG_INFINITY { 0.0 } else { 1.0 })
    }

    /// The binary exponent, but zero for zero.
    #[inline(always)]
    pub(crate) fn magnitude(self) -> Lanes<N> {
        self.exponent.map(|e| if e == f64::NEG_INFINITY { 0.0 } else { e })
    }

    /// The logarithm of its size, or −∞ for zero, in plain arithmetic that the compiler turns into vectors. It may
    /// differ from [`Real::ln`] in the last digits.
    #[inline(always)]
    pub(crate) fn ln_in_vectors(self) -> Lanes<N> {
        // With a mantissa `m` of 1/√2 to √2, `ln m = 2 · (s + s³/3 + s⁵/5 + …)` for `s = (m − 1) / (m + 1)`.
        let is_high = self.mantissa.map(|m| f64::from(m.abs() > SQRT_2));
        let s = self
            .mantissa
            .zip(is_high, |m, is_high| (m.abs() - (1.0 + is_high)) / (m.abs() + (1.0 + is_high)));
        let (square, mut series, mut power) = (s * s, Lanes::splat(2.0 / 19.0), 19.0);
        while power > 1.0 {
            power -= 2.0;
            series = series * square + Lanes::splat(2.0 / power);
        }
        s * series + (self.exponent + is_high) * Lanes::splat(LN_2)
    }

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
}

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
    type Lane = Wide<1>;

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

    #[inline(always)]
    fn to_lanes(self) -> Lanes<N> {
        joined(self.mantissa, self.exponent)
    }

    #[inline(always)]
    fn exp(exponent: Lanes<N>) -> Self {
        let (mantissa, exponent) = exp_parts(exponent);
        Self { mantissa, exponent }.tidy()
    }

    /// Within the range of `f64` it has the bits of that one's logarithm.
    #[inline(always)]
    fn ln(self) -> Lanes<N> {
        self.mantissa.zip(self.exponent, |m, e| match e {
            f64::NEG_INFINITY => e,
            -700.0..700.0 => (m * power_of_two(e)).ln(),
            _ => m.ln() + e * LN_2,
        })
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

    /// Without signs a mantissa only grows, and four of up to 1e60 can be multiplied.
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
    fn where_positive(self, test: Lanes<N>, other: Self) -> Self {
        Self {
            mantissa: self.mantissa.where_positive(test, other.mantissa),
            exponent: self.exponent.where_positive(test, other.exponent),
        }
    }

    #[inline(always)]
    fn parts(self) -> (Lanes<N>, Lanes<N>) {
        (self.mantissa, self.exponent)
    }

    #[inline(always)]
    fn is_trusted(self, _: usize) -> bool {
        true
    }

    #[inline(always)]
    fn is_sharp(self, lane: usize, least_exponent: f64) -> bool {
        let exponent = self.exponent.0[lane];
        !exponent.is_finite() || exponent > least_exponent
    }
}
