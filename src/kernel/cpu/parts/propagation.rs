//! Belief propagation between the parts of a rule (Pearl, 1982), and the Bethe approximation of its count.
//!
//! A part's labels are the network's, times the other parts' messages. A variable's belief is its label times all its
//! messages. This file updates the *leaves* (the parts outside all loops), with no damping, and [`Rounds`] updates the
//! rest, the *core*. Messages have their own exponents, so a zero is never an underflow: no model has that value.

use super::messages::{Sender, by_class, hear};
use super::rounds::Rounds;
use crate::kernel::Factors;
use crate::kernel::cpu::isa::Isa;
use crate::kernel::cpu::labels::Rows;
use crate::kernel::cpu::memory::Buffer;
use crate::kernel::cpu::numbers::{Algebra, LANES, Lanes, Real, Wide, one_by_one};
use crate::kernel::factors::Wave;

/// The state of belief propagation for `N` rows.
pub(super) struct Propagation<'a, const N: usize> {
    factors: &'a Factors,
    isa: Isa,
    sender: Sender<'a>,
    /// For each literal of the rule: `priors` has its normalised label, `labels` that with the evidence applied, and
    /// `heard` the product of its weighted messages. Until the count is taken, `heard` has only the core's messages.
    priors: &'a [Wide<N>],
    labels: &'a mut [Wide<N>],
    heard: &'a mut [Wide<N>],
    /// For each local literal of a leaf part: its outgoing message, and in `cavities` its label times all other
    /// messages.
    messages: &'a mut [Wide<N>],
    cavities: &'a mut [Wide<N>],
    /// Each part's factor of the count.
    counts: &'a mut [Wide<N>],
    for_rounds: &'a mut Buffer,
}

