//! The tensor functions of a circuit.

use std::sync::Arc;

use burn::module::Module;
use burn::tensor::{Bool, DType, Int, Tensor};

use super::labels::Padding;
use super::{Call, Labels, zeros};
use crate::circuit::Circuit;
use crate::kernel::{Constraint, Logic, Query, Seed};

/// A circuit as a Burn op, on whichever device its input is.
///
/// Each function is one node on Burn's tape, whatever the circuit's size. The op has no parameters,
/// so it can be a field of a module. Clones share the lowered circuit and its uploads.
///
/// # Panics
///
/// Every function panics if the shapes of the [`Labels`] do not fit the circuit's variables. All
/// but [`log_count`](Self::log_count), [`log_max`](Self::log_max) and [`accepts`](Self::accepts)
/// need a circuit with one root.
///
/// # Numerical Behavior
///
/// There is no epsilon and no clamp, and a count may be of any magnitude. A row in which no model
/// has a positive weight is *impossible*: it has a zero gradient, and leaves other rows alone. A
/// row with a NaN gives NaN. Half-precision inputs are computed in `f32` or better.
#[derive(Module, Debug)]
pub struct CircuitOp {
    #[module(skip)]
    constraint: Arc<Constraint>,
}

impl CircuitOp {
    /// The op of a circuit. It is lowered for a device on its first use there.
    pub fn new(circuit: &Circuit) -> Self {
        Self { constraint: Constraint::new(Logic::Circuit(circuit.clone())) }
    }

    /// The circuit.
    pub fn circuit(&self) -> &Circuit {
        self.constraint.circuit()
    }

    /// Each root's log count, `[batch, roots]`: with probabilities as labels, `log P(φ ∧ evidence)`.
    ///
    /// It is −∞ for an impossible row. All roots share one forward and one backward pass.
    #[track_caller]
    pub fn log_count(&self, labels: impl Into<Labels>) -> Tensor<2> {
        Call::new("CircuitOp::log_count", &self.constraint, labels.into()).values(Query::LogCount)
    }

    /// The log weight of each root's heaviest model, `[batch, roots]`: the Tropical semiring.
    ///
    /// The gradient is the paper's *greedy* one, not the derivative of the maximum. A log label
    /// gets the weight of the heaviest model with its literal, over that of the heaviest of all.
    #[track_caller]
    pub fn log_max(&self, labels: impl Into<Labels>) -> Tensor<2> {
        Call::new("CircuitOp::log_max", &self.constraint, labels.into()).values(Query::LogMax)
    }

    /// For each column of the labels, its literal's probability given the formula and the evidence.
    ///
    /// They are differentiable, and zero in an impossible row.
    #[track_caller]
    pub fn marginals(&self, labels: impl Into<Labels>) -> Tensor<2> {
        self.call("CircuitOp::marginals", labels.into()).values(Query::Marginals)
    }

    /// The entropy of the assignment given the formula and the evidence, in nats: `[batch]`.
    ///
    /// It is differentiable, and zero in an impossible row. At a probability of exactly zero the
    /// true slope is infinite, and the gradient leaves out that infinite term.
    #[track_caller]
    pub fn entropy(&self, labels: impl Into<Labels>) -> Tensor<1> {
        self.call("CircuitOp::entropy", labels.into()).values(Query::Entropy).squeeze_dim(1)
    }

    /// Each row's heaviest model, as one value per variable: `[batch, variables]`.
    ///
    /// A row that is impossible, or has a NaN, is all −1. Padding is a value like any other.
    #[track_caller]
    pub fn most_probable(&self, labels: impl Into<Labels>) -> Tensor<2, Int> {
        self.call("CircuitOp::most_probable", labels.into()).pick(Query::MostProbable).0
    }

    /// One exact sample of the models for each row, laid out as by [`most_probable`](Self::most_probable).
    ///
    /// Rows are drawn independently, and the same seed gives the same samples.
    #[track_caller]
    pub fn sample(&self, labels: impl Into<Labels>, seed: u64) -> Tensor<2, Int> {
        self.call("CircuitOp::sample", labels.into()).pick(Query::Sample(Seed::new(seed))).0
    }

    /// Whether each row of `[batch, variables]` is a model of each root: `[batch, roots]`.
    ///
    /// A row with a value that its variable lacks, such as −1, is no model.
    #[track_caller]
    pub fn accepts(&self, assignments: Tensor<2, Int>) -> Tensor<2, Bool> {
        let variables = self.circuit().variables();
        let uniform = zeros([assignments.dims()[0], variables.column_count()], &assignments.device());
        let assignments = assignments.cast(DType::I32);
        let complete = assignments.clone().mask_fill(assignments.lower_scalar(0), i32::MAX);
        let labels = Labels { padding: Some(Padding::InEvidence), ..Labels::logits(uniform) };
        let labels = labels.with_evidence(variables.as_slice(), complete);
        Call::new("CircuitOp::accepts", &self.constraint, labels).values(Query::LogCount).is_finite()
    }

    /// The checked labels of a query on one root.
    #[track_caller]
    pub(crate) fn call(&self, function: &str, labels: Labels) -> Call {
        let roots = self.circuit().root_count();
        assert!(
            roots == 1,
            "{function}: expected a circuit with one root, got {roots}: pick one with `Circuit::root`"
        );
        Call::new(function, &self.constraint, labels)
    }
}
