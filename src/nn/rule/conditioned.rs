//! A network's distribution given a rule, and its numeric queries: probabilities, marginals and entropies.

use std::sync::Arc;

use burn::tensor::{Bool, Int, Tensor};

use super::weighing::{Weighed, log_sum};
use super::{Mixture, Rule};
use crate::kernel::{Encodings, Query, QueryKind, Support};
use crate::ops::{Divisor, Request, Target, off_the_tape, repeat_rows};

/// A batch of a network's outputs, conditioned on a rule: `P(y | φ, evidence)` for each row.
///
/// [`Rule::condition`] makes one, and so does each layer's `condition`. Every number that it gives
/// is differentiable, in the labels, the gates of a mixture and the rule's scores.
///
/// An *output* `y` has one value for each *predicted variable*: one that is not
/// [`given`](crate::Labels::given), in the order of declaration. Past the end of a
/// [sequence](crate::Labels::with_lengths), a target is ignored and a prediction is the padding value.
/// A row in which no output has any weight is *impossible*, and has a zero gradient.
///
/// ```
/// use burn::tensor::{Device, Tensor};
/// use burn_amc::{RuleConfig, Variables};
///
/// let mut vars = Variables::new();
/// let [a, b] = vars.booleans(["a", "b"]);
/// let (rule, device) = (RuleConfig::new().init(&vars, &(a | b))?, Device::flex());
/// let outputs = rule.condition(Tensor::<2>::zeros([1, 2], &device));
/// let p = outputs.log_prob(Tensor::from_ints([[1, -1]], &device)).exp(); // `a`, with any `b`
/// assert!((p.into_scalar::<f32>() - 2.0 / 3.0).abs() < 1e-6);
/// # Ok::<(), burn_amc::Error>(())
/// ```
///
/// # Panics
///
/// A query panics if a tensor's shape does not fit the variables, or if the rule
/// [refuses](Self::support) it.
#[derive(Debug, Clone)]
pub struct Conditioned {
    pub(super) function: &'static str,
    pub(super) rule: Rule,
    pub(super) mixture: Mixture,
    /// For labels that were put together from several networks: each variable's encoding.
    pub(super) encodings: Option<Encodings>,
}

impl Conditioned {
    /// The rule that the outputs are conditioned on.
    pub fn rule(&self) -> &Rule {
        &self.rule
    }

    /// Whether a kind of query is answered exactly, approximately or not at all, for this rule and these labels.
    pub fn support(&self, query: QueryKind) -> Support {
        self.rule.prepared.kind().support(query, self.mixture.gates.is_some())
    }

    /// Returns the log weighted model count: `log P(rule ∧ evidence)`, or with scores the log-partition function.
    ///
    /// For a mixture, the count is the mean of its components' counts, weighted by the softmax of the gates.
    ///
    /// # Shapes
    ///
    /// - output: `[batch]`
    #[track_caller]
    pub fn log_count(&self) -> Tensor<1> {
        let request = self.request(QueryKind::LogCount);
        let Some(gates) = &self.mixture.gates else { return request.values(Query::LogCount).squeeze_dim(1) };
        let counts = Weighed::new(gates, Some(request.values(Query::SplitLogCount)), None);
        self.typed(counts.over(Weighed::new(gates, None, None))).squeeze_dim(1)
    }

    /// Returns the log-probability of each row's target, given the rule. A negative value is marginalised out.
    ///
    /// # Shapes
    ///
    /// - targets: `[batch, predicted variables]`
    /// - output: `[batch]`
    #[track_caller]
    pub fn log_prob(&self, targets: Tensor<2, Int>) -> Tensor<1> {
        self.log_ratio(self.request(QueryKind::LogProb), self.values_target(targets))
    }

    /// The log-probability that each variable has one of its allowed values, as for partial labels.
    ///
    /// # Shapes
    ///
    /// - allowed: `[batch, predicted variables, values]`, where `values` is the largest variable's number of values. A
    ///   Boolean variable has two, false and true. Entries past a variable's own values are ignored.
    /// - output: `[batch]`
    #[track_caller]
    pub fn log_prob_of_sets(&self, allowed: Tensor<3, Bool>) -> Tensor<1> {
        self.log_ratio(self.request(QueryKind::LogProb), self.sets_target(allowed))
    }

