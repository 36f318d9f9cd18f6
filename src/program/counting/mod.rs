//! Compiles a ground program to a circuit, and computes probabilities from that. The circuit is a decision diagram
//! unfolded straight from the proofs where that is cheap, and else comes from formulas and the compiler.

pub(super) mod cycles;
pub(super) mod exact;
pub(super) mod frontier;
pub(super) mod race;
pub(super) mod sweeps;
pub(super) mod translate;
pub(super) mod truth;
pub(super) mod unfold;
