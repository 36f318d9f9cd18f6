//! The entropy regulariser.

use burn::module::Module;
use burn::nn::loss::Reduction;
use burn::tensor::Tensor;

use super::config::{config, hands_out, inits};
use super::estimator::Estimator;
use super::losses::reduce;
use super::rule::{Rule, RuleConfig, Source};
use super::saved::saves;
use crate::circuit::Circuit;
use crate::compile::Budget;
use crate::error::Error;
use crate::kernel::QueryKind;
use crate::ops::Labels;

config! {
    /// The settings of an [`EntropyRegularizer`].
    ///
    /// ```
    /// use burn::prelude::*;
    /// use burn_amc::{Variables, nn::EntropyRegularizerConfig};
    ///
    /// let mut vars = Variables::new();
    /// let [x, y] = vars.booleans(["x", "y"]);
    /// let regularizer = EntropyRegularizerConfig::new().init(&vars, &(x ^ y))?;
    /// assert_eq!(regularizer.forward_no_reduction(Tensor::<2>::zeros([4, 2], &Device::flex())).dims(), [4]);
    /// # Ok::<(), burn_amc::Error>(())
    /// ```
    EntropyRegularizerConfig {
        /// The estimator, which must yield one circuit: `Exact`, or `Parts` for a rule that fits in one part.
        estimator / with_estimator: Estimator = Estimator::Exact,
        /// The limits on compiling the rule to a circuit.
        budget / with_budget: Budget = Budget::default(),
    }
}

inits!(EntropyRegularizerConfig -> EntropyRegularizer);

impl EntropyRegularizerConfig {
    fn build(&self, source: Source<'_>) -> Result<EntropyRegularizer, Error> {
        let rule = RuleConfig::of(self.estimator, self.budget, None).unchecked(source)?;
        rule.require(QueryKind::Entropy)?;
        Ok(EntropyRegularizer { rule: rule.with_model()? })
    }
}

/// A loss that makes a network confident among the outputs that satisfy a constraint: the
/// [`entropy`](super::Conditioned::entropy) of its distribution, given the constraint.
///
/// ```
/// use burn::{nn::loss::Reduction, prelude::*};
/// use burn_amc::{Variables, nn::EntropyRegularizerConfig};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let regularizer = EntropyRegularizerConfig::new().init(&vars, &(x ^ y))?;
/// let loss = regularizer.forward(Tensor::<2>::zeros([1, 2], &Device::flex()), Reduction::Mean);
/// assert!((loss.into_scalar::<f32>() - 2f32.ln()).abs() < 1e-6); // Two outputs are equally likely.
/// # Ok::<(), burn_amc::Error>(())
/// ```
///
/// # Panics
///
/// Its functions panic if the shapes of the [`Labels`] do not fit the variables.
#[derive(Module, Debug)]
pub struct EntropyRegularizer {
    rule: Rule,
}

hands_out!(EntropyRegularizer);
saves!(EntropyRegularizer { rule });

impl EntropyRegularizer {
    /// Builds the regulariser from a compiled circuit.
    ///
    /// # Errors
    ///
    /// If the circuit does not have exactly one root.
    #[deprecated(note = "use `EntropyRegularizerConfig`, which also takes a formula")]
    pub fn new(circuit: &Circuit) -> Result<Self, Error> {
        Ok(Self { rule: RuleConfig::new().unchecked(Source::Circuit(circuit))? })
    }

    /// The entropy of the outputs given the rule, in nats, reduced over the batch.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - output: `[1]`
    #[track_caller]
    pub fn forward(&self, labels: impl Into<Labels>, reduction: Reduction) -> Tensor<1> {
        let labels = labels.into();
        reduce(
            self.rule.condition_in("EntropyRegularizer::forward", labels.clone()).entropy(),
            labels,
            reduction,
        )
    }

    /// The entropy of each row's outputs given the rule, in nats.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - output: `[batch]`
    #[track_caller]
    pub fn forward_no_reduction(&self, labels: impl Into<Labels>) -> Tensor<1> {
        self.rule.condition_in("EntropyRegularizer::forward_no_reduction", labels.into()).entropy()
    }
}
