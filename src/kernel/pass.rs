//! One call of a kernel.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Constraint, Layout, Seed};

/// What a pass of the kernel computes for each row, from its labels and its evidence.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Query {
    /// Each root's count in the Log semiring.
    LogCount,
    /// The one root's log count as [`LIMBS`] numbers that add up to it, the largest first. All but the
    /// last are in units of [`LIMB_UNIT`]. Two such counts can be subtracted without losing digits,
    /// whatever their size. The first limb of an impossible row is −∞, and the others are zero.
    SplitLogCount,
    /// Each root's count in the Tropical semiring.
    LogMax,
    /// The marginal of each column's literal.
    Marginals,
    LogMarginals,
    Entropy,
    /// The cross-entropy to the [other labels](super::Binding::other). It comes after a flag, which is
    /// one where the true value is infinite.
    CrossEntropy,
    /// The KL divergence to the other labels, after a flag as for `CrossEntropy`.
    KlDivergence,
    /// Each variable's value, or −1 in an impossible row. In place of a gradient, its one-hot code.
    MostProbable,
    /// As `MostProbable`, for a model that is drawn.
    Sample,
}

/// Enough limbs for the sum of two different masks, each many times over, and a small number beside them.
pub(crate) const LIMBS: usize = 6;
/// In this unit, a sum of 2³² masks of `f32::MIN` still fits an `f32`.
pub(crate) const LIMB_UNIT: f64 = 4_294_967_296.0;

/// What the values of a query are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Output {
    /// One per root.
    Roots,
    /// This many, of which only the last has a gradient.
    Scalar(usize),
    /// One per column of the input.
    Columns,
    /// One per variable, without a gradient.
    Assignment,
}

impl Query {
    pub(crate) fn output(self) -> Output {
        match self {
            Self::LogCount | Self::LogMax => Output::Roots,
            Self::SplitLogCount => Output::Scalar(LIMBS),
            Self::Entropy => Output::Scalar(1),
            Self::CrossEntropy | Self::KlDivergence => Output::Scalar(2),
            Self::Marginals | Self::LogMarginals => Output::Columns,
            Self::MostProbable | Self::Sample => Output::Assignment,
        }
    }
}

/// The most samples per row. Up to here their counts are exact in `f32`.
pub(crate) const MOST_SAMPLES: usize = 1 << 24;

/// The settings of IndeCateR.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Sampling {
    pub(crate) samples: usize,
    /// Whether a log count's gradient is an unbiased estimate of the count's, over that of the count.
    /// Otherwise it follows from the estimated marginals, and so is bounded.
    pub(crate) is_unbiased: bool,
}

/// Which of its two outputs a kernel fills: the *values*, and the *gradient*. That has the
/// columns of the input, and then each row's gradient in any scores.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Mode {
    Values,
    /// Both, for a [scalar](Pass::is_scalar) query: its backward pass is then a multiplication.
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
    /// If the query is to be estimated from samples.
    pub(crate) sampling: Option<Sampling>,
    /// The seed of those samples, or of [`Query::Sample`].
    pub(crate) seed: Seed,
}

impl Pass {
    /// A pass without sampling, and with a fixed seed.
    pub(crate) fn new(constraint: Arc<Constraint>, layout: Arc<Layout>, query: Query, mode: Mode) -> Self {
        Self { constraint, layout, query, mode, sampling: None, seed: Seed(0, 0) }
    }

    pub(crate) fn with_mode(&self, mode: Mode) -> Self {
        Self { mode, ..self.clone() }
    }

    /// The seed of one row of the batch. `evidence` reads a column of that row's evidence.
    pub(super) fn row_seed(&self, row: usize, evidence: impl FnOnce(usize) -> u32) -> Seed {
        let seed = self.seed.child(row as u32);
        self.layout.noise().map_or(seed, |column| seed.child(evidence(column)))
    }

    /// The number of values per row, or in a pullback that of their incoming gradients.
    pub(crate) fn width(&self) -> usize {
        match self.query.output() {
            Output::Roots => self.constraint.root_count(),
            Output::Scalar(_) if self.mode == Mode::Pullback => 1,
            Output::Scalar(width) => width,
            Output::Columns => self.layout.label_columns,
            Output::Assignment => self.layout.slots.len(),
        }
    }

    /// Whether the values have a gradient.
    pub(crate) fn is_differentiable(&self) -> bool {
        self.query.output() != Output::Assignment
    }

    /// Whether just one value of a row has a gradient, which can then be found along with it.
    pub(crate) fn is_scalar(&self) -> bool {
        match self.query.output() {
            Output::Roots => self.constraint.root_count() == 1,
            Output::Scalar(_) => true,
            Output::Columns | Output::Assignment => false,
        }
    }

    /// Whether the query is estimated, by samples or by parts.
    pub(crate) fn is_estimated(&self) -> bool {
        self.sampling.is_some() || self.constraint.factors().is_some()
    }

    /// Whether the constraint has this query in this mode. A pass from another process need not.
    #[cfg(feature = "remote")]
    pub(crate) fn is_well_formed(&self) -> bool {
        use super::{QueryKind, RuleKind, Support};
        let (roots, binding) = (self.constraint.root_count(), &self.layout.binding);
        let plain = !binding.conditional;
        let (kind, fits) = match self.query {
            Query::LogCount => {
                (QueryKind::LogCount, roots == 1 || (!binding.differs() && (roots > 0 || plain)))
            }
            Query::SplitLogCount => (QueryKind::LogCount, roots == 1),
            Query::LogMax => (QueryKind::Predict, plain),
            Query::Marginals => (QueryKind::Marginals, roots == 1 && plain),
            Query::LogMarginals => (QueryKind::LogMarginals, roots == 1 && plain),
            Query::Entropy => (QueryKind::Entropy, roots == 1 && plain),
            Query::CrossEntropy => (QueryKind::CrossEntropy, roots == 1 && plain),
            Query::KlDivergence => (QueryKind::KlDivergence, roots == 1 && plain),
            Query::MostProbable => (QueryKind::Predict, roots == 1 && plain),
            Query::Sample => (QueryKind::Sample, roots == 1 && plain),
        };
        let support =
            RuleKind::of(&self.constraint, self.sampling.is_some()).map(|own| own.support(kind, false));
        fits && support == Some(if self.is_estimated() { Support::Estimated } else { Support::Exact })
            && self.sampling.is_none_or(|own| roots == 1 && (1..=MOST_SAMPLES).contains(&own.samples))
            && binding.other.is_some() == matches!(self.query, Query::CrossEntropy | Query::KlDivergence)
            && (binding.conditional || !binding.differs())
            && match self.mode {
                Mode::Values => true,
                Mode::Joint => self.is_scalar() || !self.is_differentiable(),
                Mode::Pullback => self.is_differentiable(),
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
