//! Takes the part of the ground program that some atoms need out of the engine.

use super::Engine;
use crate::error::Result;
use crate::program::ground::cone::Cone;
use crate::program::ground::graph::NONE;
use crate::program::ground::model::{Model, declare};
use crate::program::ground::source::Source;
use crate::program::ground::transitive;
use crate::program::term::Term;

impl Engine<'_> {
    /// The term of an atom that is no answer to a call.
    pub(in crate::program) fn helper(&mut self) -> Term {
        self.terms.atom("$helper")
    }

    /// An atom without a proof.
    pub(in crate::program) fn never(&mut self) -> u32 {
        let helper = self.helper();
        self.graph.add_atom(helper, NONE)
    }

    /// Whether an atom is an answer to a call, so that a choice that ends a proof of it is its own.
    pub(in crate::program) fn is_answer(&self, atom: u32) -> bool {
        let table = self.graph.atoms[atom as usize].table;
        table != NONE && !self.tables[table as usize].is_bag
    }

    /// The cone of some atoms that rest on complete tables, unless one in it needs its own negation.
    pub(in crate::program) fn stratified_cone(&mut self, roots: &[u32]) -> Result<Cone> {
        let cone = Cone::new(&self.graph, roots, &mut self.marks);
        self.check_stratified(&cone).map(|()| cone)
    }

    /// The model of some helpers, which rest on complete tables, and the source of each of its variables.
    pub(in crate::program) fn extract(&mut self, roots: &[u32]) -> Result<(Model, Vec<Source>)> {
        let mut cone = self.stratified_cone(roots)?;
        if let Some(simpler) = transitive::linearised(&cone.graph, &self.terms, &mut self.meter)? {
            cone.graph = simpler;
        }
        let mut choices = cone.choices.clone();
        choices.sort_unstable();
        let sources = self.sources(&choices);
        let model = Model::new(
            cone,
            |choice| choice as usize,
            |choice, variables| {
                let source = &sources[variables.len()];
                let mut name = self.terms.brief(self.choices[choice as usize].term);
                if let Source::Neural(call) = source {
                    name.insert_str(0, &self.database.declarations.networks[call.network].name);
                }
                declare(variables, name, self.value_count(choice, source))
            },
        );
        Ok((model, sources))
    }
}
