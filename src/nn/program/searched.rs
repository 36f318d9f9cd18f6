//! Evaluates a query by top-k proofs: searches and counts on the host, and then puts the result on the autodiff tape.
//!
//! Each answer of each row has a small circuit of its own, so a GPU launch for each would cost far more than the
//! counting. The CPU kernel finds its value and, by algebraic backprop, its gradient. The tape only gets those.

use burn::tensor::{DType, IndexingUpdateOp, Tensor};

use super::counted::CONDITION;
use super::labels::{LabelTable, Place};
use crate::compile::Budget;
use crate::error::Result;
use crate::kernel::cpu::{self, Batch};
use crate::kernel::{Binding, Constraint, Encoding, Encodings, Logic, Mode, Pass, Query};
use crate::nn::rule::{Conditioned, Prepared, Rule};
use crate::ops::{from_values, integers};
use crate::program::{Excerpt, Kept, ProofGraph};

/// An answer's log-probability, with its sparse gradient as pairs of an index into `LabelTable::numbers` and a slope.
#[derive(Clone)]
pub(super) struct Estimate {
    pub(super) value: f64,
    slopes: Vec<(usize, f64)>,
}

impl Estimate {
    pub(super) const IMPOSSIBLE: Self = Self { value: f64::NEG_INFINITY, slopes: Vec::new() };
}

/// One query's labels, read on the host for its proof search.
pub(super) struct HostRow<'a> {
    graph: &'a ProofGraph,
    /// A host copy of `LabelTable::numbers`.
    numbers: &'a [f64],
    /// Each variable's encoding, and the range of its labels in `numbers`.
    columns: Vec<(Encoding, std::ops::Range<usize>)>,
    /// The log-probability of each value of each variable.
    logs: Vec<f64>,
    /// The variables that affect a count even if no proof uses them: their labels need not sum to one, or are NaN.
    scaling: Vec<usize>,
}

impl<'a> HostRow<'a> {
    pub(super) fn new(
        graph: &'a ProofGraph,
        table: &LabelTable<'_>,
        numbers: &'a [f64],
        places: &[Place],
    ) -> Self {
        let columns: Vec<_> = places.iter().map(|place| table.locate(place)).collect();
        let (mut logs, mut scaling) = (Vec::new(), Vec::new());
        for (variable, (values, (encoding, range))) in graph.values().zip(&columns).enumerate() {
            let (first, own) = (logs.len(), &numbers[range.clone()]);
            match values {
                None => logs.extend(boolean_logs(*encoding, own[0])),
                Some(_) => push_categorical_logs(*encoding, own, &mut logs),
            }
            if (values.is_some() && *encoding != Encoding::Logits)
                || logs[first..].iter().any(|log| log.is_nan())
            {
                scaling.push(variable);
            }
        }
        Self { graph, numbers, columns, logs, scaling }
    }

    pub(super) fn search(&self, answers: &[usize], k: usize, budget: Budget) -> Result<Kept<'_>> {
        self.graph.search(&self.logs, answers, k, budget)
    }

    /// Returns the log-probability that one of an answer's kept proofs holds, with its gradient if `has_slopes`.
    pub(super) fn estimate(&self, kept: &Kept<'_>, answer: usize, has_slopes: bool) -> Result<Estimate> {
        let Excerpt { circuit, variables } = kept.circuit(Some(answer), &self.scaling)?;
        let (encodings, conditional) =
            (variables.iter().map(|&own| self.columns[own].0), circuit.root_count() > 1);
        let places: Vec<usize> = variables.iter().flat_map(|&own| self.columns[own].1.clone()).collect();
        let input: Vec<f64> = places.iter().map(|&place| self.numbers[place]).collect();

        let constraint = Constraint::new(Logic::Circuit(circuit));
        let binding = Binding { conditional, ..Binding::new(encodings.collect::<Encodings>()) };
        let layout = constraint.layout(binding).expect("every variable has its columns");
        let pass = Pass::new(constraint, layout, Query::LogCount, Mode::Values);
        let run = |mode: Mode, incoming: &[f64]| {
            cpu::run(
                &pass.with_mode(mode),
                Batch { rows: 1, input: &input, evidence: &[], incoming, scores: &[] },
            )
        };
        let [values, slopes] = match (has_slopes, conditional) {
            (false, _) => run(Mode::Values, &[]),
            (true, false) => run(Mode::Joint, &[]),
            (true, true) => {
                let ([values, _], [_, slopes]) = (run(Mode::Values, &[]), run(Mode::Pullback, &[1.0, 0.0]));
                [values, slopes]
            }
        };
        // An infinite input is left out: it has no slope, and `x − x` in `on_the_tape` would be NaN.
        let is_kept = |&(place, slope): &(usize, f64)| slope != 0.0 && !self.numbers[place].is_infinite();
        Ok(Estimate { value: values[0], slopes: places.into_iter().zip(slopes).filter(is_kept).collect() })
    }
}

