//! From a network's outputs to labels, and the chain rule back, as instructions.
//!
//! The code is generated for a layout without evidence. `READ`, `MASK` and `WRITE` look the real layout up at run time,
//! so a variable that has no input columns gets labels that are computed from zeros, and then replaced.

use super::Kind;
use super::assembler::{Assembler, Cell, ONE, ZERO};
use crate::kernel::gpu::instruction::{entry, op, output, source};
use crate::kernel::layout::{Shared, Slot};
use crate::kernel::{Encoding, LIMB_UNIT, LIMBS, Layout, Query};

pub(super) struct LabelCells<'a> {
    pub(super) layout: &'a Layout,
    pub(super) kind: &'a Kind,
    /// Each literal's label, before the evidence.
    priors: Vec<Cell>,
    /// Each literal's label, or zero where the evidence rules it out.
    pub(super) masked: Vec<Cell>,
}

impl<'a> LabelCells<'a> {
    pub(super) fn new(code: &mut Assembler, layout: &'a Layout, kind: &'a Kind) -> Self {
        let mut labels = Self { layout, kind, priors: vec![ONE; layout.literals], masked: Vec::new() };
        for (entry, slot) in labels.variables() {
            labels.priors[slot.literals.end - 1] = if kind.has_evidence { ONE } else { ZERO }; // Any padding.
            labels.priors[slot.own_literals()].copy_from_slice(&priors(code, entry, slot));
        }
        for (score, literal) in labels.scores() {
            let score = code.read(source::SCORES, entry::ORIGIN, score);
            labels.priors[literal] = code.emit(op::EXP, [score, ZERO]);
        }
        Self { masked: labels.mask(code, &labels.priors, false), ..labels }
    }

    /// Iterates over the variables, each as its entry in the layout's table and its [`Slot`].
    pub(super) fn variables(&self) -> impl Iterator<Item = (u32, &'a Slot)> + use<'a> {
        self.layout.slots.iter().enumerate().map(|(variable, slot)| (entry::of(variable), slot))
    }

    /// Iterates over the label columns, each as `(its variable's entry, offset within that variable, literal)`.
    pub(super) fn columns(&self) -> impl Iterator<Item = (u32, usize, usize)> + use<'a> {
        self.variables().flat_map(|(entry, slot)| {
            slot.column_literals().map(move |(column, literal)| (entry, column - slot.columns.start, literal))
        })
    }

