//! Belief propagation between the parts of a rule, as GPU instructions. It follows `cpu::parts`, which explains it.
//!
//! A round is the body of a loop, so the program's size does not depend on their number.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::assembler::{Assembler, Cell, NUMBERS, ONE, ZERO};
use super::labels::LabelCells;
use super::sweep::Sweep;
use crate::kernel::factors::{Link, Wave};
use crate::kernel::gpu::instruction::op;
use crate::kernel::{Encoding, Factors, Mode, Output};

pub(super) fn answer(code: &mut Assembler, factors: &Factors, labels: &LabelCells<'_>) {
    let kind = labels.kind;
    let own = Propagation::run(code, factors, labels.masked.clone());
    let count = own.count(code, labels, false);
    let possible = code.support(count);
    if kind.query.output() == Output::Columns {
        let beliefs = own.beliefs(code, possible);
        return labels.write_marginals(code, &beliefs);
    }
    let condition =
        kind.conditional.then(|| labels.of_condition(code).unwrap_or_else(|| labels.masked.clone()));
    let condition = condition.map(|labels| Propagation::run(code, factors, labels));
    let whole = condition.as_ref().map(|condition| condition.count(code, labels, true));
    let over_whole = code.inverse(whole.unwrap_or(ONE));
    let value = code.times(count, over_whole);
    labels.write_log(code, 0, value);
    if kind.mode == Mode::Values {
        return;
    }
    let takes_flows = factors.rounds > 0 && labels.layout.is_logarithmic;
    let slopes = |code: &mut Assembler, propagation: &Propagation<'_>, in_condition| {
        if takes_flows {
            return propagation.beliefs(code, possible);
        }
        let slopes = propagation.slopes(code, possible);
        labels.mask(code, &slopes, in_condition)
    };
    let mut gradient = slopes(code, &own, false);
    if let Some(condition) = &condition {
        let of_whole = slopes(code, condition, true);
        gradient.iter_mut().zip(of_whole).for_each(|(own, of_whole)| *own = code.minus(*own, of_whole));
    }
    if takes_flows { labels.chain_flows(code, &gradient) } else { labels.chain(code, &gradient) }
}

struct Propagation<'a> {
    factors: &'a Factors,
    /// The label of each of the rule's literals. At the end, `heard` has the product of each one's messages.
    labels: Vec<Cell>,
    heard: Vec<Cell>,
    /// For each local literal of a part: the part's message, in `messages` that to the power of the part's weight, and
    /// in `cavities` the label times the other parts' messages.
    unweighted: Vec<Cell>,
    messages: Vec<Cell>,
    cavities: Vec<Cell>,
    /// Each part's factor of the count.
    counts: Vec<Cell>,
    /// A cache of the cells for the parts' weights and damping steps, keyed by their `f32` bits.
    constants: FxHashMap<u32, Cell>,
}

impl<'a> Propagation<'a> {
    fn run(code: &mut Assembler, factors: &'a Factors, labels: Vec<Cell>) -> Self {
        let (messages, parts) = (vec![ONE; factors.literal_count()], factors.parts.parts.len());
        let mut own = Self {
            factors,
            labels,
            heard: Vec::new(),
            cavities: messages.clone(),
            unweighted: messages.clone(),
            constants: FxHashMap::default(),
            messages,
            counts: vec![ONE; parts],
        };
        if factors.rounds == 0 {
            own.exchange(code, &Wave::new(&factors.parts, (0..parts).collect()));
        } else {
            factors.leaves.iter().for_each(|wave| own.exchange(code, wave));
            own.rounds(code);
            factors.leaves.iter().rev().for_each(|wave| own.exchange(code, wave));
        }
        let heard = factors.links.iter().enumerate().map(|(variable, links)| own.said(code, variable, links));
        Self { heard: heard.flatten().collect(), ..own }
    }

    fn literals(&self, variable: usize) -> Range<usize> {
        let variables = &self.factors.parts.variables;
        variables.literal_range(variables.get(variable))
    }

