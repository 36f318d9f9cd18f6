//! The count of an automaton in numbers that cannot underflow, and backprop by flows.
//!
//! Every state has an exponent of its own, since in a long row the states that matter in the end may be far
//! below the others. A table with many arcs is still multiplied in plain `f64`: a position's nodes are brought to
//! one scale, and a state whose sum comes out too small to trust is summed again with its exponents.
//!
//! A state's *flow* is the share of the count that passes through it, so flows need no exponents.

use std::ops::Range;

use super::weights::{MILD, Weights};
use crate::kernel::automata::{BUNDLE, Bundles, Lowered, NO_ARC};
use crate::kernel::cpu::memory::Buffer;
use crate::kernel::cpu::numbers::{Algebra, Lanes, Real, Wide, larger, one_by_one};

/// A sum above this has lost nothing to terms that underflowed.
pub(super) const TRUSTED: f64 = 1e-200;
/// The scores' gradient is a matrix product over this many steps at a time. It is odd, so that the rows
/// of the matrices do not compete for the same places in the cache.
const BLOCK: usize = 45;

/// The working memory of a [`Sweep`].
pub(super) type Memory = [Buffer; 7];

/// The states of `N` rows under one table. *Step* `j` is each row's `j`th position that is not padding.
pub(super) struct Sweep<'a, const N: usize> {
    lowered: &'a Lowered,
    weights: &'a Weights<'a>,
    lengths: [usize; N],
    /// Before each step and after the last: the states that can be reached, and where their values start.
    windows: Vec<(Range<usize>, usize)>,
    values: &'a mut [Wide<N>],
    /// The nodes of one step, and the same in one scale.
    nodes: &'a mut [Wide<N>],
    aligned: &'a mut [Lanes<N>],
    rest: &'a mut [Buffer; 4],
}

impl<'a, const N: usize> Sweep<'a, N> {
    pub(super) fn new(
        lowered: &'a Lowered,
        weights: &'a Weights<'a>,
        lengths: [usize; N],
        memory: &'a mut Memory,
    ) -> Self {
        let (mut states, mut cells) = (0..1, 0);
        let windows = (0..=lengths.into_iter().max().unwrap_or(0)).map(|_| {
            let own = states.clone();
            (states, cells) = (lowered.after(own.clone()), cells + own.len());
            (own.clone(), cells - own.len())
        });
        let (windows, [values, nodes, aligned, rest @ ..]) = (windows.collect(), memory);
        let count = lowered.nodes.items().len();
        let (values, nodes, aligned) = (values.view(cells), nodes.view(count), aligned.view(count));
        Self { lowered, weights, lengths, windows, values, nodes, aligned, rest }
    }

    /// Each row's count. `masses` has each step's labels, summed by class, and zero past a row's end.
    #[inline(always)]
    pub(super) fn count(&mut self, masses: &[Wide<N>]) -> Wide<N> {
        let (lowered, weights) = (self.lowered, self.weights);
        for step in (0..self.windows.len()).rev() {
            let (states, first) = self.windows[step].clone();
            if step + 1 < self.windows.len() {
                let nodes = self.find_nodes(step, masses);
                let scale = lowered.bundles.as_ref().map(|bundles| (bundles, self.align(step, nodes)));
                let values = &mut self.values[first..][..states.len()];
                match scale {
                    Some((bundles, (top, is_mild))) => {
                        for start in bundled(lowered, &states).step_by(BUNDLE) {
                            let sums = products(bundles, weights, start / BUNDLE, self.aligned);
                            for state in one_by_one(start.max(states.start)..states.end.min(start + BUNDLE)) {
                                let (value, sum) = (&mut values[state - states.start], sums[state - start]);
                                *value = Wide::from_lanes(sum).doubled(top);
                                let is_lost =
                                    sum.zip(
                                        is_mild,
                                        |sum, is_mild| if sum < TRUSTED { 1.0 - is_mild } else { 0.0 },
                                    );
                                if is_lost.any() {
                                    *value = summed(lowered, weights, state, self.nodes)
                                        .where_positive(is_lost, *value);
                                }
                            }
                        }
                    }
                    None => {
                        for (value, state) in one_by_one(values.iter_mut().zip(states.clone())) {
                            *value = summed(lowered, weights, state, self.nodes);
                        }
                    }
                }
            }
            if let Some(is_last) = self.ending(step) {
                for (value, state) in one_by_one(self.values[first..].iter_mut().zip(states)) {
                    let end = lowered.table.ends[state]
                        .map_or(Wide::ZERO, |end| weights.exact[end.weight as usize]);
                    *value = Wide::splat(end).where_positive(is_last, *value);
                }
            }
        }
        self.values[0]
    }

