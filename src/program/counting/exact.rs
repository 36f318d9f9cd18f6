//! Exact probabilities, from a circuit and the probabilities that the program's text gives.

use crate::amc;
use crate::circuit::Circuit;
use crate::error::{Error, Result};
use crate::program::database::annotation::Declarations;
use crate::program::ground::source::Source;
use crate::semiring::{Log, Prob};

/// Returns each variable's distribution: its fixed probabilities, or a parameter's initial ones. Fails on a
/// neural variable or a `t(_)`, for which the program gives none.
pub(in crate::program) fn weights<'a>(
    sources: &'a [Source],
    declarations: &'a Declarations,
) -> Result<Vec<&'a [f64]>> {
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

/// Returns the logarithm of each root's probability.
pub(in crate::program) fn log_counts(circuit: &Circuit, weights: &[&[f64]]) -> Vec<f64> {
    let labels: Vec<f64> = weights.iter().copied().flatten().map(|weight| weight.ln()).collect();
    amc::counts(circuit, &Log, &labels)
}

/// Returns the probability of each other root divided by that of the last root, or `None` if the last is zero. The
/// results become terms, whose last digits matter, so logarithms are used only if the divisor is at most 1e-100.
pub(in crate::program) fn shares(circuit: &Circuit, weights: &[&[f64]]) -> Option<Vec<f64>> {
    let mut counts = amc::counts(circuit, &Prob, &weights.concat());
    let whole = counts.pop()?;
    if whole > 1e-100 {
        return Some(counts.into_iter().map(|count| (count / whole).min(1.0)).collect());
    }
    let mut counts = log_counts(circuit, weights);
    let whole = counts.pop().filter(|whole| whole.is_finite())?;
    Some(counts.into_iter().map(|count| (count - whole).exp().min(1.0)).collect())
}
