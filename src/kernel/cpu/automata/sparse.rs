//! One step of forward-backward for an automaton with few arcs per state, such as CTC's. Each state's sum has its own
//! exponent.

use std::ops::Range;

use super::sweep::{Flows, Sweep, add_to_scores};
use crate::kernel::cpu::numbers::{Algebra, Lanes, Real, Wide, larger, one_by_one};

impl<const N: usize> Sweep<'_, N> {
    /// Computes the values of `states` from the nodes. Stores each arc's fraction of its state's sum in `shares`, from
    /// index `first_share` on.
    #[inline(always)]
    pub(super) fn sparse_values(&mut self, states: Range<usize>, first_share: usize) {
        let (nodes, weights, shares) =
            (&*self.nodes, &self.weights.exact[..], &mut self.shares[first_share..]);
        let arcs = states.map(|state| &self.lowered.arcs[state]);
        if let [_] = weights {
            // The only weight is one.
            sums(
                arcs,
                self.values,
                shares,
                #[inline(always)]
                |[node, _]| nodes[node as usize],
            );
        } else {
            sums(
                arcs,
                self.values,
                shares,
                #[inline(always)]
                |[node, weight]| nodes[node as usize].term(Wide::splat(weights[weight as usize])),
            );
        }
    }

    /// Backpropagates one step: passes the flows (shares of the count) of `states` on to their nodes and to the scores.
    #[inline(always)]
    pub(super) fn sparse_flows(&self, states: Range<usize>, first_share: usize, flows: &mut Flows<'_, N>) {
        let (lowered, arcs) = (self.lowered, self.lowered.arcs.span(states));
        let (of_states, of_nodes) = (&*flows.of_states, &mut *flows.of_nodes);
        let each = || {
            lowered.arcs.items()[arcs.clone()]
                .iter()
                .zip(&lowered.sources[arcs.clone()])
                .zip(&self.shares[first_share..])
        };
        for ((&[node, _], &state), &share) in one_by_one(each()) {
            of_nodes[node as usize] = of_nodes[node as usize] + of_states[state as usize] * share;
        }
        if !flows.of_scores.is_empty() {
            for ((&[_, weight], &state), &share) in one_by_one(each()) {
                add_to_scores(lowered, flows.of_scores, weight, of_states[state as usize] * share);
            }
        }
    }
}

/// Writes each state's sum of `term` over its arcs to `values`, and each arc's fraction of that sum to `shares`. Sums
/// of two or three terms are unrolled.
#[inline(always)]
fn sums<'a, const N: usize>(
    states: impl Iterator<Item = &'a [[u32; 2]]>,
    values: &mut [Wide<N>],
    mut shares: &mut [Lanes<N>],
    term: impl Fn([u32; 2]) -> Wide<N>,
) {
    for (value, arcs) in one_by_one(values.iter_mut().zip(states)) {
        let shares = shares.split_off_mut(..arcs.len()).expect("each arc has a share");
        *value = match *arcs {
            [a, b] => short_sum([term(a), term(b)], shares),
            [a, b, c] => short_sum([term(a), term(b), term(c)], shares),
            _ => {
                let sum = Wide::sum_of(
                    arcs,
                    #[inline(always)]
                    |&arc| term(arc),
                );
                let inverse = sum.parts().0.map(f64::recip);
                for (share, &arc) in one_by_one(shares.iter_mut().zip(arcs)) {
                    *share = term(arc).below(sum.exponent()) * inverse;
                }
                sum
            }
        };
    }
}

#[inline(always)]
fn short_sum<const N: usize, const TERMS: usize>(
    terms: [Wide<N>; TERMS],
    shares: &mut [Lanes<N>],
) -> Wide<N> {
    let mut top = terms[0].exponent();
    for term in &terms[1..] {
        top = top.zip(term.exponent(), larger);
    }
    let (mut parts, mut sum) = ([Lanes::ZERO; TERMS], Lanes::ZERO);
    for (part, term) in parts.iter_mut().zip(terms) {
        *part = term.below(top);
        sum = sum + *part;
    }
    // The largest part is at least one, unless all are zero.
    let inverse = sum.map(|sum| 1.0 / larger(sum, 1.0));
    for (share, part) in shares[..TERMS].iter_mut().zip(parts) {
        *share = part * inverse;
    }
    Wide::of_parts(sum, top)
}