    /// After [`count`](Self::count): sends `seed` through each row. `report` gets each step's flows by class, and
    /// those of the scores are added to `of_scores` unless that is empty.
    #[inline(always)]
    pub(super) fn flow(
        mut self,
        masses: &[Wide<N>],
        seed: Lanes<N>,
        of_scores: &mut [Lanes<N>],
        mut report: impl FnMut(usize, &[Lanes<N>]),
    ) {
        let (lowered, weights, mut rest) = (self.lowered, self.weights, std::mem::take(self.rest));
        let (all, node_count) = (lowered.table.states().next_multiple_of(BUNDLE), self.nodes.len());
        let [of_states, of_nodes, of_classes, history] = &mut rest;
        let of_states = of_states.view::<Lanes<N>>(all);
        let (of_nodes, pulls) = of_nodes.view::<Lanes<N>>(2 * node_count).split_at_mut(node_count);
        let of_classes = of_classes.view::<Lanes<N>>(lowered.table.class_count);
        let mut history = lowered.bundles.as_ref().filter(|_| !of_scores.is_empty()).map(|bundles| {
            let (rates, aligned) = history.view((all + node_count) * BLOCK).split_at_mut(all * BLOCK);
            History { bundles, rates, aligned, states: 0..0 }
        });
        let add_to_scores = |of_scores: &mut [Lanes<N>], weight: u32, flow: Lanes<N>| {
            if !of_scores.is_empty() {
                add_to_scores(lowered, of_scores, weight, flow);
            }
        };
        of_states[self.windows[0].0.clone()].fill(Lanes::ZERO);
        of_states[0] = seed;
        let steps = self.windows.len() - 1;
        for step in 0..=steps {
            let (states, first) = self.windows[step].clone();
            if let Some(is_last) = self.ending(step) {
                for state in one_by_one(states.clone()) {
                    if let Some(end) = lowered.table.ends[state] {
                        add_to_scores(of_scores, end.weight, of_states[state] * is_last);
                    }
                    of_states[state] = of_states[state] * (Lanes::ONE - is_last);
                }
            }
            if step == steps {
                break;
            }
            let nodes = self.find_nodes(step, masses);
            of_nodes[nodes.clone()].fill(Lanes::ZERO);
            if let Some(bundles) = &lowered.bundles {
                let top = self.align(step, nodes.clone()).0;
                if let Some(history) = &mut history {
                    if step % BLOCK == 0 {
                        history.start(lowered, &self.windows[step..steps.min(step + BLOCK)]);
                    }
                    for node in one_by_one(nodes.clone()) {
                        history.aligned[node * BLOCK + step % BLOCK] = self.aligned[node];
                    }
                }
                pulls[nodes_of(lowered, bundled(lowered, &states))].fill(Lanes::ZERO);
                for start in bundled(lowered, &states).step_by(BUNDLE) {
                    // A state's flow over its sum, where that was plain. Any other flow is left for below.
                    let mut rates = [Lanes::ZERO; BUNDLE];
                    for state in one_by_one(start.max(states.start)..states.end.min(start + BUNDLE)) {
                        let rate = &mut rates[state - start];
                        let (sum, flow) =
                            (self.values[first + state - states.start].below(top), of_states[state]);
                        *rate = flow.zip(sum, |flow, sum| if sum >= TRUSTED { flow / sum } else { 0.0 });
                        of_states[state] = flow.zip(sum, |flow, sum| if sum >= TRUSTED { 0.0 } else { flow });
                        if let Some(history) = &mut history {
                            history.rates[state * BLOCK + step % BLOCK] = *rate;
                        }
                    }
                    let entries = bundles.nodes.span(start / BUNDLE..start / BUNDLE + 1);
                    for (&node, own) in
                        one_by_one(bundles.nodes.items()[entries.clone()].iter().zip(&weights.plain[entries]))
                    {
                        let terms = |at: usize| {
                            rates[at] * Lanes::splat(own[at]) + rates[at + 1] * Lanes::splat(own[at + 1])
                        };
                        pulls[node as usize] = pulls[node as usize] + (terms(0) + terms(2));
                    }
                }
                for node in one_by_one(nodes.clone()) {
                    of_nodes[node] = pulls[node] * self.aligned[node];
                }
                if let Some(history) =
                    history.as_ref().filter(|_| step % BLOCK == BLOCK - 1 || step + 1 == steps)
                {
                    history.multiply(lowered, weights, step % BLOCK + 1, of_scores);
                }
            }
            for (state, value) in one_by_one(states.zip(&self.values[first..])) {
                if !of_states[state].any() {
                    continue;
                }
                let (rate, top) =
                    (of_states[state].zip(value.parts().0, |flow, sum| flow / sum), value.exponent());
                for &[node, weight] in one_by_one(&lowered.arcs[state]) {
                    let term = self.nodes[node as usize].term(Wide::splat(weights.exact[weight as usize]));
                    let flow = rate * term.below(top);
                    of_nodes[node as usize] = of_nodes[node as usize] + flow;
                    add_to_scores(of_scores, weight, flow);
                }
            }
            of_states[self.windows[step + 1].0.clone()].fill(Lanes::ZERO);
            of_classes.fill(Lanes::ZERO);
            for (&[class, to], &flow) in
                one_by_one(lowered.nodes.items()[nodes.clone()].iter().zip(&of_nodes[nodes]))
            {
                of_classes[class as usize] = of_classes[class as usize] + flow;
                of_states[to as usize] = of_states[to as usize] + flow;
            }
            report(step, of_classes);
        }
        *self.rest = rest;
    }

