//! What the two tasks have in common.

use burn::prelude::*;
use burn_amc::{Formula, Labels, Variable, Variables};
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;

/// A network's input bits and its target bits.
#[derive(Clone)]
pub(crate) struct Example {
    pub(crate) input: Vec<i32>,
    pub(crate) target: Vec<i32>,
}

pub(crate) struct Settings {
    pub(crate) hidden: Vec<usize>,
    pub(crate) weight: f64,
    pub(crate) rate: f64,
    pub(crate) epochs: usize,
}

/// Draws an input and an output, as lines of one width.
pub(crate) type Draw = fn(&[i32], &[i32]) -> Vec<String>;

pub(crate) struct Task {
    /// The output bits, and then the `given` variables.
    pub(crate) variables: Variables,
    /// The variables of the rule that are the last bits of the input.
    pub(crate) given: Vec<Variable>,
    pub(crate) rule: Formula,
    pub(crate) examples: Vec<Example>,
    pub(crate) settings: Settings,
    pub(crate) draw: Draw,
}

pub(crate) struct Split {
    pub(crate) examples: Vec<Example>,
    pub(crate) inputs: Tensor<2>,
    pub(crate) targets: Tensor<2, Int>,
    pub(crate) given: Option<(Vec<Variable>, Tensor<2, Int>)>,
}

impl Split {
    /// Wraps a network's logits as labels, with the input bits that the rule mentions as given values.
    pub(crate) fn labels(&self, logits: Tensor<2>) -> Labels {
        match &self.given {
            Some((variables, values)) => Labels::logits(logits).given(variables, values.clone()),
            None => Labels::logits(logits),
        }
    }
}

impl Task {
    /// Training, validation and test examples, 60/20/20. The split is the same for every seed.
    pub(crate) fn splits(&self, device: &Device) -> [Split; 3] {
        let mut examples = self.examples.clone();
        examples.shuffle(&mut StdRng::seed_from_u64(0));
        [(0, 3), (3, 4), (4, 5)].map(|(from, to)| {
            let examples = examples[examples.len() * from / 5..examples.len() * to / 5].to_vec();
            let tensor = |bits: &dyn Fn(&Example) -> &[i32]| {
                let shape = [examples.len(), bits(&examples[0]).len()];
                let values: Vec<i32> = examples.iter().flat_map(bits).copied().collect();
                Tensor::<2, Int>::from_data(TensorData::new(values, shape), device)
            };
            let first_given = examples[0].input.len() - self.given.len();
            Split {
                inputs: tensor(&|example| &example.input).float(),
                targets: tensor(&|example| &example.target),
                given: (!self.given.is_empty())
                    .then(|| (self.given.clone(), tensor(&|example| &example.input[first_given..]))),
                examples,
            }
        })
    }
}

/// Parses a list of whole numbers, each of which must be below `limit`.
pub(crate) fn numbers(field: &str, separator: char, limit: usize) -> Result<Vec<usize>, String> {
    let parse = |word: &str| {
        let number = word.trim().parse().ok().filter(|&number| number < limit);
        number.ok_or_else(|| format!("`{word}` is not a whole number below {limit}"))
    };
    if field.trim().is_empty() { Ok(Vec::new()) } else { field.split(separator).map(parse).collect() }
}
