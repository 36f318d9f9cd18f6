//! Finds the cycles of a ground program that amount to reachability in a graph, and *sweeps* them: builds their
//! formulas by the frontier-based search of `frontier.rs`.

use rustc_hash::FxHashMap;

use super::frontier::{Sweep, Switch};
use super::translate::{Translation, position, positions};
use super::truth::Truth;
use crate::error::{Error, Result};
use crate::interner::Interner;
use crate::logic::Formula;
use crate::program::ground::graph::Condition;
use crate::program::ground::model::Model;
use crate::program::meter::Meter;

/// A cycle of fewer atoms is never swept, since its formulas are small either way.
const SMALLEST_SWEPT: usize = 12;
/// The most arcs that are decided at once. A condition that guards more is decided separately for each arc.
const MOST_ARCS: usize = 8;

/// Translates a model with reachability cycles to formulas that are large but quick to compile. A strongly
/// connected component is such a cycle if each of its proofs uses at most one atom of the component.
pub(in crate::program) struct Sweeps<'a> {
    model: &'a Model,
    components: Vec<Vec<u32>>,
    /// Whether each atom is a root, or is used outside its component.
    is_needed: Vec<bool>,
}

impl<'a> Sweeps<'a> {
    /// Finds the model's strongly connected components. Returns `None` if none is a reachability cycle of at
    /// least `SMALLEST_SWEPT` atoms.
    pub(in crate::program) fn new(model: &'a Model) -> Option<Self> {
        let (graph, mut components) = (&model.graph, Vec::new());
        let (mut is_needed, mut is_done) = (vec![false; graph.atoms.len()], vec![false; graph.atoms.len()]);
        model.roots.iter().for_each(|&root| is_needed[root as usize] = true);
        let Ok(()) = graph.each_component(&model.roots, |component| {
            for used in component.iter().flat_map(|&atom| graph.conditions(atom)).filter_map(Condition::atom)
            {
                is_needed[used as usize] |= is_done[used as usize];
            }
            component.iter().for_each(|&atom| is_done[atom as usize] = true);
            components.push(component.to_vec());
            Ok::<_, std::convert::Infallible>(())
        });
        let sweeps = Self { model, components, is_needed };
        sweeps.components.iter().any(|component| sweeps.is_swept(component)).then_some(sweeps)
    }

    fn is_swept(&self, component: &[u32]) -> bool {
        component.len() >= SMALLEST_SWEPT && {
            let positions = positions(component);
            let inner =
                |proof: &[Condition]| proof.iter().filter(|own| position(&positions, own).is_some()).count();
            component.iter().flat_map(|&atom| self.model.graph.proofs(atom)).all(|proof| inner(proof) <= 1)
        }
    }

    /// Builds the formula of each root, or returns `None` if that takes more than `work`. Fails if more work
    /// would not help: a graph is too wide, or the budget has run out.
    pub(in crate::program) fn formulas(&self, mut work: u64, meter: &Meter) -> Result<Option<Vec<Formula>>> {
        let (mut translation, mut twins) = (Translation::new(self.model, meter), Twins::new(self.model));
        for component in &self.components {
            if !self.is_swept(component) {
                translation.define(component)?;
                twins.note(component);
                continue;
            }
            let too_wide = || Error::OutOfBudget("a graph is too wide to be swept".into());
            let sweep = translation.sweep(component, &twins).ok_or_else(too_wide)?;
            for (vertex, &atom) in
                component.iter().enumerate().filter(|(_, atom)| self.is_needed[**atom as usize])
            {
                let Some(truth) = sweep.reaches(vertex, &mut work, &mut translation.meter)? else {
                    return Ok(None);
                };
                translation.atoms[atom as usize] = truth;
            }
        }
        Ok(Some(translation.roots()))
    }
}

/// Detects conditions that are equivalent by their structure, such as the two directions of an undirected edge.
struct Twins<'a> {
    model: &'a Model,
    /// For each atom, the representative of the conditions that are equivalent to it.
    firsts: Vec<Condition>,
    /// The distinct lists of proofs, and the first atom that has each.
    definitions: (Interner<Option<Condition>>, Vec<u32>),
}

