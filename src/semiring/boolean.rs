//! The Bool semiring.

use super::Semiring;

/// `({false, true}, ∨, ∧)`: satisfiability, or with sampled labels, IndeCateR.
#[derive(Debug, Clone, Copy, Default)]
pub struct Bool;

impl Semiring for Bool {
    type Element = bool;

    #[inline]
    fn zero(&self) -> bool {
        false
    }

    #[inline]
    fn one(&self) -> bool {
        true
    }

    #[inline]
    fn add(&self, a: &bool, b: &bool) -> bool {
        a | b
    }

    #[inline]
    fn mul(&self, a: &bool, b: &bool) -> bool {
        a & b
    }

    #[inline]
    fn absorbs(&self, a: &bool, b: &bool) -> bool {
        !*a | *b
    }
}
