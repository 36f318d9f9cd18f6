//! From the ground program to formulas over its random choices.

use rustc_hash::FxHashMap;

use super::cycles::{self, Rule};
use super::graph::Condition;
use super::meter::Meter;
use super::model::Model;
use super::truth::Truth;
use crate::error::Result;
use crate::logic::Formula;

/// The formula of each root.
pub(super) fn formulas(model: &Model, meter: &Meter) -> Result<Vec<Formula>> {
    let atoms = vec![Truth::False; model.graph.atoms.len()];
    let mut translation = Translation { model, atoms, meter: meter.clone() };
    model.graph.each_component(&model.roots, |component| translation.define(component))?;
    Ok(model.roots.iter().map(|&root| translation.atoms[root as usize].formula()).collect())
}

struct Translation<'a> {
    model: &'a Model,
    atoms: Vec<Truth>,
    meter: Meter,
}

impl Translation<'_> {
    fn truth(&self, condition: Condition) -> Truth {
        match condition {
            Condition::Choice { choice, value } => {
                Truth::Open(self.model.choices[choice as usize].is(value as usize).into())
            }
            Condition::Atom(atom) => self.atoms[atom as usize].clone(),
            Condition::Not(atom) => self.atoms[atom as usize].negation(),
        }
    }

    /// Works out the formulas of a component, given those of the components it depends on.
    fn define(&mut self, component: &[u32]) -> Result<()> {
        let graph = &self.model.graph;
        if let &[atom] = component
            && graph.conditions(atom).all(|condition| condition.atom() != Some(atom))
        {
            let proofs = graph.proofs(atom).map(|proof| Truth::all(proof.iter().map(|&c| self.truth(c))));
            self.atoms[atom as usize] = Truth::any(proofs);
            return Ok(());
        }
        let positions: FxHashMap<u32, usize> = component.iter().copied().zip(0..).collect();
        let rules = |&atom: &u32| graph.proofs(atom).map(|proof| self.rule(proof, &positions)).collect();
        let system = component.iter().map(rules).collect();
        for (&atom, truth) in component.iter().zip(cycles::solve(system, &mut self.meter)?) {
            self.atoms[atom as usize] = truth;
        }
        Ok(())
    }

    fn rule(&self, proof: &[Condition], positions: &FxHashMap<u32, usize>) -> Rule {
        let (mut known, mut unknowns) = (Vec::new(), Vec::new());
        for &condition in proof {
            match condition.atom().and_then(|atom| positions.get(&atom)) {
                None => known.push(self.truth(condition)),
                Some(&position) => unknowns.push(position),
            }
        }
        Rule { known: Truth::all(known), unknowns }
    }
}
