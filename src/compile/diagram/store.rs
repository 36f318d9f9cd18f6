//! The nodes of reduced, ordered, multi-valued decision diagrams.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::call::{Call, Scratch};
use super::edge::{Edge, Run};
use crate::compile::meter::{Meter, Metered};
use crate::interner::Interner;
use crate::logic::{Literal, Variable};

/// A hash-consed table of multi-valued decision diagram nodes (Bryant, 1986; Srinivasan et al., 1990).
///
/// A node lists *runs*, which are ranges of values with one child. So a literal is three runs at most, however many
/// values its variable has. The first child of a node is never negated, which keeps the form canonical. The constants
/// are at level 0, and a node is at a higher level than its children.
pub(crate) struct Store {
    /// Per node: its level, then the end and child of each run.
    nodes: Interner,
    /// The variable of each level above 0.
    order: Vec<Variable>,
    /// The level of each variable, by its index.
    levels: Vec<u32>,
    key: Vec<u32>,
    pub(super) results: FxHashMap<Call, Edge>,
    pub(super) scratch: Scratch,
}

impl Store {
    /// An empty store, in which the first variable of `order` is at the bottom.
    pub(crate) fn new(order: Vec<Variable>) -> Self {
        let mut levels = vec![0; order.iter().map(|variable| variable.index() + 1).max().unwrap_or(0)];
        for (variable, level) in order.iter().zip(1..) {
            levels[variable.index()] = level;
        }
        let mut nodes = Interner::default();
        nodes.intern(&[0]);
        Self {
            nodes,
            order,
            levels,
            key: Vec::new(),
            results: FxHashMap::default(),
            scratch: Scratch::default(),
        }
    }

    /// One more than the highest [`Edge::index`].
    pub(crate) fn edge_bound(&self) -> usize {
        2 * self.nodes.len()
    }

    pub(super) fn bytes(&self) -> usize {
        self.nodes.bytes() + 20 * self.results.capacity()
    }

    /// Checks the store's size, plus `extra` bytes, against the budget.
    pub(super) fn account(&self, extra: usize, meter: &mut Meter) -> Metered<()> {
        meter.hold(self.nodes.item_count() / 2, self.bytes() + extra)
    }

    pub(crate) fn level(&self, edge: Edge) -> u32 {
        self.nodes.get(edge.0 >> 1)[0]
    }

    pub(super) fn level_of(&self, variable: Variable) -> u32 {
        self.levels[variable.index()]
    }

    pub(crate) fn variable_at(&self, level: u32) -> Variable {
        self.order[level as usize - 1]
    }

    /// Iterates over the runs (ranges of values with one child) of the node at `edge`. A constant has none.
    pub(crate) fn runs(&self, edge: Edge) -> impl Iterator<Item = Run> {
        let (runs, _) = self.nodes.get(edge.0 >> 1)[1..].as_chunks();
        runs.iter().map(move |&[end, child]| Run { end, child: Edge(child).negated_if(edge.is_negated()) })
    }

    /// Iterates over the branches of the node at `edge`: each range of values, with the child that it leads to.
    pub(crate) fn branches(&self, edge: Edge) -> impl Iterator<Item = (Range<usize>, Edge)> {
        let mut start = 0;
        self.runs(edge)
            .map(move |run| (std::mem::replace(&mut start, run.end as usize)..run.end as usize, run.child))
    }

    /// Returns the reduced, canonical node that branches on the variable at `level` as `runs` say. No run may be empty.
    pub(super) fn node(&mut self, level: u32, runs: &[Run]) -> Edge {
        let negate = runs[0].child.is_negated();
        self.key.clear();
        self.key.push(level);
        for run in runs {
            let child = run.child.negated_if(negate).0;
            match &mut self.key[..] {
                [_, .., end, last] if *last == child => *end = run.end,
                _ => self.key.extend([run.end, child]),
            }
        }
        if self.key.len() == 3 {
            return runs[0].child;
        }
        Edge(self.nodes.intern(&self.key) << 1).negated_if(negate)
    }

    pub(crate) fn literal(&mut self, literal: Literal) -> Edge {
        self.within(literal.variable(), literal.value() as u32..literal.value() as u32 + 1)
    }

    /// Returns the diagram that is true when `variable` is in `values`, which must not be empty.
    pub(super) fn within(&mut self, variable: Variable, values: Range<u32>) -> Edge {
        let runs =
            [(values.start, Edge::FALSE), (values.end, Edge::TRUE), (variable.values() as u32, Edge::FALSE)]
                .map(|(end, child)| Run { end, child });
        let (first, last) = (usize::from(values.start == 0), 1 + usize::from(values.end < runs[2].end));
        self.node(self.level_of(variable), &runs[first..=last])
    }

    /// Returns the non-constant edges that are reachable from `roots`, children before parents.
    pub(crate) fn reached(&self, roots: &[Edge]) -> Vec<Edge> {
        let mut seen = vec![false; self.edge_bound()];
        roots.iter().for_each(|root| seen[root.index()] = true);
        let mut found = Vec::new();
        for edge in (2..self.edge_bound() as u32).rev().map(Edge) {
            if seen[edge.index()] {
                found.push(edge);
                self.runs(edge).for_each(|run| seen[run.child.index()] = true);
            }
        }
        found.reverse();
        found
    }
}
