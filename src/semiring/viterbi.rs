//! The Viterbi semiring.

use super::{Prob, Semiring};

/// The semiring `(ℝ≥0, max, ×)`, whose count is the weight of the heaviest model.
///
/// Its gradient, the *greedy* one, has for each literal the best weight of the other variables, given that literal.
///
/// ```
/// use burn_amc::{Variables, amc, compile, semiring::Viterbi};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let weights = [0.5, 0.5, 0.25, 0.75]; // ¬x, x, ¬y, y
/// assert_eq!(amc::count(&compile(&vars, &(x | y))?, &Viterbi, &weights), 0.375);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, Copy, Default)]
pub struct Viterbi;

impl Semiring for Viterbi {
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
        a * b
    }

    #[inline]
    fn cancel(&self, product: &f64, factor: &f64) -> Option<f64> {
        Prob.cancel(product, factor)
    }

    #[inline]
    fn absorbs(&self, a: &f64, _: &f64) -> bool {
        *a == 0.0
    }
}
