//! Several sets of labels for each row, weighed by gates.

use burn::tensor::{Bool, DType, Tensor};

use crate::nn::probability::Probability;
use crate::ops::Labels;

/// What a [`ConstrainedOutput`](super::ConstrainedOutput) takes: several *components* for each row,
/// of which the network's *gates* pick one. Anything that converts to [`Labels`] is a mixture of one.
///
/// Each component is conditioned on the rule by itself, so `P(y) = Σ softmax(gates)[c] · P_c(y | φ)`.
/// One that has no valid output leaves its share to the others. One that gives a target the probability
/// zero gets no gradient from it.
///
/// ```
/// use burn::prelude::*;
/// use burn_amc::nn::{ConstrainedOutputConfig, Mixture};
/// use burn_amc::{Variables, logic::one_hot};
///
/// let mut vars = Variables::new();
/// let rule = one_hot(vars.boolean_vec("class", 3));
/// let layer = ConstrainedOutputConfig::new().init(&vars, &rule)?;
///
/// let device = Device::flex();
/// let logits = Tensor::<3>::from_floats([[[30.0, 0.0, 0.0], [0.0, 0.0, 30.0]]], &device);
/// let marginals = layer.marginals(Mixture::new(logits, Tensor::zeros([1, 2], &device)));
/// assert!(marginals.all_close(Tensor::from_floats([[0.5, 0.0, 0.5]], &device), None, None));
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Mixture {
    /// As they were passed in.
    pub(super) whole: Labels,
    /// All rows of the first component, then all of the second, and so on.
    pub(super) stacked: Labels,
    pub(super) gates: Option<Tensor<2>>,
}

impl Mixture {
    /// `gates` are logits, `[batch, components]`. The labels are `[batch, components, columns]`, or
    /// that flattened. Their evidence and padding are given once, for all components.
    ///
    /// # Panics
    ///
    /// If the shapes do not agree.
    #[track_caller]
    pub fn new(components: impl Into<Labels>, gates: Tensor<2>) -> Self {
        let (whole, [rows, count]) = (components.into(), gates.dims());
        let expected = [whole.rows(), count];
        assert!(
            whole.rows() == rows,
            "Mixture::new: expected gates of shape {expected:?}, got {:?}",
            [rows, count]
        );
        let mut stacked = whole.clone().unmixed("Mixture::new", count);
        if rows == 0 {
            return Self { whole, stacked, gates: None };
        }
        let dtype = if whole.tensor.dtype() == DType::F64 { DType::F64 } else { DType::F32 };
        stacked.tensor = stacked.tensor.cast(dtype);
        let skipped =
            whole.skipped.clone().map(|skipped| skipped.to_device(&gates.device()).expand([rows, count]));
        let gates =
            skipped.into_iter().fold(gates.cast(dtype), |gates, skipped| gates.mask_fill(skipped, 0.0));
        Self { whole, stacked, gates: Some(gates) }
    }

    pub(super) fn components(&self) -> usize {
        self.gates.as_ref().map_or(1, |gates| gates.dims()[1])
    }

    /// Each component's log-probability given the rule and the evidence, if there are gates.
    #[track_caller]
    pub(super) fn log_shares(&self, function: &str, rule: &Probability) -> Option<Tensor<2>> {
        let gates = self.gates.clone()?;
        Some(log_softmax(match self.stacked.clone().chance_of_evidence() {
            Some(labels) => log_softmax(gates) + self.by_component(rule.unrecorded(function, labels)),
            None => {
                let counts = rule.unrecorded(function, self.stacked.clone().for_inference());
                gates.mask_fill(is_zero(&self.by_component(counts)), f32::NEG_INFINITY)
            }
        }))
    }

    /// The log-probabilities of the mixture, from those of the stacked components.
    #[track_caller]
    pub(super) fn log_mean(&self, function: &str, rule: &Probability, log_probs: Tensor<1>) -> Tensor<1> {
        let Some(shares) = self.log_shares(function, rule) else { return log_probs };
        let (top, _, rest) = log_sum(shares + self.by_component(log_probs));
        let log_mean = top + rest;
        let above_one = log_mean.clone().detach().clamp_min(0.0);
        (log_mean - above_one).squeeze_dim(1).cast(self.whole.tensor.dtype())
    }

    /// The same for rows of probabilities.
    #[track_caller]
    pub(super) fn mean(&self, function: &str, rule: &Probability, probs: Tensor<2>) -> Tensor<2> {
        let (Some(shares), columns) = (self.log_shares(function, rule), probs.dims()[1]) else {
            return probs;
        };
        let ([rows, count], dtype) = (shares.dims(), self.whole.tensor.dtype());
        if columns == 0 {
            return Tensor::empty([rows, 0], (&probs.device(), dtype));
        }
        let weighted = probs.reshape([count, rows, columns]) * shares.exp().transpose().unsqueeze_dim(2);
        weighted.sum_dim(0).squeeze_dim::<2>(0).cast(dtype)
    }

    fn by_component(&self, stacked: Tensor<1>) -> Tensor<2> {
        stacked.reshape([self.components(), self.whole.rows()]).transpose()
    }
}

impl<L: Into<Labels>> From<L> for Mixture {
    fn from(labels: L) -> Self {
        let whole = labels.into();
        Self { stacked: whole.clone(), whole, gates: None }
    }
}

fn is_zero(logs: &Tensor<2>) -> Tensor<2, Bool> {
    logs.clone().lower_scalar(0.0).bool_and(logs.clone().is_inf())
}

/// Each row's largest, the row less that, and the logarithm of the sum of the exponentials of those.
/// A row that is −∞ throughout stays so, with a zero gradient and no NaN.
fn log_sum(logs: Tensor<2>) -> (Tensor<2>, Tensor<2>, Tensor<2>) {
    let (absent, certain) = (is_zero(&logs), is_zero(&logs.clone().neg()));
    let (empty, top) = (absent.clone().all_dim(1), logs.clone().detach().max_dim(1));
    let below = (logs - top.clone()).mask_fill(absent, f32::NEG_INFINITY).mask_fill(certain, 0.0);
    let rest = below.clone().exp().sum_dim(1).mask_fill(empty.clone(), 1.0).log();
    (top.mask_fill(empty, f32::NEG_INFINITY), below, rest)
}

fn log_softmax(logits: Tensor<2>) -> Tensor<2> {
    let (_, below, rest) = log_sum(logits);
    below - rest
}
