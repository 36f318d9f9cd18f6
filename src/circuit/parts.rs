//! A rule in parts: small circuits that must all hold.

use serde::{Deserialize, Serialize};

use super::Circuit;
use crate::logic::{Formula, Variables};

/// A rule as a conjunction of small circuits, its *parts*. Parts with the same structure share a circuit.
#[derive(Debug, Clone)]
pub(crate) struct Parts {
    pub(crate) variables: Variables,
    /// The distinct circuits. Each has one root and its own variables, which `Part::scope` maps to the rule's.
    pub(crate) circuits: Vec<Circuit>,
    pub(crate) parts: Vec<Part>,
}

/// One conjunct of a rule in parts: an index into `Parts::circuits`, and the rule's variables that the circuit reads.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Part {
    pub(crate) circuit: usize,
    /// For each variable of the circuit: the rule's variable, by its index, and the *class* of each
    /// of that one's values. A class is a value of the circuit's variable, and stands for all the
    /// values that the part does not tell apart.
    pub(crate) scope: Vec<(usize, Vec<u32>)>,
}

impl Parts {
    /// Rebuilds the whole rule as a formula: the conjunction of all parts.
    pub(crate) fn formula(&self) -> Formula {
        Formula::all(self.parts.iter().flat_map(|part| {
            self.circuits[part.circuit].formulas(|class| {
                let (variable, classes) = &part.scope[class.variable().index()];
                let literals = self.variables.get(*variable).literals();
                Formula::any(literals.filter(|l| classes[l.value()] as usize == class.value()))
            })
        }))
    }

    /// Iterates over the indices of the literals that a part singles out, for one entry of its `scope`. These are all
    /// of the variable's literals, except those of a class (values that the part treats alike) with over half of the
    /// values.
    pub(crate) fn spoken_of(&self, (variable, classes): &(usize, Vec<u32>)) -> impl Iterator<Item = usize> {
        let mut sizes = vec![0; classes.iter().max().map_or(0, |&last| last as usize + 1)];
        classes.iter().for_each(|&class| sizes[class as usize] += 1);
        let literals = self.variables.literal_range(self.variables.get(*variable)).zip(classes);
        literals
            .filter(move |&(_, &class)| 2 * sizes[class as usize] <= classes.len())
            .map(|(literal, _)| literal)
    }

    /// Whether all indices and sizes are consistent, which deserialised parts need not be.
    pub(crate) fn is_well_formed(&self) -> bool {
        let fits = |part: &Part, circuit: &Circuit| {
            let mut pairs = part.scope.iter().zip(circuit.variables().iter());
            part.scope.len() == circuit.variables().len()
                && part.scope.is_sorted_by(|a, b| a.0 < b.0)
                && pairs.all(|((variable, classes), own)| {
                    *variable < self.variables.len()
                        && classes.len() == self.variables.get(*variable).values()
                        && classes.iter().all(|&class| (class as usize) < own.values())
                })
        };
        self.circuits.iter().all(|circuit| circuit.root_count() == 1)
            && self.parts.iter().all(|part| self.circuits.get(part.circuit).is_some_and(|c| fits(part, c)))
    }
}
