//! Logic circuits as one differentiable Burn op.

pub mod amc;
pub mod circuit;
pub mod compile;
mod error;
pub mod format;
pub mod logic;
pub mod semiring;

pub use circuit::Circuit;
pub use compile::{Budget, compile};
pub use error::{Error, Location, Result};
pub use logic::{Formula, Variable, Variables};