    /// One in the lanes that have this many steps, if any has.
    #[inline(always)]
    fn ending(&self, step: usize) -> Option<Lanes<N>> {
        self.lengths.contains(&step).then(|| Lanes::from_fn(|lane| f64::from(self.lengths[lane] == step)))
    }

    /// Works out the nodes of a step, and returns which they are.
    #[inline(always)]
    fn find_nodes(&mut self, step: usize, masses: &[Wide<N>]) -> Range<usize> {
        let (lowered, (next, first)) = (self.lowered, &self.windows[step + 1]);
        let nodes = nodes_of(lowered, self.windows[step].0.clone());
        let (masses, values) = (&masses[step * lowered.table.class_count..], &self.values[*first..]);
        for (node, &[class, to]) in
            one_by_one(self.nodes[nodes.clone()].iter_mut().zip(&lowered.nodes.items()[nodes.clone()]))
        {
            *node = masses[class as usize].term(values[to as usize - next.start]);
        }
        nodes
    }

    /// Brings the nodes to one scale. Returns the exponent of their products with the plain weights, and
    /// one in the lanes where no such product can underflow.
    #[inline(always)]
    fn align(&mut self, step: usize, nodes: Range<usize>) -> (Lanes<N>, Lanes<N>) {
        // A bundle at either end of the step's states may have others, whose nodes are read too.
        let all = nodes_of(self.lowered, bundled(self.lowered, &self.windows[step].0));
        if all != nodes {
            self.aligned[all].fill(Lanes::ZERO);
        }
        let (mut top, mut least) = (Lanes::splat(f64::NEG_INFINITY), Lanes::splat(f64::INFINITY));
        for node in one_by_one(&self.nodes[nodes.clone()]) {
            top = top.zip(node.exponent(), larger);
            least =
                least.zip(
                    node.exponent(),
                    |least, own| if own < least && own > f64::NEG_INFINITY { own } else { least },
                );
        }
        for (aligned, node) in one_by_one(self.aligned[nodes.clone()].iter_mut().zip(&self.nodes[nodes])) {
            *aligned = node.below(top);
        }
        let reach = if self.weights.are_mild { MILD } else { f64::MAX };
        (top + Lanes::splat(self.weights.top), (least - top).map(|gap| f64::from(gap >= reach)))
    }
}

