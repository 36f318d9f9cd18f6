//! Expectation-maximisation of weights from partial observations.

use super::queries::{log_count_and_marginals, log_labels};
use crate::circuit::Circuit;
use crate::error::{Error, Result};
use crate::logic::{Literal, Variable};

/// The updated weights and the log-likelihood from one round of [`em_step`].
///
/// ```
/// use burn_amc::{Variables, amc, compile};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let seen = [vec![x.is(1)], vec![x.is(1)], vec![x.is(1)], vec![x.is(0)]];
/// let step = amc::em_step(&compile(&vars, &(x | y))?, &[0.5; 4], &[x], &seen)?;
/// assert!((step.weights[vars.literal_index(x.is(1))] - 0.75).abs() < 1e-12);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct EmStep {
    /// The weights for the next round.
    pub weights: Vec<f64>,
    /// `Σ ln AMC(φ ∧ observation)` under the weights that went in.
    pub log_likelihood: f64,
}

/// One round of expectation-maximisation, which fits a circuit's weights to observations. An observation lists the
/// literals that were seen.
///
/// Each `learned` variable's weights become its mean marginals, given the formula and each
/// observation. The other weights stay: give both literals the weight 1 where the formula defines
/// a variable. If each learned variable's weights sum to one, no round lowers the likelihood.
///
/// # Errors
///
/// If a weight is negative or not finite, there is no observation, or one is impossible.
///
/// # Panics
///
/// If a variable or literal is not one of the circuit's.
pub fn em_step(
    circuit: &Circuit,
    weights: &[f64],
    learned: &[Variable],
    observations: &[Vec<Literal>],
) -> Result<EmStep> {
    if observations.is_empty() {
        return Err(Error::Invalid("expectation-maximisation needs at least one observation".into()));
    }
    let variables = circuit.variables();
    let prior = log_labels(circuit, weights)?;
    let mut expected = vec![0.0; weights.len()];
    let mut log_likelihood = 0.0;
    for (row, observation) in observations.iter().enumerate() {
        let mut labels = prior.clone();
        for &seen in observation {
            let kept = variables.literal_index(seen);
            for other in variables.literal_range(seen.variable()).filter(|&other| other != kept) {
                labels[other] = f64::NEG_INFINITY;
            }
        }
        let (log_count, marginals) = log_count_and_marginals(circuit, &labels)
            .map_err(|cause| Error::Invalid(format!("observation {row} is impossible: {cause}")))?;
        log_likelihood += log_count;
        expected.iter_mut().zip(marginals).for_each(|(sum, marginal)| *sum += marginal);
    }
    let mut weights = weights.to_vec();
    for literal in learned.iter().flat_map(|&variable| variables.literal_range(variable)) {
        weights[literal] = expected[literal] / observations.len() as f64;
    }
    Ok(EmStep { weights, log_likelihood })
}
