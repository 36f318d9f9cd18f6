//! How a sum was made up, as the backward pass needs it. This is most of a pass's memory.

use bytemuck::Pod;

use crate::kernel::cpu::numbers::{Algebra, Lanes, larger};

/// The precision of the gradient.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Precision {
    /// There is none, so nothing is kept.
    None,
    Single,
    Double,
}

/// What a sum keeps of its two terms.
pub(super) trait Share<const N: usize>: Pod {
    fn of(first: Lanes<N>, second: Lanes<N>) -> Self;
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
