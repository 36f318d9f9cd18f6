//! How a sum was made up, as the backward pass needs it. This is most of a pass's memory.

use bytemuck::{Pod, Zeroable};

use crate::kernel::cpu::numbers::{Algebra, Lanes, larger};

/// The precision of the gradient.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Precision {
    /// There is none, so nothing is kept.
    None,
    Single,
    Double,
}

/// What a sum keeps of its two terms. The kinds of one precision give the same bits.
pub(super) trait Share<const N: usize>: Pod {
    fn of(first: Lanes<N>, second: Lanes<N>) -> Self;
    /// Called once between the two passes.
    #[inline(always)]
    fn finish(_: &mut [Self]) {}
    /// Each term's part of the sum. They add up to one, however the share was rounded, so the
    /// rounding does not build up as it would in a product of labels.
    fn parts(self) -> [Lanes<N>; 2];
}

impl<const N: usize> Share<N> for () {
    #[inline(always)]
    fn of(_: Lanes<N>, _: Lanes<N>) {}

    fn parts(self) -> [Lanes<N>; 2] {
        unreachable!("there is no backward pass without shares")
    }
}

impl<const N: usize> Share<N> for Lanes<N> {
    #[inline(always)]
    fn of(first: Lanes<N>, second: Lanes<N>) -> Self {
        first.zip(second, smaller_share)
    }

    #[inline(always)]
    fn parts(self) -> [Lanes<N>; 2] {
        let whole = self.map(whole);
        [whole + self, (Self::ONE - whole) - self]
    }
}

impl<const N: usize> Share<N> for [f32; N] {
    #[inline(always)]
    fn of(first: Lanes<N>, second: Lanes<N>) -> Self {
        let mut packed = [0.0; N];
        for (packed, share) in packed.iter_mut().zip(first.zip(second, smaller_share).0) {
            *packed = share as f32;
        }
        packed
    }

    #[inline(always)]
    fn parts(self) -> [Lanes<N>; 2] {
        Share::parts(Lanes::from_fn(
            #[inline(always)]
            |lane| self[lane].into(),
        ))
    }
}

/// For one row in `f32`: the terms, and after `finish` their parts. The vector lanes that a single
/// row leaves idle then do the dividing.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(super) struct Terms([f64; 2]);

impl<const N: usize> Share<N> for Terms {
    #[inline(always)]
    fn of(first: Lanes<N>, second: Lanes<N>) -> Self {
        Self([first.0[0], second.0[0]])
    }

    #[inline(always)]
    fn finish(all: &mut [Self]) {
        for Self([first, second]) in all {
            let share = f64::from(smaller_share(*first, *second) as f32);
            (*first, *second) = (whole(share) + share, (1.0 - whole(share)) - share);
        }
    }

    #[inline(always)]
    fn parts(self) -> [Lanes<N>; 2] {
        [Lanes::splat(self.0[0]), Lanes::splat(self.0[1])]
    }
}

/// The smaller term's share of the sum, negative if it is the second. One minus the larger share
/// would lose the digits of a tiny one.
#[inline(always)]
fn smaller_share(first: f64, second: f64) -> f64 {
    let smaller = if first < second { first } else { second };
    (smaller / larger(first + second, f64::MIN_POSITIVE)).copysign(second - first)
}

/// One for a share with a minus sign, and else zero.
#[inline(always)]
fn whole(share: f64) -> f64 {
    f64::from_bits(1f64.to_bits() & (share.to_bits() as i64 >> 63) as u64)
}
