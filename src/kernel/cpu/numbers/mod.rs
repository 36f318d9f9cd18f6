//! The numbers that the sweeps run in.

mod algebra;
mod lanes;
mod powers;
mod real;
mod vast;
mod wide;

pub(crate) use algebra::{Algebra, Bits, Dual};
pub(crate) use lanes::{LANES, Lanes, each_column, larger, one_by_one};
pub(crate) use real::{Max, Real, SHARP, SHARP_IN_F32};
pub(crate) use vast::{Vast, split_into_limbs};
pub(crate) use wide::Wide;
