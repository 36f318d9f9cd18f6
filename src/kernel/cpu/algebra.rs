//! The semirings that a sweep can run in, each on several rows or samples at once.

use bytemuck::{Pod, Zeroable};

use super::lanes::Lanes;
use super::wide::Wide;

/// A semiring whose elements fit in vector registers.
pub(super) trait Algebra: Pod {
    const ZERO: Self;
    const ONE: Self;

    fn plus(self, other: Self) -> Self;
    fn times(self, other: Self) -> Self;

    /// A product that goes straight into [`plus`](Self::plus), and so may skip its normalisation.
    #[inline(always)]
    fn term(self, other: Self) -> Self {
        self.times(other)
    }
}

/// Real numbers for `N` rows: [`Lanes`], which is fast, or [`Wide`], which cannot underflow.
pub(super) trait Real<const N: usize>: Algebra {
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
    fn lane(self, lane: usize) -> Wide<1>;
    /// Whether a root with this value, and its gradient, have lost nothing to underflow.
    fn is_trusted(self, lane: usize) -> bool;

    #[inline(always)]
    fn scaled(self, factor: Lanes<N>) -> Self {
        self.times(Self::from_lanes(factor))
    }
}

/// The Viterbi semiring `(max, ×)`, whose logarithm is the Tropical one.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(super) struct Max<T, const N: usize>(T);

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

/// The Grad semiring.
#[derive(Debug, Clone, Copy)]
#[repr(C)]
pub(super) struct Dual<T> {
    pub(super) value: T,
    pub(super) tangent: T,
}

// SAFETY: two fields of one `Pod` type in a `repr(C)` struct leave no padding.
unsafe impl<T: Pod> Zeroable for Dual<T> {}
// SAFETY: as above.
unsafe impl<T: Pod> Pod for Dual<T> {}

impl<T: Algebra> Algebra for Dual<T> {
    const ZERO: Self = Self { value: T::ZERO, tangent: T::ZERO };
    const ONE: Self = Self { value: T::ONE, tangent: T::ZERO };

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self { value: self.value.plus(other.value), tangent: self.tangent.plus(other.tangent) }
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        Self {
            value: self.value.times(other.value),
            tangent: self.value.term(other.tangent).plus(self.tangent.term(other.value)),
        }
    }
}

/// The Bool semiring on 512 samples.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(super) struct Bits(pub(super) [u64; 8]);

impl Bits {
    pub(super) const LEN: usize = 512;

    #[inline(always)]
    fn zip(mut self, other: Self, f: impl Fn(u64, u64) -> u64) -> Self {
        for word in 0..self.0.len() {
            self.0[word] = f(self.0[word], other.0[word]);
        }
        self
    }

    /// Sets the bits of `word`, moved up to start at `start`. They must fit.
    #[inline(always)]
    pub(super) fn insert(&mut self, start: usize, word: u64) {
        let moved = u128::from(word) << (start % 64);
        self.0[start / 64] |= moved as u64;
        if let Some(next) = self.0.get_mut(start / 64 + 1) {
            *next |= (moved >> 64) as u64;
        }
    }

    /// How many of the bits `start..end`, which is not empty, are set.
    #[inline(always)]
    pub(super) fn count(&self, start: usize, end: usize) -> u32 {
        let (first, last) = (start / 64, (end - 1) / 64);
        let mut count = 0;
        for word in first..last + 1 {
            let from = if word == first { u64::MAX << (start % 64) } else { u64::MAX };
            let to = if word == last { u64::MAX >> (63 - (end - 1) % 64) } else { u64::MAX };
            count += (self.0[word] & from & to).count_ones();
        }
        count
    }
}

impl Algebra for Bits {
    const ZERO: Self = Self([0; 8]);
    const ONE: Self = Self([u64::MAX; 8]);

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self.zip(other, |a, b| a | b)
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        self.zip(other, |a, b| a & b)
    }
}