    /// For each column of the labels, the probability of its literal given the rule.
    ///
    /// They are zero in an impossible row. Under an estimator, their gradient costs one estimate for
    /// each column that the loss depends on.
    ///
    /// # Shapes
    ///
    /// - output: `[batch, columns]`
    #[track_caller]
    pub fn marginals(&self) -> Tensor<2> {
        let request = self.request(QueryKind::Marginals);
        let marginals = request.clone().values(Query::Marginals);
        self.mixed(&request, marginals, 0.0, |log_shares, marginals| {
            (log_shares.exp() * marginals).sum_dim(1)
        })
    }

    /// The logarithms of the [`marginals`](Self::marginals), which do not underflow.
    ///
    /// An exact log-marginal is −∞ only if its value is impossible. [`Labels::log_weights`](crate::Labels::log_weights)
    /// gives a Boolean variable a column for false too.
    ///
    /// # Shapes
    ///
    /// - output: `[batch, columns]`
    #[track_caller]
    pub fn log_marginals(&self) -> Tensor<2> {
        let request = self.request(QueryKind::LogMarginals);
        let logs = request.clone().values(Query::LogMarginals);
        self.mixed(&request, logs, f32::NEG_INFINITY, |log_shares, logs| log_sum(log_shares + logs, 1).0)
    }

    /// The entropy of each row's outputs in nats. It includes any given variable that is summed over.
    ///
    /// It is zero in an impossible row. At a probability of exactly zero the true slope is infinite,
    /// and the gradient leaves out that infinite term.
    ///
    /// # Shapes
    ///
    /// - output: `[batch]`
    #[track_caller]
    pub fn entropy(&self) -> Tensor<1> {
        self.request(QueryKind::Entropy).values(Query::Entropy).squeeze_dim(1)
    }

    /// The cross-entropy `−Σ P(y) log Q(y)` to other labels `Q` under the same rule, in nats.
    ///
    /// `other` has its own encoding, evidence and scores, but must come from this rule or a clone of it.
    /// The result is ∞, with a zero gradient, where `Q` rules out an output that `P` allows. It is zero
    /// in a row that is impossible under `P`, and at a position that is padding in either.
    ///
    /// # Shapes
    ///
    /// - output: `[batch]`
    #[track_caller]
    pub fn cross_entropy(&self, other: &Self) -> Tensor<1> {
        self.compared(QueryKind::CrossEntropy, Query::CrossEntropy, other)
    }

    /// The KL divergence `Σ P(y) log(P(y) / Q(y))` to other labels `Q` under the same rule.
    ///
    /// [`cross_entropy`](Self::cross_entropy) says what `other` may be, and when the result is ∞ or zero.
    ///
    /// # Shapes
    ///
    /// - output: `[batch]`
    #[track_caller]
    pub fn kl_divergence(&self, other: &Self) -> Tensor<1> {
        self.compared(QueryKind::KlDivergence, Query::KlDivergence, other)
    }

    pub(in crate::nn) fn with_encodings(self, encodings: Encodings) -> Self {
        Self { encodings: Some(encodings), ..self }
    }

    /// Builds the `Request` for a query, with sampling if that is needed. Panics if the rule refuses the query.
    #[track_caller]
    pub(in crate::nn) fn request(&self, query: QueryKind) -> Request {
        let (prepared, labels) = (&self.rule.prepared, &self.mixture.stacked);
        if let Some(why) = prepared.kind().refusal(query, self.mixture.gates.is_some()) {
            panic!("{}: {why}", self.function);
        }
        let mut request = Request::new(self.function, &prepared.constraint, labels.clone());
        // A search needs samples only to weigh a mixture's components.
        let needs_shares = !prepared.constraint.is_exact() && self.mixture.gates.is_some();
        let is_estimated = needs_shares || self.support(query) == Support::Estimated;
        request.sampling = prepared.config.estimator.sampling().filter(|_| is_estimated);
        if request.sampling.is_some() {
            request.draw = prepared.seeds.next(labels);
        }
        Request { encodings: self.encodings.clone(), scores: self.rule.scores(), ..request }
    }

