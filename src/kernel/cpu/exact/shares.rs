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

/// One slot's flow in each row of `K` tiles, whose sums keep shares `S`.
pub(super) trait SlotFlow<S, const N: usize, const K: usize>: Pod {
    fn increase(&mut self, more: Self);
    /// A sum's flow, as those of its two terms.
    fn split(self, shares: &[S; K]) -> [Self; 2];
    fn of_tile(&self, tile: usize) -> Lanes<N>;
    fn increase_tile(&mut self, tile: usize, more: Lanes<N>);
}

impl<S: Share<N>, const N: usize> SlotFlow<S, N, 1> for Lanes<N> {
    #[inline(always)]
    fn increase(&mut self, more: Self) {
        *self = *self + more;
    }

    #[inline(always)]
    fn split(self, [share]: &[S; 1]) -> [Self; 2] {
        let [first, second] = share.parts();
        [self * first, self * second]
    }

    #[inline(always)]
    fn of_tile(&self, _: usize) -> Self {
        *self
    }

    #[inline(always)]
    fn increase_tile(&mut self, _: usize, more: Self) {
        *self = *self + more;
    }
}

/// SlotFlow in `f32`, which take half the loads and stores.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(super) struct Singles<const N: usize, const K: usize>([[f32; N]; K]);

impl<const N: usize, const K: usize> SlotFlow<[f32; N], N, K> for Singles<N, K> {
    #[inline(always)]
    fn increase(&mut self, more: Self) {
        let mut sum = *self;
        for (own, more) in sum.0.as_flattened_mut().iter_mut().zip(more.0.as_flattened()) {
            *own += more;
        }
        *self = sum;
    }

    #[inline(always)]
    fn split(self, shares: &[[f32; N]; K]) -> [Self; 2] {
        let (mut first, mut second, shares) = (self, self, *shares);
        let terms = first.0.as_flattened_mut().iter_mut().zip(second.0.as_flattened_mut());
        for ((first, second), share) in terms.zip(shares.as_flattened()) {
            // The larger term starts with the whole flow, and hands the smaller its share.
            let (flow, is_second_smaller) = (first.to_bits(), (share.to_bits() as i32 >> 31) as u32);
            let moved = *first * share;
            *first = f32::from_bits(flow & is_second_smaller) + moved;
            *second = f32::from_bits(flow & !is_second_smaller) - moved;
        }
        [first, second]
    }

    #[inline(always)]
    fn of_tile(&self, tile: usize) -> Lanes<N> {
        Lanes::from_fn(
            #[inline(always)]
            |lane| self.0[tile][lane].into(),
        )
    }

    #[inline(always)]
    fn increase_tile(&mut self, tile: usize, more: Lanes<N>) {
        let mut sum = self.0[tile];
        for (own, more) in sum.iter_mut().zip(more.0) {
            *own += more as f32;
        }
        self.0[tile] = sum;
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