/// Returns the distribution of a row's variables, given the evidence and that one of an answer's kept proofs holds.
pub(super) fn condition(
    kept: &Kept<'_>,
    answer: Option<usize>,
    table: &LabelTable<'_>,
    places: &[Place],
) -> Result<Conditioned> {
    let Excerpt { circuit, variables } = kept.circuit(answer, &Vec::from_iter(0..places.len()))?;
    let (labels, encodings) =
        table.labels(&[&Vec::from_iter(variables.into_iter().map(|own| places[own].clone()))]);
    Ok(Rule::of(Prepared::of_circuit(&circuit.root(0)))
        .condition_in(CONDITION, labels)
        .with_encodings(encodings))
}

/// Returns the estimates' values as a tensor whose gradient in `numbers` is their slopes. `host` mirrors `numbers`.
pub(super) fn on_the_tape<'a>(
    estimates: impl Iterator<Item = &'a Estimate>,
    numbers: &Tensor<1>,
    host: &[f64],
) -> Tensor<1> {
    let (device, dtype) = (numbers.device(), numbers.dtype());
    let largest = if dtype == DType::F64 { f64::MAX } else { f32::MAX.into() };
    let (mut values, mut outputs, mut places, mut slopes) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (output, estimate) in (0..).zip(estimates) {
        values.push(estimate.value);
        for &(place, slope) in &estimate.slopes {
            outputs.push(output);
            places.push(place as i32);
            slopes.push(slope.clamp(-largest, largest));
        }
    }
    let floats = |values: Vec<f64>| {
        let shape = [values.len()];
        from_values::<1, burn::tensor::Float, _>(values, shape, (&device, dtype))
    };
    if slopes.is_empty() {
        return floats(values);
    }
    // Each number minus its own value is zero, but has the number's gradient.
    let (shape, own) = ([slopes.len()], floats(places.iter().map(|&place| host[place as usize]).collect()));
    let zeros = (numbers.clone().select(0, integers(places, shape, &device)) - own) * floats(slopes);
    floats(values).select_assign(0, integers(outputs, shape, &device), zeros, IndexingUpdateOp::Add)
}

/// The log-probabilities of false and of true.
fn boolean_logs(encoding: Encoding, number: f64) -> [f64; 2] {
    match encoding {
        Encoding::Logits => {
            let likelier = -(-number.abs()).exp().ln_1p();
            if number > 0.0 { [likelier - number, likelier] } else { [likelier, likelier + number] }
        }
        Encoding::Probs => [(-number).ln_1p(), number.ln()],
        Encoding::LogProbs | Encoding::LogWeights => [(-number.exp_m1()).ln(), number],
    }
}

/// Appends a categorical variable's normalised log-probabilities to `logs`. They are NaN if all weights are zero.
fn push_categorical_logs(encoding: Encoding, numbers: &[f64], logs: &mut Vec<f64>) {
    let first = logs.len();
    logs.extend(numbers.iter().map(|&number| if encoding == Encoding::Probs { number.ln() } else { number }));
    let top = logs[first..].iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let below = |log: f64| if log == top && top > f64::NEG_INFINITY { 0.0 } else { log - top };
    let rest = logs[first..].iter().map(|&log| below(log).exp()).sum::<f64>().ln();
    logs[first..].iter_mut().for_each(|log| *log = below(*log) - rest);
}
