//! Belief propagation between the parts of a rule (Pearl, 1982), and Bethe's count.
//!
//! A part's labels are the network's, times what the other parts say. A variable's belief is its
//! label times all its messages. Messages have their own exponents, so a zero among them is never
//! an underflow: it says that no model has that value. Nothing is divided by a message.

use super::messages::{Sender, by_class, hear};
use crate::kernel::Factors;
use crate::kernel::cpu::isa::Isa;
use crate::kernel::cpu::labels::Rows;
use crate::kernel::cpu::memory::Buffer;
use crate::kernel::cpu::numbers::{Algebra, LANES, Lanes, Real, Wide};
use crate::kernel::factors::Wave;

/// The state of `N` rows.
pub(super) struct Propagation<'a, const N: usize> {
    factors: &'a Factors,
    isa: Isa,
    /// See [`Layout::is_logarithmic`](crate::kernel::Layout::is_logarithmic).
    is_logarithmic: bool,
    /// By literal of the rule: its prior, that under the evidence, and the product of its messages.
    priors: &'a [Wide<N>],
    labels: &'a mut [Wide<N>],
    heard: &'a mut [Wide<N>],
    /// By literal of a part: what the part said of it, and what it was told.
    messages: &'a mut [Wide<N>],
    cavities: &'a mut [Wide<N>],
    /// By value of a link of the core: the product of the messages whose turn comes later.
    later: &'a mut [Wide<N>],
    /// By part: its factor of the count.
    counts: &'a mut [Wide<N>],
    buffers: [&'a mut Buffer; 2],
}

