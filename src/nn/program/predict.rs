//! Answers queries with every random choice fixed at its likeliest value, which needs no circuit.

use burn::module::Param;
use burn::tensor::Tensor;

use super::labels::parameter_probabilities;
use super::parameters::Parameters;
use super::query::Query;
use super::runner::Runner;
use crate::error::{Error, Result};
use crate::kernel::Encoding;
use crate::ops::Labels;
use crate::program::{Likeliest, NetworkCall, Outcome, Output, Owner, Program};

/// What [`ProgramLayer::predict`](super::ProgramLayer::predict) finds for one query.
///
/// ```
/// use burn::prelude::*;
/// use burn_amc::nn::{Networks, ProgramLayerConfig, Query};
/// use burn_amc::program::Program;
///
/// let program = Program::parse("0.25::coin(heads); 0.75::coin(tails).")?;
/// let layer = ProgramLayerConfig::new().init(&program, &Device::flex())?;
/// assert_eq!(layer.predict(&[Query::new("coin(Side)")], Networks::new())?[0].answers, [["tails"]]);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct QueryPrediction {
    /// The answers that hold, in the standard order of terms, as one term per variable of the query.
    /// There may be none, or several.
    pub answers: Vec<Vec<String>>,
    /// Whether the answer set by `Query::with_answer` is among `answers`. If none was set, whether there is any.
    pub holds: bool,
}

impl QueryPrediction {
    pub(super) fn new(Outcome { names, answers }: Outcome, query: &Query, program: &Program) -> Result<Self> {
        if !query.answer.is_empty() {
            query.check_answer(&names)?;
        }
        let terms =
            query.answer.iter().map(|term| program.canonical(term)).collect::<Result<Vec<String>>>()?;
        Ok(Self { holds: answers.iter().any(|answer| query.is_like(answer, &terms)), answers })
    }
}

/// Supplies the program's engine with the likeliest value of each network call and each learnable choice.
pub(super) struct Values<'a> {
    pub(super) program: &'a Program,
    pub(super) runner: Runner<'a>,
    pub(super) parameters: &'a Parameters,
    pub(super) logits: &'a [Param<Tensor<1>>],
    /// The likeliest value of each learnable choice, cached once its parameter has been read.
    pub(super) learned: Vec<Option<u32>>,
}

impl Likeliest for Values<'_> {
    fn of_parameter(&mut self, owner: &Owner) -> Result<u32> {
        let place = self.parameters.place(self.program, owner)?;
        if self.learned[place].is_none() {
            let is_truth = self.logits[place].dims() == [1];
            let labels = Labels::probs(parameter_probabilities(&self.logits[place]));
            self.learned[place] = likeliest(labels, is_truth).map(|values| values[0]);
        }
        let not_a_number =
            || Error::Invalid(format!("the probability of `{}` is NaN", self.program.heads_of(owner)));
        self.learned[place].ok_or_else(not_a_number)
    }

    fn of_networks(&mut self, calls: &[NetworkCall]) -> Result<Vec<u32>> {
        let networks = self.program.networks();
        let mut rows = vec![Vec::new(); networks.len()];
        calls.iter().for_each(|call| rows[call.network].push(call.inputs.clone()));
        let values = self.runner.run(rows)?.into_iter().zip(networks).map(|(outputs, network)| {
            let values = outputs
                .map_or(Some(Vec::new()), |outputs| likeliest(outputs, network.output == Output::Truth));
            let not_a_number = || Error::Invalid(format!("the network `{}` returned NaN", network.name));
            values.map(Vec::into_iter).ok_or_else(not_a_number)
        });
        let mut values = values.collect::<Result<Vec<_>>>()?;
        Ok(calls.iter().filter_map(|call| values[call.network].next()).collect())
    }
}

/// Returns each row's argmax (the first in a tie), or if `is_truth` whether `p > 0.5`. `None` if any number is NaN.
fn likeliest(labels: Labels, is_truth: bool) -> Option<Vec<u32>> {
    let [_, columns] = labels.tensor.dims();
    let half = match labels.encoding {
        Encoding::Logits => 0.0,
        Encoding::LogProbs => 0.5f64.ln(),
        _ => 0.5,
    };
    let numbers: Vec<f64> = labels.tensor.into_data().iter::<f64>().collect();
    let value = |row: &[f64]| match is_truth {
        true => u32::from(row[0] > half),
        false => (0..columns).fold(0, |best, value| if row[value] > row[best] { value } else { best }) as u32,
    };
    numbers.iter().all(|number| !number.is_nan()).then(|| numbers.chunks(columns).map(value).collect())
}