    pub(super) fn values_target(&self, targets: Tensor<2, Int>) -> Target {
        Target::Values(repeat_rows(targets, self.mixture.components()))
    }

    pub(super) fn sets_target(&self, allowed: Tensor<3, Bool>) -> Target {
        let ([rows, variables, values], components) = (allowed.dims(), self.mixture.components());
        let shape = [rows * components, variables, values];
        Target::Sets(match shape.contains(&0) {
            // To `reshape`, a size of zero means "as before".
            true => Tensor::empty(shape, &allowed.device()),
            false => repeat_rows(allowed.flatten(1, 2), components).reshape(shape),
        })
    }

    /// The log-probability of a target, given the rule and the evidence.
    #[track_caller]
    pub(in crate::nn) fn log_ratio(&self, request: Request, target: Target) -> Tensor<1> {
        let Some(gates) = &self.mixture.gates else {
            return request.with_target(target, Divisor::Condition).values(Query::LogCount).squeeze_dim(1);
        };
        let whole = self.weighed(&Request { target: target.in_divisor(), ..request.clone() }, gates);
        let part = request.with_target(target, Divisor::Rule).values(Query::SplitLogCount);
        let log_prob = Weighed::new(gates, Some(part), None).over(whole);
        let above_one = off_the_tape(log_prob.clone()).clamp_min(0.0);
        self.typed(log_prob - above_one).squeeze_dim(1)
    }

    /// Combines the components' per-column `values` into the mixture's, and fills empty rows with `impossible`. `mix`
    /// gets the components' log weights and the values, `[batch, components, columns]`, and sums over the components.
    #[track_caller]
    fn mixed(
        &self,
        request: &Request,
        values: Tensor<2>,
        impossible: f32,
        mix: impl FnOnce(Tensor<3>, Tensor<3>) -> Tensor<3>,
    ) -> Tensor<2> {
        let Some(gates) = &self.mixture.gates else { return values };
        let ([rows, components], columns) = (gates.dims(), values.dims()[1]);
        if columns == 0 {
            return self.typed(values.reshape([rows, 0]));
        }
        let Weighed { log_shares, is_empty, .. } = self.weighed(request, gates);
        let mixed = mix(log_shares.unsqueeze_dim(2), values.reshape([rows, components, columns]));
        self.typed(mixed.squeeze_dim::<2>(1).mask_fill(is_empty.expand([rows, columns]), impossible))
    }

    #[track_caller]
    fn compared(&self, kind: QueryKind, query: Query, other: &Self) -> Tensor<1> {
        let is_same = Arc::ptr_eq(&self.rule.prepared.constraint, &other.rule.prepared.constraint);
        let (mut own, mut other, function) = (self.request(kind), other.request(kind), self.function);
        assert!(
            is_same,
            "{function}: `{kind}` needs labels under the same rule: for other scores, use `with_scores` on a clone"
        );
        let (expected, actual) = (own.labels.rows(), other.labels.rows());
        assert!(
            expected == actual,
            "{function}: `{kind}` expected other labels of {expected} rows, got {actual}"
        );
        // An automaton is sized to its batch's number of positions, so both sides take the longer one.
        match own.constraint.variables().len() < other.constraint.variables().len() {
            true => own.constraint = other.constraint.clone(),
            false => other.constraint = own.constraint.clone(),
        }
        let skipped = own.labels.skipped.take().into_iter().chain(other.labels.skipped.take());
        own.labels.skipped = skipped.reduce(|own, other| other.to_device(&own.device()).bool_or(own));
        other.labels.skipped = own.labels.skipped.clone();
        let values = own.checked().beside(other.checked()).values(query);
        if expected == 0 {
            return self.typed(values).reshape([0]);
        }
        let is_infinite = values.clone().narrow(1, 0, 1).greater_scalar(0.5);
        self.typed(values.narrow(1, 1, 1).mask_fill(is_infinite, f32::INFINITY)).squeeze_dim(1)
    }

    /// Casts a result to the float type of the user's labels.
    pub(super) fn typed(&self, result: Tensor<2>) -> Tensor<2> {
        result.cast(self.mixture.whole.tensor.dtype())
    }
}
