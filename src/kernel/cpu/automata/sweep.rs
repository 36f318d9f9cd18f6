//! The state of forward-backward on an automaton, in numbers that cannot underflow.
//!
//! Every state has an exponent of its own, since in a long row the states that matter in the end may be far below the
//! others. Backprop works on *flows*: a state's flow is the share of the count that passes through it, and needs no
//! exponent.

use std::ops::Range;

use super::weights::Weights;
use crate::kernel::automata::Lowered;
use crate::kernel::cpu::memory::Buffer;
use crate::kernel::cpu::numbers::{Lanes, Wide, one_by_one};

/// A sum above this has lost nothing to terms that underflowed.
pub(super) const TRUSTED: f64 = 1e-200;

/// The working memory of a [`Sweep`], and then that of its [`Flows`].
pub(super) type Memory = [[Buffer; 4]; 2];

/// The buffers for forward-backward on `N` rows that share a table. *Step* `j` is each row's `j`th unpadded position.
///
/// For backprop, a dense table (one with bundles) stores every step's state values, and a sparse one its arcs'
/// `shares`.
pub(super) struct Sweep<'a, const N: usize> {
    pub(super) lowered: &'a Lowered,
    pub(super) weights: &'a Weights<'a>,
    pub(super) lengths: [usize; N],
    /// Before each step and after the last: the range of reachable states, and their offset in `values`.
    pub(super) windows: Vec<(Range<usize>, usize)>,
    pub(super) values: &'a mut [Wide<N>],
    /// The node values of one step, for a sparse table.
    pub(super) nodes: &'a mut [Wide<N>],
    /// For a dense table: the nodes, the classes and the next states of one step, each group scaled to one exponent.
    pub(super) aligned: &'a mut [Lanes<N>],
    /// For a sparse table: each arc's fraction of its source state's sum, step by step.
    pub(super) shares: &'a mut [Lanes<N>],
}

/// The flows (shares of the count) through one step's states and nodes, and the scores' gradient so far. `of_scores` is
/// empty unless the scores get a gradient.
pub(super) struct Flows<'a, const N: usize> {
    pub(super) of_states: &'a mut [Lanes<N>],
    pub(super) of_nodes: &'a mut [Lanes<N>],
    pub(super) of_scores: &'a mut [Lanes<N>],
}

impl<'a, const N: usize> Sweep<'a, N> {
    pub(super) fn new(
        lowered: &'a Lowered,
        weights: &'a Weights<'a>,
        lengths: [usize; N],
        memory: &'a mut [Buffer; 4],
    ) -> Self {
        let (mut windows, mut cells) = lowered.windows(lengths.into_iter().max().unwrap_or(0));
        let mut arcs = 0;
        if lowered.bundles.is_none() {
            // Each step overwrites the next step's values, which are no longer needed once the nodes are computed.
            cells = windows.iter().map(|own| own.0.len()).max().unwrap_or(0);
            windows.iter_mut().for_each(|own| own.1 = 0);
            arcs =
                windows[..windows.len() - 1].iter().map(|own| lowered.arcs.span(own.0.clone()).len()).sum();
        }
        let ([values, nodes, aligned, shares], count) = (memory, lowered.nodes.items().len());
        let (values, nodes, aligned, shares) = (
            values.view(cells),
            nodes.view(count),
            aligned.view(count + lowered.table.class_count + lowered.table.states()),
            shares.view(arcs),
        );
        Self { lowered, weights, lengths, windows, values, nodes, aligned, shares }
    }
}

/// Adds `flow` to the gradient of each score in the arc weight `weight`, unless `of_scores` is empty.
#[inline(always)]
pub(super) fn add_to_scores<const N: usize>(
    lowered: &Lowered,
    of_scores: &mut [Lanes<N>],
    weight: u32,
    flow: Lanes<N>,
) {
    if !of_scores.is_empty() {
        for &score in one_by_one(&lowered.scores[weight as usize]) {
            of_scores[score as usize] = of_scores[score as usize] + flow;
        }
    }
}
