//! Logic circuits as one differentiable Burn op.

pub mod amc;
pub mod circuit;
pub mod compile;
mod error;
pub mod format;
mod kernel;
pub mod logic;
pub mod nn;
mod ops;
pub mod program;
pub mod semiring;

pub use circuit::Circuit;
pub use compile::{Budget, compile};
pub use error::{Error, Location, Result};
pub use logic::{Formula, Variable, Variables};
pub use nn::{Estimator, NeuralPredicate, NeuralPredicateConfig, SemanticLoss, SemanticLossConfig};
#[cfg(feature = "remote")]
pub use ops::register_remote_ops;
pub use ops::{CircuitOp, Labels};
