//! A step of a table with many arcs, as a matrix product in plain `f64`.
//!
//! The step's classes, and the states after it, are each brought to one scale. A state whose sum then comes out too small to trust is summed
//! again with its exponents.

use std::ops::Range;

use super::sweep::{Flows, Sweep, TRUSTED, add_to_scores};
use super::weights::{MILD, Weights};
use crate::kernel::automata::{BUNDLE, Bundles, Lowered, NO_ARC};
use crate::kernel::cpu::memory::Buffer;
use crate::kernel::cpu::numbers::{Algebra, Lanes, Real, Wide, larger, one_by_one};

/// The scores' gradient is a matrix product over this many steps at a time. It is odd, so that the rows
/// of the matrices do not compete for the same places in the cache.
const BLOCK: usize = 45;

impl<const N: usize> Sweep<'_, N> {
    /// Works out the states of a step, whose classes have these `masses`.
    #[inline(always)]
    pub(super) fn dense_values(&mut self, bundles: &Bundles, step: usize, masses: &[Wide<N>]) {
        let (lowered, weights, (top, is_mild)) = (self.lowered, self.weights, self.align(step, masses));
        let (states, first) = self.windows[step].clone();
        for start in bundled(lowered, &states).step_by(BUNDLE) {
            let sums = products(bundles, weights, start / BUNDLE, self.aligned);
            for state in one_by_one(start.max(states.start)..states.end.min(start + BUNDLE)) {
                let sum = sums[state - start];
                let is_lost = sum.zip(is_mild, |sum, mild| if sum < TRUSTED { 1.0 - mild } else { 0.0 });
                let mut value = Wide::from_lanes(sum).doubled(top);
                if is_lost.any() {
                    let exact = Wide::sum_of(
                        &lowered.arcs[state],
                        #[inline(always)]
                        |&arc| self.term(step, masses, arc),
                    );
                    value = exact.where_positive(is_lost, value);
                }
                self.values[first + state - states.start] = value;
            }
        }
    }

    /// Hands the flows of a step's states on to its nodes and to the scores.
    #[inline(always)]
    pub(super) fn dense_flows(
        &mut self,
        bundles: &Bundles,
        step: usize,
        masses: &[Wide<N>],
        flows: &mut Flows<'_, N>,
        mut history: Option<&mut History<'_, N>>,
    ) {
        let (lowered, weights, top) = (self.lowered, self.weights, self.align(step, masses).0);
        let ((states, first), steps) = (self.windows[step].clone(), self.windows.len() - 1);
        let nodes = lowered.nodes_of(states.clone());
        if let Some(history) = &mut history {
            if step.is_multiple_of(BLOCK) {
                history.start(lowered, &self.windows[step..steps.min(step + BLOCK)]);
            }
            for node in one_by_one(nodes.clone()) {
                history.aligned[node * BLOCK + step % BLOCK] = self.aligned[node];
            }
        }
        let (of_nodes, mut is_left) = (&mut *flows.of_nodes, false);
        of_nodes[lowered.nodes_of(bundled(lowered, &states))].fill(Lanes::ZERO);
        for start in bundled(lowered, &states).step_by(BUNDLE) {
            // A state's *rate* is its flow over its sum, where that was plain. Any other flow is left for below.
            let mut rates = [Lanes::ZERO; BUNDLE];
            for state in one_by_one(start.max(states.start)..states.end.min(start + BUNDLE)) {
                let (sum, flow) =
                    (self.values[first + state - states.start].below(top), &mut flows.of_states[state]);
                rates[state - start] =
                    flow.zip(sum, |flow, sum| if sum >= TRUSTED { flow / sum } else { 0.0 });
                *flow = flow.zip(sum, |flow, sum| if sum >= TRUSTED { 0.0 } else { flow });
                is_left |= flow.any();
            }
            if let Some(history) = &mut history {
                history.rates[start / BUNDLE * BLOCK + step % BLOCK] = rates;
            }
            let entries = bundles.nodes.span(start / BUNDLE..start / BUNDLE + 1);
            let (own, plain) = (&bundles.nodes.items()[entries.clone()], &weights.plain[entries]);
            for (&node, plain) in one_by_one(own.iter().zip(plain)) {
                let term = |at: usize| rates[at] * Lanes::splat(plain[at]);
                of_nodes[node as usize] =
                    of_nodes[node as usize] + ((term(0) + term(1)) + (term(2) + term(3)));
            }
        }
        for node in one_by_one(nodes) {
            of_nodes[node] = of_nodes[node] * self.aligned[node];
        }
        if let Some(history) = history.filter(|_| step % BLOCK == BLOCK - 1 || step + 1 == steps) {
            history.multiply(lowered, weights, step % BLOCK + 1, flows.of_scores);
        }
        for (state, value) in one_by_one(states.zip(&self.values[first..]).take_while(|_| is_left)) {
            let rate = flows.of_states[state].zip(value.parts().0, |flow, sum| flow / sum);
            for &[node, weight] in one_by_one(if rate.any() { &lowered.arcs[state] } else { &[] }) {
                let flow = rate * self.term(step, masses, [node, weight]).below(value.exponent());
                of_nodes[node as usize] = of_nodes[node as usize] + flow;
                add_to_scores(lowered, flows.of_scores, weight, flow);
            }
        }
    }

    /// What an arc adds to its state at a step, with an exponent of its own.
    #[inline(always)]
    fn term(&self, step: usize, masses: &[Wide<N>], [node, weight]: [u32; 2]) -> Wide<N> {
        let ([class, to], (next, first)) =
            (self.lowered.nodes.items()[node as usize], &self.windows[step + 1]);
        let node = masses[class as usize].term(self.values[first + to as usize - next.start]);
        node.term(Wide::splat(self.weights.exact[weight as usize]))
    }

    /// Works out a step's nodes in one scale. Returns the exponent of their products with the plain weights, and
    /// one in the lanes where no such product can underflow.
    #[inline(always)]
    fn align(&mut self, step: usize, masses: &[Wide<N>]) -> (Lanes<N>, Lanes<N>) {
        let (lowered, states, (next, first)) =
            (self.lowered, &self.windows[step].0, self.windows[step + 1].clone());
        let (aligned, factors) = self.aligned.split_at_mut(lowered.nodes.items().len());
        let (of_classes, of_states) = factors.split_at_mut(masses.len());
        let [own, others] =
            [in_one_scale(masses, of_classes), in_one_scale(&self.values[first..][..next.len()], of_states)];
        // A bundle at either end of the step's states may have others, whose nodes are read too.
        let (nodes, all) = (lowered.nodes_of(states.clone()), lowered.nodes_of(bundled(lowered, states)));
        if all != nodes {
            aligned[all].fill(Lanes::ZERO);
        }
        for (node, &[class, to]) in
            one_by_one(aligned[nodes.clone()].iter_mut().zip(&lowered.nodes.items()[nodes]))
        {
            *node = of_classes[class as usize] * of_states[to as usize - next.start];
        }
        let reach = if self.weights.are_mild { MILD } else { f64::MAX };
        (
            own[0] + others[0] + Lanes::splat(self.weights.top),
            (own[1] + others[1]).map(|gap| f64::from(gap >= reach)),
        )
    }
}

