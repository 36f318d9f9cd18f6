//! Exact probabilities, from a circuit and the program's own numbers.

use super::annotation::Declarations;
use super::proofs::Proof;
use super::source::Source;
use crate::amc;
use crate::circuit::Circuit;
use crate::error::{Error, Result};
use crate::semiring::{Log, Prob};

/// An instance of a query, with its probability given the evidence.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// The atom, as ProbLog writes it.
    pub atom: String,
    /// The natural logarithm of the probability: −∞ only if the answer is impossible, or if a search for
    /// its top-k proofs found none that is possible.
    pub log_probability: f64,
    /// The proofs that the probability was estimated from, the most probable first. An exact answer has none.
    pub proofs: Vec<Proof>,
}

impl Answer {
    /// The probability, which is rounded to 0 below about 1e-323.
    pub fn probability(&self) -> f64 {
        self.log_probability.exp()
    }
}

/// The probability of each value of each variable.
pub(super) fn weights<'a>(sources: &'a [Source], declarations: &'a Declarations) -> Result<Vec<&'a [f64]>> {
    let weights = sources.iter().map(|source| match source {
        Source::Fixed(probabilities) => Ok(&probabilities[..]),
        Source::Learned(owner) => match &declarations.parameters[owner.clause] {
            parameter if parameter.is_open => Err(Error::Invalid(format!(
                "`t(_)` gives `{}` no probability: write a number in place of `_`",
                parameter.written
            ))),
            parameter => Ok(&parameter.initial[..]),
        },
        Source::Neural(call) => Err(Error::Invalid(format!(
            "the query needs the neural network `{}`, which only a Burn model can supply",
            declarations.networks[call.network].name
        ))),
    });
    weights.collect()
}

/// The logarithm of each root's probability.
pub(super) fn log_counts(circuit: &Circuit, weights: &[&[f64]]) -> Vec<f64> {
    let labels: Vec<f64> = weights.iter().copied().flatten().map(|weight| weight.ln()).collect();
    amc::counts(circuit, &Log, &labels)
}

/// Each root's probability over that of the last, unless that is zero. These become terms, whose
/// last digits matter, so logarithms are used only where they are needed.
pub(super) fn shares(circuit: &Circuit, weights: &[&[f64]]) -> Option<Vec<f64>> {
    let mut counts = amc::counts(circuit, &Prob, &weights.concat());
    let whole = counts.pop()?;
    if whole > 1e-100 {
        return Some(counts.into_iter().map(|count| (count / whole).min(1.0)).collect());
    }
    let mut counts = log_counts(circuit, weights);
    let whole = counts.pop().filter(|whole| whole.is_finite())?;
    Some(counts.into_iter().map(|count| (count - whole).exp().min(1.0)).collect())
}
