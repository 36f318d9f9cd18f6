//! The most probable outputs in order, and the best one of a mixture.

use burn::tensor::{Bool, Int, Tensor, TensorData};

use super::{ConstrainedOutput, Mixture, Outcome, Prediction};
use crate::error::Error;
use crate::kernel::cpu::{Ranked, Wanted};
use crate::logic::Variable;
use crate::ops::from_values;

/// The most probable outputs of a batch: see [`ConstrainedOutput::top_k`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Ranking {
    /// `[batch, k, predicted variables]`, the most probable first. Past a row's last output they are −1.
    pub values: Tensor<3, Int>,
    /// `[batch, k]`, given the rule and the evidence, and −∞ past the last. They have no gradient.
    pub log_probs: Tensor<2>,
    /// One per row. [`Outcome::Best`] says that no output that is missing beats one that is listed.
    pub outcomes: Vec<Outcome>,
}

impl ConstrainedOutput {
    /// Each row's `k` most probable outputs that satisfy the rule. This waits for the device.
    ///
    /// The probabilities are exact, and so is the list of a single component. The best outputs of a
    /// [`Mixture`] are hard to find in general. Its list is the best of its components' own outputs, and
    /// is only [`Outcome::Valid`] if that could not be proven complete within the config's `search_steps`.
    /// The same goes for a row in which a [`given`](crate::Labels::given) variable is summed over.
    ///
    /// # Errors
    ///
    /// If the rule has no circuit, because it is in several parts or is sampled.
    #[track_caller]
    pub fn top_k(&self, labels: impl Into<Mixture>, k: usize) -> Result<Ranking, Error> {
        if !self.probability.constraint().is_compiled() {
            return Err(Error::Invalid(
                "`top_k` needs a rule that is compiled whole, as `Estimator::Exact` does: `search` gives the \
                 best output of any other"
                    .into(),
            ));
        }
        Ok(self.ranking("ConstrainedOutput::top_k", &self.scored(labels), k))
    }

    #[track_caller]
    fn ranking(&self, function: &str, mixture: &Mixture, k: usize) -> Ranking {
        let (rows, predicted) = (mixture.whole.rows(), self.predicted(mixture));
        let log_shares = &match mixture.log_shares(function, &self.probability) {
            Some(shares) => shares.transpose().into_data().iter().collect(),
            None => vec![0.0; rows],
        };
        let (components, steps) = (mixture.components(), self.source.config.search_steps);
        let call = self.probability.call(function, mixture.stacked.clone());
        let ranked: Vec<Ranked> = call.rank(Wanted { outputs: k, log_shares, components, steps });

        let places = || ranked.iter().flat_map(|row| (0..k).map(|place| row.outputs.get(place)));
        let value = |output: Option<&(f64, Vec<usize>)>, variable: &Variable| {
            output.map_or(-1, |output| output.1[variable.index()] as i32)
        };
        let values =
            places().flat_map(|output| predicted.iter().map(move |variable| value(output, variable)));
        let log_probs = places().map(|output| output.map_or(f64::NEG_INFINITY, |output| output.0));
        let (device, dtype) = (mixture.whole.tensor.device(), mixture.whole.tensor.dtype());
        Ranking {
            values: from_values(values.collect(), [rows, k, predicted.len()], &device),
            log_probs: from_values(log_probs.collect(), [rows, k], (&device, dtype)),
            outcomes: ranked
                .iter()
                .map(|row| Outcome::of(k == 0 || !row.outputs.is_empty(), row.is_final))
                .collect(),
        }
    }

    /// The best output of a mixture that has gates. Without a circuit, that of its likeliest component.
    #[track_caller]
    pub(super) fn best_of_mixture(&self, function: &str, mixture: &Mixture) -> Prediction {
        let (rows, device) = (mixture.whole.rows(), mixture.whole.tensor.device());
        if self.probability.constraint().is_compiled() {
            let Ranking { values, outcomes, .. } = self.ranking(function, mixture, 1);
            let is_empty = values.dims().contains(&0);
            let values = if is_empty { Tensor::empty([rows, 0], &device) } else { values.squeeze_dim(1) };
            return Prediction { values, outcomes };
        }
        let shares = mixture.log_shares(function, &self.probability).expect("the mixture has gates");
        let shares: Vec<f64> = shares.into_data().iter().collect();
        let likeliest = shares.chunks(mixture.components()).map(|shares| {
            let possible = (0..shares.len()).filter(|&component| shares[component] > f64::NEG_INFINITY);
            possible.max_by(|&a, &b| shares[a].total_cmp(&shares[b]))
        });
        let likeliest: Vec<Option<usize>> = likeliest.collect();
        let others = (0..shares.len()).map(|row| likeliest[row % rows] != Some(row / rows));
        let others =
            Tensor::<2, Bool>::from_data(TensorData::new(others.collect(), [shares.len(), 1]), &device);
        let mut labels = mixture.stacked.clone();
        labels.skipped = Some(
            labels.skipped.into_iter().fold(others, |others, own| others.bool_or(own.to_device(&device))),
        );
        let all = self.search(labels);

        let chosen: Vec<i32> =
            (0..rows).map(|row| (likeliest[row].unwrap_or(0) * rows + row) as i32).collect();
        let outcomes = chosen.iter().map(|&row| match all.outcomes[row as usize] {
            Outcome::Best if mixture.components() > 1 => Outcome::Valid,
            outcome => outcome,
        });
        let (outcomes, is_empty) = (outcomes.collect(), all.values.dims()[1] == 0);
        let chosen = from_values(chosen, [rows], &device);
        let values = if is_empty { Tensor::empty([rows, 0], &device) } else { all.values.select(0, chosen) };
        Prediction { values, outcomes }
    }
}
