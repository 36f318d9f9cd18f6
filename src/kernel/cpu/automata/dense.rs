//! One step of forward-backward for an automaton with many arcs, as a matrix product in plain `f64`.
//!
//! The step's class sums are scaled to one shared exponent, and so are the next step's state values. A state whose sum
//! may then have lost terms to underflow is summed again, with an exponent for each term.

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
    /// Computes the values of the states at `step` from those of the next. `masses` has the step's labels summed by
    /// class.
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

    /// Backpropagates one step: passes each state's flow (its share of the count) on to its nodes and to the scores.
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
            // A state's *rate* is its flow divided by its sum. If the sum is too small to trust, the flow stays in
            // `of_states` for the last loop of this function.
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

    /// Returns an arc's term in its source state's sum at `step`, with a separate exponent so that it cannot underflow.
    #[inline(always)]
    fn term(&self, step: usize, masses: &[Wide<N>], [node, weight]: [u32; 2]) -> Wide<N> {
        let ([class, to], (next, first)) =
            (self.lowered.nodes.items()[node as usize], &self.windows[step + 1]);
        let node = masses[class as usize].term(self.values[first + to as usize - next.start]);
        node.term(Wide::splat(self.weights.exact[weight as usize]))
    }

    /// Writes the values of a step's nodes to `aligned`, scaled to one shared exponent. Returns the binary exponent of
    /// their products with `Weights::plain`, and a mask that is one in the lanes where no such product can underflow.
    #[inline(always)]
    fn align(&mut self, step: usize, masses: &[Wide<N>]) -> (Lanes<N>, Lanes<N>) {
        let (lowered, states, (next, first)) =
            (self.lowered, &self.windows[step].0, self.windows[step + 1].clone());
        let (aligned, factors) = self.aligned.split_at_mut(lowered.nodes.items().len());
        let (of_classes, of_states) = factors.split_at_mut(masses.len());
        let [own, others] =
            [in_one_scale(masses, of_classes), in_one_scale(&self.values[first..][..next.len()], of_states)];
        // The first and last bundles may include states outside this step's range, whose nodes are read too.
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

/// Writes `numbers / 2^top` to `out`, where `top` is their largest exponent. Returns `top`, and the smallest exponent
/// of the scaled non-zero numbers, which is ∞ if there are none.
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

/// Widens a range of states to whole bundles of [`BUNDLE`] states.
#[inline(always)]
pub(super) fn bundled(lowered: &Lowered, states: &Range<usize>) -> Range<usize> {
    states.start / BUNDLE * BUNDLE..states.end.next_multiple_of(BUNDLE).min(lowered.table.states())
}

/// Multiplies one bundle's rows of the transition matrix by `nodes`, which gives its states' values in the nodes'
/// scale.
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

/// A buffer of up to [`BLOCK`] steps, from which the scores' gradient is one matrix product. An arc's flow over those
/// steps is its weight times the dot product of its state's rates (flow divided by value) and its node's values.
pub(super) struct History<'a, const N: usize> {
    bundles: &'a Bundles,
    /// `rates` is indexed by bundle and then step, and `aligned` (the scaled node values) by node and then step.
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