    fn by_variable(&self) -> impl Iterator<Item = Range<usize>> {
        (0..self.factors.links.len()).map(|variable| self.literals(variable))
    }

    /// Returns the message of each of `links` to one value of their variable.
    fn messages(&self, links: &[Link], value: usize) -> Vec<Cell> {
        let message =
            |link: &Link| self.messages[link.literals.start + self.factors.classes(link)[value] as usize];
        links.iter().map(message).collect()
    }

    /// Emits, for each value of a variable, the product of the messages of `links`.
    fn said(&self, code: &mut Assembler, variable: usize, links: &[Link]) -> Vec<Cell> {
        (0..self.literals(variable).len()).map(|value| code.product(&self.messages(links, value))).collect()
    }

    /// Sets each link's `cavities` to its variable's `weights` times the other links' messages, summed by class.
    fn tell(&mut self, code: &mut Assembler, links: &[Link], weights: &[Cell]) {
        let mut terms: Vec<Vec<Vec<Cell>>> =
            links.iter().map(|link| vec![Vec::new(); link.literals.len()]).collect();
        for (value, &weight) in weights.iter().enumerate() {
            let others = products_of_others(code, weight, &self.messages(links, value));
            for ((link, terms), others) in links.iter().zip(&mut terms).zip(others) {
                terms[self.factors.classes(link)[value] as usize].push(others);
            }
        }
        for (link, terms) in links.iter().zip(terms) {
            self.cavities[link.literals.clone()]
                .iter_mut()
                .zip(terms)
                .for_each(|(sum, terms)| *sum = code.sum(&terms));
        }
    }

    /// Updates the messages of one wave of parts, all at the same time.
    fn exchange(&mut self, code: &mut Assembler, wave: &Wave) {
        for &variable in &wave.variables {
            let labels = self.labels[self.literals(variable)].to_vec();
            self.tell(code, &self.factors.links[variable], &labels);
        }
        wave.parts.iter().for_each(|&part| self.send(code, part, None));
    }

    fn rounds(&mut self, code: &mut Assembler) {
        let factors = self.factors;
        let literals = factors.leaf_literals..factors.literal_count();
        let mut outside = self.labels.clone();
        for &variable in &factors.core.variables {
            let said = self.said(code, variable, factors.leaf_links(variable));
            multiply(code, &mut outside[self.literals(variable)], &said);
        }
        // The loop carries the messages, unweighted and weighted, and a cell that is zero in the first round only.
        let start = Vec::from_iter(std::iter::repeat_n(ONE, 2 * literals.len()).chain([ZERO]));
        code.repeat(if literals.is_empty() { 1 } else { factors.rounds }, &start, |code, carried| {
            self.unweighted[literals.clone()].copy_from_slice(&carried[..literals.len()]);
            self.messages[literals.clone()].copy_from_slice(&carried[literals.len()..2 * literals.len()]);
            self.round(code, outside, carried[2 * literals.len()]);
            [&self.unweighted[literals.clone()], &self.messages[literals], &[ONE]].concat()
        });
    }

    fn constant(&mut self, code: &mut Assembler, value: f64) -> Cell {
        let value = value as f32;
        if value == 1.0 {
            ONE
        } else {
            *self.constants.entry(value.to_bits()).or_insert_with(|| code.number(value))
        }
    }

