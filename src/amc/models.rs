//! The most probable model, and samples. Both walk down from the root and take one child of each sum.

use rand::{Rng, RngExt};

use super::forward::node_values;
use super::queries::{check_possible, log_labels};
use crate::circuit::{Circuit, Kind};
use crate::error::Result;
use crate::semiring::{Log, Tropical};

/// The model with the largest product of `weights`, as one value per variable.
///
/// # Errors
///
/// If a weight is negative or not finite, or no model has a positive weight.
pub fn most_probable(circuit: &Circuit, weights: &[f64]) -> Result<Vec<usize>> {
    let graph = circuit.factored();
    let values = node_values(graph, &Tropical, &log_labels(circuit, weights)?);
    check_possible(values[graph.only_root() as usize])?;
    Ok(descend(circuit, |_, child| values[child as usize]))
}

/// Independent, exact samples of the models, each as likely as the product of its `weights`.
///
/// # Errors
///
/// If a weight is negative or not finite, or no model has a positive weight.
pub fn sample(
    circuit: &Circuit,
    weights: &[f64],
    samples: usize,
    rng: &mut impl Rng,
) -> Result<Vec<Vec<usize>>> {
    let graph = circuit.factored();
    let values = node_values(graph, &Log, &log_labels(circuit, weights)?);
    check_possible(values[graph.only_root() as usize])?;
    // The Gumbel-max trick: this picks each child with probability `child's count / sum's count`.
    let mut noisy = |sum: u32, child: u32| {
        let uniform: f64 = rng.sample(rand::distr::Open01);
        values[child as usize] - values[sum as usize] - (-uniform.ln()).ln()
    };
    Ok((0..samples).map(|_| descend(circuit, &mut noisy)).collect())
}

/// The model reached by following, at each sum, the child with the best `score(sum, child)`.
fn descend(circuit: &Circuit, mut score: impl FnMut(u32, u32) -> f64) -> Vec<usize> {
    let (graph, variables) = (circuit.factored(), circuit.variables());
    let mut reached = vec![false; variables.literal_count()];
    let mut pending = vec![graph.only_root()];
    while let Some(node) = pending.pop() {
        match graph.gates.get(node) {
            None => reached[node as usize] = true,
            Some((Kind::Product, children)) => pending.extend(children),
            Some((Kind::Sum, children)) => {
                let scored = children.iter().map(|&child| (score(node, child), child));
                pending.extend(scored.max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1));
            }
        }
    }
    variables
        .literals()
        .zip(reached)
        .filter(|(_, reached)| *reached)
        .map(|(literal, _)| literal.value())
        .collect()
}
