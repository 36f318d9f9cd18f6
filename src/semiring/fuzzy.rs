//! The Fuzzy semiring.

use super::Semiring;

/// The semiring `([0, 1], max, min)` of fuzzy logic: the count is the maximum, over the models, of their smallest
/// label.
///
/// ```
/// use burn_amc::{Variables, amc, compile, semiring::Fuzzy};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let memberships = [0.9, 0.1, 0.6, 0.4]; // ¬x, x, ¬y, y
/// assert_eq!(amc::count(&compile(&vars, &(x | y))?, &Fuzzy, &memberships), 0.4);
/// # Ok::<(), burn_amc::Error>(())
/// ```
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