/// Divides the numbers by 2 to their largest exponent. Returns that, and the least exponent that is left among
/// those that are not zero, which is ∞ if there are none.
#[inline(always)]
fn in_one_scale<const N: usize>(numbers: &[Wide<N>], out: &mut [Lanes<N>]) -> [Lanes<N>; 2] {
    let (mut top, mut least) = (Lanes::splat(f64::NEG_INFINITY), Lanes::splat(f64::INFINITY));
    for number in one_by_one(numbers) {
        top = top.zip(number.exponent(), larger);
        let own = number.exponent().map(|own| if own == f64::NEG_INFINITY { f64::INFINITY } else { own });
        least = least.zip(own, |least, own| if own < least { own } else { least });
    }
    for (out, number) in one_by_one(out.iter_mut().zip(numbers)) {
        *out = number.below(top);
    }
    [top, least - top]
}

/// The states of all bundles that have one of these.
#[inline(always)]
pub(super) fn bundled(lowered: &Lowered, states: &Range<usize>) -> Range<usize> {
    states.start / BUNDLE * BUNDLE..states.end.next_multiple_of(BUNDLE).min(lowered.table.states())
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

/// The states' rates and the aligned nodes of up to [`BLOCK`] steps. An arc's flow over those steps is its
/// weight times the dot product of its state's rates and its node's values.
pub(super) struct History<'a, const N: usize> {
    bundles: &'a Bundles,
    /// By bundle and step, and by node and step.
    rates: &'a mut [[Lanes<N>; BUNDLE]],
    aligned: &'a mut [Lanes<N>],
    /// The states that any of the steps reaches.
    states: Range<usize>,
}

impl<'a, const N: usize> History<'a, N> {
    pub(super) fn new(lowered: &Lowered, bundles: &'a Bundles, memory: &'a mut Buffer) -> Self {
        let (states, nodes) = (lowered.table.states().next_multiple_of(BUNDLE), lowered.nodes.items().len());
        let (rates, aligned) = memory.view((states + nodes) * BLOCK).split_at_mut(states * BLOCK);
        Self { bundles, rates: rates.as_chunks_mut().0, aligned, states: 0..0 }
    }

    #[inline(always)]
    fn start(&mut self, lowered: &Lowered, windows: &[(Range<usize>, usize)]) {
        let reached = windows.iter().map(|own| own.0.clone()).filter(|states| !states.is_empty());
        self.states =
            bundled(lowered, &reached.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..0));
        let nodes = lowered.nodes_of(self.states.clone());
        let bundles = self.states.start / BUNDLE..self.states.end.div_ceil(BUNDLE);
        self.rates[bundles.start * BLOCK..bundles.end * BLOCK].fill([Lanes::ZERO; BUNDLE]);
        self.aligned[nodes.start * BLOCK..nodes.end * BLOCK].fill(Lanes::ZERO);
    }

    #[inline(always)]
    fn multiply(&self, lowered: &Lowered, weights: &Weights<'_>, steps: usize, of_scores: &mut [Lanes<N>]) {
        for first in self.states.clone().step_by(BUNDLE) {
            let rates = &self.rates[first / BUNDLE * BLOCK..][..steps];
            for entry in self.bundles.nodes.span(first / BUNDLE..first / BUNDLE + 1) {
                let nodes = &self.aligned[self.bundles.nodes.items()[entry] as usize * BLOCK..][..steps];
                let mut sums = [Lanes::ZERO; BUNDLE];
                for (&node, rates) in one_by_one(nodes.iter().zip(rates)) {
                    for (sum, &rate) in sums.iter_mut().zip(rates) {
                        *sum = *sum + rate * node;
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
