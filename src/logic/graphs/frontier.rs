//! The frontier of a sweep over a graph's edges: the nodes that have both decided and undecided edges.
//!
//! While on the frontier, a node has a *slot*: its index in the sweep's state. Slots are reused.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::Edge;
use crate::logic::Variable;

/// One edge of the sweep: its two nodes, and their slots (their indices in the sweep's state).
pub(super) struct Step {
    pub(super) nodes: [usize; 2],
    pub(super) slots: [usize; 2],
}

/// The schedule of a sweep that decides a graph's edges one by one. From its first edge to its last, each node occupies
/// a *slot*: an index in the sweep's state.
pub(super) struct Frontier {
    pub(super) variables: Vec<Variable>,
    pub(super) steps: Vec<Step>,
    /// The number of slots, which is the largest number of nodes that are tracked at once.
    pub(super) width: usize,
    /// For each node, the range of steps from its first edge to its last. It is empty if the node has no edge.
    pub(super) spans: Vec<Range<usize>>,
    /// The nodes that occupy the first slots from the start, before any of their edges is decided.
    pub(super) held: Vec<usize>,
}

impl Frontier {
    /// Schedules a sweep over `edges`, in their order. The `held` nodes get the slots 0, 1 and so on from the start.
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

    /// Returns the slots that step `at` frees, since it decides the last edge of their nodes.
    pub(super) fn leaving(&self, at: usize) -> impl Iterator<Item = usize> {
        let Step { nodes, slots } = self.steps[at];
        (0..2).filter(move |&end| self.spans[nodes[end]].end == at + 1).map(move |end| slots[end])
    }
}
