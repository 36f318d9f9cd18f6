//! Which kind of rule answers which query. Every refusal, and the manual's table, comes from here.

use std::fmt;

use super::{Constraint, Logic};

/// A query of [`Conditioned`](crate::nn::Conditioned), for asking whether a rule has it.
///
/// ```
/// use burn_amc::nn::{QueryKind, RuleConfig, Support};
/// use burn_amc::{Estimator, Variables};
///
/// let mut vars = Variables::new();
/// let [a, b] = vars.booleans(["a", "b"]);
/// let rule = RuleConfig::new().with_estimator(Estimator::IndeCateR { samples: 8 }).init(&vars, &(a | b))?;
/// assert_eq!(rule.support(QueryKind::Marginals), Support::Estimated);
/// assert!(rule.require(QueryKind::Entropy).is_err());
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum QueryKind {
    /// [`log_count`](crate::nn::Conditioned::log_count).
    LogCount,
    /// The [`log_prob`](crate::nn::Conditioned::log_prob) of targets, of sets of values, or of an event.
    LogProb,
    /// [`marginals`](crate::nn::Conditioned::marginals).
    Marginals,
    /// [`log_marginals`](crate::nn::Conditioned::log_marginals).
    LogMarginals,
    /// [`entropy`](crate::nn::Conditioned::entropy).
    Entropy,
    /// [`cross_entropy`](crate::nn::Conditioned::cross_entropy).
    CrossEntropy,
    /// [`kl_divergence`](crate::nn::Conditioned::kl_divergence).
    KlDivergence,
    /// [`sample`](crate::nn::Conditioned::sample).
    Sample,
    /// [`predict`](crate::nn::Conditioned::predict) and [`search`](crate::nn::Conditioned::search).
    Predict,
    /// [`top_k`](crate::nn::Conditioned::top_k).
    TopK,
}

impl QueryKind {
    /// Every kind of query.
    pub const ALL: &[Self] = &[
        Self::LogCount,
        Self::LogProb,
        Self::Marginals,
        Self::LogMarginals,
        Self::Entropy,
        Self::CrossEntropy,
        Self::KlDivergence,
        Self::Sample,
        Self::Predict,
        Self::TopK,
    ];
}

/// Writes the name of the query's function.
impl fmt::Display for QueryKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::LogCount => "log_count",
            Self::LogProb => "log_prob",
            Self::Marginals => "marginals",
            Self::LogMarginals => "log_marginals",
            Self::Entropy => "entropy",
            Self::CrossEntropy => "cross_entropy",
            Self::KlDivergence => "kl_divergence",
            Self::Sample => "sample",
            Self::Predict => "predict",
            Self::TopK => "top_k",
        })
    }
}

/// Whether a rule answers a [`QueryKind`] exactly, approximately or not at all.
///
/// ```
/// use burn_amc::nn::{QueryKind, Support};
/// use burn_amc::{RuleConfig, Variables};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// assert_eq!(RuleConfig::new().init(&vars, &(x | y))?.support(QueryKind::Entropy), Support::Exact);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Support {
    /// The answer is exact, from the rule's circuit or automaton.
    Exact,
    /// The answer is approximated by the rule's [`Estimator`](crate::Estimator).
    Estimated,
    /// The answer comes from a search for valid outputs, whose [`Outcome`](crate::nn::Outcome) says if they are proven
    /// best.
    Searched,
    /// The rule does not answer the query.
    Refused,
}

/// A rule's form together with its estimator.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum RuleKind {
    /// One circuit or automaton, with or without scores.
    Whole,
    Parts,
    SampledCircuit,
    SampledFormula,
}

impl RuleKind {
    /// Classifies a rule. Returns `None` if it is sampled but its form cannot be, or is not sampled but has to be.
    pub(crate) fn of(constraint: &Constraint, is_sampled: bool) -> Option<Self> {
        match (constraint.logic(), is_sampled) {
            (Logic::Circuit(_) | Logic::Scored(_) | Logic::Automata(_), false) => Some(Self::Whole),
            (Logic::Parts(_), false) => Some(Self::Parts),
            (Logic::Circuit(_), true) => Some(Self::SampledCircuit),
            (Logic::Formula(_), true) => Some(Self::SampledFormula),
            (Logic::Scored(_) | Logic::Automata(_) | Logic::Parts(_), true) | (Logic::Formula(_), false) => {
                None
            }
        }
    }

    /// Returns how this kind of rule answers `query`. The match has no wildcard, so that a new query or kind of rule
    /// does not compile until its support is decided.
    pub(crate) fn support(self, query: QueryKind, is_mixture: bool) -> Support {
        use QueryKind::*;
        use Support::*;
        let [whole, parts, sampled_circuit, sampled_formula] = match (query, is_mixture) {
            (LogCount | LogProb | Marginals | LogMarginals, false | true) => {
                [Exact, Estimated, Estimated, Estimated]
            }
            (Entropy | CrossEntropy | KlDivergence, false) => [Exact, Refused, Exact, Refused],
            // The logarithm of a sum of components does not split along the circuit.
            (Entropy | CrossEntropy | KlDivergence, true) => [Refused; 4],
            (Sample, false | true) | (TopK, false) => [Exact, Refused, Exact, Refused],
            (Predict, false) => [Exact, Searched, Exact, Searched],
            (Predict, true) => [Searched; 4],
            (TopK, true) => [Searched, Refused, Searched, Refused],
        };
        match self {
            Self::Whole => whole,
            Self::Parts => parts,
            Self::SampledCircuit => sampled_circuit,
            Self::SampledFormula => sampled_formula,
        }
    }

    /// Returns the error message if this kind of rule refuses `query`, and otherwise `None`.
    pub(crate) fn refusal(self, query: QueryKind, is_mixture: bool) -> Option<String> {
        let form = match self {
            _ if self.support(query, is_mixture) != Support::Refused => return None,
            _ if self.support(query, false) != Support::Refused => {
                return Some(format!("a `Mixture` has no `{query}`: ask it of each component"));
            }
            Self::Parts => "is in several parts, under `Estimator::Parts`",
            Self::Whole | Self::SampledCircuit | Self::SampledFormula => {
                "was not compiled, under `Estimator::IndeCateR`"
            }
        };
        Some(format!(
            "`{query}` needs the rule as one circuit, compiled whole as `Estimator::Exact` does, but this one {form}"
        ))
    }
}
