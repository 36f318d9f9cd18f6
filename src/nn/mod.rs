//! What a model holds: losses, neural predicates and layers.
//!
//! A [`Rule`] is a formula that is ready to run. [`Conditioned`] is a batch of a network's outputs given that rule, and
//! has every query. A layer adds a loss or a parameter to a rule, and offers both by `rule()` and `condition()`.
//!
//! Each is built from a config. All but [`Expectation`] and [`ProgramLayer`] take a rule in the same way:
//! `with_estimator` and `with_budget`, and then `init`, `init_with_parts` or `init_with_circuit`. A module's
//! record has its parameters and not its rule. A layer's own `save` writes both, and `load` then compiles nothing.

mod circuit_op;
mod config;
mod constrained;
mod ctc;
mod decoding;
mod entropy;
mod estimator;
mod exact_param;
mod expectation;
mod latest;
mod losses;
#[cfg(feature = "train")]
mod metric;
mod predicate;
mod program;
mod rule;
mod sampler;
mod saved;
mod semantic_loss;
mod stamp;

pub use circuit_op::CircuitOp;
pub use constrained::{ConstrainedOutput, ConstrainedOutputConfig};
pub use ctc::{Ctc, CtcConfig, Transcript};
pub use entropy::{EntropyRegularizer, EntropyRegularizerConfig};
pub use estimator::Estimator;
pub use expectation::{Expectation, ExpectationConfig};
#[cfg(feature = "train")]
pub use metric::{SatisfactionInput, SatisfactionMetric, SatisfactionMetricConfig};
pub use predicate::{NeuralPredicate, NeuralPredicateConfig};
pub use program::{
    Distribution, Inputs, LikelyAnswer, Networks, PerRow, ProgramLayer, ProgramLayerConfig, Query,
    QueryPrediction, RowOutcome,
};
pub use rule::{Conditioned, Event, Mixture, Outcome, Prediction, Ranking, Rule, RuleConfig};
pub use sampler::{Sampler, SamplerConfig};
pub use semantic_loss::{SemanticLoss, SemanticLossConfig};
pub use stamp::RuleStamp;

pub use crate::kernel::{PartWeights, QueryKind, Support};
