//! A ground program whose random choices are declared as logic variables, with the atoms to be counted.

use super::cone::{Cone, Marks};
use super::graph::{Condition, Graph};
use crate::logic::{Variable, Variables};

/// A ground program ready to compile: its proofs, the `roots` to count, and a variable for each random choice.
/// It is stratified: no atom depends on its own negation.
pub(in crate::program) struct Model {
    pub(in crate::program) graph: Graph,
    pub(in crate::program) roots: Vec<u32>,
    pub(in crate::program) variables: Variables,
    /// The variable of each choice. Choices are numbered breadth first from the roots.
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
    /// Builds the model of a cone, calling `declare` to make each choice's variable, in ascending order of
    /// `key`. Both closures get the choice's number in the program that the cone was cut from.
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

    /// Returns the sub-model that `roots` depend on and, for each of its variables, the matching variable of `self`.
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

    /// Encodes the model's structure as a cache key. Models with equal keys have the same circuit, up to a
    /// renaming of their choices' variables.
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