    /// Iterates over the scores, each as `(index, leaf)`.
    pub(super) fn scores(&self) -> impl Iterator<Item = (usize, usize)> + use<'a> {
        self.layout.shared.iter().flat_map(Shared::column_literals).map(|(_, literal)| literal).enumerate()
    }

    /// Returns the labels under the evidence of a conditional's denominator, or `None` if that equals the row's
    /// evidence.
    pub(super) fn of_condition(&self, code: &mut Assembler) -> Option<Vec<Cell>> {
        self.kind.differs.then(|| self.mask(code, &self.priors, true))
    }

    /// Returns a cell that is one in a row where the variable has no observed value, and otherwise zero.
    pub(super) fn is_free(&self, code: &mut Assembler, entry: u32) -> Cell {
        if self.kind.has_evidence { code.emit(op::MASK, [ONE, ZERO, entry, u32::MAX]) } else { ONE }
    }

    /// Returns `literals` with zero for those that the evidence rules out, and one for the rest of a variable without
    /// labels.
    pub(super) fn mask(&self, code: &mut Assembler, literals: &[Cell], in_condition: bool) -> Vec<Cell> {
        let mut masked = literals.to_vec();
        for (entry, slot) in self.variables().filter(|_| self.kind.has_evidence) {
            for (value, cell) in (0..).zip(&mut masked[slot.literals.clone()]) {
                *cell = code.emit(op::MASK, [*cell, ZERO, entry, value, in_condition.into()]);
            }
        }
        masked
    }

    /// Writes each column's marginal or its logarithm, as the query asks.
    pub(super) fn write_marginals(&self, code: &mut Assembler, literals: &[Cell]) {
        let form = if self.kind.query == Query::LogMarginals { output::LOG_SHARE } else { output::NUMBER };
        self.columns()
            .for_each(|(entry, column, literal)| code.write(form, entry, column, literals[literal]));
    }

    /// Writes the logarithm of a root's count, whole or in limbs as the query asks.
    pub(super) fn write_log(&self, code: &mut Assembler, root: usize, mut count: Cell) {
        if self.kind.query != Query::SplitLogCount {
            let form = if self.kind.conditional { output::LOG_SHARE } else { output::LOG };
            return code.write(form, entry::ORIGIN, root, count);
        }
        let possible = code.support(count);
        code.write(output::LOG, entry::ORIGIN, 0, possible);
        // The logarithm is split into limbs: two are divided out of the count, a quarter at a time as `EXP` has less
        // range.
        let [quarter, per_unit] = [0.25, 1.0 / LIMB_UNIT as f32].map(|value| code.number(value));
        for limb in 1..LIMBS - 1 {
            let log = if limb <= 2 { code.emit(op::LN, [count]) } else { ZERO };
            let [part, in_units] = [quarter, per_unit].map(|factor| code.times(log, factor));
            code.write(output::NUMBER, entry::ORIGIN, limb, in_units);
            if log != ZERO {
                let part = code.apply(op::LOWER, part);
                let factor = code.emit(op::EXP, [ZERO, part]);
                count = (0..4).fold(count, |count, _| code.times(count, factor));
            }
        }
        let rest = code.emit(op::LN, [count]);
        code.write(output::NUMBER, entry::ORIGIN, LIMBS - 1, rest);
    }

    /// Writes the gradient, from the derivatives in the masked labels.
    pub(super) fn write_gradient(&self, code: &mut Assembler, gamma: &[Cell]) {
        let gamma = self.mask(code, gamma, false);
        self.chain(code, &gamma);
    }

    /// Writes the gradient by the chain rule, from the derivatives in the labels before evidence masks them.
    pub(super) fn chain(&self, code: &mut Assembler, gamma: &[Cell]) {
        let priors = &self.priors;
        // Products that no write needs are removed later as dead code.
        let flows: Vec<Cell> =
            priors.iter().zip(gamma).map(|(&prior, &gamma)| code.times(prior, gamma)).collect();
        self.write_slopes(code, &flows, |code, slot| match (slot.encoding, slot.literals.start) {
            (Encoding::Probs | Encoding::LogProbs, no) if slot.is_folded() => {
                let difference = code.minus(gamma[no + 1], gamma[no]);
                vec![
                    code.times(
                        difference,
                        if slot.encoding == Encoding::Probs { ONE } else { priors[no + 1] },
                    ),
                ]
            }
            (Encoding::Probs, _) => gamma[slot.own_literals()].to_vec(),
            _ => self.slopes_of_flows(code, slot, &flows),
        });
    }

    /// Writes the gradient from the derivatives in the log labels (the flows), for a logarithmic layout.
    pub(super) fn chain_flows(&self, code: &mut Assembler, flows: &[Cell]) {
        self.write_slopes(code, flows, |code, slot| self.slopes_of_flows(code, slot, flows));
    }

    fn write_slopes(
        &self,
        code: &mut Assembler,
        flows: &[Cell],
        slopes: impl Fn(&mut Assembler, &Slot) -> Vec<Cell>,
    ) {
        for (entry, slot) in self.variables() {
            for (column, slope) in slopes(code, slot).into_iter().enumerate() {
                code.write(output::GRADIENT, entry, column, slope);
            }
        }
        self.scores()
            .for_each(|(score, literal)| code.write(output::GRADIENT, entry::SCORES, score, flows[literal]));
    }

    fn slopes_of_flows(&self, code: &mut Assembler, slot: &Slot, flows: &[Cell]) -> Vec<Cell> {
        let (priors, flows) = (&self.priors[slot.own_literals()], &flows[slot.own_literals()]);
        if slot.encoding != Encoding::Logits {
            return flows.to_vec();
        }
        if slot.is_folded() {
            let lost = code.minus(ZERO, flows[0]);
            return vec![code.dot([[flows[1], priors[0]], [lost, priors[1]]])];
        }
        let total = code.sum(flows);
        let lost = code.minus(ZERO, total);
        priors.iter().zip(flows).map(|(&prior, &flow)| code.dot([[flow, ONE], [lost, prior]])).collect()
    }
}

/// Emits the labels of a variable's literals from its input columns, leaving out padding.
fn priors(code: &mut Assembler, entry: u32, slot: &Slot) -> Vec<Cell> {
    let input: Vec<Cell> =
        (0..slot.columns.len()).map(|column| code.read(source::INPUT, entry, column)).collect();
    match (slot.encoding, &input[..]) {
        (Encoding::Logits, &[x]) if slot.is_folded() => softmax(code, &[ZERO, x]),
        (Encoding::Logits, _) => softmax(code, &input),
        (Encoding::Probs, &[x]) if slot.is_folded() => {
            let p = code.emit(op::LIFT, [x]);
            vec![code.minus(ONE, p), p]
        }
        (Encoding::Probs, _) => input.iter().map(|&x| code.emit(op::LIFT, [x])).collect(),
        (_, &[x]) if slot.is_folded() => vec![code.emit(op::COMPLEMENT, [x]), code.emit(op::EXP, [x, ZERO])],
        _ => input.iter().map(|&x| code.emit(op::EXP, [x, ZERO])).collect(),
    }
}

fn softmax(code: &mut Assembler, input: &[Cell]) -> Vec<Cell> {
    let top = code.tree(input, |code, a, b| code.emit(op::LARGER, [a, b])).unwrap_or(ZERO);
    let powers: Vec<Cell> = input.iter().map(|&x| code.emit(op::EXP, [x, top])).collect();
    code.normalised(&powers)
}