impl<'a, const N: usize> Propagation<'a, N> {
    pub(super) fn new(
        factors: &'a Factors,
        rows: Rows<'_, N>,
        priors: &'a [Wide<N>],
        [own, for_rounds, values, slopes]: [&'a mut Buffer; 4],
    ) -> Self {
        let (of_rule, of_leaves) = (priors.len(), factors.leaf_literals);
        let (labels, rest) =
            own.view(2 * (of_rule + of_leaves) + factors.parts.parts.len()).split_at_mut(of_rule);
        let (heard, rest) = rest.split_at_mut(of_rule);
        let (messages, rest) = rest.split_at_mut(of_leaves);
        let (cavities, counts) = rest.split_at_mut(of_leaves);
        let (isa, takes_flows) = (rows.isa, rows.layout.is_logarithmic);
        let sender = Sender { isa, factors, takes_flows, buffers: [values, slopes] };
        Self { factors, isa, sender, priors, labels, heard, messages, cavities, counts, for_rounds }
    }

    /// Sends all messages under the evidence of `rows`, and returns the estimated count under the normalised labels.
    pub(super) fn run(&mut self, rows: Rows<'_, N>) -> Wide<N> {
        let factors = self.factors;
        self.labels.copy_from_slice(self.priors);
        rows.mask(self.labels);
        self.messages.fill(Wide::ONE);
        self.heard.fill(Wide::ONE);
        if factors.rounds == 0 {
            self.exchange(&Wave::new(&factors.parts, (0..self.counts.len()).collect()));
        } else {
            factors.leaves.iter().for_each(|wave| self.exchange(wave));
            if !factors.turns.is_empty() {
                // If every variable is observed, the messages converge in one round.
                self.rounds(if rows.observes_all().0.contains(&0.0) { factors.rounds } else { 1 });
            }
            factors.leaves.iter().rev().for_each(|wave| self.exchange(wave));
        }
        self.isa.run(
            #[inline(always)]
            || self.count(),
        )
    }

    /// Runs `rounds` rounds among the parts on loops, and leaves the product of their messages in `heard`.
    fn rounds(&mut self, rounds: usize) {
        let (factors, variables) = (self.factors, &self.factors.parts.variables);
        let literals = |&variable: &usize| variables.literal_range(variables.get(variable));
        // Meanwhile `heard` has the labels times the leaves' messages.
        self.isa.run(
            #[inline(always)]
            || {
                for variable in &factors.core.variables {
                    let outside = &mut self.heard[literals(variable)];
                    outside.copy_from_slice(&self.labels[literals(variable)]);
                    for link in factors.leaf_links(*variable) {
                        hear(outside, &self.messages[link.literals.clone()], factors.classes(link));
                    }
                }
            },
        );
        let mut core = Rounds::<N>::new(factors, self.for_rounds.view(Rounds::<N>::words(factors)));
        for round in 1..=rounds {
            core.round(&mut self.sender, self.heard, round == 1, (round == rounds).then_some(self.counts));
        }
        self.isa.run(
            #[inline(always)]
            || {
                for literal in one_by_one(factors.core.variables.iter().flat_map(literals)) {
                    self.heard[literal] = core.heard(literal);
                }
            },
        );
    }

    /// Updates the messages of one wave of leaf parts, all at the same time.
    fn exchange(&mut self, wave: &Wave) {
        self.isa.run(
            #[inline(always)]
            || {
                for &variable in &wave.variables {
                    self.tell_leaves(variable);
                }
            },
        );
        let (factors, parts) = (self.factors, &self.factors.parts);
        for alike in wave.parts.chunk_by(|&a, &b| parts.parts[a].circuit == parts.parts[b].circuit) {
            let circuit = parts.parts[alike[0]].circuit;
            // The SIMD lanes hold the rows of a batch or, with a single row, parts that share a circuit.
            for group in alike.chunks(if N == 1 { LANES } else { 1 }) {
                if let &[part] = group {
                    let own = factors.literals(part);
                    self.counts[part] =
                        self.sender.send(circuit, &mut self.cavities[own.clone()], &mut self.messages[own]);
                    continue;
                }
                let first = |lane: usize| factors.literals(group[lane.min(group.len() - 1)]).start;
                let label = |literal: usize| {
                    Wide::<LANES>::gathered(|lane| (self.cavities[first(lane) + literal], 0))
                };
                let mut labels = Vec::from_iter((0..factors.plans[circuit].literals()).map(label));
                let mut messages = labels.clone();
                let counts = self.sender.send(circuit, &mut labels, &mut messages);
                for (lane, &part) in group.iter().enumerate() {
                    self.counts[part] = Wide::gathered(|_| (counts, lane));
                    let own = self.messages[factors.literals(part)].iter_mut();
                    own.zip(&messages).for_each(|(own, &all)| *own = Wide::gathered(|_| (all, lane)));
                }
            }
        }
    }

    /// Computes the `cavities` of a variable's leaf parts: its labels times all other parts' messages, summed by class.
    #[inline(always)]
    fn tell_leaves(&mut self, variable: usize) {
        let (factors, variables) = (self.factors, &self.factors.parts.variables);
        let (links, literals) =
            (factors.leaf_links(variable), variables.literal_range(variables.get(variable)));
        let labels = &self.labels[literals.clone()];
        // Prefix products: row `i` of `befores` is the labels times the messages of the links before `i`.
        let (after, befores) = self.sender.buffers[0]
            .view::<Wide<N>>((links.len() + 1) * labels.len())
            .split_at_mut(labels.len());
        befores[..labels.len()].copy_from_slice(labels);
        for (position, link) in links[..links.len() - 1].iter().enumerate() {
            let (before, rest) = befores[position * labels.len()..].split_at_mut(labels.len());
            rest[..labels.len()].copy_from_slice(before);
            hear(&mut rest[..labels.len()], &self.messages[link.literals.clone()], factors.classes(link));
        }
        after.copy_from_slice(&self.heard[literals]);
        for (link, before) in links.iter().zip(befores.chunks(labels.len())).rev() {
            by_class(&mut self.cavities[link.literals.clone()], before, after, factors.classes(link));
            hear(after, &self.messages[link.literals.clone()], factors.classes(link));
        }
    }

    /// Completes each literal's product of messages in `heard`, and returns the estimated count.
    ///
    /// With no rounds, that is the product of the parts' counts. Otherwise it is the reweighted Bethe approximation,
    /// clamped between the weight of the lightest assignment and that of all assignments, as the true count is.
    #[inline(always)]
    fn count(&mut self) -> Wide<N> {
        let (factors, variables) = (self.factors, &self.factors.parts.variables);
        let [mut count, mut most, mut over_least] = [Wide::ONE; 3];
        for &own in self.counts.iter() {
            count = count.times(own);
        }
        for variable in variables.iter() {
            let links = factors.leaf_links(variable.index());
            let [mut belief, mut all, mut over_lightest] = [Wide::ZERO; 3];
            for (value, literal) in variables.literal_range(variable).enumerate() {
                let (label, mut heard) = (self.labels[literal], self.heard[literal]);
                for link in links {
                    heard = heard
                        .times(self.messages[link.literals.start + factors.classes(link)[value] as usize]);
                }
                self.heard[literal] = heard;
                (belief, all) = (belief.plus(label.term(heard)), all.plus(label));
                over_lightest = over_lightest.max(label.inverse());
            }
            // Each part saw labels that sum to one.
            count = count.times(if factors.rounds == 0 { all } else { belief });
            (most, over_least) = (most.times(all), over_least.times(over_lightest));
        }
        let least = if factors.rounds == 0 { Wide::ZERO } else { over_least.inverse() };
        // The priors sum to one, but for rounding.
        let over_most = most.inverse().max(Wide::ONE);
        count.max(least).inverse().max(over_most).inverse().scaled(count.support())
    }

    /// Returns each literal's belief (its estimated marginal), or zero in the lanes that are not `possible`.
    pub(super) fn beliefs(&mut self, possible: Lanes<N>) -> &mut [Lanes<N>] {
        let (variables, beliefs) =
            (&self.factors.parts.variables, self.sender.buffers[0].view(self.labels.len()));
        self.isa.run(
            #[inline(always)]
            || {
                for literals in variables.iter().map(|variable| variables.literal_range(variable)) {
                    let (mut top, mut sum) = (Wide::ZERO, Lanes::ZERO);
                    for literal in literals.clone() {
                        top = top.max(self.labels[literal].times(self.heard[literal]));
                    }
                    for literal in literals.clone() {
                        beliefs[literal] =
                            self.labels[literal].times(self.heard[literal]).times(top.inverse()).to_lanes();
                        sum = sum + beliefs[literal];
                    }
                    for literal in literals {
                        beliefs[literal] = beliefs[literal] * sum.inverse() * possible;
                    }
                }
            },
        );
        beliefs
    }

    /// Returns each literal's belief in numbers that cannot underflow, or zero in the lanes that are not `possible`.
    pub(super) fn wide_beliefs(&self, possible: Lanes<N>) -> Vec<Wide<N>> {
        let variables = &self.factors.parts.variables;
        let mut beliefs: Vec<Wide<N>> =
            self.labels.iter().zip(&*self.heard).map(|(label, &heard)| label.times(heard)).collect();
        for variable in variables.iter() {
            let own = &mut beliefs[variables.literal_range(variable)];
            let factor = own.iter().copied().fold(Wide::ZERO, Wide::plus).inverse().scaled(possible);
            own.iter_mut().for_each(|belief| *belief = belief.times(factor));
        }
        beliefs
    }

    /// Writes the gradient of the log count. At a fixed point of the messages it is exact for the Bethe approximation.
    pub(super) fn gradient(&mut self, rows: Rows<'_, N>, possible: Lanes<N>, gradient: &mut [Lanes<N>]) {
        let (factors, variables, priors) = (self.factors, &self.factors.parts.variables, self.priors);
        if factors.rounds > 0 && rows.layout.is_logarithmic {
            return rows.chain_flows(priors, self.beliefs(possible), gradient);
        }
        for (variable, links) in variables.iter().zip(&factors.links) {
            let literals = variables.literal_range(variable);
            let (labels, slopes) = (&self.labels[literals.clone()], &mut self.heard[literals]);
            let mut sum = Wide::ZERO;
            for (value, (&label, slope)) in labels.iter().zip(&mut *slopes).enumerate() {
                sum = sum.plus(if factors.rounds == 0 { label } else { label.term(*slope) });
                if factors.rounds == 0 {
                    let messages = links
                        .iter()
                        .map(|l| self.messages[l.literals.start + factors.classes(l)[value] as usize]);
                    *slope =
                        messages.fold(Wide::from_lanes(Lanes::splat(1.0 - links.len() as f64)), Wide::plus);
                }
            }
            slopes.iter_mut().for_each(|slope| *slope = slope.times(sum.inverse()).scaled(possible));
        }
        rows.chain(priors, self.heard, gradient);
    }
}
