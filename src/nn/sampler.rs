//! A discrete latent layer under a constraint.

use burn::module::Module;
use burn::tensor::Tensor;

use super::config::{config, hands_out, inits};
use super::estimator::Estimator;
use super::rule::{Rule, RuleConfig, Source};
use super::saved::saves;
use crate::circuit::Circuit;
use crate::compile::Budget;
use crate::error::Error;
use crate::kernel::{Query, QueryKind};
use crate::ops::{Labels, Request};

config! {
    /// The settings of a [`Sampler`].
    ///
    /// ```
    /// use burn::prelude::*;
    /// use burn_amc::{Variables, logic::exactly, nn::SamplerConfig};
    ///
    /// let mut vars = Variables::new();
    /// let two_of_five = exactly(2, vars.boolean_vec("chosen", 5));
    /// let sampler = SamplerConfig::new().with_seed(7).init(&vars, &two_of_five)?;
    /// assert_eq!(sampler.forward(Tensor::<2>::zeros([1, 5], &Device::flex())).sum().into_scalar::<f32>(), 2.0);
    /// # Ok::<(), burn_amc::Error>(())
    /// ```
    SamplerConfig {
        /// The estimator, which must yield one circuit: `Exact`, or `Parts` for a rule that fits in one part.
        estimator / with_estimator: Estimator = Estimator::Exact,
        /// The limits on compiling the rule to a circuit.
        budget / with_budget: Budget = Budget::default(),
        /// The seed that makes all sampling repeatable. Without one, the device's generator draws the samples.
        seed / with_seed: u64 = 0 => seed_is_set,
    }
}

inits!(SamplerConfig -> Sampler);

impl SamplerConfig {
    fn build(&self, source: Source<'_>) -> Result<Sampler, Error> {
        let rule = RuleConfig::of(self.estimator, self.budget, self.fixed_seed()).unchecked(source)?;
        rule.require(QueryKind::Sample)?;
        Ok(Sampler { rule: rule.with_model()? })
    }
}

/// A discrete latent layer: it draws an exact sample that satisfies a rule, and passes back the gradient of the
/// marginals.
///
/// This is the SIMPLE estimator (Ahmed et al., 2023), for any constraint and not only k-subsets.
///
/// ```
/// use burn::prelude::*;
/// use burn_amc::{Variables, logic::exactly, nn::SamplerConfig};
///
/// let mut vars = Variables::new();
/// let two_of_five = exactly(2, vars.boolean_vec("chosen", 5));
/// let mask = SamplerConfig::new().init(&vars, &two_of_five)?.forward(Tensor::<2>::zeros([1, 5], &Device::flex()));
/// assert_eq!(mask.sum().into_scalar::<f32>(), 2.0);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Module, Debug)]
pub struct Sampler {
    rule: Rule,
}

hands_out!(Sampler);
saves!(Sampler { rule });

impl Sampler {
    /// Builds the sampler from a circuit. Each call draws afresh, and the seed fixes the whole sequence.
    ///
    /// # Errors
    ///
    /// If the circuit does not have exactly one root.
    #[deprecated(note = "use `SamplerConfig`, which also takes a formula")]
    pub fn new(circuit: &Circuit, seed: u64) -> Result<Self, Error> {
        Ok(Self { rule: RuleConfig::new().with_seed(seed).unchecked(Source::Circuit(circuit))? })
    }

    /// Draws one output that satisfies the rule for each row, as zeros and ones. An impossible row is zero.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - output: `[batch, columns]`
    ///
    /// # Panics
    ///
    /// If the shapes of the [`Labels`] do not fit the variables.
    #[track_caller]
    pub fn forward(&self, labels: impl Into<Labels>) -> Tensor<2> {
        let request = self.rule.condition_in("Sampler::forward", labels.into()).request(QueryKind::Sample);
        let draw = self.rule.prepared.seeds.next(&request.labels);
        let sample = Request { draw, ..request.clone() }.checked().sample_code();
        if !sample.device().is_autodiff() {
            return sample;
        }
        let marginals = request.values(Query::Marginals);
        if sample.dims().contains(&0) {
            return marginals;
        }
        sample + (marginals.clone() - marginals.detach())
    }
}
