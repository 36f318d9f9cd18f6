//! The [stored](crate::stored) form of the clauses on which a SAT search finds predictions.

use serde::{Deserialize, Serialize};

use super::{Cnf, Input, Lit, Role};
use crate::logic::Variables;
use crate::stored::{Words, are_bounds};

/// A serialisable `Cnf`: its clauses and the encoding of each formula variable, without what only compiling needs.
#[derive(Serialize, Deserialize)]
pub(crate) struct StoredCnf {
    /// For each CNF variable, whether it is a gate (an auxiliary Tseitin variable).
    is_gate: Vec<bool>,
    /// For each encoded formula variable: its index, its values that have their own literal, and its CNF literals.
    inputs: Vec<(u32, Words, Words)>,
    /// Where each clause starts among the literals, and where the last one ends.
    bounds: Words,
    lits: Words,
}

impl Cnf {
    pub(in crate::compile) fn stored(&self) -> StoredCnf {
        let words = |lits: &[Lit]| lits.iter().map(|lit| lit.0).collect();
        let inputs = self.inputs.iter().map(|Input { variable, values, lits }| {
            (variable.index() as u32, values.iter().map(|&value| value as u32).collect(), words(lits))
        });
        StoredCnf {
            is_gate: self.roles.iter().map(|role| role.gate).collect(),
            inputs: inputs.collect(),
            bounds: [0].into_iter().chain(self.clauses.iter().map(|clause| clause.0)).collect(),
            lits: words(&self.lits),
        }
    }

    pub(in crate::compile) fn restored(stored: StoredCnf, variables: &Variables) -> Option<Self> {
        let roles = Vec::from_iter(stored.is_gate.into_iter().map(|gate| Role { gate, shown: !gate }));
        let lits = |words: Words| {
            let lits = Vec::from_iter(words.0.into_iter().map(Lit));
            lits.iter().all(|lit| lit.var() < roles.len()).then_some(lits)
        };
        let inputs = stored.inputs.into_iter().map(|(variable, values, own)| {
            let (variable, values) = (variables.at(variable)?, values.0.iter().map(|&own| own as usize));
            let input = Input { variable, values: values.collect(), lits: lits(own)? };
            let fits = input.values.iter().all(|&value| value < variable.values())
                && input.lits.len() == variable.values().min(input.values.len() + 1);
            fits.then_some(input)
        });
        let (inputs, lits) = (inputs.collect::<Option<_>>()?, lits(stored.lits)?);
        (are_bounds(&stored.bounds.0, lits.len()) && !roles.is_empty()).then_some(())?;
        let clauses = stored.bounds.0[1..].iter().map(|&end| (end, 0)).collect();
        Some(Self { roles, inputs, lits, clauses, ..Self::default() })
    }
}
