//! One call of a kernel.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Constraint, Layout, Seed};

/// A function of one row of the input and of the evidence.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Query {
    /// Each root's count in the Log semiring.
    LogCount,
    /// Each root's count in the Tropical semiring.
    LogMax,
    /// The marginal of each column's literal.
    Marginals,
    Entropy,
    /// Each variable's value, or −1 in an impossible row. In place of a gradient, its one-hot code.
    MostProbable,
    /// As `MostProbable`, for a model that is drawn.
    Sample(Seed),
    /// What samples say of the count.
    IndeCateR {
        samples: usize,
        seed: Seed,
        estimate: Estimate,
    },
}

/// The most samples per row. Up to here their counts are exact in `f32`.
pub(crate) const MOST_SAMPLES: usize = 1 << 24;

/// What is made of IndeCateR's samples.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Estimate {
    /// The logarithm of an estimate of the count, with the gradient that `Marginals` gives.
    Bounded,
    /// The same, with an unbiased estimate of the count's gradient over that of the count.
    Unbiased,
    /// Each column's marginal, which has no gradient.
    Marginals,
}

/// Which of its two outputs a kernel fills: the *values*, and the *gradient*. That has the
/// columns of the input, and then each row's gradient in any scores.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Mode {
    Values,
    /// Both, for a query with one value per row: its backward pass is then a multiplication.
    Joint,
    /// The gradient alone, given the incoming gradient of the values. It repeats the forward pass,
    /// so that nothing of the circuit's size is kept per row.
    Pullback,
}

/// Everything that a kernel is told, but for the tensors.
#[derive(Debug, Clone)]
pub(crate) struct Pass {
    pub(crate) constraint: Arc<Constraint>,
    pub(crate) layout: Arc<Layout>,
    pub(crate) query: Query,
    pub(crate) mode: Mode,
}

impl Pass {
    pub(crate) fn with_mode(&self, mode: Mode) -> Self {
        Self { mode, ..self.clone() }
    }

    /// The number of values per row that the query has.
    pub(crate) fn width(&self) -> usize {
        match self.query {
            Query::LogCount | Query::LogMax => self.constraint.root_count(),
            Query::Marginals | Query::IndeCateR { estimate: Estimate::Marginals, .. } => self.layout.columns,
            Query::Entropy | Query::IndeCateR { .. } => 1,
            Query::MostProbable | Query::Sample(_) => self.layout.slots.len(),
        }
    }

    /// Whether the values have a gradient.
    pub(crate) fn is_differentiable(&self) -> bool {
        match self.query {
            Query::MostProbable | Query::Sample(_) => false,
            Query::IndeCateR { estimate, .. } => estimate != Estimate::Marginals,
            Query::Marginals => self.constraint.factors().is_none(),
            _ => true,
        }
    }

    /// Whether the gradient can be found along with the values.
    pub(crate) fn is_joint(&self) -> bool {
        self.is_differentiable() && self.width() == 1 && self.query != Query::Marginals
    }

    /// Whether the constraint has this query in this mode. A pass from another process need not.
    #[cfg(feature = "remote")]
    pub(crate) fn is_well_formed(&self) -> bool {
        let roots = match self.constraint.logic() {
            super::Logic::Circuit(circuit) => Some(circuit.root_count()),
            super::Logic::Scored(scored) => match self.query {
                Query::LogCount | Query::Marginals | Query::MostProbable => Some(scored.circuit.root_count()),
                _ => return false,
            },
            super::Logic::Formula(_) => None,
            super::Logic::Parts(_) => {
                let modes = [(Query::LogCount, Mode::Values), (Query::LogCount, Mode::Joint)];
                return modes.contains(&(self.query, self.mode))
                    || (self.query, self.mode, self.layout.binding.conditional)
                        == (Query::Marginals, Mode::Values, false);
            }
        };
        let conditional = self.layout.binding.conditional;
        let has_query = match self.query {
            Query::LogCount => roots.is_some_and(|roots| roots > 0 || !conditional),
            Query::LogMax => roots.is_some() && !conditional,
            Query::IndeCateR { samples, .. } => {
                (1..=MOST_SAMPLES).contains(&samples) && roots.is_none_or(|roots| roots == 1)
            }
            _ => roots == Some(1) && !conditional,
        };
        let picks = matches!(self.query, Query::MostProbable | Query::Sample(_));
        has_query
            && match self.mode {
                Mode::Values => true,
                Mode::Joint => picks || self.is_joint(),
                Mode::Pullback => {
                    self.is_differentiable()
                        && !matches!(self.query, Query::Entropy | Query::IndeCateR { .. })
                }
            }
    }

    /// The widths of the two outputs, where the mode fills them.
    pub(crate) fn outputs(&self) -> [Option<usize>; 2] {
        [
            (self.mode != Mode::Pullback).then(|| self.width()),
            (self.mode != Mode::Values).then_some(self.layout.width),
        ]
    }
}
