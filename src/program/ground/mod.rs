//! The ground program that the engine leaves: atoms, proofs and random choices, and its parts and rewritings.

pub(super) mod cone;
pub(super) mod graph;
pub(super) mod model;
pub(super) mod source;
pub(super) mod transitive;
