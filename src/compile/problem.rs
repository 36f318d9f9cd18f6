//! The input of a compilation: formulas, and an optional projection.

use std::collections::BTreeSet;

use crate::error::{Error, Result};
use crate::logic::dag::{Dag, Term, TermId};
use crate::logic::{Variable, Variables};

/// Formulas to compile, as a DAG of terms, and the variables that their circuit keeps.
pub(super) struct Problem<'a> {
    pub(super) variables: &'a Variables,
    pub(super) dag: Dag,
    /// The variables of the circuit.
    pub(super) kept: Variables,
    /// Under a projection, the variables that are not quantified away, sorted.
    projection: Option<Vec<Variable>>,
}

impl<'a> Problem<'a> {
    /// Makes a problem. If `shown` is given, all other variables are existentially quantified (projected away).
    pub(super) fn new(variables: &'a Variables, dag: Dag, shown: Option<&[Variable]>) -> Result<Self> {
        if let Some(stranger) = shown.unwrap_or_default().iter().find(|&&shown| !variables.contains(shown)) {
            return Err(Error::Invalid(format!(
                "the projection shows variable {}, which was declared in other `Variables`",
                stranger.index()
            )));
        }
        let sorted = shown.map(|shown| Vec::from_iter(BTreeSet::from_iter(shown.iter().copied())));
        let projection = sorted.filter(|shown| shown.len() < variables.len());
        let kept = projection.as_ref().map_or_else(|| variables.clone(), |shown| variables.subset(shown));
        Ok(Self { variables, dag, kept, projection })
    }

    pub(super) fn is_projected(&self) -> bool {
        self.projection.is_some()
    }

    /// Returns the circuit's variable for a variable of the formulas, or `None` if it is projected away.
    pub(super) fn shown(&self, variable: Variable) -> Option<Variable> {
        let Some(shown) = &self.projection else { return Some(variable) };
        Some(self.kept.get(shown.binary_search(&variable).ok()?))
    }

    pub(super) fn term(&self, id: TermId) -> &Term {
        &self.dag.terms()[id as usize]
    }

    /// Counts, for each term, how often it is a root or an operand of a term that a root reaches.
    pub(super) fn uses(&self) -> Vec<u32> {
        let mut uses = vec![0; self.dag.terms().len()];
        self.dag.roots().iter().for_each(|&root| uses[root as usize] += 1);
        for (id, term) in self.dag.terms().iter().enumerate().rev() {
            if uses[id] > 0 {
                term.operands().iter().for_each(|&operand| uses[operand as usize] += 1);
            }
        }
        uses
    }
}
