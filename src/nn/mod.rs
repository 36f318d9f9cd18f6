//! What a model holds: losses, neural predicates and layers.
//!
//! Each is built from a config. All but [`Expectation`] and [`ProgramLayer`] take a rule, in the same
//! way: `with_estimator` and `with_budget`, and then `init` for a formula or `init_with_circuit`. The logic
//! is not part of a module's record: as with any layer, build it again and then load the parameters.

mod config;
mod constrained;
mod entropy;
mod estimator;
mod expectation;
mod latest;
mod losses;
#[cfg(feature = "train")]
mod metric;
mod predicate;
mod probability;
mod program;
mod sampler;
mod seeds;
mod semantic_loss;

pub use constrained::{
    ConstrainedOutput, ConstrainedOutputConfig, Event, Mixture, Outcome, Prediction, Ranking,
};
pub use entropy::{EntropyRegularizer, EntropyRegularizerConfig};
pub use estimator::Estimator;
pub use expectation::{Expectation, ExpectationConfig};
#[cfg(feature = "train")]
pub use metric::{SatisfactionInput, SatisfactionMetric, SatisfactionMetricConfig};
pub use predicate::{NeuralPredicate, NeuralPredicateConfig};
pub use program::{Distribution, Inputs, Networks, ProgramLayer, ProgramLayerConfig, Query, QueryPrediction};
pub use sampler::{Sampler, SamplerConfig};
pub use semantic_loss::{SemanticLoss, SemanticLossConfig};
