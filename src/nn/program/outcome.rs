//! What a layer returns for a batch of queries.

use std::sync::Arc;

use burn::tensor::Tensor;

use crate::error::Error;
use crate::program::Proof;

/// The answers to a batch of queries.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Distribution {
    /// Every answer that some query has, as one term per variable of the query.
    pub answers: Vec<Vec<String>>,
    /// `[queries, answers]`, and −∞ where a query has no such answer.
    pub log_probs: Tensor<2>,
}

/// An answer to a query, from [`ProgramLayer::likeliest_answers`](super::ProgramLayer::likeliest_answers).
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct LikelyAnswer {
    /// One term per variable of the query.
    pub terms: Vec<String>,
    /// Its log-probability, by the layer's estimator.
    pub log_prob: f64,
    /// The proofs that were counted, the most probable first. Only top-k proofs have any.
    pub proofs: Vec<Proof>,
}

/// The results of a batch in which each query succeeds or fails by itself.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PerRow<T> {
    /// The results. A query that has failed has no answers, a log-probability of −∞, and a gradient of zero.
    pub values: T,
    /// What became of each query.
    pub outcomes: Vec<RowOutcome>,
}

/// What became of one query of a batch.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum RowOutcome {
    /// The layer's estimator has answered it.
    Answered,
    /// The [fallback](super::ProgramLayerConfig::fallback) has answered it, after this error.
    FellBack(Arc<Error>),
    /// Its answer has a probability of zero here, or the estimator missed it. Where all answers were asked
    /// for, that holds for each.
    Impossible,
    /// The program can never give its answer, whatever the networks return and whatever rows its facts have.
    /// That is likely a fault of the data, such as a misspelt name.
    ///
    /// An answer is followed back to the clauses and networks that it could come from. Where that leads into
    /// lists or arithmetic, it is only unknown if it is a name that neither the program nor the query has.
    UnknownAnswer,
    /// It has no result, because of this error.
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
