//! What the queries need of their numbers, and plain `f64` as such a number.

use bytemuck::{Pod, Zeroable};

use super::algebra::Algebra;
use super::lanes::{Lanes, larger};
use super::powers::{exp_parts, joined};

/// A count above this has lost nothing to underflow.
///
/// Labels are scaled so that each variable's sum to at most one. Then no node's value, and no
/// node's gradient, exceeds one, and so an underflow anywhere moves the root by less than 1e-307.
const SMALLEST_TRUSTED: f64 = 1e-200;

/// With a binary exponent above this, the rounding of a logarithm moves a number by under 1e-8 of itself.
pub(crate) const SHARP: f64 = -1e8;
/// Above this it moves it by under 1e-5, which will do for a gradient or a marginal in `f32`.
pub(crate) const SHARP_IN_F32: f64 = -5e10;

/// Real numbers for `N` rows. [`Lanes`] is the fastest kind, and the others cannot underflow.
pub(crate) trait Real<const N: usize>: Algebra {
    /// This kind of number for a single row.
    type Lane: Real<1>;

    fn from_lanes(lanes: Lanes<N>) -> Self;
    fn to_lanes(self) -> Lanes<N>;
    fn exp(exponent: Lanes<N>) -> Self;
    fn ln(self) -> Lanes<N>;
    /// `1 / self`, but zero for zero: an impossible row has no gradient.
    fn inverse(self) -> Self;
    /// The larger of two numbers that are not negative.
    fn max(self, other: Self) -> Self;
    /// The sum, not normalised, and its two terms in one common scale.
    fn aligned_sum(self, other: Self) -> (Self, Lanes<N>, Lanes<N>);
    /// Normalises a term or an aligned sum, but only if it could not go through another as it is.
    fn settled(self) -> Self;
    fn lane(self, lane: usize) -> Self::Lane;
    /// This number in the lanes where `test` is above zero, and `other` in the rest.
    fn where_positive(self, test: Lanes<N>, other: Self) -> Self;
    /// A factor of moderate size, and the power of two that goes with it.
    fn parts(self) -> (Lanes<N>, Lanes<N>);
    /// Whether a root with this value, and its gradient, have lost nothing to underflow.
    fn is_trusted(self, lane: usize) -> bool;

    /// Whether a root with this value is trusted, and also has enough digits to divide another by.
    /// A number loses them as its binary exponent grows, so it must be above `least_exponent`.
    #[inline(always)]
    fn is_sharp(self, lane: usize, _least_exponent: f64) -> bool {
        self.is_trusted(lane)
    }

    /// What [`ln`](Self::ln) rounds away, as a sum, if the number holds more digits than that.
    fn ln_residue(self) -> [Lanes<N>; 4] {
        [Lanes::ZERO; 4]
    }

    /// `e^(x − top)`. It is one where they are equal, be they infinite.
    #[inline(always)]
    fn exp_below(x: Lanes<N>, top: Lanes<N>) -> Self {
        Self::exp(x.zip(top, |x, top| if x == top { 0.0 } else { x - top }))
    }

    #[inline(always)]
    fn scaled(self, factor: Lanes<N>) -> Self {
        self.times(Self::from_lanes(factor))
    }
}

/// The Viterbi semiring `(max, ×)`, whose logarithm is the Tropical one.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Max<T, const N: usize>(T);

impl<T: Real<N>, const N: usize> Algebra for Max<T, N> {
    const ZERO: Self = Self(T::ZERO);
    const ONE: Self = Self(T::ONE);

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        Self(self.0.times(other.0))
    }
}

impl<const N: usize> Real<N> for Lanes<N> {
    type Lane = Lanes<1>;

    #[inline(always)]
    fn from_lanes(lanes: Self) -> Self {
        lanes
    }

    #[inline(always)]
    fn to_lanes(self) -> Self {
        self
    }

    #[inline(always)]
    fn exp(exponent: Self) -> Self {
        let (mantissa, exponent) = exp_parts(exponent);
        joined(mantissa, exponent)
    }

    #[inline(always)]
    fn ln(self) -> Self {
        self.map(f64::ln)
    }

    #[inline(always)]
    fn inverse(self) -> Self {
        self.map(|x| if x.abs() < f64::MIN_POSITIVE { 0.0 } else { 1.0 / x })
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        self.zip(other, larger)
    }

    #[inline(always)]
    fn aligned_sum(self, other: Self) -> (Self, Self, Self) {
        (self + other, self, other)
    }

    #[inline(always)]
    fn settled(self) -> Self {
        self
    }

    #[inline(always)]
    fn lane(self, lane: usize) -> Lanes<1> {
        Lanes([self.0[lane]])
    }

    #[inline(always)]
    fn where_positive(self, test: Self, other: Self) -> Self {
        Self::from_fn(
            #[inline(always)]
            |lane| std::hint::select_unpredictable(test.0[lane] > 0.0, self.0[lane], other.0[lane]),
        )
    }

    #[inline(always)]
    fn parts(self) -> (Self, Self) {
        (self, Self::ZERO)
    }

    #[inline(always)]
    fn is_trusted(self, lane: usize) -> bool {
        self.0[lane] >= SMALLEST_TRUSTED
    }
}
