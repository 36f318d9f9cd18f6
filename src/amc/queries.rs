//! Counts, marginals and second derivatives.

use std::collections::BTreeMap;

use super::forward::{balanced_product, check_length};
use super::{count, gradient};
use crate::circuit::Circuit;
use crate::error::{Error, Result};
use crate::logic::Literal;
use crate::semiring::{BigUint, Dual, Grad, Log, Nat, Semiring};

/// The number of assignments to all declared variables that satisfy the circuit.
pub fn model_count(circuit: &Circuit) -> BigUint {
    if let Some((mentioned, core)) = circuit.core() {
        let mut sizes: BTreeMap<usize, u32> = BTreeMap::new();
        mentioned
            .free(circuit.variables())
            .for_each(|variable| *sizes.entry(variable.values()).or_default() += 1);
        let powers = sizes.into_iter().map(|(values, count)| BigUint::from(values).pow(count));
        return model_count(core) * balanced_product(&Nat, powers);
    }
    count(circuit, &Nat, &vec![Nat.one(); circuit.variables().literal_count()])
}

/// For each literal, the number of models that contain it.
pub fn conditioned_counts(circuit: &Circuit) -> Vec<BigUint> {
    gradient(circuit, &Nat, &vec![Nat.one(); circuit.variables().literal_count()]).literals
}

/// Each literal's probability given that the circuit holds, where a model is as likely as the product of its `weights`.
///
/// It is computed in the Log semiring, so the count may be of any magnitude.
///
/// # Errors
///
/// If a weight is negative or not finite, or no model has a positive weight.
pub fn marginals(circuit: &Circuit, weights: &[f64]) -> Result<Vec<f64>> {
    Ok(log_count_and_marginals(circuit, &log_labels(circuit, weights)?)?.1)
}

pub(super) fn log_count_and_marginals(circuit: &Circuit, labels: &[f64]) -> Result<(f64, Vec<f64>)> {
    let result = gradient(circuit, &Log, labels);
    check_possible(result.count)?;
    let marginals =
        result.literals.iter().zip(labels).map(|(gamma, label)| (gamma + label - result.count).exp());
    Ok((result.count, marginals.collect()))
}

/// The Hessian of the weighted count in the literals' weights, times `vector`.
///
/// This is ∇AMC in the Grad semiring, so it takes linear time although the Hessian is quadratic.
pub fn hessian_vector_product(circuit: &Circuit, weights: &[f64], vector: &[f64]) -> Vec<f64> {
    check_length(circuit.variables().literal_count(), weights.len());
    check_length(circuit.variables().literal_count(), vector.len());
    let labels: Vec<Dual> =
        weights.iter().zip(vector).map(|(&weight, &tangent)| Dual::new(weight, tangent)).collect();
    gradient(circuit, &Grad, &labels).literals.iter().map(|gamma| gamma.tangent).collect()
}

/// One row of the weighted count's Hessian: the count with `literal` and `l` true, for each literal `l` of another
/// variable.
///
/// # Panics
///
/// If `literal` is not one of the circuit's.
pub fn hessian_row(circuit: &Circuit, weights: &[f64], literal: Literal) -> Vec<f64> {
    let mut unit = vec![0.0; circuit.variables().literal_count()];
    unit[circuit.variables().literal_index(literal)] = 1.0;
    hessian_vector_product(circuit, weights, &unit)
}

/// Returns the logarithm of each literal's weight, or an error if a weight is negative or not finite.
pub(super) fn log_labels(circuit: &Circuit, weights: &[f64]) -> Result<Vec<f64>> {
    check_length(circuit.variables().literal_count(), weights.len());
    let variables = circuit.variables();
    let labels = variables.literals().zip(weights).map(|(literal, &weight)| {
        if weight >= 0.0 && weight.is_finite() {
            return Ok(weight.ln());
        }
        let name = variables.literal_name(literal);
        Err(Error::Invalid(format!(
            "the weight of `{name}` is {weight}, but must be finite and not negative"
        )))
    });
    labels.collect()
}

pub(super) fn check_possible(log_count: f64) -> Result<()> {
    if log_count == f64::NEG_INFINITY {
        return Err(Error::Invalid("no model has a positive weight".into()));
    }
    Ok(())
}
