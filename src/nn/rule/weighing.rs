//! The arithmetic of a mixture: each component's share of a sum, and the ratio of two such sums.
//!
//! Components can share a factor such as e^−1e30, from a mask, which leaves no digits in a log count
//! for what tells them apart. So the counts come [split into limbs](Query::SplitLogCount), and the
//! largest is taken out limb by limb before anything is rounded.

use burn::tensor::{Bool, Tensor};

use super::conditioned::Conditioned;
use crate::kernel::cpu::most_probable;
use crate::kernel::{LIMB_UNIT, LIMBS, Query};
use crate::ops::{Divisor, Request, from_values, off_the_tape};

/// For each row, the sum over its components of the gate's softmax times a count.
pub(super) struct Weighed {
    /// `[batch, components]`: the logarithm of each term's share of the sum.
    pub(super) log_shares: Tensor<2>,
    /// `[batch, 1]`: whether the sum is zero, or is unknown because samples missed a component.
    pub(super) is_empty: Tensor<2, Bool>,
    /// The logarithm of the sum: limbs in units of [`LIMB_UNIT`], and two plain terms.
    limbs: Vec<Tensor<2>>,
    terms: [Tensor<2>; 2],
}

impl Weighed {
    /// `counts` has each component's limbs in a row. Without any, the count is one or, if `absent`, zero.
    pub(super) fn new(gates: &Tensor<2>, counts: Option<Tensor<2>>, absent: Option<Tensor<2, Bool>>) -> Self {
        let limb = |at: usize| Some(counts.clone()?.narrow(1, at, 1).reshape(gates.dims()));
        let gates = log_softmax(gates.clone());
        let absent =
            absent.into_iter().chain(limb(0).map(is_zero)).fold(is_zero(gates.clone()), Tensor::bool_or);
        let is_empty = absent.clone().all_dim(1);
        let below_top = |logs: Tensor<2>| {
            let logs = logs.mask_fill(absent.clone(), f32::NEG_INFINITY);
            let top = off_the_tape(logs.clone()).max_dim(1).mask_fill(is_empty.clone(), 0.0);
            ((logs - top.clone()).mask_fill(absent.clone(), 0.0), top)
        };
        let (mut lead, mut limbs) = (off_the_tape(gates.zeros_like()), Vec::new());
        for own in (0..LIMBS - 1).filter_map(limb) {
            let top;
            (lead, top) = below_top(lead + off_the_tape(own));
            limbs.push(top);
        }
        let (gates, top_gate) = below_top(gates);
        let logs = limb(LIMBS - 1).into_iter().fold(lead * LIMB_UNIT + gates, Tensor::add);
        let (total, log_shares) = log_sum(logs.mask_fill(absent, f32::NEG_INFINITY), 1);
        Self { log_shares, terms: [top_gate, total.mask_fill(is_empty.clone(), 0.0)], is_empty, limbs }
    }

    /// The logarithm of this sum over another, `[batch, 1]`: −∞ if either is empty.
    pub(super) fn over(self, other: Self) -> Tensor<2> {
        let mut others = other.limbs.into_iter();
        let limbs = self.limbs.into_iter().map(|own| others.next().into_iter().fold(own, Tensor::sub));
        let terms = self.terms.into_iter().zip(other.terms).map(|(own, other)| own - other);
        let ratio =
            limbs.reduce(Tensor::add).map(|sum| sum * LIMB_UNIT).into_iter().chain(terms).reduce(Tensor::add);
        ratio
            .expect("there are two terms")
            .mask_fill(self.is_empty.bool_or(other.is_empty), f32::NEG_INFINITY)
    }
}

impl Conditioned {
    /// The mixture's components, weighed by their gates and by the probability of any evidence given the rule.
    #[track_caller]
    pub(super) fn weighed(&self, request: &Request, gates: &Tensor<2>) -> Weighed {
        let has_evidence = request.labels.has_evidence();
        let request =
            Request { divisor: if has_evidence { Divisor::Rule } else { Divisor::One }, ..request.clone() };
        let first_limb = |counts: Tensor<2>| counts.narrow(1, 0, 1).reshape(gates.dims());
        let is_absent = |counts: Tensor<2>| is_zero(first_limb(counts));
        let counts = if has_evidence { request.clone() } else { request.clone().off_the_tape() };
        let counts = counts.values(Query::SplitLogCount);
        let absent = is_absent(counts.clone());
        // A NaN in one component spoils its whole row, as one in a gate does.
        let gates = &gates.clone().mask_fill(first_limb(counts.clone()).is_nan(), f32::NAN);
        let weighed = Weighed::new(gates, has_evidence.then_some(counts), Some(absent.clone()));
        if request.sampling.is_none() {
            return weighed;
        }
        // Samples that miss do not show that a component has no model, so it cannot leave its share to
        // the others. Such a row counts as missed, and its shares are those of its gates.
        let exact = Request { sampling: None, divisor: Divisor::One, ..request }.off_the_tape();
        let has_no_model = match exact.constraint.is_exact() {
            true => is_absent(exact.values(Query::SplitLogCount)),
            false => self.proven_absent(exact, &absent),
        };
        let by_gates = Weighed::new(gates, None, Some(has_no_model));
        let is_missed = absent.bool_and(is_zero(by_gates.log_shares.clone()).bool_not()).any_dim(1);
        Weighed {
            log_shares: weighed
                .log_shares
                .mask_where(is_missed.clone().expand(gates.dims()), by_gates.log_shares),
            is_empty: weighed.is_empty.bool_or(is_missed),
            ..weighed
        }
    }

    /// Those of the `doubtful` components for which a short search proves that there is no model.
    fn proven_absent(&self, request: Request, doubtful: &Tensor<2, Bool>) -> Tensor<2, Bool> {
        let (prepared, call) = (&self.rule.prepared, request.checked());
        let skipped: Vec<bool> = doubtful.to_data().iter().map(|is_doubtful: bool| !is_doubtful).collect();
        let mut absent = vec![false; skipped.len()];
        if let Some(finder) = skipped.contains(&false).then(|| prepared.finder().ok()).flatten() {
            let steps = prepared.config.search_steps / 256;
            let found = call.on_host(|batch, _| most_probable(finder, &call.pass, batch, &skipped, steps));
            absent = found
                .iter()
                .zip(skipped)
                .map(|(own, skipped)| !skipped && own.is_final && own.model.is_none())
                .collect();
        }
        from_values(absent, doubtful.dims(), &doubtful.device())
    }
}

pub(super) fn is_zero<const D: usize>(logs: Tensor<D>) -> Tensor<D, Bool> {
    logs.clone().lower_scalar(0.0).bool_and(logs.is_inf())
}

/// The log-sum-exp along an axis, and the logarithms less that. Those that are −∞ throughout stay so,
/// with a zero gradient and no NaN.
pub(super) fn log_sum<const D: usize>(logs: Tensor<D>, axis: usize) -> (Tensor<D>, Tensor<D>) {
    let (absent, certain) = (is_zero(logs.clone()), is_zero(logs.clone().neg()));
    let (empty, top) = (absent.clone().all_dim(axis), off_the_tape(logs.clone()).max_dim(axis));
    let below = (logs - top.clone()).mask_fill(absent, f32::NEG_INFINITY).mask_fill(certain, 0.0);
    let rest = below.clone().exp().sum_dim(axis).mask_fill(empty.clone(), 1.0).log();
    ((top + rest.clone()).mask_fill(empty, f32::NEG_INFINITY), below - rest)
}

fn log_softmax(logits: Tensor<2>) -> Tensor<2> {
    log_sum(logits, 1).1
}
