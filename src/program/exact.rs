//! Exact probabilities of ground answers.

use super::annotation::Declarations;
use super::ground::Grounding;
use super::translate::Source;
use crate::amc;
use crate::compile::{Budget, Compiler};
use crate::error::{Error, Result};
use crate::logic::Formula;
use crate::semiring::Log;

/// An instance of a query, with its probability given the evidence.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// The atom, as ProbLog writes it.
    pub atom: String,
    /// The natural logarithm of the probability: −∞ only if the answer is impossible.
    pub log_probability: f64,
}

impl Answer {
    /// The probability, which is rounded to 0 below about 1e-323.
    pub fn probability(&self) -> f64 {
        self.log_probability.exp()
    }
}

/// `P(answer ∧ evidence) / P(evidence)` for each answer, from one circuit with a root for each count.
pub(super) fn answers(
    grounding: Grounding,
    declarations: &Declarations,
    budget: Budget,
) -> Result<Vec<Answer>> {
    let mut labels = Vec::with_capacity(grounding.variables.literal_count());
    for source in &grounding.sources {
        labels.extend(probabilities(source, declarations)?.iter().map(|probability| probability.ln()));
    }
    let evidence = grounding.evidence.unwrap_or_else(|| true.into());
    let joint = grounding.answers.iter().map(|answer| Formula::all([&answer.formula, &evidence]));
    let roots: Vec<Formula> = std::iter::once(evidence.clone()).chain(joint).collect();
    let circuit = Compiler::new().with_budget(budget).compile_all(&grounding.variables, &roots)?;
    let counts = amc::counts(&circuit, &Log, &labels);
    if counts[0] == f64::NEG_INFINITY {
        return Err(Error::Invalid("inconsistent evidence: it is impossible under the program".into()));
    }
    let answers = grounding.answers.into_iter().zip(&counts[1..]);
    Ok(answers
        .map(|(a, count)| Answer { atom: a.atom, log_probability: (count - counts[0]).min(0.0) })
        .collect())
}

fn probabilities<'a>(source: &'a Source, declarations: &'a Declarations) -> Result<&'a [f64]> {
    match source {
        Source::Fixed(probabilities) => Ok(probabilities),
        Source::Learned(group) => match &declarations.parameters[*group] {
            parameter if parameter.is_open => Err(Error::Invalid(format!(
                "`t(_)` gives `{}` no probability: write a number in place of `_`",
                parameter.heads.join("; ")
            ))),
            parameter => Ok(&parameter.initial),
        },
        Source::Neural { network, .. } => Err(Error::Invalid(format!(
            "the query needs the neural network `{}`, which only a Burn model can supply",
            declarations.networks[*network].name
        ))),
    }
}
