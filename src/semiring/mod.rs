//! Commutative semirings: the trait, and those of the paper's Table 1.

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

    /// `a ⊕ b`.
    fn add(&self, a: &Self::Element, b: &Self::Element) -> Self::Element;

    /// `a ⊗ b`.
    fn mul(&self, a: &Self::Element, b: &Self::Element) -> Self::Element;

    /// Cancellation: given that `product = factor ⊗ rest`, the `rest`, if that determines it.
    /// `None` is always allowed.
    fn cancel(&self, _product: &Self::Element, _factor: &Self::Element) -> Option<Self::Element> {
        None
    }

    /// Ordering: whether `a ⊗ b = a`. `false` is always allowed.
    fn absorbs(&self, _a: &Self::Element, _b: &Self::Element) -> bool {
        false
    }
}
