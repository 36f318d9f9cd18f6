//! [`AmcOps`](super::extension::AmcOps) for each backend.

mod autodiff;
#[cfg(feature = "cubecl")]
mod cube;
#[cfg(any(feature = "cubecl", feature = "remote"))]
mod custom;
#[cfg(feature = "flex")]
mod flex;
#[cfg(any(feature = "cubecl", feature = "remote"))]
mod fusion;
#[cfg_attr(not(any(feature = "flex", feature = "ndarray", feature = "cubecl")), allow(dead_code))]
mod host;
mod inputs;
#[cfg(feature = "ndarray")]
mod ndarray;
#[cfg(feature = "remote")]
pub(super) mod remote;
#[cfg(feature = "remote")]
pub(super) mod server;
#[cfg(feature = "remote")]
mod wire;
