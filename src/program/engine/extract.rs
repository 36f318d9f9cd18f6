//! Extracts from the engine the sub-program that some root atoms depend on.

use super::Engine;
use crate::error::Result;
use crate::program::ground::cone::Cone;
use crate::program::ground::graph::NONE;
use crate::program::ground::model::{Model, declare};
use crate::program::ground::source::Source;
use crate::program::ground::transitive;
use crate::program::term::Term;

impl Engine<'_> {
    /// Returns `$helper`, the term of auxiliary atoms, which are not answers to any call.
    pub(in crate::program) fn helper(&mut self) -> Term {
        self.terms.atom("$helper")
    }

    /// Adds an atom without proofs, which is always false.
    pub(in crate::program) fn never(&mut self) -> u32 {
        let helper = self.helper();
        self.graph.add_atom(helper, NONE)
    }

    /// Returns whether an atom is an answer of an ordinary table, not of a `findall` bag. Only then is a choice
    /// at the end of one of its proofs the choice of this atom as a head.
    pub(in crate::program) fn is_answer(&self, atom: u32) -> bool {
        let table = self.graph.atoms[atom as usize].table;
        table != NONE && !self.tables[table as usize].is_bag
    }

    /// Returns the sub-program that `roots` depend on, whose tables must be complete. Fails if an atom in it
    /// depends on its own negation.
    pub(in crate::program) fn stratified_cone(&mut self, roots: &[u32]) -> Result<Cone> {
        let cone = Cone::new(&self.graph, roots, &mut self.marks);
        self.check_stratified(&cone).map(|()| cone)
    }

    /// Builds the model of `roots`, with transitive rules made linear, and returns it with the source of each
    /// variable's probabilities. The roots are auxiliary atoms, and the tables that they depend on must be complete.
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