    /// Updates each part of the core once, turn by turn. `heard` has each label times the messages already updated.
    fn round(&mut self, code: &mut Assembler, mut heard: Vec<Cell>, is_later: Cell) {
        let factors = self.factors;
        let in_turn = |turn: usize| {
            let by_variable = factors.turns[turn].links.chunk_by(|a, b| a.0 == b.0);
            by_variable.map(|own| (own[0].0, &factors.links[own[0].0][own[0].1..][..own.len()]))
        };
        let (mut after, mut later) = (vec![ONE; heard.len()], Vec::new());
        for (variable, links) in (0..factors.turns.len()).flat_map(in_turn).rev() {
            later.push(after[self.literals(variable)].to_vec());
            let said = self.said(code, variable, links);
            multiply(code, &mut after[self.literals(variable)], &said);
        }
        for turn in 0..factors.turns.len() {
            for (variable, links) in in_turn(turn) {
                let mut weights = later.pop().expect("one for each variable of each turn");
                multiply(code, &mut weights, &heard[self.literals(variable)]);
                self.tell(code, links, &weights);
            }
            factors.turns[turn].parts.iter().for_each(|&part| self.send(code, part, Some(is_later)));
            for (variable, links) in in_turn(turn) {
                let said = self.said(code, variable, links);
                multiply(code, &mut heard[self.literals(variable)], &said);
            }
        }
    }

