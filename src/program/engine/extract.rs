//! Takes the part of the ground program that some atoms need out of the engine.

use super::Engine;
use crate::error::Result;
use crate::program::annotation::{Kind, Output};
use crate::program::cone::Cone;
use crate::program::graph::NONE;
use crate::program::model::Model;
use crate::program::source::Source;
use crate::program::term::Term;
use crate::program::transitive;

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

    /// The model of some helpers, which rest on complete tables, and the source of each of its variables.
    pub(in crate::program) fn extract(&mut self, roots: &[u32]) -> Result<(Model, Vec<Source>)> {
        let mut cone = Cone::new(&self.graph, roots, &mut self.marks);
        self.check_stratified(&cone)?;
        if let Some(simpler) = transitive::linearised(&cone.graph, &self.terms, &mut self.meter)? {
            cone.graph = simpler;
        }
        let (declarations, mut sources) = (&self.database.declarations, Vec::new());
        let model = Model::new(
            cone,
            |choice| choice as usize,
            |choice, variables| {
                let (source, choice) = (self.source(choice), &self.choices[choice as usize]);
                let annotation = &declarations.annotations[choice.annotation];
                let values = match (&source, &annotation.kind) {
                    (_, &Kind::Neural { network, .. }) => match declarations.networks[network].output {
                        Output::Values(values) => Some(values),
                        Output::Truth | Output::Tensor => None,
                    },
                    _ if annotation.heads.len() == 1 => None,
                    (Source::Learned(owner), _) => Some(declarations.parameters[owner.clause].initial.len()),
                    (Source::Fixed(probabilities), _) => Some(probabilities.len()),
                    (Source::Neural(_), _) => None,
                };
                let mut name = self.terms.brief(choice.term);
                if let Source::Neural(call) = &source {
                    name.insert_str(0, &declarations.networks[call.network].name);
                }
                sources.push(source);
                match values {
                    Some(values) => variables.categorical(name, values),
                    None => variables.boolean(name),
                }
            },
        );
        Ok((model, sources))
    }
}
