//! The semirings that a sweep can run in, each on several rows or samples at once.

use bytemuck::{Pod, Zeroable};

/// A semiring whose elements fit in vector registers.
pub(crate) trait Algebra: Pod {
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

/// The Grad semiring.
#[derive(Debug, Clone, Copy)]
#[repr(C)]
pub(crate) struct Dual<T> {
    pub(crate) value: T,
    pub(crate) tangent: T,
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
pub(crate) struct Bits(pub(super) [u64; 8]);

impl Bits {
    pub(crate) const LEN: usize = 512;

    #[inline(always)]
    fn zip(mut self, other: Self, f: impl Fn(u64, u64) -> u64) -> Self {
        for word in 0..self.0.len() {
            self.0[word] = f(self.0[word], other.0[word]);
        }
        self
    }

    /// Sets the bits of `word`, moved up to start at `start`. They must fit.
    #[inline(always)]
    pub(crate) fn insert(&mut self, start: usize, word: u64) {
        let moved = u128::from(word) << (start % 64);
        self.0[start / 64] |= moved as u64;
        if let Some(next) = self.0.get_mut(start / 64 + 1) {
            *next |= (moved >> 64) as u64;
        }
    }

    /// How many of the bits `start..end`, which is not empty, are set.
    #[inline(always)]
    pub(crate) fn count(&self, start: usize, end: usize) -> u32 {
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

/// The Bool semiring on the rows of a tile, a bit for each.
impl Algebra for u8 {
    const ZERO: Self = 0;
    const ONE: Self = u8::MAX;

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self | other
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        self & other
    }
}
