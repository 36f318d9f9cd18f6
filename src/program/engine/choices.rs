//! The last step of a probabilistic clause: the random choice of its head.

use super::{Engine, Proof};
use crate::error::Result;
use crate::program::annotation::{Kind, distribution};
use crate::program::graph::{Choice, Condition};

impl Engine<'_> {
    /// Concludes a proof whose goals are all proved.
    pub(super) fn choose(&mut self, mut proof: Proof) -> Result<()> {
        let database = self.database;
        let Some((number, head)) = proof.clause.and_then(|clause| database.clauses[clause].annotation) else {
            self.conclude(&proof);
            return Ok(());
        };
        let annotation = &database.declarations.annotations[number];
        self.blame(&mut proof, annotation.instance);
        let choice = self.choice(&proof, number)?;
        if let Kind::Neural { output: Some(output), domain, .. } = &annotation.kind {
            for (value, &term) in (0..).zip(domain) {
                let mut proof = proof.clone();
                if self.unify(&mut proof, *output, term)? {
                    proof.conditions.push(Condition::Choice { choice, value });
                    self.conclude(&proof);
                }
            }
        } else {
            let value = if annotation.heads.len() == 1 { 1 } else { head as u32 };
            proof.conditions.push(Condition::Choice { choice, value });
            self.conclude(&proof);
        }
        Ok(())
    }

    /// The choice of the proof's instance of an annotation.
    fn choice(&mut self, proof: &Proof, number: usize) -> Result<u32> {
        let annotation = &self.database.declarations.annotations[number];
        let instance = proof.bindings.resolve(&mut self.terms, annotation.instance);
        if let Some(&choice) = self.choices.get(&(number, instance)) {
            return Ok(choice);
        }
        if !self.terms.is_ground(instance) {
            let head = proof.bindings.canonical(&mut self.terms, proof.head);
            let message = format!(
                "non-ground probabilistic clause: a variable is still unbound when it proves `{}`",
                self.terms.brief(head)
            );
            return Err(self.error(proof.site, message));
        }
        let (term, fixed) = match &annotation.kind {
            Kind::Fixed(labels) => (proof.head, distribution(&self.terms, &proof.bindings, labels)),
            Kind::Learned(_) => (proof.head, Ok(Vec::new())),
            Kind::Neural { inputs, .. } => (*inputs, Ok(Vec::new())),
        };
        let fixed = fixed.map_err(|message| self.error(proof.site, message))?;
        let term = proof.bindings.resolve(&mut self.terms, term);
        let choice = self.graph.add_choice(Choice { annotation: number, term, fixed });
        self.choices.insert((number, instance), choice);
        Ok(choice)
    }
}
