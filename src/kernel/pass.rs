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
    /// The logarithm of a sampled estimate of the count.
    IndeCateR {
        samples: usize,
        seed: Seed,
    },
}

/// Which of its two outputs a kernel fills: the *values*, and the *gradient*, shaped as the input.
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
            Query::LogCount | Query::LogMax => self.constraint.circuit().root_count(),
            Query::Marginals => self.layout.columns,
            Query::Entropy | Query::IndeCateR { .. } => 1,
            Query::MostProbable | Query::Sample(_) => self.layout.slots.len(),
        }
    }

    /// The widths of the two outputs, where the mode fills them.
    pub(crate) fn outputs(&self) -> [Option<usize>; 2] {
        [
            (self.mode != Mode::Pullback).then(|| self.width()),
            (self.mode != Mode::Values).then_some(self.layout.columns),
        ]
    }
}
