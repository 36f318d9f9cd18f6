//! What a layer returns for a batch of queries.

use std::sync::Arc;

use burn::tensor::Tensor;

use crate::error::Error;
use crate::program::Proof;

/// The log-probability of every answer to a batch of queries, from
/// [`ProgramLayer::log_distribution`](super::ProgramLayer::log_distribution).
///
/// ```
/// use burn::prelude::*;
/// use burn_amc::nn::{Networks, ProgramLayerConfig, Query};
/// use burn_amc::program::Program;
///
/// let program = Program::parse("0.25::coin(heads); 0.75::coin(tails).")?;
/// let layer = ProgramLayerConfig::new().init(&program, &Device::flex())?;
/// let distribution = layer.log_distribution(&[Query::new("coin(Side)")], Networks::new())?;
/// assert_eq!(distribution.answers, [["heads"], ["tails"]]);
/// assert_eq!(distribution.log_probs.dims(), [1, 2]);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Distribution {
    /// Every answer that some query has, as one term per variable of the query.
    pub answers: Vec<Vec<String>>,
    /// `[queries, answers]`, and −∞ where a query has no such answer.
    pub log_probs: Tensor<2>,
}

/// An answer to a query, from [`ProgramLayer::likeliest_answers`](super::ProgramLayer::likeliest_answers).
///
/// ```
/// use burn::prelude::*;
/// use burn_amc::nn::{Networks, ProgramLayerConfig, Query};
/// use burn_amc::program::Program;
///
/// let program = Program::parse("0.25::coin(heads); 0.75::coin(tails).")?;
/// let layer = ProgramLayerConfig::new().init(&program, &Device::flex())?;
/// let answers = layer.likeliest_answers(&[Query::new("coin(Side)")], Networks::new(), 1)?.values;
/// assert_eq!(answers[0][0].terms, ["tails"]);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct LikelyAnswer {
    /// The value of each of the query's variables in this answer, as text.
    pub terms: Vec<String>,
    /// The answer's log-probability, as the layer's estimator found it.
    pub log_prob: f64,
    /// The proofs that were counted, the most probable first. Only top-k proofs have any.
    pub proofs: Vec<Proof>,
}

/// The results of a batch in which each query succeeds or fails by itself.
///
/// ```
/// use burn::prelude::*;
/// use burn_amc::nn::{Networks, ProgramLayerConfig, Query};
/// use burn_amc::program::Program;
///
/// let program = Program::parse("0.25::coin(heads); 0.75::coin(tails).")?;
/// let layer = ProgramLayerConfig::new().init(&program, &Device::flex())?;
/// let rows = layer.try_log_prob(&["coin(heads)", "misspelt(heads)"].map(Query::new), Networks::new())?;
/// assert!((rows.loss().into_scalar::<f32>() - 4f32.ln()).abs() < 1e-6); // The second query is left out.
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PerRow<T> {
    /// The results. A query that has failed has no answers, a log-probability of −∞, and a gradient of zero.
    pub values: T,
    /// For each query, whether it was answered, and if not, why.
    pub outcomes: Vec<RowOutcome>,
}

/// Whether one query of a batch was answered, and if not, why.
///
/// ```
/// use burn::prelude::*;
/// use burn_amc::nn::{Networks, ProgramLayerConfig, Query, RowOutcome};
/// use burn_amc::program::Program;
///
/// let program = Program::parse("0.25::coin(heads); 0.75::coin(tails).")?;
/// let layer = ProgramLayerConfig::new().init(&program, &Device::flex())?;
/// let rows = layer.try_log_prob(&["coin(heads)", "misspelt(heads)"].map(Query::new), Networks::new())?;
/// assert!(matches!(rows.outcomes[..], [RowOutcome::Answered, RowOutcome::Failed(_)]));
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum RowOutcome {
    /// The layer's main estimator answered the query.
    Answered,
    /// The [fallback](super::ProgramLayerConfig::fallback) answered the query, after the main estimator had this error.
    FellBack(Arc<Error>),
    /// The query's answer has the probability zero in this batch, or the estimator missed it. Where all answers were
    /// asked for, that holds for each.
    Impossible,
    /// The program can never give the query's answer, whatever the networks return and whatever rows its facts have.
    /// That is likely a fault of the data, such as a misspelt name.
    ///
    /// An answer is followed back to the clauses and networks that it could come from. Where that leads into
    /// lists or arithmetic, it is only unknown if it is a name that neither the program nor the query has.
    UnknownAnswer,
    /// The query has no result, because of this error.
    Failed(Arc<Error>),
}

impl RowOutcome {
    /// Whether the query has an answer with a probability above zero.
    pub fn is_answered(&self) -> bool {
        matches!(self, Self::Answered | Self::FellBack(_))
    }
}

impl PerRow<Tensor<1>> {
    /// The mean of `−log p` over the queries that were [answered](RowOutcome::is_answered), or zero if none was.
    ///
    /// # Shapes
    ///
    /// - output: `[1]`
    pub fn loss(&self) -> Tensor<1> {
        let answered = self.outcomes.iter().filter(|outcome| outcome.is_answered()).count();
        if self.outcomes.is_empty() {
            // Not every backend has element-wise ops on empty tensors.
            return self.values.clone().sum();
        }
        let unanswered = self.values.clone().equal_scalar(f32::NEG_INFINITY);
        (-self.values.clone()).mask_fill(unanswered, 0.0).div_scalar(answered.max(1) as f64).sum()
    }
}
