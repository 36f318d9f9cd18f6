//! The Nat semiring.

pub use num_bigint::BigUint;

use super::Semiring;

/// `(ℕ, +, ×)` on big integers: exact model counts.
#[derive(Debug, Clone, Copy, Default)]
pub struct Nat;

impl Semiring for Nat {
    type Element = BigUint;

    fn zero(&self) -> BigUint {
        BigUint::ZERO
    }

    fn one(&self) -> BigUint {
        BigUint::from(1u8)
    }

    fn add(&self, a: &BigUint, b: &BigUint) -> BigUint {
        a + b
    }

    fn mul(&self, a: &BigUint, b: &BigUint) -> BigUint {
        a * b
    }

    fn cancel(&self, product: &BigUint, factor: &BigUint) -> Option<BigUint> {
        (*factor != BigUint::ZERO).then(|| product / factor)
    }

    fn absorbs(&self, a: &BigUint, _: &BigUint) -> bool {
        *a == BigUint::ZERO
    }
}
