//! The count of an automaton in numbers that cannot underflow, and backprop by flows.
//!
//! Every state has an exponent of its own, since in a long row the states that matter in the end may be far
//! below the others. A state's *flow* is the share of the count that passes through it, so flows need none.

use std::ops::Range;

use super::weights::Weights;
use crate::kernel::automata::Lowered;
use crate::kernel::cpu::memory::Buffer;
use crate::kernel::cpu::numbers::{Lanes, Wide, one_by_one};

/// A sum above this has lost nothing to terms that underflowed.
pub(super) const TRUSTED: f64 = 1e-200;

/// The working memory of a [`Sweep`], and then that of its [`Flows`].
pub(super) type Memory = [[Buffer; 4]; 2];

/// The states of `N` rows under one table. *Step* `j` is each row's `j`th position that is not padding.
///
/// A table with bundles keeps every step's values for its flows. Any other keeps its arcs' shares.
pub(super) struct Sweep<'a, const N: usize> {
    pub(super) lowered: &'a Lowered,
    pub(super) weights: &'a Weights<'a>,
    pub(super) lengths: [usize; N],
    /// Before each step and after the last: the states that can be reached, and where their values start.
    pub(super) windows: Vec<(Range<usize>, usize)>,
    pub(super) values: &'a mut [Wide<N>],
    /// The nodes of one step, for a table without bundles.
    pub(super) nodes: &'a mut [Wide<N>],
    /// For one with bundles: the nodes, the classes and the next states of one step, each in one scale.
    pub(super) aligned: &'a mut [Lanes<N>],
    /// Each arc's share of its state, step by step.
    pub(super) shares: &'a mut [Lanes<N>],
}

/// The flows of one step, and those of the scores so far. There are none of those unless they get a gradient.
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
            // A step's values take the place of those after it, which its nodes have used up.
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

/// Adds a weight's flow to each of its scores, unless `of_scores` is empty.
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
