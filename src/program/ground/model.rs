//! A ground program over declared variables, with the atoms that are asked of it.

use super::cone::{Cone, Marks};
use super::graph::{Condition, Graph};
use crate::logic::{Variable, Variables};

/// No atom in it depends on its own negation.
pub(in crate::program) struct Model {
    pub(in crate::program) graph: Graph,
    pub(in crate::program) roots: Vec<u32>,
    pub(in crate::program) variables: Variables,
    /// The variable of each choice. Those nearest to the roots come first.
    pub(in crate::program) choices: Vec<Variable>,
}

/// Declares a categorical variable with this many values, or else a Boolean one.
pub(in crate::program) fn declare(
    variables: &mut Variables,
    name: String,
    values: Option<usize>,
) -> Variable {
    match values {
        Some(values) => variables.categorical(name, values),
        None => variables.boolean(name),
    }
}

impl Model {
    /// Has `declare` make the variable of each choice, in the order of their `key`. Both get the
    /// choice's number in the whole program.
    pub(in crate::program) fn new(
        cone: Cone,
        key: impl Fn(u32) -> usize,
        mut declare: impl FnMut(u32, &mut Variables) -> Variable,
    ) -> Self {
        let mut order: Vec<(usize, u32)> = cone.choices.into_iter().enumerate().collect();
        order.sort_unstable_by_key(|&(_, choice)| key(choice));
        let mut variables = Variables::new();
        let mut declared: Vec<_> =
            order.into_iter().map(|(own, choice)| (own, declare(choice, &mut variables))).collect();
        declared.sort_unstable_by_key(|&(own, _)| own);
        let choices = declared.into_iter().map(|(_, variable)| variable).collect();
        Self { graph: cone.graph, roots: cone.roots, variables, choices }
    }

    /// The model of some atoms alone, and what each of its variables is here.
    pub(in crate::program) fn part(&self, roots: &[u32], marks: &mut Marks) -> (Self, Vec<Variable>) {
        let mut outer = Vec::new();
        let key = |choice: u32| self.choices[choice as usize].index();
        let part = Self::new(Cone::new(&self.graph, roots, marks), key, |choice, variables| {
            let variable = self.choices[choice as usize];
            outer.push(variable);
            declare(
                variables,
                self.variables.name(variable).into(),
                (!variable.is_boolean()).then(|| variable.values()),
            )
        });
        (part, outer)
    }

    /// Models with the same outline have the same circuit, up to the variables of their choices.
    pub(in crate::program) fn outline(&self) -> Vec<u32> {
        let mut words = vec![self.roots.len() as u32, self.choices.len() as u32];
        words.extend(&self.roots);
        words.extend(
            self.choices
                .iter()
                .map(|variable| variable.columns() as u32 | u32::from(variable.is_boolean()) << 31),
        );
        for atom in 0..self.graph.atoms.len() as u32 {
            for proof in self.graph.proofs(atom) {
                words.push(1 + proof.len() as u32);
                words.extend(proof.iter().flat_map(|&condition| match condition {
                    Condition::Atom(atom) => [atom, 0],
                    Condition::Not(atom) => [atom, 1],
                    Condition::Choice { choice, value } => [choice, 2 + value],
                }));
            }
            words.push(0);
        }
        words
    }
}
