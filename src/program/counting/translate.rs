//! From the ground program to formulas over its random choices.

use rustc_hash::FxHashMap;

use super::cycles::{self, Rule};
use super::truth::Truth;
use crate::error::Result;
use crate::logic::Formula;
use crate::program::ground::graph::Condition;
use crate::program::ground::model::Model;
use crate::program::meter::Meter;

/// Translates each root of a model to a formula over its random choices, of a size polynomial in the model's.
pub(in crate::program) fn formulas(model: &Model, meter: &Meter) -> Result<Vec<Formula>> {
    let mut translation = Translation::new(model, meter);
    model.graph.each_component(&model.roots, |component| translation.define(component))?;
    Ok(translation.roots())
}

pub(in crate::program) fn positions(component: &[u32]) -> FxHashMap<u32, usize> {
    component.iter().copied().zip(0..).collect()
}

/// Returns the index of a condition's atom in a strongly connected component, or `None` if it is not a member.
pub(in crate::program) fn position(
    positions: &FxHashMap<u32, usize>,
    condition: &Condition,
) -> Option<usize> {
    positions.get(&condition.atom()?).copied()
}

pub(in crate::program) struct Translation<'a> {
    pub(in crate::program) model: &'a Model,
    pub(in crate::program) atoms: Vec<Truth>,
    pub(in crate::program) meter: Meter,
}

impl<'a> Translation<'a> {
    pub(in crate::program) fn new(model: &'a Model, meter: &Meter) -> Self {
        Self { model, atoms: vec![Truth::False; model.graph.atoms.len()], meter: meter.clone() }
    }

    pub(in crate::program) fn roots(&self) -> Vec<Formula> {
        self.model.roots.iter().map(|&root| self.atoms[root as usize].formula()).collect()
    }

    pub(in crate::program) fn truth(&self, condition: Condition) -> Truth {
        match condition {
            Condition::Choice { choice, value } => {
                Truth::Open(self.model.choices[choice as usize].is(value as usize).into())
            }
            Condition::Atom(atom) => self.atoms[atom as usize].clone(),
            Condition::Not(atom) => self.atoms[atom as usize].negation(),
        }
    }

    /// Computes the formula of each atom of a strongly connected component. Those that it depends on must be done.
    pub(in crate::program) fn define(&mut self, component: &[u32]) -> Result<()> {
        let graph = &self.model.graph;
        if let &[atom] = component
            && graph.conditions(atom).all(|condition| condition.atom() != Some(atom))
        {
            let proofs = graph.proofs(atom).map(|proof| Truth::all(proof.iter().map(|&c| self.truth(c))));
            self.atoms[atom as usize] = Truth::any(proofs);
            return Ok(());
        }
        let positions = positions(component);
        let rules = |&atom: &u32| graph.proofs(atom).map(|proof| self.rule(proof, &positions)).collect();
        let system = component.iter().map(rules).collect();
        for (&atom, truth) in component.iter().zip(cycles::solve(system, &mut self.meter)?) {
            self.atoms[atom as usize] = truth;
        }
        Ok(())
    }

    fn rule(&self, proof: &[Condition], positions: &FxHashMap<u32, usize>) -> Rule {
        let (mut known, mut unknowns) = (Vec::new(), Vec::new());
        for condition in proof {
            match position(positions, condition) {
                None => known.push(self.truth(*condition)),
                Some(position) => unknowns.push(position),
            }
        }
        Rule { known: Truth::all(known), unknowns }
    }
}
