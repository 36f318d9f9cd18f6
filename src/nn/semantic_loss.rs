//! The semantic loss.

use burn::module::Module;
use burn::nn::loss::Reduction;
use burn::tensor::Tensor;

use super::config::{config, hands_out, inits};
use super::estimator::Estimator;
use super::latest::Latest;
use super::losses::{constant_if_estimated, reduce, surprisal};
use super::rule::{Rule, RuleConfig, Source};
use super::saved::saves;
use crate::compile::Budget;
use crate::error::Error;
use crate::kernel::PartWeights;
use crate::ops::{Labels, Positions};

config! {
    /// The settings of a [`SemanticLoss`].
    ///
    /// ```
    /// use burn_amc::{SemanticLossConfig, Variables};
    ///
    /// let mut vars = Variables::new();
    /// let [x, y] = vars.booleans(["x", "y"]);
    /// let config = SemanticLossConfig::new().with_zero_infinity(true);
    /// assert_eq!(config.init(&vars, &(x | y))?.part_count(), 1);
    /// assert!(config.init(&vars, &(x & !x)).is_err()); // The loss of this rule would always be zero.
    /// # Ok::<(), burn_amc::Error>(())
    /// ```
    SemanticLossConfig {
        /// How the rule's probability is computed: exactly, by sampling, or by belief propagation between parts.
        estimator / with_estimator: Estimator = Estimator::Exact,
        /// Whether an impossible row has the loss zero, not ∞. Its gradient is zero either way. A rule
        /// with no model is then an error, since its loss would always be zero.
        zero_infinity / with_zero_infinity: bool = false,
        /// The limits on compiling the rule to a circuit.
        budget / with_budget: Budget = Budget::default(),
        /// The seed that makes all sampling repeatable. Without one, the device's generator draws the samples.
        seed / with_seed: u64 = 0 => seed_is_set,
        /// Each part's weight in belief propagation, if `Estimator::Parts` has split the rule.
        part_weights / with_part_weights: PartWeights = PartWeights::FromRule,
    }
}

inits!(SemanticLossConfig -> SemanticLoss);

impl SemanticLossConfig {
    fn build(&self, source: Source<'_>) -> Result<SemanticLoss, Error> {
        let rule = RuleConfig::of(self.estimator, self.budget, self.fixed_seed())
            .with_part_weights(self.part_weights.clone())
            .unchecked(source)?;
        let rule = if self.zero_infinity { rule.with_model()? } else { rule };
        Ok(SemanticLoss { rule, latest: Latest::default(), zero_infinity: self.zero_infinity })
    }
}

/// The loss `−log P(φ)`: how unlikely a network's outputs are to satisfy a rule `φ` (Xu et al., 2018).
///
/// ```
/// use burn::{nn::loss::Reduction, tensor::{Device, Tensor}};
/// use burn_amc::{SemanticLossConfig, Variables};
///
/// let mut vars = Variables::new();
/// let [a, b] = vars.booleans(["a", "b"]);
/// let semantic = SemanticLossConfig::new().init(&vars, &(a | b))?;
/// let loss = semantic.forward(Tensor::<2>::zeros([8, 2], &Device::flex()), Reduction::Mean);
/// assert!((loss.into_scalar::<f32>() + 0.75f32.ln()).abs() < 1e-6);
/// # Ok::<(), burn_amc::Error>(())
/// ```
///
/// # Panics
///
/// Its functions panic if the shapes of the [`Labels`] do not fit the variables.
#[derive(Module, Debug)]
pub struct SemanticLoss {
    rule: Rule,
    #[module(skip)]
    latest: Latest,
    zero_infinity: bool,
}

hands_out!(SemanticLoss, part_count and impossible_rows);
saves!(SemanticLoss { rule, zero_infinity: bool; latest });

impl SemanticLoss {
    /// The loss `−log P(rule)`, reduced over the batch. A plain tensor is taken as logits.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - output: `[1]`
    #[track_caller]
    pub fn forward(&self, labels: impl Into<Labels>, reduction: Reduction) -> Tensor<1> {
        let labels = labels.into();
        reduce(self.losses("SemanticLoss::forward", labels.clone()), labels, reduction)
    }

    /// The loss `−log P(rule)` of each row.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - output: `[batch]`
    #[track_caller]
    pub fn forward_no_reduction(&self, labels: impl Into<Labels>) -> Tensor<1> {
        self.losses("SemanticLoss::forward_no_reduction", labels.into())
    }

    /// The loss `−log P(rule)` at every position of a sequence or an image.
    ///
    /// # Shapes
    ///
    /// - positions: `[batch, time, columns]`, or `[batch, columns, height, width]` and higher ranks
    /// - output: that shape, with one column
    #[track_caller]
    pub fn forward_at<const D: usize>(&self, positions: Positions<D>) -> Tensor<D> {
        positions.grid.arranged(self.losses("SemanticLoss::forward_at", positions.labels).unsqueeze_dim(1))
    }

    /// Each literal's [probability](super::Conditioned::marginals) given the rule, without a gradient if it is
    /// estimated.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - output: `[batch, columns]`
    #[track_caller]
    pub fn marginals(&self, labels: impl Into<Labels>) -> Tensor<2> {
        constant_if_estimated(self.rule.condition_in("SemanticLoss::marginals", labels.into()))
    }

    #[track_caller]
    fn losses(&self, function: &'static str, labels: Labels) -> Tensor<1> {
        surprisal(self.latest.noted(self.rule.condition_in(function, labels).log_count()), self.zero_infinity)
    }
}
