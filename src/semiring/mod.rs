//! Commutative semirings: the trait, and those in Table 1 of "The Gradient of Algebraic Model Counting" (Maene and De
//! Raedt, 2025).

mod boolean;
mod fuzzy;
mod grad;
mod log;
mod nat;
#[cfg(feature = "obdd")]
mod obdd;
mod prob;
mod sens;
mod tropical;
mod viterbi;
mod wide;
mod wide_float;

pub use boolean::Bool;
pub use fuzzy::Fuzzy;
pub use grad::{Dual, Grad};
pub use log::Log;
pub use nat::{BigUint, Nat};
#[cfg(feature = "obdd")]
pub use obdd::{Bdd, Obdd};
pub use prob::Prob;
pub use sens::{Polynomial, Sens};
pub use tropical::Tropical;
pub use viterbi::Viterbi;
pub use wide::WideProb;
pub use wide_float::WideFloat;

/// A commutative semiring: `add` and `mul` are associative and commutative, with the units `zero`
/// and `one`; `mul` distributes over `add`; and `zero` times anything is `zero`.
///
/// The two optional methods only make backpropagation faster.
///
/// ```
/// use burn_amc::semiring::Semiring;
///
/// /// The integers modulo 2: is the number of models odd?
/// struct Parity;
///
/// impl Semiring for Parity {
///     type Element = bool;
///     fn zero(&self) -> bool { false }
///     fn one(&self) -> bool { true }
///     fn add(&self, a: &bool, b: &bool) -> bool { a ^ b }
///     fn mul(&self, a: &bool, b: &bool) -> bool { a & b }
/// }
/// assert!(!Parity.add(&true, &true));
/// ```
pub trait Semiring {
    /// The type of labels and counts.
    type Element: Clone;

    /// The unit of [`add`](Self::add).
    fn zero(&self) -> Self::Element;

    /// The unit of [`mul`](Self::mul).
    fn one(&self) -> Self::Element;

    /// Returns the semiring's sum `a ⊕ b`, which combines the children of a disjunction.
    fn add(&self, a: &Self::Element, b: &Self::Element) -> Self::Element;

    /// Returns the semiring's product `a ⊗ b`, which combines the children of a conjunction.
    fn mul(&self, a: &Self::Element, b: &Self::Element) -> Self::Element;

    /// Divides `factor` out of `product`: returns the `rest` in `product = factor ⊗ rest`, if that determines it.
    ///
    /// Returning `None` is always correct, and only makes backpropagation slower.
    fn cancel(&self, _product: &Self::Element, _factor: &Self::Element) -> Option<Self::Element> {
        None
    }

    /// Whether `a` absorbs `b`, which means `a ⊗ b = a`, as when `a` is zero.
    ///
    /// Returning `false` is always correct, and only makes backpropagation slower.
    fn absorbs(&self, _a: &Self::Element, _b: &Self::Element) -> bool {
        false
    }
}
