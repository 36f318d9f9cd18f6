//! The Prob semiring on numbers whose exponent cannot overflow.

use super::{Semiring, WideFloat};

/// `(ℝ, +, ×)` on [`WideFloat`]: weighted counts of either sign and any magnitude.
///
/// ```
/// use burn_amc::semiring::{Semiring, WideFloat, WideProb};
///
/// let tiny = WideFloat::from(-1e-300);
/// assert_eq!(format!("{:.3}", WideProb.mul(&tiny, &1e-300.into())), "-1.000e-600");
/// ```
#[derive(Debug, Clone, Copy, Default)]
pub struct WideProb;

impl Semiring for WideProb {
    type Element = WideFloat;

    #[inline]
    fn zero(&self) -> WideFloat {
        WideFloat::ZERO
    }

    #[inline]
    fn one(&self) -> WideFloat {
        WideFloat::ONE
    }

    #[inline]
    fn add(&self, a: &WideFloat, b: &WideFloat) -> WideFloat {
        *a + *b
    }

    #[inline]
    fn mul(&self, a: &WideFloat, b: &WideFloat) -> WideFloat {
        *a * *b
    }

    #[inline]
    fn cancel(&self, product: &WideFloat, factor: &WideFloat) -> Option<WideFloat> {
        (product.is_finite() && *product != WideFloat::ZERO).then(|| *product / *factor)
    }

    #[inline]
    fn absorbs(&self, a: &WideFloat, _: &WideFloat) -> bool {
        *a == WideFloat::ZERO
    }
}