/// The states of all bundles that have one of these.
#[inline(always)]
fn bundled(lowered: &Lowered, states: &Range<usize>) -> Range<usize> {
    states.start / BUNDLE * BUNDLE..states.end.next_multiple_of(BUNDLE).min(lowered.table.states())
}

/// A range with the nodes of all arcs of these states.
#[inline(always)]
fn nodes_of(lowered: &Lowered, states: Range<usize>) -> Range<usize> {
    lowered.nodes.span(lowered.after(states))
}

/// A state's value, from nodes and weights that each have their own exponent.
#[inline(always)]
fn summed<const N: usize>(
    lowered: &Lowered,
    weights: &Weights<'_>,
    state: usize,
    nodes: &[Wide<N>],
) -> Wide<N> {
    Wide::sum_of(
        &lowered.arcs[state],
        #[inline(always)]
        |&[node, weight]| nodes[node as usize].term(Wide::splat(weights.exact[weight as usize])),
    )
}

/// The values of a bundle's states, in the scale of the aligned nodes.
#[inline(always)]
fn products<const N: usize>(
    bundles: &Bundles,
    weights: &Weights<'_>,
    bundle: usize,
    nodes: &[Lanes<N>],
) -> [Lanes<N>; BUNDLE] {
    let (entries, mut sums) = (bundles.nodes.span(bundle..bundle + 1), [Lanes::ZERO; BUNDLE]);
    for (&node, own) in one_by_one(bundles.nodes.items()[entries.clone()].iter().zip(&weights.plain[entries]))
    {
        let node = nodes[node as usize];
        for (sum, &weight) in sums.iter_mut().zip(own) {
            *sum = *sum + node * Lanes::splat(weight);
        }
    }
    sums
}

#[inline(always)]
fn add_to_scores<const N: usize>(lowered: &Lowered, of_scores: &mut [Lanes<N>], weight: u32, flow: Lanes<N>) {
    for &score in one_by_one(&lowered.scores[weight as usize]) {
        of_scores[score as usize] = of_scores[score as usize] + flow;
    }
}

/// The states' rates and the aligned nodes of up to [`BLOCK`] steps. An arc's flow over those steps is its
/// weight times the dot product of its state's rates and its node's values.
struct History<'a, const N: usize> {
    bundles: &'a Bundles,
    rates: &'a mut [Lanes<N>],
    aligned: &'a mut [Lanes<N>],
    /// The states that any of the steps reaches.
    states: Range<usize>,
}

impl<const N: usize> History<'_, N> {
    #[inline(always)]
    fn start(&mut self, lowered: &Lowered, windows: &[(Range<usize>, usize)]) {
        let reached = windows.iter().map(|own| own.0.clone()).filter(|states| !states.is_empty());
        self.states =
            bundled(lowered, &reached.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..0));
        let nodes = nodes_of(lowered, self.states.clone());
        self.rates[self.states.start * BLOCK..self.states.end.next_multiple_of(BUNDLE) * BLOCK]
            .fill(Lanes::ZERO);
        self.aligned[nodes.start * BLOCK..nodes.end * BLOCK].fill(Lanes::ZERO);
    }

    #[inline(always)]
    fn multiply(&self, lowered: &Lowered, weights: &Weights<'_>, steps: usize, of_scores: &mut [Lanes<N>]) {
        for first in self.states.clone().step_by(BUNDLE) {
            let rates: [&[Lanes<N>]; BUNDLE] =
                std::array::from_fn(|at| &self.rates[(first + at) * BLOCK..][..steps]);
            for entry in self.bundles.nodes.span(first / BUNDLE..first / BUNDLE + 1) {
                let nodes = &self.aligned[self.bundles.nodes.items()[entry] as usize * BLOCK..][..steps];
                let mut sums = [Lanes::ZERO; BUNDLE];
                for (step, &node) in one_by_one(nodes.iter().enumerate()) {
                    for (sum, rates) in sums.iter_mut().zip(rates) {
                        *sum = *sum + rates[step] * node;
                    }
                }
                for (at, &weight) in
                    self.bundles.weights[entry].iter().enumerate().filter(|own| *own.1 != NO_ARC)
                {
                    add_to_scores(
                        lowered,
                        of_scores,
                        weight,
                        sums[at] * Lanes::splat(weights.plain[entry][at]),
                    );
                }
            }
        }
    }
}
