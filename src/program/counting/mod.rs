//! From a ground program to a circuit, by unfolding it or through formulas and the compiler, and to probabilities.

pub(super) mod cycles;
pub(super) mod exact;
pub(super) mod frontier;
pub(super) mod race;
pub(super) mod sweeps;
pub(super) mod translate;
pub(super) mod truth;
pub(super) mod unfold;
