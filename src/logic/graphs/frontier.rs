//! A sweep over a graph's edges, in which each node of the frontier has a numbered slot.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::Edge;
use crate::logic::Variable;

/// The decision on one edge.
pub(super) struct Step {
    pub(super) nodes: [usize; 2],
    pub(super) slots: [usize; 2],
}

/// The edges in the order in which they are decided. A node has its slot from its first edge to its last.
pub(super) struct Frontier {
    pub(super) variables: Vec<Variable>,
    pub(super) steps: Vec<Step>,
    /// The number of slots.
    pub(super) width: usize,
    /// By node: the steps from its first edge to its last, which are none if it has no edge.
    pub(super) spans: Vec<Range<usize>>,
    /// The nodes that have the first slots from the start, before any edge of theirs.
    pub(super) held: Vec<usize>,
}

impl Frontier {
    /// The sweep that takes `edges` in their order. The `held` nodes get the slots 0, 1 and so on from the start.
    pub(super) fn new(nodes: usize, edges: &[Edge], held: &[usize]) -> Self {
        let mut spans = vec![0..0; nodes];
        for (at, node) in edges.iter().enumerate().flat_map(|(at, &(a, b, _))| [(at, a), (at, b)]) {
            spans[node] = if spans[node].is_empty() { at } else { spans[node].start }..at + 1;
        }
        let (mut slot_of, mut free, mut width) = (vec![None; nodes], BinaryHeap::new(), held.len());
        held.iter().enumerate().for_each(|(slot, &node)| slot_of[node] = Some(slot));
        let steps = edges.iter().enumerate().map(|(at, &(a, b, _))| {
            let slots = [a, b].map(|node| {
                *slot_of[node].get_or_insert_with(|| {
                    let Reverse(slot) = free.pop().unwrap_or(Reverse(width));
                    width = width.max(slot + 1);
                    slot
                })
            });
            let leaving = [a, b].into_iter().filter(|&node| spans[node].end == at + 1);
            free.extend(leaving.filter_map(|node| slot_of[node].take()).map(Reverse));
            Step { nodes: [a, b], slots }
        });
        let steps = steps.collect();
        Self {
            variables: edges.iter().map(|edge| edge.2).collect(),
            steps,
            width,
            spans,
            held: held.to_vec(),
        }
    }

    /// The step of a node's first edge, if it has one.
    pub(super) fn first_step(&self, node: usize) -> Option<usize> {
        self.spans[node].clone().next()
    }

    /// The slots of the nodes whose last edge a step decides.
    pub(super) fn leaving(&self, at: usize) -> impl Iterator<Item = usize> {
        let Step { nodes, slots } = self.steps[at];
        (0..2).filter(move |&end| self.spans[nodes[end]].end == at + 1).map(move |end| slots[end])
    }
}
