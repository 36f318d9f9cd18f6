//! One `f64` for each of several rows.

use std::ops::{Add, Mul, Sub};

use bytemuck::{Pod, Zeroable};

use super::algebra::{Algebra, Real};
use super::wide::Wide;

/// A count above this has lost nothing to underflow.
///
/// Labels are scaled so that each variable's sum to at most one. Then no node's value, and no
/// node's gradient, exceeds one, and so an underflow anywhere moves the root by less than 1e-307.
const SMALLEST_TRUSTED: f64 = 1e-200;

/// A number for each of `N` rows. Rows never mix.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(super) struct Lanes<const N: usize>(pub(super) [f64; N]);

impl<const N: usize> Lanes<N> {
    #[inline(always)]
    pub(super) const fn splat(value: f64) -> Self {
        Self([value; N])
    }

    /// Unlike `array::from_fn`, this is always inlined, and so takes on the caller's instruction set.
    #[inline(always)]
    pub(super) fn from_fn(mut lane: impl FnMut(usize) -> f64) -> Self {
        let mut lanes = [0.0; N];
        let mut i = 0;
        while i < N {
            lanes[i] = lane(i);
            i += 1;
        }
        Self(lanes)
    }

    #[inline(always)]
    pub(super) fn map(self, f: impl Fn(f64) -> f64) -> Self {
        Self::from_fn(
            #[inline(always)]
            |i| f(self.0[i]),
        )
    }

    #[inline(always)]
    pub(super) fn zip(self, other: Self, f: impl Fn(f64, f64) -> f64) -> Self {
        Self::from_fn(
            #[inline(always)]
            |i| f(self.0[i], other.0[i]),
        )
    }
}

macro_rules! lanewise {
    ($($operator:ident $method:ident),*) => {$(
        impl<const N: usize> $operator for Lanes<N> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, $operator::$method)
            }
        }
    )*};
}

lanewise!(Add add, Sub sub, Mul mul);

impl<const N: usize> Algebra for Lanes<N> {
    const ZERO: Self = Self::splat(0.0);
    const ONE: Self = Self::splat(1.0);

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self + other
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        self * other
    }
}

impl<const N: usize> Real<N> for Lanes<N> {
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
        Wide::exp_untidy(exponent).to_lanes()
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
    fn lane(self, lane: usize) -> Wide<1> {
        Wide::from_lanes(Lanes([self.0[lane]]))
    }

    #[inline(always)]
    fn is_trusted(self, lane: usize) -> bool {
        self.0[lane] >= SMALLEST_TRUSTED
    }
}

/// The larger number, or `b` if one is NaN: a single instruction, unlike `f64::max`.
#[inline(always)]
pub(super) fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}
