//! The two passes of forward-backward in a [`Sweep`]: the count from the last step back, and then the flows (each
//! state's share of the count) from the first step on.

use super::dense::History;
use super::sweep::{Flows, Sweep, add_to_scores};
use crate::kernel::cpu::memory::Buffer;
use crate::kernel::cpu::numbers::{Algebra, Lanes, Real, Wide, one_by_one};

impl<const N: usize> Sweep<'_, N> {
    /// Returns each row's count. `masses` has each step's labels, summed by class, and zero past a row's end.
    #[inline(always)]
    pub(super) fn count(&mut self, masses: &[Wide<N>]) -> Wide<N> {
        let (lowered, weights, mut shares) = (self.lowered, self.weights, self.shares.len());
        let classes = lowered.table.class_count;
        for step in (0..self.windows.len()).rev() {
            let (states, first) = self.windows[step].clone();
            if step + 1 < self.windows.len() {
                let masses = &masses[step * classes..][..classes];
                if let Some(bundles) = &lowered.bundles {
                    self.dense_values(bundles, step, masses);
                } else {
                    self.find_nodes(step, masses);
                    shares -= lowered.arcs.span(states.clone()).len();
                    self.sparse_values(states.clone(), shares);
                }
            } else {
                // Rows that end before the last step have the value zero here.
                self.values[first..][..states.len()].fill(Wide::ZERO);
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

    /// Backpropagates `seed` through each row, after [`count`](Self::count). Adds the scores' gradient to `of_scores`,
    /// and calls `report` with each step and its classes' flows (shares of the count, times `seed`).
    #[inline(always)]
    pub(super) fn flow(
        &mut self,
        masses: &[Wide<N>],
        seed: Lanes<N>,
        of_scores: &mut [Lanes<N>],
        [of_states, of_nodes, of_classes, history]: &mut [Buffer; 4],
        mut report: impl FnMut(usize, &[Lanes<N>]),
    ) {
        let (lowered, steps, mut shares) = (self.lowered, self.windows.len() - 1, 0);
        let scored = lowered.bundles.as_ref().filter(|_| !of_scores.is_empty());
        let mut history = scored.map(|bundles| History::new(lowered, bundles, history));
        let (of_states, of_nodes) = (of_states.view(lowered.table.states()), of_nodes.view(self.nodes.len()));
        let (mut flows, of_classes) =
            (Flows { of_states, of_nodes, of_scores }, of_classes.view(lowered.table.class_count));
        flows.of_states[0] = seed;
        for step in 0..=steps {
            let states = self.windows[step].0.clone();
            if let Some(is_last) = self.ending(step) {
                for state in one_by_one(states.clone()) {
                    let flow = flows.of_states[state];
                    if let Some(end) = lowered.table.ends[state] {
                        add_to_scores(lowered, flows.of_scores, end.weight, flow * is_last);
                    }
                    flows.of_states[state] = flow * (Lanes::ONE - is_last);
                }
            }
            if step == steps {
                break;
            }
            let nodes = lowered.nodes_of(states.clone());
            if let Some(bundles) = &lowered.bundles {
                let masses = &masses[step * of_classes.len()..][..of_classes.len()];
                self.dense_flows(bundles, step, masses, &mut flows, history.as_mut());
            } else {
                flows.of_nodes[nodes.clone()].fill(Lanes::ZERO);
                self.sparse_flows(states.clone(), shares, &mut flows);
                shares += lowered.arcs.span(states).len();
            }
            let (of_states, of_nodes) = (&mut *flows.of_states, &flows.of_nodes[nodes.clone()]);
            of_states[self.windows[step + 1].0.clone()].fill(Lanes::ZERO);
            of_classes.fill(Lanes::ZERO);
            for (&[class, to], &flow) in one_by_one(lowered.nodes.items()[nodes].iter().zip(of_nodes)) {
                of_classes[class as usize] = of_classes[class as usize] + flow;
                of_states[to as usize] = of_states[to as usize] + flow;
            }
            report(step, of_classes);
        }
    }

    /// Returns a mask that is one in the lanes whose row has length `step`, or `None` if there are none.
    #[inline(always)]
    fn ending(&self, step: usize) -> Option<Lanes<N>> {
        self.lengths.contains(&step).then(|| Lanes::from_fn(|lane| f64::from(self.lengths[lane] == step)))
    }

    /// Computes each node of a step: its class's sum of labels, from `masses`, times its target state's next value.
    #[inline(always)]
    fn find_nodes(&mut self, step: usize, masses: &[Wide<N>]) {
        let (lowered, (next, first)) = (self.lowered, self.windows[step + 1].clone());
        let nodes = lowered.nodes_of(self.windows[step].0.clone());
        let values = &self.values[first..];
        let own = self.nodes[nodes.clone()].iter_mut().zip(&lowered.nodes.items()[nodes]);
        for (node, &[class, to]) in one_by_one(own) {
            *node = masses[class as usize].term(values[to as usize - next.start]);
        }
    }
}
