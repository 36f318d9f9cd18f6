//! One `f64` for each of several rows.

use std::ops::{Add, Mul, Sub};

use bytemuck::{Pod, Zeroable};

use super::algebra::Algebra;

/// The rows of a tile: one cache line of `f64`.
pub(crate) const LANES: usize = 8;

/// A number for each of `N` rows. Rows never mix.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Lanes<const N: usize>(pub(crate) [f64; N]);

impl<const N: usize> Lanes<N> {
    #[inline(always)]
    pub(crate) const fn splat(value: f64) -> Self {
        Self([value; N])
    }

    /// Unlike `array::from_fn`, this is always inlined, and so takes on the caller's instruction set.
    #[inline(always)]
    pub(crate) fn from_fn(mut lane: impl FnMut(usize) -> f64) -> Self {
        let mut lanes = [0.0; N];
        let mut i = 0;
        while i < N {
            lanes[i] = lane(i);
            i += 1;
        }
        Self(lanes)
    }

    /// One in a single lane, and zero in the others.
    #[inline(always)]
    pub(crate) fn only(lane: usize) -> Self {
        Self::from_fn(|own| f64::from(own == lane))
    }

    /// The rounded sum, and what rounding took from it (Knuth's two-sum).
    #[inline(always)]
    pub(crate) fn sum_and_error(self, other: Self) -> (Self, Self) {
        let sum = self + other;
        let taken = sum - self;
        (sum, (self - (sum - taken)) + (other - taken))
    }

    /// Whether some lane is not zero.
    #[inline(always)]
    pub(crate) fn any(self) -> bool {
        let mut any = false;
        for x in self.0 {
            any |= x != 0.0;
        }
        any
    }

    #[inline(always)]
    pub(crate) fn map(self, f: impl Fn(f64) -> f64) -> Self {
        Self::from_fn(
            #[inline(always)]
            |i| f(self.0[i]),
        )
    }

    #[inline(always)]
    pub(crate) fn zip(self, other: Self, f: impl Fn(f64, f64) -> f64) -> Self {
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

/// The larger number, or `b` if one is NaN: a single instruction, unlike `f64::max`.
#[inline(always)]
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// Keeps the compiler from vectorising a loop over lanes *across* its iterations, which takes slow
/// gathers. Each iteration is a vector already.
#[inline(always)]
pub(crate) fn one_by_one<I: IntoIterator>(items: I) -> impl Iterator<Item = I::Item> {
    items.into_iter().inspect(
        #[inline(always)]
        |_| std::hint::black_box(()),
    )
}

/// As [`one_by_one`], for items of `N` rows. With a single row the compiler is free to vectorise across the items.
#[inline(always)]
pub(crate) fn each_column<const N: usize, I: IntoIterator>(items: I) -> impl Iterator<Item = I::Item> {
    items.into_iter().inspect(
        #[inline(always)]
        |_| {
            if N > 1 {
                std::hint::black_box(());
            }
        },
    )
}
