//! The Fuzzy semiring.

use super::Semiring;

/// `([0, 1], max, min)`: the best membership, over the models, of a model's worst literal.
#[derive(Debug, Clone, Copy, Default)]
pub struct Fuzzy;

impl Semiring for Fuzzy {
    type Element = f64;

    #[inline]
    fn zero(&self) -> f64 {
        0.0
    }

    #[inline]
    fn one(&self) -> f64 {
        1.0
    }

    #[inline]
    fn add(&self, a: &f64, b: &f64) -> f64 {
        a.max(*b)
    }

    #[inline]
    fn mul(&self, a: &f64, b: &f64) -> f64 {
        a.min(*b)
    }

    #[inline]
    fn absorbs(&self, a: &f64, b: &f64) -> bool {
        a <= b
    }
}