    /// Iterates over a part's variables, each as its range in the numbering of all parts' local literals.
    fn of_part(&self, part: usize) -> impl Iterator<Item = Range<usize>> + use<'a> {
        let (parts, first) = (&self.factors.parts, self.factors.literals(part).start);
        let variables = parts.circuits[parts.parts[part].circuit].variables();
        variables
            .iter()
            .map(move |variable| variables.literal_range(variable))
            .map(move |own| first + own.start..first + own.end)
    }

    /// Normalises a part's incoming labels, and updates its messages. For a part on a loop, `is_later` is a cell that
    /// is zero in the first round and one afterwards, which selects the damping.
    fn send(&mut self, code: &mut Assembler, part: usize, is_later: Option<Cell>) {
        let reweighting = self.factors.reweightings[part];
        let weight = self.constant(code, reweighting.weight);
        // The cavities have the other parts' messages. A belief over the part's own message also has that message to
        // the power ρ − 1.
        for literal in self.factors.literals(part).filter(|_| weight != ONE) {
            let exponent = self.constant(code, reweighting.weight - 1.0);
            let own = power(code, self.unweighted[literal], exponent);
            self.cavities[literal] = code.times(self.cavities[literal], own);
        }
        for literals in self.of_part(part) {
            let normalised = code.normalised(&self.cavities[literals.clone()]);
            self.cavities[literals].copy_from_slice(&normalised);
        }
        let (own, plan) =
            (self.factors.literals(part), &self.factors.plans[self.factors.parts.parts[part].circuit]);
        let sweep = Sweep::of(code, plan, NUMBERS, &self.cavities[own.clone()]);
        let seed = code.inverse(sweep.count(0));
        let slopes = sweep.slopes(code, &[seed]);
        let Some(is_later) = is_later else {
            self.messages[own].copy_from_slice(&slopes);
            self.counts[part] = sweep.count(0);
            return;
        };
        let [first, later] = [true, false].map(|is_first| reweighting.step(is_first));
        let [first, change] = [first, later - first].map(|own| self.constant(code, own));
        let step = code.dot([[first, ONE], [is_later, change]]);
        let rest = code.minus(ONE, step);
        for (literal, new) in own.zip(slopes) {
            let [old, new] = [power(code, self.unweighted[literal], rest), power(code, new, step)];
            self.unweighted[literal] = code.times(old, new);
            self.messages[literal] = power(code, self.unweighted[literal], weight);
        }
        let sums = self.of_part(part).map(|literals| {
            code.dot(literals.map(|literal| [self.cavities[literal], self.unweighted[literal]]))
        });
        let sums: Vec<Cell> = sums.collect();
        let overlap = code.product(&sums);
        let inverse = code.inverse(overlap);
        let count = code.times(sweep.count(0), inverse);
        self.counts[part] = power(code, count, weight);
    }

    /// Emits the normaliser of a variable's beliefs: `Σ label · messages` over its values, or `Σ label` with no rounds.
    fn total(&self, code: &mut Assembler, literals: Range<usize>) -> Cell {
        let heard = |literal: usize| if self.factors.rounds == 0 { ONE } else { self.heard[literal] };
        code.dot(literals.map(|literal| [self.labels[literal], heard(literal)]))
    }

    /// Emits the estimated count. With no rounds, it is the product of the parts' counts. Otherwise it is the Bethe
    /// approximation, clamped between the weight of the lightest assignment and that of all assignments.
    fn count(&self, code: &mut Assembler, labels: &LabelCells<'_>, in_condition: bool) -> Cell {
        let mut terms = self.counts.clone();
        terms.extend(self.by_variable().map(|literals| self.total(code, literals)));
        let count = code.product(&terms);
        let over_labels: Vec<Cell> = self.labels.iter().map(|&label| code.inverse(label)).collect();
        let over_lightest: Vec<Cell> =
            self.by_variable().map(|literals| code.max(&over_labels[literals])).collect();
        let over_least = if self.factors.rounds == 0 { ZERO } else { code.product(&over_lightest) };
        let (least, possible) = (code.inverse(over_least), code.support(count));
        let sums: Vec<Cell> = self.by_variable().map(|literals| code.sum(&self.labels[literals])).collect();
        let mut most = code.product(&sums);
        if labels.layout.slots.iter().all(|slot| slot.encoding == Encoding::Logits) {
            // Rounding must not take a probability past one. Only a variable without input columns has labels that sum
            // to more.
            let given = labels.mask(code, &vec![ZERO; self.labels.len()], in_condition);
            let sizes = self.by_variable().map(|literals| {
                let size = code.sum(&given[literals]);
                code.max(&[size, ONE])
            });
            let sizes: Vec<Cell> = sizes.collect();
            let size = code.product(&sizes);
            most = code.min(most, size);
        }
        let count = code.max(&[count, least]);
        let count = code.min(count, most);
        code.times(count, possible)
    }

    fn beliefs(&self, code: &mut Assembler, possible: Cell) -> Vec<Cell> {
        let mut weights = self.labels.clone();
        multiply(code, &mut weights, &self.heard);
        let beliefs: Vec<Cell> =
            self.by_variable().flat_map(|literals| code.normalised(&weights[literals])).collect();
        beliefs.into_iter().map(|belief| code.times(belief, possible)).collect()
    }

    /// Emits the derivatives of the log count in the labels.
    fn slopes(&self, code: &mut Assembler, possible: Cell) -> Vec<Cell> {
        let mut slopes = self.heard.clone();
        for (literals, links) in self.by_variable().zip(&self.factors.links) {
            let (total, surplus) =
                (self.total(code, literals.clone()), code.number(1.0 - links.len() as f32));
            let inverse = code.inverse(total);
            let factor = code.times(inverse, possible);
            for (value, slope) in slopes[literals].iter_mut().enumerate() {
                if self.factors.rounds == 0 {
                    *slope = code.sum(&[self.messages(links, value), vec![surplus]].concat());
                }
                *slope = code.times(*slope, factor);
            }
        }
        slopes
    }
}

fn power(code: &mut Assembler, base: Cell, exponent: Cell) -> Cell {
    if base == ONE || exponent == ONE { base } else { code.emit(op::POWER, [base, exponent]) }
}

fn multiply(code: &mut Assembler, products: &mut [Cell], factors: &[Cell]) {
    products.iter_mut().zip(factors).for_each(|(product, &factor)| *product = code.times(*product, factor));
}

/// Emits, for each factor, `weight` times all the other factors. It goes up a tree of pairs and down again, without
/// dividing.
fn products_of_others(code: &mut Assembler, weight: Cell, factors: &[Cell]) -> Vec<Cell> {
    if factors.len() <= 1 {
        return vec![weight; factors.len()];
    }
    let pairs: Vec<Cell> = factors.chunks(2).map(|pair| code.product(pair)).collect();
    let outside = products_of_others(code, weight, &pairs);
    (0..factors.len())
        .map(|i| code.times(outside[i / 2], factors.get(i ^ 1).copied().unwrap_or(ONE)))
        .collect()
}
