//! Compiles sets of a rule's conjuncts. Sets with the same structure, over whichever variables, are compiled once.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::circuit::{Circuit, Part, Parts};
use crate::compile::meter::{Meter, Stop};
use crate::compile::problem::Problem;
use crate::compile::{RESTATED, portfolio};
use crate::error::{Error, Result};
use crate::logic::Variables;
use crate::logic::conjuncts::{Conjunct, Excerpt};
use crate::logic::dag::Dag;

/// A set of conjuncts that compiled to one circuit.
pub(super) struct Piece {
    /// The conjuncts' indices in the rule, ascending.
    pub(super) members: Vec<usize>,
    pub(super) part: Part,
    pub(super) edges: usize,
}

pub(super) struct Workshop<'a> {
    variables: &'a Variables,
    dag: &'a Dag,
    conjuncts: Vec<Conjunct>,
    /// The most edges that a trial compilation may produce.
    limit: usize,
    meter: Meter<'a>,
    /// For each formula structure seen so far, its index in `circuits`.
    places: FxHashMap<Dag, usize>,
    /// `None` for a structure whose attempt failed.
    circuits: Vec<Option<Circuit>>,
    /// The estimated bytes of `places` and `circuits`.
    bytes: usize,
}

impl<'a> Workshop<'a> {
    pub(super) fn new(
        variables: &'a Variables,
        dag: &'a Dag,
        conjuncts: Vec<Conjunct>,
        limit: usize,
        meter: Meter<'a>,
    ) -> Self {
        Self {
            variables,
            dag,
            conjuncts,
            limit,
            meter,
            places: FxHashMap::default(),
            circuits: Vec::new(),
            bytes: 0,
        }
    }

    pub(super) fn conjuncts(&self) -> &[Conjunct] {
        &self.conjuncts
    }

    pub(super) fn limit(&self) -> usize {
        self.limit
    }

    /// Tries to compile the whole rule to one circuit. Returns `None` if it does not fit the limit on edges.
    pub(super) fn whole(&self) -> Result<Option<Circuit>> {
        self.try_compiling(self.variables, self.dag)
    }

    /// Tries to compile each set of conjunct indices, in parallel. A set that does not fit the limit on edges gets
    /// `None`.
    pub(super) fn attempt(&mut self, sets: &[Vec<usize>]) -> Result<Vec<Option<Piece>>> {
        let excerpts: Vec<Excerpt> = sets.iter().map(|members| self.excerpt(members)).collect();
        let mut new = Vec::new();
        for excerpt in &excerpts {
            if !self.places.contains_key(&excerpt.dag) {
                self.places.insert(excerpt.dag.clone(), self.circuits.len() + new.len());
                new.push(excerpt);
            }
        }
        let circuits = new.par_iter().map(|excerpt| self.try_compiling(&excerpt.variables, &excerpt.dag));
        for (circuit, excerpt) in circuits.collect::<Result<Vec<_>>>()?.into_iter().zip(new) {
            self.account(excerpt, circuit.as_ref())?;
            self.circuits.push(circuit);
        }
        Ok(sets.iter().zip(excerpts).map(|(members, excerpt)| self.piece(members, excerpt)).collect())
    }

    /// Compiles the conjunct at `position` alone, to any size that the budget allows, even beyond `limit`.
    pub(super) fn insist(&mut self, position: usize) -> Result<Piece> {
        let excerpt = self.excerpt(&[position]);
        let place = *self.places.entry(excerpt.dag.clone()).or_insert(self.circuits.len());
        self.circuits.resize(self.circuits.len().max(place + 1), None);
        if self.circuits[place].is_none() {
            let problem = Problem::new(&excerpt.variables, excerpt.dag.clone(), None)?;
            let circuit = portfolio::compile(&problem, &mut self.meter).map_err(|stop| {
                let sketch = self.dag.sketch(self.variables, self.conjuncts[position]);
                let subject = format!("conjunct {} of {}, `{sketch}`,", position + 1, self.conjuncts.len());
                self.meter.error(stop, &subject, RESTATED)
            })?;
            self.account(&excerpt, Some(&circuit))?;
            self.circuits[place] = Some(circuit);
        }
        Ok(self.piece(&[position], excerpt).expect("it has just compiled"))
    }

    /// Assembles `pieces` into a rule in parts, which keeps only the circuits that they use.
    pub(super) fn parts(&self, pieces: &[Piece]) -> Parts {
        let (mut circuits, mut kept) = (Vec::new(), FxHashMap::default());
        let parts = pieces.iter().map(|Piece { part, .. }| {
            let circuit = *kept.entry(part.circuit).or_insert_with(|| {
                circuits.extend(self.circuits[part.circuit].clone());
                circuits.len() - 1
            });
            Part { circuit, scope: part.scope.clone() }
        });
        let parts = parts.collect();
        Parts { variables: self.variables.clone(), circuits, parts }
    }

    fn excerpt(&self, members: &[usize]) -> Excerpt {
        self.dag.excerpt(&members.iter().map(|&member| self.conjuncts[member]).collect::<Vec<_>>())
    }

    fn piece(&self, members: &[usize], excerpt: Excerpt) -> Option<Piece> {
        let circuit = self.places[&excerpt.dag];
        let edges = self.circuits[circuit].as_ref()?.edge_count();
        let scope =
            excerpt.scope.into_iter().map(|(variable, classes)| (variable.index(), classes)).collect();
        Some(Piece { members: members.to_vec(), part: Part { circuit, scope }, edges })
    }

    fn try_compiling(&self, variables: &Variables, dag: &Dag) -> Result<Option<Circuit>> {
        let (problem, mut meter) =
            (Problem::new(variables, dag.clone(), None)?, self.meter.for_trial(self.limit));
        let outcome = meter.poll().and_then(|()| portfolio::attempt(&problem, self.limit, &mut meter));
        outcome.map_err(|stop| self.error(stop))
    }

    fn account(&mut self, excerpt: &Excerpt, circuit: Option<&Circuit>) -> Result<()> {
        self.bytes += 48 * excerpt.dag.terms().len() + 8 * circuit.map_or(0, Circuit::edge_count);
        self.meter.hold(0, self.bytes).map_err(|stop| self.error(stop))
    }

    fn error(&self, stop: Stop) -> Error {
        self.meter.error(stop, "the rule's parts", ", or lower its `part_edges`")
    }
}
