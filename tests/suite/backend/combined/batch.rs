//! A random batch under a rule: its tensors, and its distribution by enumeration.

use burn::tensor::{Bool, DType, Int, Tensor, TensorData};
use burn_amc::nn::Mixture;
use burn_amc::{Conditioned, Labels, Rule, Variable};
use rand::RngExt;
use rand::rngs::StdRng;

use super::number::Number;
use super::rule::{RandomRule, is_padded};
use crate::backend::Backend;
use crate::backend::case::Input;

pub const MOST_ROWS: usize = 9;

/// All of a batch but its real numbers.
#[derive(Debug)]
pub struct Batch {
    pub rows: usize,
    pub dtype: DType,
    /// What stands in the tensors for the mask of a [`Number`].
    pub mask: f64,
    int_type: DType,
    /// Without gates there is one.
    pub components: usize,
    pub has_gates: bool,
    /// The positions that the tensors have. With padding: which of each row's are, and whether that goes by lengths.
    positions: usize,
    padding: Option<(Vec<Vec<bool>>, bool)>,
    /// How many scores each row has at each position, and at how many positions.
    pub predicted_scores: usize,
    scored_positions: usize,
    given: Vec<Variable>,
    seen: Vec<Variable>,
    pub predicted: Vec<Variable>,
    /// By row and variable: the given or observed value, or a negative number.
    evidence: Vec<Vec<i64>>,
}

/// One set of labels for a batch. Its numbers are each row's labels, gates and predicted scores, and then
/// the shared scores.
#[derive(Debug, Clone)]
pub struct Side {
    pub encoding: Input,
    is_rank_3: bool,
    pub numbers: Vec<Number>,
    /// The variables in the order of their columns, each with its first value that has one.
    pub columns: Vec<(Variable, usize)>,
}

/// The leaves of the tape.
pub struct Leaves {
    labels: Tensor<2>,
    gates: Option<Tensor<2>>,
    predicted: Option<Tensor<2>>,
    pub outputs: Conditioned,
}

pub fn own_values(variable: Variable) -> usize {
    variable.values() - usize::from(variable.padding().is_some())
}

fn position(rule: &RandomRule, variable: Variable) -> Option<usize> {
    rule.sequences.iter().find_map(|sequence| sequence.iter().position(|&own| own == variable))
}

impl Batch {
    pub fn new(
        rng: &mut StdRng,
        rule: &RandomRule,
        has_gates: bool,
        dtype: DType,
        mask: f64,
        int_type: DType,
    ) -> Self {
        let rows = [0, 1, 2, 2, 3, 3, 3, 4, 4, MOST_ROWS][rng.random_range(0..10)];
        let declared = rule.sequences.first().map_or(0, Vec::len);
        let has_padding = declared > 0 && rng.random_bool(0.75);
        let positions = if has_padding { rng.random_range(1..=declared) } else { declared };
        let by_lengths = rng.random_bool(0.5);
        let padded = (0..rows).map(|_| {
            let length = rng.random_range(0..=positions + 1);
            (0..positions).map(|at| if by_lengths { at >= length } else { rng.random_bool(0.3) }).collect()
        });
        let padding = Some((padded.collect(), by_lengths)).filter(|_| has_padding);

        let mut present = rule.vars.as_slice().to_vec();
        present.retain(|&own| position(rule, own).is_none_or(|at| at < positions));
        let last_sequence = rule.sequences.get(1).filter(|_| rng.random_bool(0.3));
        let (given, predicted): (Vec<_>, Vec<_>) = present.into_iter().partition(|own| match own.padding() {
            Some(_) => last_sequence.is_some_and(|sequence| sequence.contains(own)),
            None => rng.random_bool(0.2),
        });
        let has_evidence = rng.random_bool(0.5);
        let seen: Vec<_> =
            predicted.iter().copied().filter(|_| has_evidence && rng.random_bool(0.4)).collect();
        let components = if has_gates { rng.random_range(1..=3) } else { 1 };
        let mut own = Self {
            rows,
            dtype,
            mask,
            int_type,
            components,
            has_gates,
            positions,
            padding,
            predicted_scores: rule.scores.predicted_len(),
            scored_positions: if declared > 0 { positions } else { rule.vars.len() },
            given,
            seen,
            predicted,
            evidence: Vec::new(),
        };
        for _ in 0..rows {
            let is_observed =
                |variable: &Variable| own.given.contains(variable) || own.seen.contains(variable);
            let values = rule
                .vars
                .as_slice()
                .iter()
                .map(|v| if is_observed(v) { own.random_value(rng, *v) } else { -1 });
            own.evidence.push(values.collect());
        }
        own
    }

