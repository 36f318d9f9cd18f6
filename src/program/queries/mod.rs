//! What is asked of the engine: a goal's grounding, a program's parameters, and the answers in the likeliest world.

pub(super) mod ground;
pub(super) mod grounding;
pub(super) mod parameters;
pub(super) mod predict;
pub(super) mod range;
pub(super) mod tensors;
