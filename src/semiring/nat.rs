//! The Nat semiring.

pub use num_bigint::BigUint;

use super::Semiring;

/// The semiring `(ℕ, +, ×)` on big integers: exact model counts.
///
/// ```
/// use burn_amc::{Variables, amc, compile, semiring::Nat};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// assert_eq!(amc::count(&compile(&vars, &(x | y))?, &Nat, &vec![1u8.into(); 4]), 3u8.into());
/// # Ok::<(), burn_amc::Error>(())
/// ```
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