    /// Mostly a value of the variable. Otherwise a negative number, or one that it lacks.
    pub fn random_value(&self, rng: &mut StdRng, variable: Variable) -> i64 {
        let is_wide = self.int_type == DType::I64;
        match rng.random_range(0..30) {
            0 if is_wide => 1 << 32,
            1 if is_wide => -(1 << 32),
            2 => own_values(variable) as i64,
            3..10 => -1,
            _ => rng.random_range(0..own_values(variable)) as i64,
        }
    }

    pub fn random_side(&self, rng: &mut StdRng, rule: &RandomRule) -> Side {
        let encoding = [Input::Logits, Input::Logits, Input::LogProbs, Input::Probs, Input::LogWeights]
            [rng.random_range(0..5)];
        let is_rank_3 = encoding == Input::Logits
            && !self.has_gates
            && !self.predicted.is_empty()
            && self.predicted.iter().all(|own| own.padding().is_some())
            && rng.random_bool(0.7);
        let mut order = self.predicted.clone();
        order.sort_by_key(|&own| position(rule, own).filter(|_| is_rank_3));
        let first =
            |own: Variable| if encoding == Input::LogWeights { 0 } else { own_values(own) - own.columns() };
        let columns: Vec<(Variable, usize)> = order.into_iter().map(|own| (own, first(own))).collect();
        let (has_zeros, has_masks) = (rng.random_bool(0.3), self.mask < 0.0 && encoding != Input::Probs);
        let mut numbers = Vec::new();
        // Sixteenths are exact in every type.
        let moderate = |rng: &mut StdRng| Number::plain(f64::from(rng.random_range(-24..=24)) / 16.0);
        for _ in 0..self.rows {
            for &(variable, first) in columns.iter().cycle().take(self.components * columns.len()) {
                numbers.extend((first..own_values(variable)).map(|_| {
                    match (rng.random_range(0..10), encoding) {
                        (0, Input::Probs) if has_zeros => Number::ZERO,
                        (1, Input::Probs) if has_zeros => Number::plain(1.0),
                        (_, Input::Probs) => Number::plain(f64::from(rng.random_range(2..15)) / 16.0),
                        (0, _) if has_zeros => Number::NEVER,
                        (1 | 2, _) if has_masks => Number { masks: 1.0, rest: 0.0 },
                        (3, Input::Logits) if has_masks && first == 1 => Number { masks: -1.0, rest: 0.0 },
                        (_, Input::LogProbs) => Number::plain(-f64::from(rng.random_range(2..40)) / 16.0),
                        _ => moderate(rng),
                    }
                }));
            }
            let rest = 0..self.components * usize::from(self.has_gates)
                + self.scored_positions * self.predicted_scores;
            numbers.extend(
                rest.map(|_| if has_zeros && rng.random_bool(0.1) { Number::NEVER } else { moderate(rng) }),
            );
        }
        let scores = rule
            .counts
            .iter()
            .map(|_| if has_zeros && rng.random_bool(0.1) { Number::NEVER } else { moderate(rng) });
        numbers.extend(scores);
        Side { encoding, is_rank_3, numbers, columns }
    }

    /// How many of a side's numbers are one row's labels, and how many are that row's in all.
    pub fn widths(&self, side: &Side) -> [usize; 2] {
        let labels =
            self.components * side.columns.iter().map(|&(own, first)| own_values(own) - first).sum::<usize>();
        [
            labels,
            labels
                + self.components * usize::from(self.has_gates)
                + self.scored_positions * self.predicted_scores,
        ]
    }

    /// A matrix with the values of each row, `times` times in a row.
    pub fn ints(
        &self,
        backend: &Backend,
        times: usize,
        width: usize,
        row: impl Fn(usize) -> Vec<i64>,
    ) -> Tensor<2, Int> {
        let (values, options) = (
            Vec::from_iter((0..self.rows * times).flat_map(|at| row(at / times))),
            (&backend.device, self.int_type),
        );
        let shape = [self.rows * times, width];
        if values.is_empty() {
            Tensor::empty(shape, options)
        } else {
            Tensor::from_data(TensorData::new(values, shape), options)
        }
    }

