//! A circuit from gates that were stored.

use super::{Circuit, Gates, Halt, Overlap};
use crate::logic::Variables;

impl Circuit {
    /// Checks and smooths gates in which false is no child. Unlike a builder this folds nothing, so
    /// the gates of a circuit give that very circuit back.
    pub(crate) fn from_gates(variables: Variables, gates: &Gates, roots: &[u32]) -> Result<Self, Overlap> {
        Self::smoothed(variables, gates, roots, &mut |_, _| true).map_err(Halt::overlap)
    }
}
