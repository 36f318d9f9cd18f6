//! The Burn op: one extension trait, one file per backend, and the tensor functions on top.

mod backends;
mod call;
mod circuit_op;
mod evidence;
mod extension;
mod labels;
mod positions;
mod zeros;

#[cfg(feature = "remote")]
pub use backends::server::register_remote_ops;
pub(crate) use call::Call;
pub use circuit_op::CircuitOp;
pub use labels::Labels;
pub(crate) use labels::stacked;
pub use positions::Positions;
pub(crate) use zeros::{from_values, zeros};
