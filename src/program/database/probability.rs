//! Evaluates and checks the probabilities before `::`, and turns them into a distribution.

use crate::program::bindings::Bindings;
use crate::program::builtins::arithmetic::evaluate;
use crate::program::term::{Term, Terms};

/// How far arithmetic may take a probability out of the unit interval.
const TOLERANCE: f64 = 1e-9;
/// How far above 1 the heads of a disjunction may add up, since tools print them rounded.
const ROUNDING: f64 = 1e-6 + 1e-12;

/// Evaluates a clause's `labels` to the distribution of its random variable: false then true for one head, else
/// one value per head and a last one for "no head" if they add up to less than 1.
pub(in crate::program) fn distribution(
    terms: &Terms,
    bindings: &Bindings,
    labels: &[Term],
) -> Result<Vec<f64>, String> {
    complete(labels.iter().map(|&label| probability(terms, bindings, label)).collect::<Result<_, _>>()?)
}

pub(in crate::program) fn probability(
    terms: &Terms,
    bindings: &Bindings,
    label: Term,
) -> Result<f64, String> {
    let value =
        evaluate(terms, bindings, label).map_err(|why| format!("invalid probability: {why}"))?.float();
    if !(-TOLERANCE..=1.0 + TOLERANCE).contains(&value) {
        return Err(format!("invalid probability: {value} is not between 0 and 1"));
    }
    Ok(value.clamp(0.0, 1.0))
}

/// Turns the heads' probabilities into a distribution: `[1 - p, p]` for one head. Several heads get their
/// remainder appended, or are normalised if they add up to 1 within rounding.
pub(in crate::program) fn complete(mut heads: Vec<f64>) -> Result<Vec<f64>, String> {
    let sum: f64 = heads.iter().sum();
    if heads.len() == 1 {
        return Ok(vec![1.0 - sum, sum]);
    }
    if sum > 1.0 + ROUNDING {
        return Err(format!("invalid probability: the heads add up to {sum}, which is more than 1"));
    }
    // Each head may be off by the rounding to 15 decimals.
    if 1.0 - sum > 1e-15 * heads.len() as f64 {
        heads.push(1.0 - sum);
    } else {
        heads.iter_mut().for_each(|head| *head /= sum);
    }
    Ok(heads)
}
