//! The last step of a probabilistic clause: the random choice of its head.

use rustc_hash::FxHashMap;

use super::proof::Proof;
use super::{Engine, Mode, Task};
use crate::error::Result;
use crate::program::database::annotation::{Annotation, Kind, Output, Owner};
use crate::program::database::probability::distribution;
use crate::program::ground::graph::Condition;
use crate::program::ground::source::{NetworkCall, Source};
use crate::program::term::Term;

/// A ground instance of a probabilistic clause.
pub(in crate::program) struct Choice {
    pub(in crate::program) annotation: usize,
    /// The term by which this random variable is shown and looked up. That is a neural clause's inputs, the `Args` of a
    /// learnable `t(P, Args)`, or else the clause's head in the proof that first met the variable.
    pub(in crate::program) term: Term,
    /// The probability of each value, if the program fixes them.
    fixed: Vec<f64>,
    /// The value that the choice takes in a prediction, once that is known.
    pub(in crate::program) taken: Option<u32>,
}

impl Engine<'_> {
    /// Finishes a proof whose goals are all proved. A probabilistic clause first adds its random choice as a condition.
    pub(super) fn choose(&mut self, mut proof: Box<Proof>) -> Result<()> {
        let database = self.database;
        let Some((number, head)) = proof.clause.and_then(|clause| database.clauses[clause].annotation) else {
            self.conclude(&proof);
            self.pool.end(proof);
            return Ok(());
        };
        let annotation = &database.declarations.annotations[number];
        proof.blame(annotation.instance);
        if let Kind::Tensor { output, tensor } = annotation.kind {
            self.check_bound(&proof, annotation, head)?;
            if self.unify(&mut proof, output, tensor)? {
                self.conclude(&proof);
            }
            return Ok(());
        }
        let choice = self.choice(&proof, number, head)?;
        if self.mode == Mode::Predicting && self.choices[choice as usize].taken.is_none() {
            self.waits_for = Some(choice);
            self.push(Task::Run(proof));
        } else if let Kind::Neural { output: Some(output), domain, .. } = &annotation.kind {
            for (value, &term) in (0..).zip(domain) {
                let mut other = self.pool.copy(&proof);
                if self.unify(&mut other, *output, term)? {
                    self.conclude_with(&mut other, choice, value);
                }
                self.pool.end(other);
            }
        } else {
            self.conclude_with(&mut proof, choice, if annotation.heads.len() == 1 { 1 } else { head as u32 });
            self.pool.end(proof);
        }
        Ok(())
    }

    /// Records a proof under the condition `choice = value`. A prediction drops the proof instead if the choice
    /// has taken another value.
    fn conclude_with(&mut self, proof: &mut Proof, choice: u32, value: u32) {
        if !matches!(self.mode, Mode::Predicting | Mode::Guessing) {
            proof.conditions.push(Condition::Choice { choice, value });
        } else if *self.choices[choice as usize].taken.get_or_insert(value) != value {
            return;
        }
        self.conclude(proof);
    }

    /// Finds or creates the random choice for annotation `number`, under the proof's bindings of the clause's
    /// variables.
    fn choice(&mut self, proof: &Proof, number: usize, head: usize) -> Result<u32> {
        let annotation = &self.database.declarations.annotations[number];
        let instance = proof.bindings.canonical(&mut self.terms, annotation.instance);
        if let Some(&choice) = self.instances.get(&(number, instance)) {
            return Ok(choice);
        }
        if !self.terms.is_ground(instance) {
            self.check_bound(proof, annotation, head)?;
        }
        let (term, fixed) = match &annotation.kind {
            Kind::Fixed(labels) => (proof.head, distribution(&self.terms, &proof.bindings, labels)),
            Kind::Learned { key: Some(term), .. } | Kind::Neural { inputs: term, .. } => {
                (*term, Ok(Vec::new()))
            }
            _ => (proof.head, Ok(Vec::new())),
        };
        let fixed = fixed.map_err(|message| self.error(proof.site, message))?;
        let term = proof.bindings.resolve(&mut self.terms, term);
        let taken = likeliest(&fixed);
        self.choices.push(Choice { annotation: number, term, fixed, taken });
        let choice = u32::try_from(self.choices.len() - 1).expect("fewer than 2^32 choices");
        self.instances.insert((number, instance), choice);
        Ok(choice)
    }

    fn check_bound(&mut self, proof: &Proof, annotation: &Annotation, head: usize) -> Result<()> {
        let required = proof.bindings.resolve(&mut self.terms, annotation.required);
        if self.terms.is_ground(required) || self.mode == Mode::Listing {
            return Ok(());
        }
        let head = self.shown(proof, annotation.heads[head]);
        let message =
            format!("non-ground probabilistic clause: a variable is still unbound when it proves `{head}`");
        Err(self.error(proof.site, message))
    }

    /// Returns where each choice's probabilities come from: the program's text, a parameter or a network call.
    pub(in crate::program) fn sources(&self, choices: &[u32]) -> Vec<Source> {
        let mut texts = FxHashMap::default();
        let source = |&choice: &u32| {
            let Choice { annotation, term, fixed, .. } = &self.choices[choice as usize];
            match self.database.declarations.annotations[*annotation].kind {
                Kind::Learned { parameter, key } => {
                    Source::Learned(Owner { clause: parameter, key: key.map(|_| self.terms.text(*term)) })
                }
                Kind::Neural { network, .. } => {
                    Source::Neural(NetworkCall::new(network, *term, &self.terms, &mut texts))
                }
                Kind::Fixed(_) | Kind::Tensor { .. } => Source::Fixed(fixed.clone()),
            }
        };
        choices.iter().map(source).collect()
    }

    /// Returns the number of values of a choice with this source, or `None` if it is Boolean.
    pub(in crate::program) fn value_count(&self, choice: u32, source: &Source) -> Option<usize> {
        let declarations = &self.database.declarations;
        match source {
            Source::Neural(call) => match declarations.networks[call.network].output {
                Output::Values(values) => Some(values),
                Output::Truth | Output::Tensor => None,
            },
            _ if declarations.annotations[self.choices[choice as usize].annotation].heads.len() == 1 => None,
            Source::Learned(owner) => Some(declarations.parameters[owner.clause].initial.len()),
            Source::Fixed(probabilities) => Some(probabilities.len()),
        }
    }
}

/// Returns the argmax (the first, on a tie), or `None` for an empty slice.
fn likeliest(probabilities: &[f64]) -> Option<u32> {
    (0..).zip(probabilities).min_by(|a, b| b.1.total_cmp(a.1)).map(|(value, _)| value)
}
