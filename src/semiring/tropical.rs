//! The Tropical semiring.

use super::{Log, Semiring};

/// `(ℝ ∪ {−∞}, max, +)`: the logarithm of [`Viterbi`](super::Viterbi).
#[derive(Debug, Clone, Copy, Default)]
pub struct Tropical;

impl Semiring for Tropical {
    type Element = f64;

    #[inline]
    fn zero(&self) -> f64 {
        f64::NEG_INFINITY
    }

    #[inline]
    fn one(&self) -> f64 {
        0.0
    }

    #[inline]
    fn add(&self, a: &f64, b: &f64) -> f64 {
        a.max(*b)
    }

    #[inline]
    fn mul(&self, a: &f64, b: &f64) -> f64 {
        a + b
    }

    #[inline]
    fn cancel(&self, product: &f64, factor: &f64) -> Option<f64> {
        Log.cancel(product, factor)
    }

    #[inline]
    fn absorbs(&self, a: &f64, _: &f64) -> bool {
        *a == f64::NEG_INFINITY
    }
}
