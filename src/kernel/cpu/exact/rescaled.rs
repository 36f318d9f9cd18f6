//! A forward pass in block floating point, for rows whose counts are too small for `f64` but are of a like size.
//!
//! A large circuit gives such rows under an untrained network. Each slot has one binary exponent for all rows, so a step
//! moves half the bytes that it does with an exponent per row. Each step scales its result by the power of two that brings
//! the first row near one. Such scaling is exact. So while no value strays far from one, the results have the same bits as
//! with an exponent per row. If a value strays, or is zero, the pass gives up.

use super::flow::product_of;
use super::shares::{Odds, Share};
use super::steps::{self, Sweep, each_of};
use crate::kernel::cpu::isa::Isa;
use crate::kernel::cpu::numbers::{Algebra, Lanes, one_by_one};
use crate::kernel::cpu::slots::Slots;
use crate::kernel::flow::Flow;

/// The bits of 2⁻²⁵⁴, the least value in range. A product of four such values is still a normal number.
const LEAST_BITS: u64 = (1023 - 254) << 52;
/// The bits of a value in range exceed [`LEAST_BITS`] by less than this power of two, so the range ends at 2²⁵⁸.
const SPAN_BITS: u64 = 512 << 52;

/// Sweeps from the labels in `values` to the root, and writes each sum's odds. Returns the root's binary exponent, or
/// `None` if a value left the range or the circuit has a long sum.
pub(super) fn forward<const N: usize, const K: usize>(
    isa: Isa,
    flow: &Flow,
    values: &mut [[Lanes<N>; K]],
    exponents: &mut [i64],
    odds: &mut [[Odds<N>; K]],
) -> Option<i64> {
    values[flow.zero()..][..2].copy_from_slice(&[[Lanes::ZERO; K], [Lanes::ONE; K]]);
    exponents[..flow.zero() + 2].fill(0);
    isa.run(
        #[inline(always)]
        || {
            let mut seen = Seen([0; N]);
            one_by_one(values[..flow.zero()].as_flattened()).for_each(|&label| seen.note(label));
            let (values, exponents) = (Slots::new(flow.slots(), values), Slots::new(flow.slots(), exponents));
            let mut sweep = Rescaling { values, exponents, seen };
            steps::run(flow, &mut sweep, odds);
            (!sweep.has_failed()).then(|| sweep.exponents.get(flow.roots()[0]))
        },
    )
}

/// Remembers, without a branch, whether any value so far was out of range. Zero and NaN are.
struct Seen<const N: usize>([u64; N]);

impl<const N: usize> Seen<N> {
    #[inline(always)]
    fn note(&mut self, values: Lanes<N>) {
        for (seen, value) in self.0.iter_mut().zip(values.0) {
            *seen |= value.to_bits().wrapping_sub(LEAST_BITS);
        }
    }
}

/// A slot stands for its `values` times two to the power of its entry in `exponents`.
struct Rescaling<'a, const N: usize, const K: usize> {
    values: Slots<&'a mut [[Lanes<N>; K]]>,
    exponents: Slots<&'a mut [i64]>,
    seen: Seen<N>,
}

impl<const N: usize, const K: usize> Rescaling<'_, N, K> {
    /// For a product of slots, returns the sum of their exponents, and roughly log₂ of the first row's true value.
    #[inline(always)]
    fn exponents_of<const F: usize>(&self, factors: [u32; F]) -> (i64, i64) {
        let (mut stored, mut of_values) = (0, 0);
        for factor in factors {
            stored += self.exponents.get(factor);
            of_values += (self.values.at(factor)[0].0[0].to_bits() >> 52) as i64 - 1023;
        }
        (stored, stored + of_values)
    }
}

impl<const N: usize, const K: usize> Sweep for Rescaling<'_, N, K> {
    type Shares = [Odds<N>; K];
    type Slot = [Lanes<N>; K];

    #[inline(always)]
    fn product<const F: usize>(&mut self, factors: [u32; F], result: u32) {
        let (stored, exponent) = self.exponents_of(factors);
        let scale = power_of_two(stored - exponent);
        *self.exponents.at_mut(result) = exponent;
        for tile in each_of::<K>() {
            let product = product_of(&self.values, factors, tile) * scale;
            self.seen.note(product);
            self.values.at_mut(result)[tile] = product;
        }
    }

    #[inline(always)]
    fn sum<const A: usize, const B: usize>(
        &mut self,
        (first, second): ([u32; A], [u32; B]),
        result: u32,
        odds: &mut Self::Shares,
    ) {
        let [of_first, of_second] = [self.exponents_of(first), self.exponents_of(second)];
        let exponent = of_first.1.max(of_second.1);
        let shifts = [of_first.0 - exponent, of_second.0 - exponent];
        *self.exponents.at_mut(result) = exponent;
        for tile in each_of::<K>() {
            let first = shifted::<A, N>(product_of(&self.values, first, tile), shifts[0]);
            let second = shifted::<B, N>(product_of(&self.values, second, tile), shifts[1]);
            self.seen.note(first + second);
            self.values.at_mut(result)[tile] = first + second;
            odds[tile] = Odds::of(first, second);
        }
    }

    #[inline(always)]
    fn long_sum(&mut self, _: &[[u32; 2]], _: u32) {
        // Zero is out of range, so the pass gives up.
        self.seen.note(Lanes::ZERO);
    }

    #[inline(always)]
    fn slots(&self) -> *const Self::Slot {
        self.values.as_ptr()
    }

    #[inline(always)]
    fn has_failed(&self) -> bool {
        self.seen.0.iter().fold(0, |all, bits| all | bits) >= SPAN_BITS
    }
}

/// Multiplies a sum's term, which is a product of `F` values between 2⁻²⁵⁴ and 2²⁵⁸, by `2^shift`.
///
/// A product of two is negligible where `2^shift` underflows. One of three may not be, and is shifted in two steps.
#[inline(always)]
fn shifted<const F: usize, const N: usize>(term: Lanes<N>, shift: i64) -> Lanes<N> {
    match F {
        ..=2 => term * power_of_two(shift),
        _ => term * power_of_two(shift.max(-1022)) * power_of_two((shift + 1022).min(0)),
    }
}

/// `2^exponent` in each lane for an exponent up to 1023, and zero below −1022.
#[inline(always)]
fn power_of_two<const N: usize>(exponent: i64) -> Lanes<N> {
    Lanes::splat(f64::from_bits(((exponent + 1023).max(0) as u64) << 52))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_term_that_is_negligible_in_the_first_row_still_counts_in_another() {
        // In row 0 the terms are 2^−4500 and 2^−3476. In row 1 both are 2^−3729.
        let of_row_1 = [257, 257, 257, -253, 0, 0].map(|power| 2f64.powi(power));
        let mut values = of_row_1.map(|value| [Lanes([1.0, value])]);
        let mut exponents = [-1500, -1500, -1500, -3476, 0, 0];
        let mut sweep = Rescaling {
            values: Slots::new(6, &mut values[..]),
            exponents: Slots::new(6, &mut exponents[..]),
            seen: Seen([0; 2]),
        };
        sweep.sum(([0, 1, 2], [3, 4]), 5, &mut [Odds::of(Lanes::ONE, Lanes::ONE)]);
        assert!(!sweep.has_failed());
        assert_eq!((values[5][0].0, exponents[5]), ([1.0, 2f64.powi(-252)], -3476));
    }
}