    pub fn flags<const D: usize>(backend: &Backend, flags: Vec<bool>, shape: [usize; D]) -> Tensor<D, Bool> {
        if flags.is_empty() {
            Tensor::empty(shape, &backend.device)
        } else {
            Tensor::from_data(TensorData::new(flags, shape), &backend.device)
        }
    }

    /// One side's labels under the rule, with each row `times` times in a row.
    pub fn on(&self, backend: &Backend, rule: &Rule, side: &Side, times: usize) -> Leaves {
        let ([labels, width], rows) = (self.widths(side), self.rows * times);
        let numbers: Vec<f64> = side.numbers.iter().map(|number| number.at(self.mask)).collect();
        let leaf = |columns: std::ops::Range<usize>| {
            let values = Vec::from_iter(
                (0..rows).flat_map(|row| numbers[row / times * width..][columns.clone()].to_vec()),
            );
            let empty = values
                .is_empty()
                .then(|| Tensor::empty([rows, columns.len()], (&backend.device, self.dtype)));
            empty.unwrap_or_else(|| backend.typed(rows, &values, self.dtype)).require_grad()
        };
        let (input, gates) =
            (leaf(0..labels), self.has_gates.then(|| leaf(labels..labels + self.components)));
        let predicted = (self.predicted_scores > 0)
            .then(|| leaf(width - self.scored_positions * self.predicted_scores..width));
        let mut own = match side.encoding {
            Input::Logits if side.is_rank_3 => {
                input.clone().reshape([rows, self.positions, labels / self.positions]).into()
            }
            Input::Logits => Labels::logits(input.clone()),
            Input::LogProbs => Labels::log_probs(input.clone()),
            Input::Probs => Labels::probs(input.clone()),
            Input::LogWeights => Labels::log_weights(input.clone()),
        };
        let values = |variables: &[Variable]| {
            self.ints(backend, times, variables.len(), |row| {
                variables.iter().map(|v| self.evidence[row][v.index()]).collect()
            })
        };
        own = own.given(&self.given, values(&self.given)).with_evidence(&self.seen, values(&self.seen));
        if let Some((padded, by_lengths)) = &self.padding {
            let length =
                |row: usize| vec![padded[row].iter().filter(|&&is_padded| !is_padded).count() as i64];
            let mask = (0..rows).flat_map(|row| padded[row / times].clone()).collect();
            own = match by_lengths {
                true => own.with_lengths(self.ints(backend, times, 1, length).squeeze_dim(1)),
                false => own.with_padding(Self::flags(backend, mask, [rows, self.positions])),
            };
        }
        if let Some(scores) = predicted.clone() {
            own = own.with_scores(scores.reshape([rows, self.scored_positions, self.predicted_scores]));
        }
        let rule = match &numbers[self.rows * width..] {
            [] => rule.clone(),
            scores => rule.clone().with_scores(backend.typed(1, scores, self.dtype).squeeze_dim(0)),
        };
        let mixture =
            gates.clone().map_or_else(|| own.clone().into(), |gates| Mixture::new(own.clone(), gates));
        Leaves { labels: input, gates, predicted, outputs: rule.condition(mixture) }
    }

    pub fn is_padded(&self, rule: &RandomRule, row: usize, variable: Variable) -> bool {
        let padded = self.padding.as_ref().map(|padding| &padding.0[row]);
        position(rule, variable).zip(padded).is_some_and(|(at, padded)| padded.get(at).is_none_or(|&own| own))
    }

    /// Whether an assignment agrees with a row's evidence on predicted variables.
    pub fn is_seen(&self, row: usize, values: &[usize]) -> bool {
        self.seen.iter().all(|&variable| agrees(variable, values, self.evidence[row][variable.index()]))
    }

