//! Top-k proofs: an answer's probability, estimated as that of its `k` most probable proofs.
//!
//! A proof is a set of literals, and the disjunction of those that are kept is counted exactly (Huang et al.,
//! "Scallop", 2021). The networks must run before proofs can be ranked, and finding which of their outputs a
//! query can need is a grounding in itself. So that grounding is kept as a [`ProofGraph`], which stores each
//! proof step once, and every row of a batch searches it under its own probabilities.

mod counting;
mod ground;
mod names;
mod rules;
mod search;
mod stored;

use serde::{Deserialize, Serialize};

use self::counting::Evidence;
pub(crate) use self::counting::{Excerpt, Kept};
use self::names::Names;
use self::rules::Rules;
pub(crate) use self::stored::StoredProofGraph;
use super::answer::Answer;
use crate::compile::Budget;
use crate::error::{Error, Result};
use crate::program::counting::exact;
use crate::program::database::annotation::Declarations;
use crate::program::ground::source::Source;

/// The most proofs that may be kept for an answer.
const MOST_PROOFS: usize = 1 << 30;

/// A grounded query, prepared for the top-k search: every proof step of every answer, stored once. Its
/// *variables* are the random choices that those steps use.
pub(crate) struct ProofGraph {
    /// Where each variable's probabilities come from.
    pub(crate) sources: Vec<Source>,
    /// The names of the query's variables, other than `_`, in order of appearance.
    pub(crate) names: Vec<String>,
    /// For each answer: the value of each variable in `names` as text, or, for a query of whole atoms, the atom's text.
    pub(crate) answers: Vec<Vec<String>>,
    choices: Vec<Choice>,
    rules: Rules,
    evidence: Option<Evidence>,
    texts: Names,
}

/// A variable of a [`ProofGraph`].
#[derive(Clone, Serialize, Deserialize)]
struct Choice {
    /// The number of values, or `None` for a Boolean variable.
    values: Option<usize>,
    /// The choice's position in the order of grounding. A proof's facts are listed in this order.
    met: u32,
}

/// Fails unless `k`, the number of proofs to keep, is from 1 to 2³⁰.
pub(crate) fn check_proof_count(k: usize) -> Result<()> {
    let refusal = || Error::Invalid(format!("top-k proofs take a k from 1 to {MOST_PROOFS}, not {k}"));
    (1..=MOST_PROOFS).contains(&k).then_some(()).ok_or_else(refusal)
}

impl ProofGraph {
    /// Iterates over the variables' numbers of values, with `None` for a Boolean variable.
    pub(crate) fn values(&self) -> impl Iterator<Item = Option<usize>> {
        self.choices.iter().map(|choice| choice.values)
    }

    /// Estimates the bytes that the graph holds, apart from its sources and answers.
    pub(crate) fn bytes(&self) -> usize {
        let evidence = self.evidence.as_ref().map_or(0, Evidence::bytes);
        self.rules.bytes() + evidence + self.texts.bytes() + 40 * self.rules.variables.len()
    }

    /// Estimates each answer from its `k` best proofs, with the probabilities that the program's text gives.
    pub(super) fn probabilities(
        &self,
        declarations: &Declarations,
        k: usize,
        budget: Budget,
    ) -> Result<Vec<Answer>> {
        let weights = exact::weights(&self.sources, declarations)?;
        let logs: Vec<f64> = weights.iter().copied().flatten().map(|weight| weight.ln()).collect();
        let kept = self.search(&logs, &Vec::from_iter(0..self.answers.len()), k, budget)?;
        let answer = |(number, text): (usize, &Vec<String>)| {
            let log_probability = kept.log_probability(number)?;
            Ok(Answer { atom: text.concat(), log_probability, proofs: kept.proofs(number)? })
        };
        self.answers.iter().enumerate().map(answer).collect()
    }
}
