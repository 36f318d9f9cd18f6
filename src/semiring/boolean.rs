//! The Bool semiring.

use super::Semiring;

/// The semiring `({false, true}, ∨, ∧)`, whose count is satisfiability. On sampled labels, its gradient gives
/// IndeCateR.
///
/// ```
/// use burn_amc::{Variables, amc, compile, semiring::Bool};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let only_false = [true, false, true, false]; // ¬x, x, ¬y, y
/// assert!(!amc::count(&compile(&vars, &(x | y))?, &Bool, &only_false));
/// # Ok::<(), burn_amc::Error>(())
/// ```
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