    /// Each assignment's log weight in one component of a row, before the rule and the evidence.
    pub fn weights(&self, rule: &RandomRule, side: &Side, row: usize, component: usize) -> Vec<Number> {
        let [labels, width] = self.widths(side);
        let mut input = &side.numbers[row * width + component * labels / self.components..];
        let mut logs: Vec<Vec<Number>> =
            rule.vars.as_slice().iter().map(|own| vec![Number::ZERO; own.values()]).collect();
        for &(variable, first) in &side.columns {
            let own = input.split_off(..own_values(variable) - first).unwrap();
            let ln = |p: f64| Number::plain(p.ln());
            let own = match (side.encoding, first) {
                (Input::Logits, 1) => Number::normalised(&[Number::ZERO, own[0]]),
                (Input::Logits, _) => Number::normalised(own),
                (Input::LogProbs, 1) => vec![ln(1.0 - own[0].exp()), own[0]],
                (Input::Probs, 1) => vec![ln(1.0 - own[0].rest), ln(own[0].rest)],
                (Input::Probs, _) => own.iter().map(|p| ln(p.rest)).collect(),
                (Input::LogProbs | Input::LogWeights, _) => own.to_vec(),
            };
            logs[variable.index()][..own.len()].copy_from_slice(&own);
        }
        for &variable in rule.vars.as_slice() {
            let given = self
                .given
                .contains(&variable)
                .then(|| self.evidence[row][variable.index()])
                .filter(|&own| own >= 0);
            let is_padded = self.is_padded(rule, row, variable);
            for (value, log) in logs[variable.index()].iter_mut().enumerate() {
                let is_ruled_out = given.is_some_and(|given| given != value as i64) && !is_padded;
                *log = if is_ruled_out || is_padded != (value == own_values(variable)) {
                    Number::NEVER
                } else {
                    *log
                };
            }
        }
        let scores = &side.numbers[self.rows * width..];
        let predicted = &side.numbers[(row + 1) * width - self.scored_positions * self.predicted_scores..];
        let weights = rule.assignments.iter().enumerate().map(|(at, values)| {
            // An assignment that goes on past the batch's positions has no weight as it is.
            let picks = rule.picks[at].iter().filter(|own| own.0 < self.scored_positions);
            let labels = logs.iter().zip(values).map(|(logs, &value)| logs[value]);
            let counted = scores.iter().zip(&rule.counts).filter(|own| own.1[at] > 0.0);
            labels
                .chain(picks.map(|&(position, score)| predicted[position * self.predicted_scores + score]))
                .chain(counted.map(|(score, counts)| score.times(counts[at])))
                .fold(Number::ZERO, Number::plus)
        });
        weights.collect()
    }

    /// The logarithms of the softmax of a row's gates.
    pub fn gates(&self, side: &Side, row: usize) -> Vec<Number> {
        let [labels, width] = self.widths(side);
        if self.has_gates {
            Number::normalised(&side.numbers[row * width..][labels..][..self.components])
        } else {
            vec![Number::ZERO]
        }
    }

    /// Each assignment's log-probability in a row, given the rule and the evidence.
    pub fn distribution(&self, rule: &RandomRule, side: &Side, row: usize) -> Vec<Number> {
        let components = self.gates(side, row).into_iter().enumerate().map(|(component, gate)| {
            let weights = self.weights(rule, side, row, component).into_iter().enumerate();
            let weights: Vec<Number> = weights
                .map(|(at, weight)| if rule.holds(row, at) { weight } else { Number::NEVER })
                .collect();
            Number::normalised(&weights).into_iter().map(|own| own.plus(gate)).collect::<Vec<_>>()
        });
        let components: Vec<_> = components.collect();
        let mixed = rule.assignments.iter().enumerate().map(|(at, values)| match self.is_seen(row, values) {
            true => Number::log_sum(components.iter().map(|own| own[at])),
            false => Number::NEVER,
        });
        Number::normalised(&mixed.collect::<Vec<_>>())
    }
}

/// Whether a variable has a value in an assignment, if that is not negative and the variable is not padded.
pub fn agrees(variable: Variable, values: &[usize], value: i64) -> bool {
    value < 0 || is_padded(variable, values) || values[variable.index()] as i64 == value
}

impl Leaves {
    /// The gradient in the order of the side's numbers. What is off the tape has none.
    pub fn gradient(&self, grads: &burn::tensor::Gradients) -> Vec<f64> {
        let read = |leaf: &Tensor<2>| match leaf.dims() {
            [rows, columns] if rows * columns == 0 => Vec::new(),
            [rows, columns] => leaf.grad(grads).map_or(vec![0.0; rows * columns], crate::backend::read),
        };
        let leaves = [&self.labels].into_iter().chain(&self.gates).chain(&self.predicted);
        let leaves: Vec<(Vec<f64>, usize)> = leaves.map(|leaf| (read(leaf), leaf.dims()[1])).collect();
        let by_row = (0..self.labels.dims()[0]).flat_map(|row| {
            leaves.iter().flat_map(move |(slopes, width)| slopes[row * width..][..*width].to_vec())
        });
        let scores =
            self.outputs.rule().scores().map(|scores| crate::backend::read(scores.grad(grads).unwrap()));
        by_row.chain(scores.unwrap_or_default()).collect()
    }
}
