//! A circuit from gates that were stored.

use super::smooth::smooth;
use super::{Circuit, Gates, Overlap};
use crate::logic::Variables;

impl Circuit {
    /// Checks and smooths gates in which false is no child. Unlike a builder this folds nothing, so
    /// the gates of a circuit give that very circuit back.
    pub(crate) fn from_gates(variables: Variables, gates: &Gates, roots: &[u32]) -> Result<Self, Overlap> {
        let graph = smooth(&variables, gates, roots)?;
        Ok(Self::new(variables, graph))
    }
}
