//! Shares, which record how each sum divides between its two terms, and the flows that they split. Shares are most of a
//! pass's memory.

use bytemuck::{Pod, Zeroable};

use crate::kernel::cpu::numbers::{Algebra, Lanes, larger};

/// The precision of the gradient.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Precision {
    /// No gradient is wanted, so no shares are kept.
    None,
    Single,
    Double,
}

/// What a sum keeps of its two terms, so that the backward pass can split its flow between them.
pub(super) trait Share<const N: usize>: Pod {
    fn of(first: Lanes<N>, second: Lanes<N>) -> Self;
}

/// A share that is the [smaller term's fraction](smaller_share) of the sum, for flows in `f64`.
pub(super) trait Fraction<const N: usize>: Share<N> {
    /// Each term's part of the sum. They add up to one, however the share was rounded, so the
    /// rounding does not build up as it would in a product of labels.
    fn parts(self) -> [Lanes<N>; 2];
}

impl<const N: usize> Share<N> for () {
    #[inline(always)]
    fn of(_: Lanes<N>, _: Lanes<N>) {}
}

impl<const N: usize> Share<N> for Lanes<N> {
    #[inline(always)]
    fn of(first: Lanes<N>, second: Lanes<N>) -> Self {
        first.zip(second, smaller_share)
    }
}

impl<const N: usize> Fraction<N> for Lanes<N> {
    #[inline(always)]
    fn parts(self) -> [Lanes<N>; 2] {
        let whole = self.map(whole);
        [whole + self, (Self::ONE - whole) - self]
    }
}

impl<const N: usize> Share<N> for [f32; N] {
    #[inline(always)]
    fn of(first: Lanes<N>, second: Lanes<N>) -> Self {
        rounded(first.zip(second, smaller_share))
    }
}

impl<const N: usize> Fraction<N> for [f32; N] {
    #[inline(always)]
    fn parts(self) -> [Lanes<N>; 2] {
        Fraction::parts(Lanes::from_fn(
            #[inline(always)]
            |lane| self[lane].into(),
        ))
    }
}

/// A sum's first term divided by its second, or zero if both are zero or the result is subnormal. This is the share for
/// flows in `f32`.
///
/// It takes half the instructions of a [`Fraction`], and a tiny part of a flow keeps its digits, short of underflow. But the
/// parts need not add up to the flow exactly, so it is only for circuits whose depth bounds the rounding.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(super) struct Odds<const N: usize>([f32; N]);

impl<const N: usize> Share<N> for Odds<N> {
    #[inline(always)]
    fn of(first: Lanes<N>, second: Lanes<N>) -> Self {
        let odds = first.zip(second, |first, second| first / second);
        Self(rounded(odds.map(|odds| if odds >= f32::MIN_POSITIVE.into() { odds } else { 0.0 })))
    }
}

/// One slot's flow in each row of `K` tiles, whose sums keep shares `S`.
pub(super) trait SlotFlow<S, const N: usize, const K: usize>: Pod {
    fn increase(&mut self, more: Self);
    /// Splits a sum's flow into those of its two terms.
    fn split(self, shares: &[S; K]) -> [Self; 2];
    fn of_tile(&self, tile: usize) -> Lanes<N>;
    fn increase_tile(&mut self, tile: usize, more: Lanes<N>);
}

impl<S: Fraction<N>, const N: usize> SlotFlow<S, N, 1> for Lanes<N> {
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

/// A sum drops a flow in `f32` that is less than this. Any [`Odds`] split a larger one into parts that are zero or normal.
/// Intel's processors take dozens of times as long to multiply or divide where a number is subnormal.
const LEAST_FLOW: f32 = 4.0;

/// The flow in `f32` that a root starts with in place of one, if no model has a leaf more than `repeats` times.
///
/// It is as large as overflow allows, so that [`LEAST_FLOW`] stands for 5e-38 of the count when `repeats` is one.
pub(super) fn root_flow(repeats: usize) -> f64 {
    (1u128 << 126) as f64 / repeats.next_power_of_two() as f64
}

/// Flows in `f32`, which take half the loads and stores.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(super) struct Singles<const N: usize, const K: usize>([[f32; N]; K]);

impl<const N: usize, const K: usize> SlotFlow<Odds<N>, N, K> for Singles<N, K> {
    #[inline(always)]
    fn increase(&mut self, more: Self) {
        let mut sum = *self;
        for (own, more) in sum.0.as_flattened_mut().iter_mut().zip(more.0.as_flattened()) {
            *own += more;
        }
        *self = sum;
    }

    #[inline(always)]
    fn split(self, odds: &[Odds<N>; K]) -> [Self; 2] {
        let (mut first, mut second, odds) = (self, self, bytemuck::cast::<_, [[f32; N]; K]>(*odds));
        let terms = first.0.as_flattened_mut().iter_mut().zip(second.0.as_flattened_mut());
        for ((first, second), odds) in terms.zip(odds.as_flattened()) {
            let flow = if *first < LEAST_FLOW { 0.0 } else { *first };
            *second = flow / (1.0 + odds);
            // Infinite odds make this product NaN, and the first term then keeps the whole flow.
            *first = if *second * odds < flow { *second * odds } else { flow };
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

#[inline(always)]
fn rounded<const N: usize>(numbers: Lanes<N>) -> [f32; N] {
    let mut singles = [0.0; N];
    for (single, number) in singles.iter_mut().zip(numbers.0) {
        *single = number as f32;
    }
    singles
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn splitting_a_flow_meets_no_subnormal_number_and_loses_at_most_the_least_flow() {
        for (flow, odds) in (-149..=126).flat_map(|flow| (-200..=200).map(move |odds| (flow, odds))) {
            let (flow, odds) = (1.3 * 2f64.powi(flow), 1.7 * 2f64.powi(odds));
            let share = Odds::of(Lanes([odds]), Lanes([1.0]));
            let parts = Singles([[flow as f32]]).split(&[share]).map(|part| part.0[0][0]);
            assert!(!parts.iter().chain(&share.0).any(|number| number.is_subnormal()), "{flow}, {odds}");
            for (part, exact) in parts.into_iter().zip([flow * odds / (1.0 + odds), flow / (1.0 + odds)]) {
                assert!(
                    (f64::from(part) - exact).abs() <= 1e-6 * exact + f64::from(LEAST_FLOW),
                    "{flow}, {odds}"
                );
            }
        }
    }
}
