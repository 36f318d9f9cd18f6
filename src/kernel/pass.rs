//! The description of one kernel call: the rule, the layout, the query and which outputs to fill.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Constraint, Layout, Seed};

/// What a pass of the kernel computes for each row, from its labels and its evidence.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Query {
    /// Each root's log count, which is its value in the Log semiring.
    LogCount,
    /// The single root's log count as [`LIMBS`] numbers (*limbs*) that add up to it, the largest first. All but the
    /// last are in units of [`LIMB_UNIT`]. Two such counts can be subtracted without losing digits, whatever their
    /// size. The first limb of an impossible row is −∞, and the others are zero.
    SplitLogCount,
    /// The log weight of each root's best model, which is its value in the Tropical semiring.
    LogMax,
    /// The marginal of each column's literal.
    Marginals,
    LogMarginals,
    Entropy,
    /// Two values: a flag that is one where the cross-entropy to the [other labels](super::Binding::other) is infinite,
    /// and then the cross-entropy.
    CrossEntropy,
    /// The KL divergence to the other labels, after a flag as for `CrossEntropy`.
    KlDivergence,
    /// Each variable's value in the best model, or −1 in an impossible row. The gradient output holds the model's
    /// one-hot code instead.
    MostProbable,
    /// A model drawn at random, in the format of `MostProbable`.
    Sample,
}

/// How many floats a split log count has. That is enough for the sum of two different *masks* (huge negative logits,
/// such as −1e30), each many times over, and a small number beside them.
pub(crate) const LIMBS: usize = 6;
/// The unit of all limbs but the last: 2³², so that a sum of 2³² logits of `f32::MIN` still fits an `f32`.
pub(crate) const LIMB_UNIT: f64 = 4_294_967_296.0;

/// The shape of a query's values in one row.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Output {
    /// One value per root.
    Roots,
    /// This many values, of which only the last has a gradient.
    Scalar(usize),
    /// One value per label column of the input.
    Columns,
    /// One value per variable, without a gradient.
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
    /// Whether a log count's gradient is an unbiased estimate of the count's gradient, divided by the estimated count.
    /// Otherwise it is computed from the estimated marginals, and so is bounded.
    pub(crate) is_unbiased: bool,
}

/// Which of its two outputs a kernel fills: the *values*, the *gradient*, or both. A row of the gradient has the
/// input's columns, and then one column per shared score.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Mode {
    Values,
    /// The values and the gradient, for a [scalar](Pass::is_scalar) query. Its backward pass is then a multiplication.
    Joint,
    /// The gradient alone, given the incoming gradient of the values. It repeats the forward pass,
    /// so that nothing of the circuit's size is kept per row.
    Pullback,
}

/// All arguments of one kernel call, except the tensors.
#[derive(Debug, Clone)]
pub(crate) struct Pass {
    pub(crate) constraint: Arc<Constraint>,
    pub(crate) layout: Arc<Layout>,
    pub(crate) query: Query,
    pub(crate) mode: Mode,
    /// The settings of IndeCateR, if the query is to be estimated from samples.
    pub(crate) sampling: Option<Sampling>,
    /// The seed of IndeCateR's samples, or of [`Query::Sample`].
    pub(crate) seed: Seed,
}

impl Pass {
    /// Creates a pass without sampling, and with a fixed seed.
    pub(crate) fn new(constraint: Arc<Constraint>, layout: Arc<Layout>, query: Query, mode: Mode) -> Self {
        Self { constraint, layout, query, mode, sampling: None, seed: Seed(0, 0) }
    }

    pub(crate) fn with_mode(&self, mode: Mode) -> Self {
        Self { mode, ..self.clone() }
    }

    /// Returns the seed of one row of the batch. `evidence` reads a column of that row's evidence.
    pub(super) fn row_seed(&self, row: usize, evidence: impl FnOnce(usize) -> u32) -> Seed {
        let seed = self.seed.child(row as u32);
        self.layout.noise().map_or(seed, |column| seed.child(evidence(column)))
    }

    /// Returns the number of values per row, or in a pullback the number of incoming gradients per row.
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

    /// Whether the query is estimated, by sampling or by belief propagation.
    pub(crate) fn is_estimated(&self) -> bool {
        self.sampling.is_some() || self.constraint.factors().is_some()
    }

    /// Whether the constraint supports this query in this mode. A pass received from another process may not.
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

    /// Returns the row widths of `[values, gradient]`, with `None` for an output that the mode does not fill.
    pub(crate) fn outputs(&self) -> [Option<usize>; 2] {
        [
            (self.mode != Mode::Pullback).then(|| self.width()),
            (self.mode != Mode::Values).then_some(self.layout.width),
        ]
    }
}
