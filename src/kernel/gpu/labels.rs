//! From a network's outputs to labels, and the chain rule back, as instructions.

use super::assembler::{Assembler, Cell, ONE, ZERO, op, output};
use crate::kernel::layout::{Shared, Slot};
use crate::kernel::{Encoding, Layout};

pub(super) struct Labels<'a> {
    layout: &'a Layout,
    /// Each literal's label, before the evidence.
    priors: Vec<Cell>,
    /// Each literal's label, or zero where the evidence rules it out.
    pub(super) masked: Vec<Cell>,
}

impl<'a> Labels<'a> {
    pub(super) fn new(code: &mut Assembler, layout: &'a Layout) -> Self {
        let mut priors: Vec<Cell> =
            layout.slots.iter().flat_map(|slot| with_padding(code, layout.binding.encoding, slot)).collect();
        for shared in &layout.shared {
            priors.push(ONE);
            priors.extend(shared.columns.clone().map(|column| {
                let score = code.score(column - layout.columns);
                code.emit(op::EXP, [score, ZERO])
            }));
        }
        Self { layout, masked: mask(code, layout, &priors, false), priors }
    }

    /// The labels of the condition, if they are not the masked ones.
    pub(super) fn of_condition(&self, code: &mut Assembler) -> Option<Vec<Cell>> {
        let differs = self.layout.binding.observed.iter().any(|observed| observed.in_condition.is_some());
        differs.then(|| mask(code, self.layout, &self.priors, true))
    }

    /// Turns the derivatives in the masked labels into those in the input, and writes them.
    pub(super) fn write_gradient(&self, code: &mut Assembler, gamma: &[Cell]) {
        let gamma = mask(code, self.layout, gamma, false);
        self.chain(code, &gamma);
    }

    /// The same for a function that also has derivatives in the labels of the condition.
    pub(super) fn write_joint_gradient(&self, code: &mut Assembler, gamma: &[Cell], of_condition: &[Cell]) {
        let own = mask(code, self.layout, gamma, false).into_iter();
        let pairs = own.zip(mask(code, self.layout, of_condition, true));
        let gamma: Vec<Cell> = pairs.map(|(own, other)| code.sum(&[own, other])).collect();
        self.chain(code, &gamma);
    }

    fn chain(&self, code: &mut Assembler, gamma: &[Cell]) {
        let encoding = self.layout.binding.encoding;
        for slot in self.layout.slots.iter().filter(|slot| !slot.columns.is_empty()) {
            let (priors, gamma) = (&self.priors[slot.own_literals()], &gamma[slot.own_literals()]);
            // The slope of a probability, which has none at a padded position.
            let unit = if slot.is_padded { code.minus(ONE, self.priors[slot.literals.end - 1]) } else { ONE };
            if slot.is_folded() {
                let slope = match encoding {
                    Encoding::Logits => code.times(priors[0], priors[1]),
                    Encoding::Probs => unit,
                    Encoding::LogProbs | Encoding::LogWeights => priors[1],
                };
                let difference = code.minus(gamma[1], gamma[0]);
                let gradient = code.times(difference, slope);
                code.write(output::GRADIENT, slot.columns.start, gradient);
                continue;
            }
            let pairs = priors.iter().zip(gamma).map(|(&prior, &gamma)| [prior, gamma]);
            let mean = if encoding == Encoding::Logits { code.dot(pairs.clone()) } else { ZERO };
            for (column, [prior, gamma]) in slot.columns.clone().zip(pairs) {
                let centred = code.minus(gamma, mean);
                let gradient = code.times(centred, if encoding == Encoding::Probs { unit } else { prior });
                code.write(output::GRADIENT, column, gradient);
            }
        }
        for (column, literal) in self.layout.shared.iter().flat_map(Shared::column_literals) {
            let gradient = code.times(gamma[literal], self.priors[literal]);
            code.write(output::GRADIENT, column, gradient);
        }
    }
}

/// The priors of all of a variable's literals.
fn with_padding(code: &mut Assembler, encoding: Encoding, slot: &Slot) -> Vec<Cell> {
    let own = priors(code, encoding, slot);
    let is_padded = slot.padding().map_or(ZERO, |(column, value)| {
        let [padded_or_free, free] =
            [value as u32, u32::MAX].map(|value| code.emit(op::MASK, [ONE, column as u32, value]));
        code.minus(padded_or_free, free)
    });
    let is_real = if is_padded == ZERO { ONE } else { code.minus(ONE, is_padded) };
    own.into_iter()
        .map(|prior| code.times(prior, is_real))
        .chain(slot.is_padded.then_some(is_padded))
        .collect()
}

fn priors(code: &mut Assembler, encoding: Encoding, slot: &Slot) -> Vec<Cell> {
    let input: Vec<Cell> = slot.columns.clone().map(|column| code.input(column, slot.padding())).collect();
    match (encoding, &input[..]) {
        (_, []) => vec![ONE; slot.own_literals().len()],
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
    let sum = code.sum(&powers);
    let inverse = code.inverse(sum);
    powers.iter().map(|&power| code.times(power, inverse)).collect()
}

fn mask(code: &mut Assembler, layout: &Layout, literals: &[Cell], in_condition: bool) -> Vec<Cell> {
    let mut masked = literals.to_vec();
    for slot in &layout.slots {
        let Some(column) = slot.evidence else { continue };
        let fixed = layout.binding.observed[column].in_condition.filter(|_| in_condition);
        for (value, cell) in (0..).zip(&mut masked[slot.literals.clone()]) {
            *cell = match fixed.map(u32::try_from) {
                None => code.emit(op::MASK, [*cell, column as u32, value]),
                Some(Ok(fixed)) if fixed != value => ZERO,
                Some(_) => *cell,
            };
        }
    }
    masked
}
