//! What is to be compiled.

use crate::error::{Error, Result};
use crate::logic::dag::{Dag, Term, TermId};
use crate::logic::{Formula, Variable, Variables};

/// Formulas laid out flat, and the variables that their circuit keeps.
pub(super) struct Problem<'a> {
    pub(super) variables: &'a Variables,
    pub(super) dag: Dag,
    /// The variables of the circuit.
    pub(super) kept: Variables,
    /// For each variable, what it is among those `kept`, unless it is quantified away.
    pub(super) shown: Vec<Option<Variable>>,
}

impl<'a> Problem<'a> {
    /// With `shown`, all other variables are existentially quantified.
    pub(super) fn new(
        variables: &'a Variables,
        formulas: &[Formula],
        shown: Option<&[Variable]>,
    ) -> Result<Self> {
        let mut keep = vec![shown.is_none(); variables.len()];
        for &variable in shown.unwrap_or_default() {
            if !variables.contains(variable) {
                return Err(Error::Invalid(format!(
                    "the projection shows variable {}, which was declared in other `Variables`",
                    variable.index()
                )));
            }
            keep[variable.index()] = true;
        }
        let mut kept = Variables::new();
        let shown = variables.as_slice().iter().zip(keep).map(|(&variable, keep)| {
            keep.then(|| match variable.is_boolean() {
                true => kept.boolean(variables.name(variable)),
                false => kept.categorical(variables.name(variable), variable.values()),
            })
        });
        let shown = shown.collect();
        Ok(Self { variables, dag: Dag::new(variables, formulas)?, kept, shown })
    }

    pub(super) fn term(&self, id: TermId) -> &Term {
        &self.dag.terms()[id as usize]
    }

    /// How often each term is a root, or an operand of a term that a root reaches.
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
