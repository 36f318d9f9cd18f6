//! The Grad semiring.

use super::Semiring;

/// An element of [`Grad`]: `value + tangent · ε`, where `ε² = 0`.
///
/// ```
/// use burn_amc::semiring::{Dual, Grad, Semiring};
///
/// let x = Dual::new(3.0, 1.0);
/// assert_eq!(Grad.mul(&x, &x), Dual::new(9.0, 6.0)); // x² and its derivative.
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Dual {
    /// The number.
    pub value: f64,
    /// Its derivative.
    pub tangent: f64,
}

impl Dual {
    /// The dual number `value + tangent · ε`.
    pub fn new(value: f64, tangent: f64) -> Self {
        Self { value, tangent }
    }
}

/// The semiring of dual numbers, which gives a weighted count together with its derivative in one direction.
///
/// The gradient (∇AMC) in this semiring is the Hessian times that direction. With the labels `(p, −p ln p)`, the
/// tangent of the count is the entropy, not yet conditioned on the formula.
///
/// ```
/// use burn_amc::{Variables, amc, compile, semiring::{Dual, Grad}};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let labels = [(0.5, -1.0), (0.5, 1.0), (0.25, 0.0), (0.75, 0.0)].map(|(p, slope)| Dual::new(p, slope));
/// let count = amc::count(&compile(&vars, &(x | y))?, &Grad, &labels);
/// assert_eq!((count.value, count.tangent), (0.875, 0.25)); // P(x ∨ y), and its derivative in P(x).
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, Copy, Default)]
pub struct Grad;

impl Semiring for Grad {
    type Element = Dual;

    #[inline]
    fn zero(&self) -> Dual {
        Dual::new(0.0, 0.0)
    }

    #[inline]
    fn one(&self) -> Dual {
        Dual::new(1.0, 0.0)
    }

    #[inline]
    fn add(&self, a: &Dual, b: &Dual) -> Dual {
        Dual::new(a.value + b.value, a.tangent + b.tangent)
    }

    #[inline]
    fn mul(&self, a: &Dual, b: &Dual) -> Dual {
        Dual::new(a.value * b.value, a.value * b.tangent + b.value * a.tangent)
    }

    #[inline]
    fn absorbs(&self, a: &Dual, _: &Dual) -> bool {
        *a == self.zero()
    }
}
