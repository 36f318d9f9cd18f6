//! The Prob semiring.

use super::Semiring;

/// The semiring `(ℝ, +, ×)`: the weighted model count, and its ordinary gradient.
///
/// Counts below 1e-308 underflow: [`Log`](super::Log) has no such limit.
///
/// ```
/// use burn_amc::{Variables, amc, compile, semiring::Prob};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let weights = [0.5, 0.5, 0.25, 0.75]; // ¬x, x, ¬y, y
/// assert_eq!(amc::count(&compile(&vars, &(x | y))?, &Prob, &weights), 0.875);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, Copy, Default)]
pub struct Prob;

impl Semiring for Prob {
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
        a + b
    }

    #[inline]
    fn mul(&self, a: &f64, b: &f64) -> f64 {
        a * b
    }

    #[inline]
    fn cancel(&self, product: &f64, factor: &f64) -> Option<f64> {
        // A product that underflowed or overflowed cannot be divided back into its factors, even if none is zero.
        product.is_normal().then(|| product / factor)
    }

    #[inline]
    fn absorbs(&self, a: &f64, _: &f64) -> bool {
        *a == 0.0
    }
}
