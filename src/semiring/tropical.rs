//! The Tropical semiring.

use super::{Log, Semiring};

/// The semiring `(ℝ ∪ {−∞}, max, +)`: the log weight of the heaviest model.
///
/// ```
/// use burn_amc::{Variables, amc, compile, semiring::Tropical};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let log_weights = [0.0, -1.0, 0.0, -2.0]; // ¬x, x, ¬y, y
/// assert_eq!(amc::count(&compile(&vars, &(x | y))?, &Tropical, &log_weights), -1.0);
/// # Ok::<(), burn_amc::Error>(())
/// ```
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
