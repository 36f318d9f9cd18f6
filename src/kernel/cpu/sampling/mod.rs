//! IndeCateR, on a circuit or on a formula that was never compiled.

mod clauses;
mod flips;
mod indecater;
mod row;

pub(crate) use flips::Flips;
pub(super) use indecater::estimate;