impl<'a> Twins<'a> {
    fn new(model: &'a Model) -> Self {
        let firsts = (0..model.graph.atoms.len() as u32).map(Condition::Atom).collect();
        Self { model, firsts, definitions: Default::default() }
    }

    fn first(&self, condition: Condition) -> Condition {
        if let Condition::Atom(atom) = condition { self.firsts[atom as usize] } else { condition }
    }

    fn note(&mut self, component: &[u32]) {
        let (positions, graph) = (positions(component), &self.model.graph);
        let is_inner = |proof: &[Condition]| proof.iter().any(|own| position(&positions, own).is_some());
        let all = || component.iter().flat_map(|&atom| graph.proofs(atom));
        // Atoms that prove each other without conditions are one atom, with the proofs of all.
        if all().any(|proof| is_inner(proof) && proof.len() > 1) {
            return;
        }
        let firsts =
            |proof: &[Condition]| proof.iter().map(|&own| Some(self.first(own))).chain([None]).collect();
        let mut proofs: Vec<Vec<_>> = all().filter(|proof| !is_inner(proof)).map(firsts).collect();
        proofs.sort_unstable();
        proofs.dedup();
        let first = match proofs.concat()[..] {
            [Some(only), None] => only,
            ref definition => {
                let (number, is_new) = self.definitions.0.number(definition);
                self.definitions.1.extend(is_new.then_some(component[0]));
                Condition::Atom(self.definitions.1[number])
            }
        };
        component.iter().for_each(|&atom| self.firsts[atom as usize] = first);
    }
}

impl Translation<'_> {
    /// Turns a strongly connected component into a graph to sweep, with a vertex for each atom and a path for
    /// each proof: an arc per condition from outside the component. Returns `None` if the graph is too wide.
    fn sweep(&self, component: &[u32], twins: &Twins) -> Option<Sweep> {
        let positions = positions(component);
        let (mut proofs, mut uses) = (Vec::new(), FxHashMap::<_, usize>::default());
        for (head, &atom) in component.iter().enumerate() {
            for proof in self.model.graph.proofs(atom) {
                let outer = proof.iter().filter(|own| position(&positions, own).is_none());
                let mut outer: Vec<Option<Condition>> = outer.map(|&own| Some(twins.first(own))).collect();
                outer.iter().for_each(|&own| *uses.entry((head, own)).or_default() += 1);
                outer.resize(outer.len().max(1), None);
                proofs.push((proof.iter().find_map(|own| position(&positions, own)), outer, head));
            }
        }
        let (mut switches, mut numbers, mut middles) =
            (Vec::new(), FxHashMap::default(), FxHashMap::default());
        let mut connect = |condition: Option<Condition>, from, to| {
            let number = *numbers.entry(condition).or_insert_with(|| {
                switches.push(Switch {
                    truth: condition.map_or(Truth::True, |own| self.truth(own)),
                    arcs: Vec::new(),
                });
                switches.len() - 1
            });
            switches[number].arcs.push((from, to));
        };
        for (from, mut outer, head) in proofs {
            // Put an atom's commonest conditions last, so that its paths share their final arcs. An example is
            // the condition that a network's node is working.
            outer.sort_by_key(|&own| uses.get(&(head, own)).copied());
            let mut to = head;
            for &condition in outer[1..].iter().rev() {
                let fresh = component.len() + middles.len();
                to = *middles.entry((condition, to)).or_insert_with(|| {
                    connect(condition, Some(fresh), to);
                    fresh
                });
            }
            connect(outer[0], from, to);
        }
        // Split up switches that are certain or have many arcs: arcs that are decided at once are in the
        // frontier at once, and they may lie far apart.
        let apart = |switch: Switch| {
            let together = if matches!(switch.truth, Truth::True) || switch.arcs.len() > MOST_ARCS {
                1
            } else {
                MOST_ARCS
            };
            Vec::from_iter(
                switch
                    .arcs
                    .chunks(together)
                    .map(|arcs| Switch { truth: switch.truth.clone(), arcs: arcs.into() }),
            )
        };
        Sweep::new(component.len() + middles.len(), switches.into_iter().flat_map(apart).collect())
    }
}
