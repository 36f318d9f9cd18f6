//! The ground (variable-free) program that the engine produces, and ways to slice and rewrite it.

pub(super) mod cone;
pub(super) mod graph;
pub(super) mod model;
pub(super) mod source;
pub(super) mod transitive;
