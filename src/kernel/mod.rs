//! The batched kernels, and what they are asked to do. Nothing here knows of Burn's tensors.

#![allow(unsafe_code)]

mod automata;
mod binding;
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
mod rank3;
mod reweighting;
mod stored;
mod support;

pub(crate) use automata::{Automata, Tables};
pub(crate) use binding::{Binding, Encoding, Encodings, Observed};
pub(crate) use constraint::{Constraint, Logic};
pub(crate) use factors::{Factors, MOST_ROUNDS};
pub(crate) use layout::Layout;
pub(crate) use pass::{LIMB_UNIT, LIMBS, MOST_SAMPLES, Mode, Output, Pass, Query, Sampling};
pub(crate) use random::Seed;
pub(crate) use rank3::Misfit;
pub use reweighting::PartWeights;
pub(crate) use stored::StoredLogic;
pub(crate) use support::RuleKind;
pub use support::{QueryKind, Support};
