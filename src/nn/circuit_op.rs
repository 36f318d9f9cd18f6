//! [`CircuitOp`]: a compiled circuit as differentiable tensor functions.

use burn::module::Module;
use burn::tensor::{Bool, Device, Int, Tensor};

use super::rule::{Conditioned, Mixture, Prepared, Rule};
use super::saved::{malformed, saves};
use crate::circuit::{Circuit, StoredCircuit};
use crate::error::Error;
use crate::kernel::{Query, Seed};
use crate::ops::{Divisor, Draw, Labels, Request, Target, zeros};

/// A compiled circuit as a differentiable Burn op, which runs on the device of its input.
///
/// Each function is one node on Burn's autodiff tape, whatever the circuit's size. The op has no parameters, so it can
/// be a field of a module. Clones share the circuit's kernel form and its copies on devices.
///
/// ```
/// use burn::prelude::*;
/// use burn_amc::{CircuitOp, Variables, compile};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let op = CircuitOp::new(&compile(&vars, &(x | y))?);
/// let log_count = op.log_count(Tensor::<2>::zeros([1, 2], &Device::flex()));
/// assert!((log_count.exp().into_scalar::<f32>() - 0.75).abs() < 1e-6);
/// # Ok::<(), burn_amc::Error>(())
/// ```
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
    rule: Rule,
}

saves!(CircuitOp);

impl CircuitOp {
    /// Wraps a circuit as an op. The circuit is converted for a device's kernel on its first use there.
    pub fn new(circuit: &Circuit) -> Self {
        Self { rule: Rule::of(Prepared::of_circuit(circuit)) }
    }

    /// The circuit that the op evaluates.
    pub fn circuit(&self) -> &Circuit {
        self.rule.prepared.constraint.circuit()
    }

    /// Conditions a batch of predictions on the circuit. The result has every query, such as marginals and top-k.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    #[track_caller]
    pub fn condition(&self, labels: impl Into<Mixture>) -> Conditioned {
        self.one_root("CircuitOp::condition").condition_in("CircuitOp::condition", labels)
    }

    /// Returns each root's log weighted model count. With probabilities as labels, that is `log P(φ ∧ evidence)`.
    ///
    /// It is −∞ for an impossible row. All roots share one forward and one backward pass.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - output: `[batch, roots]`
    #[track_caller]
    pub fn log_count(&self, labels: impl Into<Labels>) -> Tensor<2> {
        self.request("CircuitOp::log_count", labels.into()).values(Query::LogCount)
    }

    /// Returns the log weight of each root's heaviest satisfying assignment (*model*), by the Tropical semiring.
    ///
    /// The gradient is the *greedy* one of algebraic backprop, not the derivative of the maximum. A log label gets the
    /// weight of the heaviest model with its literal, divided by that of the heaviest model of all.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - output: `[batch, roots]`
    #[track_caller]
    pub fn log_max(&self, labels: impl Into<Labels>) -> Tensor<2> {
        self.request("CircuitOp::log_max", labels.into()).values(Query::LogMax)
    }

    /// Each literal's probability given the formula and the evidence: see [`Conditioned::marginals`].
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - output: `[batch, columns]`
    #[track_caller]
    pub fn marginals(&self, labels: impl Into<Labels>) -> Tensor<2> {
        self.one_root("CircuitOp::marginals").condition_in("CircuitOp::marginals", labels.into()).marginals()
    }

    /// The entropy in nats given the formula and the evidence: see [`Conditioned::entropy`].
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - output: `[batch]`
    #[track_caller]
    pub fn entropy(&self, labels: impl Into<Labels>) -> Tensor<1> {
        self.one_root("CircuitOp::entropy").condition_in("CircuitOp::entropy", labels.into()).entropy()
    }

    /// Returns each row's most probable satisfying assignment, with a value for every variable, given ones too.
    ///
    /// A row that is impossible, or has a NaN, is all −1. Padding is a value like any other.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - output: `[batch, variables]`
    #[track_caller]
    pub fn most_probable(&self, labels: impl Into<Labels>) -> Tensor<2, Int> {
        self.pick("CircuitOp::most_probable", labels.into(), Query::MostProbable, 0)
    }

    /// Draws one satisfying assignment per row, exactly, laid out as by [`most_probable`](Self::most_probable).
    ///
    /// Rows are drawn independently, and the same seed gives the same samples.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - output: `[batch, variables]`
    #[track_caller]
    pub fn sample(&self, labels: impl Into<Labels>, seed: u64) -> Tensor<2, Int> {
        self.pick("CircuitOp::sample", labels.into(), Query::Sample, seed)
    }

    /// Whether each row's assignment satisfies each root.
    ///
    /// A row with a value that its variable lacks, such as −1, satisfies no root.
    ///
    /// # Shapes
    ///
    /// - assignments: `[batch, variables]`
    /// - output: `[batch, roots]`
    #[track_caller]
    pub fn accepts(&self, assignments: Tensor<2, Int>) -> Tensor<2, Bool> {
        let shape = [assignments.dims()[0], self.rule.variables().column_count()];
        let request = self.request("CircuitOp::accepts", Labels::logits(zeros(shape, &assignments.device())));
        request.with_target(Target::Assignment(assignments), Divisor::One).values(Query::LogCount).is_finite()
    }

    fn stored(&self) -> Result<StoredCircuit, Error> {
        Ok(StoredCircuit::of(self.circuit()))
    }

    fn restored(form: StoredCircuit, _: &Device) -> Result<Self, Error> {
        Ok(Self::new(&form.restored().ok_or_else(malformed)?))
    }

    pub(super) fn request(&self, function: &'static str, labels: Labels) -> Request {
        Request::new(function, &self.rule.prepared.constraint, labels)
    }

    #[track_caller]
    fn pick(&self, function: &'static str, labels: Labels, query: Query, seed: u64) -> Tensor<2, Int> {
        self.one_root(function);
        Request { draw: Draw(Seed::new(seed), None), ..self.request(function, labels) }.checked().pick(query)
    }

    #[track_caller]
    fn one_root(&self, function: &str) -> &Rule {
        let roots = self.circuit().root_count();
        assert!(
            roots == 1,
            "{function}: expected a circuit with one root, got {roots}: pick one with `Circuit::root`"
        );
        &self.rule
    }
}
