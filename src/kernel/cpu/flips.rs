//! Which single changes to an assignment satisfy a formula that was never compiled.
//!
//! Backpropagation in Bool is wrong here: it assumes that a variable reaches a conjunction through
//! one child only. So each change is really made, but followed only as far as it alters a truth
//! value. Every gate keeps a weighted count of its true operands, so an operand's change costs
//! the same however wide the gate is. For clauses and cardinality constraints, all changes
//! together then cost about as much as one evaluation.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use serde::{Deserialize, Serialize};

use crate::kernel::Layout;
use crate::logic::Variables;
use crate::logic::dag::{Dag, Term};

/// A formula as threshold gates. Nodes are the literals, by their index, and then the gates.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Flips {
    literals: usize,
    /// The counts, from and to, at which each gate is true.
    bounds: Vec<(i64, i64)>,
    /// The gates that each node feeds, with its weight there.
    parents: Vec<Vec<(u32, i64)>>,
    root: usize,
}

impl Flips {
    pub(crate) fn new(variables: &Variables, dag: &Dag) -> Self {
        let literals = variables.literal_count();
        let mut flips = Self { literals, bounds: Vec::new(), parents: vec![Vec::new(); literals], root: 0 };
        let mut nodes: Vec<usize> = Vec::with_capacity(dag.terms().len());
        for term in dag.terms() {
            let width = term.operands().len() as i64;
            let (bounds, weights) = match term {
                Term::Literal(literal) => {
                    nodes.push(variables.literal_index(*literal));
                    continue;
                }
                Term::Not(_) => ((0, 0), None),
                Term::And(_) => ((width, width), None),
                Term::Or(_) => ((1, width), None),
                Term::Xor(_) => ((1, 1), None),
                Term::Linear(linear) => ((linear.low, linear.high), Some(&linear.weights)),
            };
            let gate = flips.bounds.len() as u32;
            for (position, &operand) in term.operands().iter().enumerate() {
                flips.parents[nodes[operand as usize]]
                    .push((gate, weights.map_or(1, |weights| weights[position])));
            }
            nodes.push(flips.parents.len());
            flips.bounds.push(bounds);
            flips.parents.push(Vec::new());
        }
        flips.root = nodes[dag.roots()[0] as usize];
        flips
    }

    /// The nodes and edges.
    pub(super) fn size(&self) -> usize {
        self.parents.iter().map(|parents| 1 + parents.len()).sum()
    }
}

/// The state of a formula under one assignment.
pub(super) struct Flipper<'a> {
    flips: &'a Flips,
    truth: Vec<bool>,
    counts: Vec<i64>,
    /// The gates whose truth may no longer fit their count, operands first.
    stale: BinaryHeap<Reverse<u32>>,
    /// The nodes that the current change has toggled.
    toggled: Vec<usize>,
}

impl<'a> Flipper<'a> {
    pub(super) fn new(flips: &'a Flips) -> Self {
        let (truth, counts) = (vec![false; flips.parents.len()], vec![0; flips.bounds.len()]);
        Self { flips, truth, counts, stale: BinaryHeap::new(), toggled: Vec::new() }
    }

    /// Adds one to `hits[l]` for each literal `l` that satisfies the formula when it replaces its
    /// variable's literal in `sample`. Only the variables marked `free` are changed.
    pub(super) fn tally(
        &mut self,
        layout: &Layout,
        sample: &[usize],
        free: &[bool],
        hits: &mut [u32],
    ) -> bool {
        self.evaluate(sample);
        let satisfied = self.truth[self.flips.root];
        for ((slot, &current), &free) in layout.slots.iter().zip(sample).zip(free) {
            hits[current] += u32::from(satisfied);
            for other in slot.literals.clone().filter(|&other| free && other != current) {
                hits[other] += u32::from(self.holds_after(current, other));
            }
        }
        satisfied
    }

    fn fits(&self, gate: usize) -> bool {
        let (low, high) = self.flips.bounds[gate];
        (low <= self.counts[gate] && self.counts[gate] <= high) == self.truth[self.flips.literals + gate]
    }

    fn evaluate(&mut self, sample: &[usize]) {
        self.truth.fill(false);
        self.counts.fill(0);
        sample.iter().for_each(|&literal| self.toggle::<false>(literal));
        for gate in 0..self.counts.len() {
            if !self.fits(gate) {
                self.toggle::<false>(self.flips.literals + gate);
            }
        }
    }

    fn holds_after(&mut self, old: usize, new: usize) -> bool {
        self.toggle::<true>(old);
        self.toggle::<true>(new);
        while let Some(Reverse(gate)) = self.stale.pop() {
            if !self.fits(gate as usize) {
                self.toggle::<true>(self.flips.literals + gate as usize);
            }
        }
        let holds = self.truth[self.flips.root];
        while let Some(node) = self.toggled.pop() {
            self.toggle::<false>(node);
        }
        holds
    }

    /// Negates a node and updates its parents' counts. If `TRACKED`, notes what to follow and undo.
    #[inline(always)]
    fn toggle<const TRACKED: bool>(&mut self, node: usize) {
        self.truth[node] ^= true;
        let sign = if self.truth[node] { 1 } else { -1 };
        for &(gate, weight) in &self.flips.parents[node] {
            self.counts[gate as usize] += sign * weight;
            if TRACKED && !self.fits(gate as usize) {
                self.stale.push(Reverse(gate));
            }
        }
        if TRACKED {
            self.toggled.push(node);
        }
    }
}
