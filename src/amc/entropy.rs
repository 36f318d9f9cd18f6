//! The entropy of the distribution over a circuit's models.

use super::gradient;
use super::queries::{check_possible, log_labels};
use crate::circuit::Circuit;
use crate::error::Result;
use crate::semiring::{Log, Semiring};

/// The Shannon entropy of a circuit's models in nats, overall and given each literal, as [`entropy`] returns it.
///
/// ```
/// use burn_amc::{Variables, amc, compile};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let entropy = amc::entropy(&compile(&vars, &(x | y))?, &[0.5; 4])?;
/// assert!((entropy.total - 3f64.ln()).abs() < 1e-12); // Three models are equally likely.
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Entropy {
    /// The entropy of the assignment, given the formula.
    pub total: f64,
    /// For each literal, the entropy of the other variables, given the formula and that literal.
    /// It is zero where the two cannot both hold.
    pub given_literal: Vec<f64>,
}

/// The entropy of a circuit's models, overall and given each literal, in one forward and one backward pass.
///
/// A model is as likely as the product of its `weights`.
///
/// # Errors
///
/// If a weight is negative or not finite, or no model has a positive weight.
pub fn entropy(circuit: &Circuit, weights: &[f64]) -> Result<Entropy> {
    let labels: Vec<(f64, f64)> =
        log_labels(circuit, weights)?.into_iter().map(|label| (label, 0.0)).collect();
    let result = gradient(circuit, &CountAndEntropy, &labels);
    check_possible(result.count.0)?;
    let entropy = |&(log_count, entropy): &(f64, f64)| if log_count.is_finite() { entropy } else { 0.0 };
    Ok(Entropy { total: result.count.1, given_literal: result.literals.iter().map(entropy).collect() })
}

/// The entropy (expectation) semiring in stable coordinates: `(Z, −Σ w ln w)` is held as `ln Z` and the entropy of
/// `w / Z`, where `Z = Σ w`. That neither underflows nor subtracts large numbers.
struct CountAndEntropy;

impl Semiring for CountAndEntropy {
    type Element = (f64, f64);

    fn zero(&self) -> (f64, f64) {
        (Log.zero(), 0.0)
    }

    fn one(&self) -> (f64, f64) {
        (Log.one(), 0.0)
    }

    fn add(&self, a: &(f64, f64), b: &(f64, f64)) -> (f64, f64) {
        let total = Log.add(&a.0, &b.0);
        let possible = [a, b].into_iter().filter(|part| part.0.is_finite());
        (
            total,
            possible
                .map(|(log_count, entropy)| (log_count - total).exp() * (entropy - (log_count - total)))
                .sum(),
        )
    }

    fn mul(&self, a: &(f64, f64), b: &(f64, f64)) -> (f64, f64) {
        (a.0 + b.0, a.1 + b.1)
    }
}
