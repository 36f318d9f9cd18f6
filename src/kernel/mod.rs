//! The batched kernels, and what they are asked to do. Nothing here knows of Burn's tensors.

#![allow(unsafe_code)]

mod constraint;
pub(crate) mod cpu;
mod factors;
mod flow;
#[cfg(feature = "cubecl")]
pub(crate) mod gpu;
mod layout;
mod pass;
mod plan;
mod random;

pub(crate) use constraint::{Constraint, Logic};
pub(crate) use factors::{Factors, MOST_ROUNDS};
pub(crate) use layout::{Binding, Encoding, Layout, Observed};
pub(crate) use pass::{Estimate, MOST_SAMPLES, Mode, Pass, Query};
pub(crate) use random::Seed;
