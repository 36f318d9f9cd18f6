//! The arithmetic of a mixture: each component's share of a sum, and the ratio of two such sums.
//!
//! Components can share a factor such as e^−1e30, from a mask, which leaves no digits in a log count for what tells
//! them apart. So each log count comes [split into limbs](crate::kernel::Query::SplitLogCount), floats that add up to
//! it, and the largest component's is subtracted limb by limb before anything is rounded.

use burn::tensor::{Bool, Tensor};

use crate::kernel::{LIMB_UNIT, LIMBS};
use crate::ops::off_the_tape;

/// Each row's sum `Σ softmax(gates)[c] · count[c]` over mixture components, in log space, and each term's share of it.
pub(super) struct Weighed {
    /// `[batch, components]`: the logarithm of each term's share of the sum.
    pub(super) log_shares: Tensor<2>,
    /// `[batch, 1]`: whether the sum is zero, or is unknown because samples missed a component.
    pub(super) is_empty: Tensor<2, Bool>,
    /// The logarithm of the sum is `LIMB_UNIT · Σ limbs + Σ terms`. The pieces are kept apart to lose no digits.
    limbs: Vec<Tensor<2>>,
    terms: [Tensor<2>; 2],
}

impl Weighed {
    /// Weights the components' counts by the softmax of `gates`. `counts` has a row of limbs for each component, and
    /// without it every count is one. A component that is `absent` counts as zero.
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

    /// Returns `log(self / other)` for the two sums, `[batch, 1]`. It is −∞ if either is empty.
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

pub(super) fn is_zero<const D: usize>(logs: Tensor<D>) -> Tensor<D, Bool> {
    logs.clone().lower_scalar(0.0).bool_and(logs.is_inf())
}

/// Returns the log-sum-exp along an axis, and the log-softmax. A slice that is all −∞ stays so, with a zero gradient
/// and no NaN.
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
