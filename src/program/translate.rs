//! From the ground program to formulas over its random choices.

use rustc_hash::FxHashMap;

use super::annotation::Kind;
use super::cycles::{self, Rule};
use super::engine::Engine;
use super::graph::Condition;
use super::truth::Truth;
use crate::error::Result;
use crate::logic::{Variable, Variables};

/// Where a variable's probabilities come from.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Source {
    /// The probability of each of its values: for a Boolean variable, false then true.
    Fixed(Vec<f64>),
    /// A position in the program's parameters.
    Learned(usize),
    /// A position in the program's networks, and the text of each input.
    Neural { network: usize, inputs: Vec<String> },
}

/// The formulas of some atoms and of all that they depend on.
pub(super) struct Translation {
    pub(super) variables: Variables,
    pub(super) sources: Vec<Source>,
    choices: FxHashMap<u32, Variable>,
    atoms: Vec<Truth>,
}

impl Translation {
    pub(super) fn new(engine: &mut Engine, roots: impl IntoIterator<Item = usize>) -> Result<Self> {
        let components = engine.graph.components(roots);
        let mut translation = Self {
            variables: Variables::new(),
            sources: Vec::new(),
            choices: FxHashMap::default(),
            atoms: vec![Truth::False; engine.graph.atoms.len()],
        };
        let mut is_used = vec![false; engine.graph.choices.len()];
        for condition in components.iter().flatten().flat_map(|&atom| engine.graph.atoms[atom].conditions()) {
            if let Condition::Choice { choice, .. } = condition {
                is_used[choice as usize] = true;
            }
        }
        for (choice, _) in (0..).zip(is_used).filter(|(_, is_used)| *is_used) {
            translation.declare(engine, choice);
        }
        for component in &components {
            translation.define(engine, component)?;
        }
        Ok(translation)
    }

    fn declare(&mut self, Engine { database, graph, terms, .. }: &Engine, number: u32) {
        let (choice, declarations) = (&graph.choices[number as usize], &database.declarations);
        let annotation = &declarations.annotations[choice.annotation];
        let mut name = terms.brief(choice.term);
        let categorical = |values: &[f64]| (annotation.heads.len() > 1).then_some(values.len());
        let (source, values) = match annotation.kind {
            Kind::Fixed(_) => (Source::Fixed(choice.fixed.clone()), categorical(&choice.fixed)),
            Kind::Learned(group) => {
                (Source::Learned(group), categorical(&declarations.parameters[group].initial))
            }
            Kind::Neural { network, .. } => {
                let inputs =
                    terms.items_and_tail(choice.term).0.iter().map(|&input| terms.text(input)).collect();
                name.insert_str(0, &declarations.networks[network].name);
                (Source::Neural { network, inputs }, declarations.networks[network].outputs)
            }
        };
        let variable = match values {
            Some(values) => self.variables.categorical(name, values),
            None => self.variables.boolean(name),
        };
        self.choices.insert(number, variable);
        self.sources.push(source);
    }

    pub(super) fn truth(&self, condition: Condition) -> Truth {
        match condition {
            Condition::Choice { choice, value } => {
                Truth::Open(self.choices[&choice].is(value as usize).into())
            }
            Condition::Atom(atom) => self.atoms[atom as usize].clone(),
            Condition::Not(atom) => self.atoms[atom as usize].negation(),
        }
    }

    /// Works out the formulas of a component, given those of the components it depends on.
    fn define(&mut self, engine: &mut Engine, component: &[usize]) -> Result<()> {
        if let &[number] = component
            && let atom = &engine.graph.atoms[number]
            && atom.conditions().all(|condition| condition.atom() != Some(number))
        {
            let proofs = atom.proofs.iter().map(|proof| Truth::all(proof.iter().map(|&c| self.truth(c))));
            self.atoms[number] = if atom.is_certain { Truth::True } else { Truth::any(proofs) };
            return Ok(());
        }
        let positions: FxHashMap<usize, usize> = component.iter().copied().zip(0..).collect();
        let rules = |&atom: &usize| -> Result<Vec<Rule>> {
            engine.graph.atoms[atom].proofs.iter().map(|proof| self.rule(engine, proof, &positions)).collect()
        };
        let system = component.iter().map(rules).collect::<Result<_>>()?;
        for (&atom, truth) in component.iter().zip(cycles::solve(system, &mut engine.meter)?) {
            self.atoms[atom] = truth;
        }
        Ok(())
    }

    fn rule(
        &self,
        engine: &Engine,
        proof: &[Condition],
        positions: &FxHashMap<usize, usize>,
    ) -> Result<Rule> {
        let (mut known, mut unknowns) = (Vec::new(), Vec::new());
        for &condition in proof {
            match (condition, condition.atom().and_then(|atom| positions.get(&atom))) {
                (_, None) => known.push(self.truth(condition)),
                (Condition::Not(atom), Some(_)) => {
                    let atom = &engine.graph.atoms[atom as usize];
                    let name = engine.terms.brief(atom.term);
                    let message = format!("negative cycle: `{name}` depends on its own negation");
                    return Err(engine.database.error(atom.negated_at, message));
                }
                (_, Some(&position)) => unknowns.push(position),
            }
        }
        Ok(Rule { known: Truth::all(known), unknowns })
    }
}