impl<'a, const N: usize> Propagation<'a, N> {
    pub(super) fn new(
        factors: &'a Factors,
        rows: Rows<'_, N>,
        priors: &'a [Wide<N>],
        [of_rule, of_parts, values, slopes]: [&'a mut Buffer; 4],
    ) -> Self {
        let (labels, heard) = of_rule.view(2 * priors.len()).split_at_mut(priors.len());
        let literals = factors.literal_count();
        let (messages, rest) = of_parts
            .view(2 * literals + factors.core_values + factors.parts.parts.len())
            .split_at_mut(literals);
        let (cavities, rest) = rest.split_at_mut(literals);
        let (later, counts) = rest.split_at_mut(factors.core_values);
        Self {
            factors,
            isa: rows.isa,
            is_logarithmic: rows.layout.is_logarithmic,
            priors,
            labels,
            heard,
            messages,
            cavities,
            later,
            counts,
            buffers: [values, slopes],
        }
    }

    /// Sends all messages under the evidence of `rows`, and returns the count, short of the scale.
    pub(super) fn run(&mut self, rows: Rows<'_, N>) -> Wide<N> {
        let factors = self.factors;
        self.labels.copy_from_slice(self.priors);
        rows.mask(self.labels);
        self.messages.fill(Wide::ONE);
        if factors.rounds == 0 {
            self.exchange(&Wave::new(&factors.parts, (0..self.counts.len()).collect()));
        } else {
            // Where every variable is observed, the first messages are the last.
            let is_settled = !rows.observes_all().0.contains(&0.0);
            factors.leaves.iter().for_each(|wave| self.exchange(wave));
            for round in 0..if is_settled { 1 } else { factors.rounds } {
                self.round(round > 0);
            }
            factors.leaves.iter().rev().for_each(|wave| self.exchange(wave));
        }
        self.isa.run(
            #[inline(always)]
            || self.count(),
        )
    }

    /// Has parts answer at once.
    fn exchange(&mut self, wave: &Wave) {
        self.isa.run(
            #[inline(always)]
            || {
                for &variable in &wave.variables {
                    self.tell_parts(variable);
                }
            },
        );
        self.send(&wave.parts, false);
    }

    /// Gives each part of the core its turn. Meanwhile `heard` has each label times the messages
    /// whose turn is over, so a round is linear in the links, as if all parts answered at once.
    fn round(&mut self, damped: bool) {
        let (factors, variables) = (self.factors, &self.factors.parts.variables);
        self.isa.run(
            #[inline(always)]
            || {
                for &variable in &factors.core.variables {
                    self.open_round(variable);
                }
            },
        );
        for turn in &factors.turns {
            let by_variable = || turn.links.chunk_by(|a, b| a.0 == b.0);
            self.isa.run(
                #[inline(always)]
                || {
                    for links in by_variable() {
                        self.tell_turn(links);
                    }
                },
            );
            self.send(&turn.parts, damped);
            self.isa.run(
                #[inline(always)]
                || {
                    for own in by_variable() {
                        let (variable, last) = own[own.len() - 1];
                        let (links, heard) = (
                            &factors.links[variable],
                            &mut self.heard[variables.literal_range(variables.get(variable))],
                        );
                        for link in if last + 1 < links.len() { &links[own[0].1..=last] } else { &[] } {
                            hear(heard, &self.messages[link.literals.clone()], factors.classes(link));
                        }
                    }
                },
            );
        }
    }

    /// Gives their labels to the parts of one variable whose turn it is.
    #[inline(always)]
    fn tell_turn(&mut self, own: &[(usize, usize)]) {
        let (factors, variables, (variable, first)) = (self.factors, &self.factors.parts.variables, own[0]);
        let heard = &self.heard[variables.literal_range(variables.get(variable))];
        let before = self.buffers[0].view::<Wide<N>>(heard.len());
        before.copy_from_slice(heard);
        for (position, link) in factors.links[variable][first..][..own.len()].iter().enumerate() {
            let later = &self.later[link.first_value.unwrap_or(0)..];
            by_class(&mut self.cavities[link.literals.clone()], before, later, factors.classes(link));
            if position + 1 < own.len() {
                hear(before, &self.messages[link.literals.clone()], factors.classes(link));
            }
        }
    }

    #[inline(always)]
    fn open_round(&mut self, variable: usize) {
        let (factors, variables) = (self.factors, &self.factors.parts.variables);
        let literals = variables.literal_range(variables.get(variable));
        let (heard, after) =
            (&mut self.heard[literals.clone()], self.buffers[0].view::<Wide<N>>(literals.len()));
        heard.copy_from_slice(&self.labels[literals]);
        after.fill(Wide::ONE);
        for link in factors.links[variable].iter().rev() {
            if let Some(first) = link.first_value {
                self.later[first..][..after.len()].copy_from_slice(after);
            }
            let product = if link.first_value.is_some() { &mut *after } else { &mut *heard };
            hear(product, &self.messages[link.literals.clone()], factors.classes(link));
        }
    }

    /// Renews the messages of parts that have been told their labels.
    fn send(&mut self, senders: &[usize], damped: bool) {
        let (factors, parts) = (self.factors, &self.factors.parts);
        for alike in senders.chunk_by(|&a, &b| parts.parts[a].circuit == parts.parts[b].circuit) {
            let circuit = parts.parts[alike[0]].circuit;
            let (plan, variables) = (&factors.plans[circuit], parts.circuits[circuit].variables());
            let buffers = self.buffers.each_mut().map(|buffer| &mut **buffer);
            let flow = self.is_logarithmic.then(|| &factors.flows[circuit]);
            let mut sender = Sender { isa: self.isa, plan, flow, variables, buffers, damped };
            // The rows of a batch fill the lanes. With a single row, parts of one structure do.
            for group in alike.chunks(if N == 1 { LANES } else { 1 }) {
                if let &[part] = group {
                    let own = factors.literals(part);
                    self.counts[part] = sender.send(&mut self.cavities[own.clone()], &mut self.messages[own]);
                    continue;
                }
                let first = |lane: usize| factors.literals(group[lane.min(group.len() - 1)]).start;
                let [mut labels, mut messages] = [&self.cavities, &self.messages].map(|all| {
                    let literal =
                        |literal: usize| Wide::<LANES>::gathered(|lane| (all[first(lane) + literal], 0));
                    (0..plan.literals()).map(literal).collect::<Vec<_>>()
                });
                let counts = sender.send(&mut labels, &mut messages);
                for (lane, &part) in group.iter().enumerate() {
                    self.counts[part] = Wide::gathered(|_| (counts, lane));
                    let own = self.messages[factors.literals(part)].iter_mut();
                    own.zip(&messages).for_each(|(own, &all)| *own = Wide::gathered(|_| (all, lane)));
                }
            }
        }
    }

    /// Gives each part of a variable its labels times the messages of the others, class by class.
    #[inline(always)]
    fn tell_parts(&mut self, variable: usize) {
        let (factors, variables) = (self.factors, &self.factors.parts.variables);
        let (links, literals) = (&factors.links[variable], variables.literal_range(variables.get(variable)));
        let labels = &self.labels[literals];
        // Each link's row is the labels times the messages before it.
        let (after, befores) =
            self.buffers[0].view::<Wide<N>>((links.len() + 1) * labels.len()).split_at_mut(labels.len());
        befores[..labels.len()].copy_from_slice(labels);
        for (position, link) in links[..links.len() - 1].iter().enumerate() {
            let (before, rest) = befores[position * labels.len()..].split_at_mut(labels.len());
            rest[..labels.len()].copy_from_slice(before);
            hear(&mut rest[..labels.len()], &self.messages[link.literals.clone()], factors.classes(link));
        }
        after.fill(Wide::ONE);
        for (link, before) in links.iter().zip(befores.chunks(labels.len())).rev() {
            by_class(&mut self.cavities[link.literals.clone()], before, after, factors.classes(link));
            hear(after, &self.messages[link.literals.clone()], factors.classes(link));
        }
    }

    /// Fills in what each literal has heard, and returns the count.
    ///
    /// After no rounds that is the product of the parts' own. Otherwise it is Bethe's, held between
    /// the weights of all assignments and of the lightest one, as the true count is.
    #[inline(always)]
    fn count(&mut self) -> Wide<N> {
        let (factors, variables) = (self.factors, &self.factors.parts.variables);
        let [mut count, mut most, mut over_least] = [Wide::ONE; 3];
        for &own in self.counts.iter() {
            count = count.times(own);
        }
        for (variable, links) in variables.iter().zip(&factors.links) {
            let [mut belief, mut all, mut over_lightest] = [Wide::ZERO; 3];
            for (value, literal) in variables.literal_range(variable).enumerate() {
                let (label, mut heard) = (self.labels[literal], Wide::ONE);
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

    /// Each literal's belief, or zero in the lanes that are not `possible`.
    pub(super) fn beliefs(&mut self, possible: Lanes<N>) -> &mut [Lanes<N>] {
        let (variables, beliefs) = (&self.factors.parts.variables, self.buffers[0].view(self.labels.len()));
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

    /// Each literal's belief in numbers that cannot underflow, or zero in the lanes that are not `possible`.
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

    /// The gradient of the log count. At a fixed point of the messages it is that of Bethe's.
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
