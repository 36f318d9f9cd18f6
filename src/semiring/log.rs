//! The Log semiring.

use super::Semiring;

/// The largest magnitude of a log factor that `cancel` subtracts. Up to it, the rounding error stays below 1e-11.
const LARGEST_CANCELLED: f64 = 16384.0;

/// The semiring `(ℝ ∪ {−∞}, logaddexp, +)`: the logarithm of the weighted count, at any magnitude.
///
/// ```
/// use burn_amc::{Variables, amc, compile, semiring::Log};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let log_count = amc::count(&compile(&vars, &(x | y))?, &Log, &[-1000.0; 4]);
/// assert!((log_count - (3f64.ln() - 2000.0)).abs() < 1e-9);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, Copy, Default)]
pub struct Log;

impl Semiring for Log {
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
        let (high, low) = if a > b { (*a, *b) } else { (*b, *a) };
        if low == f64::NEG_INFINITY || (high == f64::INFINITY && !low.is_nan()) {
            return high;
        }
        // This is `ln_1p`, but faster: the last term puts back what rounding took from `sum`.
        let ratio = (low - high).exp();
        let sum = 1.0 + ratio;
        high + (sum.ln() + (ratio - (sum - 1.0)) / sum)
    }

    #[inline]
    fn mul(&self, a: &f64, b: &f64) -> f64 {
        a + b
    }

    #[inline]
    fn cancel(&self, product: &f64, factor: &f64) -> Option<f64> {
        // Subtracting a huge factor, such as a mask of -1e30, does not bring back what it swamped.
        (product.is_finite() && factor.abs() <= LARGEST_CANCELLED).then(|| product - factor)
    }

    #[inline]
    fn absorbs(&self, a: &f64, _: &f64) -> bool {
        *a == f64::NEG_INFINITY
    }
}
