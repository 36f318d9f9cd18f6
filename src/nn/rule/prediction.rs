//! The queries that give outputs: the best one, the top k, and samples.

use burn::tensor::{Int, Tensor};

use super::Conditioned;
use super::weighing::{Weighed, is_zero};
use crate::error::Error;
use crate::kernel::cpu::{Wanted, most_probable, rank};
use crate::kernel::{Automata, Query, QueryKind, Seed, Support};
use crate::ops::{Draw, Request, from_values, integers, saturated};

/// The most values that [`Conditioned::top_k`] lists for one row, and for a batch.
const MOST_LISTED: [usize; 2] = [1 << 25, 1 << 30];

/// Whether one row's prediction is proven best, only valid, or missing.
///
/// ```
/// use burn::prelude::*;
/// use burn_amc::{RuleConfig, Variables, nn::Outcome};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let masked = Tensor::<2>::full([1, 2], f32::NEG_INFINITY, &Device::flex()); // Neither can be true.
/// assert_eq!(RuleConfig::new().init(&vars, &(x | y))?.condition(masked).search().outcomes, [Outcome::NoModel]);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Outcome {
    /// The prediction satisfies the rule, and no output that does is more probable.
    Best,
    /// The prediction satisfies the rule, but is not proven best. It is the best that was found within `search_steps`.
    Valid,
    /// No output with a positive probability satisfies the rule, or the row has a NaN.
    NoModel,
    /// The search found neither an output nor a proof that there is none.
    OutOfBudget,
}

impl Outcome {
    fn of(has_output: bool, is_final: bool) -> Self {
        match (has_output, is_final) {
            (true, true) => Self::Best,
            (true, false) => Self::Valid,
            (false, true) => Self::NoModel,
            (false, false) => Self::OutOfBudget,
        }
    }
}

/// The most probable output of each row and its [`Outcome`], from [`Conditioned::search`].
///
/// ```
/// use burn::prelude::*;
/// use burn_amc::{RuleConfig, Variables, nn::Outcome};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let logits = Tensor::<2>::from_floats([[2.0, 1.0]], &Device::flex());
/// let best = RuleConfig::new().init(&vars, &(x ^ y))?.condition(logits).search();
/// assert_eq!(best.values.into_data().iter::<i32>().collect::<Vec<_>>(), [1, 0]);
/// assert_eq!(best.outcomes, [Outcome::Best]);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Prediction {
    /// `[batch, predicted variables]`, with −1 throughout a row that has no output.
    pub values: Tensor<2, Int>,
    /// For each row, whether its output is proven best, only valid, or missing.
    pub outcomes: Vec<Outcome>,
}

/// The most probable outputs of a batch: see [`Conditioned::top_k`].
///
/// ```
/// use burn::prelude::*;
/// use burn_amc::{RuleConfig, Variables};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let logits = Tensor::<2>::from_floats([[2.0, 1.0]], &Device::flex());
/// let ranking = RuleConfig::new().init(&vars, &(x ^ y))?.condition(logits).top_k(2)?;
/// assert_eq!(ranking.values.into_data().iter::<i32>().collect::<Vec<_>>(), [1, 0, 0, 1]);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Ranking {
    /// `[batch, k, predicted variables]`, the most probable first. Past a row's last output they are −1.
    pub values: Tensor<3, Int>,
    /// Each output's log-probability given the rule and the evidence, `[batch, k]`. It is −∞ past a row's last output.
    pub log_probs: Tensor<2>,
    /// One outcome per row. [`Outcome::Best`] says that no unlisted output is more probable than a listed one.
    pub outcomes: Vec<Outcome>,
}

impl Conditioned {
    /// Each row's most probable output that satisfies the rule, or all −1 if none was found.
    ///
    /// It is the one that [`search`](Self::search) finds. With a circuit and plain labels it stays on
    /// the device, and only waits for the values of any [`given`](crate::Labels::given) variables.
    ///
    /// # Shapes
    ///
    /// - output: `[batch, predicted variables]`
    #[track_caller]
    pub fn predict(&self) -> Tensor<2, Int> {
        if self.is_heaviest_model_best() {
            picked(self.request(QueryKind::Predict), Query::MostProbable)
        } else {
            self.search().values
        }
    }

    /// Finds each row's most probable valid output, and says whether it is proven best. This waits for the device.
    ///
    /// A mixture's output is the first of [`top_k`](Self::top_k). Without a circuit it is the best of the
    /// likeliest component, and so at most [`Outcome::Valid`], as is a row that sums over a given variable.
    ///
    /// # Shapes
    ///
    /// - values: `[batch, predicted variables]`
    #[track_caller]
    pub fn search(&self) -> Prediction {
        let request = self.request(QueryKind::Predict).off_the_tape();
        let [rows, width] = [self.mixture.whole.rows(), request.predicted().len()];
        if !request.constraint.is_exact() {
            return self.searched(request);
        }
        if !self.is_heaviest_model_best() || rows * width == 0 {
            let Ranking { values, outcomes, .. } =
                self.ranked(request, 1).unwrap_or_else(|error| panic!("{}: {error}", self.function));
            return Prediction { values: values.flatten(0, 1), outcomes };
        }
        let values = picked(request, Query::MostProbable);
        let firsts = values.clone().narrow(1, 0, 1).into_data();
        Prediction {
            values,
            outcomes: firsts.iter().map(|first: i32| Outcome::of(first >= 0, true)).collect(),
        }
    }

    /// Each row's `k` most probable outputs. This waits for the device.
    ///
    /// The probabilities are exact, and so is the list of a single component. The best outputs of a
    /// [`Mixture`](super::Mixture) are hard to find in general. Its list is the best of its components' own
    /// outputs, and is only [`Outcome::Valid`] if that could not be proven complete within the config's
    /// `search_steps`. So is that of a row in which a [`given`](crate::Labels::given) variable is summed over.
    ///
    /// # Shapes
    ///
    /// - values: `[batch, k, predicted variables]`
    /// - log_probs: `[batch, k]`
    ///
    /// # Errors
    ///
    /// If the rule has no circuit or automaton, if an automaton has over 2²⁷ arcs summed over the batch's positions, or
    /// if `k × variables` exceeds 2²⁵ or `k × variables × rows` exceeds 2³⁰.
    #[track_caller]
    pub fn top_k(&self, k: usize) -> Result<Ranking, Error> {
        let (mut ranking, scores) = (self.constant_top_k(k)?, self.rule.scores());
        let labels = &self.mixture.stacked;
        let predicted = labels.scores.iter().map(|own| &own.0);
        let mut inputs = [&labels.tensor].into_iter().chain(&self.mixture.gates).chain(predicted);
        let [rows, k] = ranking.log_probs.dims();
        if k > 0 && (inputs.any(Tensor::is_tracked) || scores.is_some_and(|own| own.is_tracked())) {
            let each = Self { mixture: self.mixture.clone().repeated(k), ..self.clone() };
            let targets = each.values_target(ranking.values.clone().flatten(0, 1));
            let log_probs = each.log_ratio(each.request(QueryKind::TopK), targets).reshape([rows, k]);
            let is_missing = (rows > 0).then(|| is_zero(ranking.log_probs.clone()));
            ranking.log_probs =
                is_missing.into_iter().fold(log_probs, |own, mask| own.mask_fill(mask, f32::NEG_INFINITY));
        }
        Ok(ranking)
    }

    /// Returns each row's `k` most probable outputs, with log-probabilities that have no gradient.
    #[track_caller]
    pub(in crate::nn) fn constant_top_k(&self, k: usize) -> Result<Ranking, Error> {
        self.rule.require(QueryKind::TopK)?;
        let request = self.request(QueryKind::TopK);
        let (rows, variables) = (self.mixture.whole.rows(), request.constraint.variables().len().max(1));
        let most = (MOST_LISTED[0] / variables).min(MOST_LISTED[1] / variables.saturating_mul(rows.max(1)));
        if k > most.max(1) {
            return Err(Error::OutOfBudget(format!(
                "`top_k` lists at most {most} outputs for {rows} rows of {variables} variables, not {k}"
            )));
        }
        self.ranked(request, k)
    }

    /// One exact sample of each row's outputs that satisfy the rule, or all −1 in an impossible row.
    ///
    /// Rows are drawn independently, and the same seed gives the same samples.
    ///
    /// # Shapes
    ///
    /// - output: `[batch, predicted variables]`
    #[track_caller]
    pub fn sample(&self, seed: u64) -> Tensor<2, Int> {
        let request =
            Request { draw: Draw(Seed::new(seed), None), ..self.request(QueryKind::Sample) }.off_the_tape();
        let samples = picked(request.clone(), Query::Sample);
        let Some(gates) = &self.mixture.gates else { return samples };
        // The Gumbel-max trick: the argmax of the log weights plus Gumbel noise draws a component by its weight.
        let (seed, count) = (Seed::new(seed).child(u32::MAX), gates.shape().num_elements() as u32);
        let noise = (0..count).map(|at| -(-seed.uniform(at).ln()).ln()).collect();
        let noise: Tensor<2> = from_values(noise, gates.dims(), (&gates.device(), gates.dtype()));
        let Weighed { log_shares, is_empty, .. } = self.weighed(&request, gates);
        let ([rows, components], width) = (gates.dims(), samples.dims()[1]);
        if width == 0 {
            return samples.reshape([rows, 0]);
        }
        let has_none = is_empty.bool_or(log_shares.clone().is_nan().any_dim(1));
        let chosen = (log_shares + noise).argmax(1).clamp(0, components as i32 - 1).unsqueeze_dim::<3>(2);
        let samples = samples.reshape([rows, components, width]).gather(1, chosen.expand([rows, 1, width]));
        samples.squeeze_dim::<2>(1).mask_fill(has_none.expand([rows, width]), -1)
    }

    /// Returns whether one max-product pass finds the best output: the rule is exact, and no mixture component or given
    /// variable is summed over.
    fn is_heaviest_model_best(&self) -> bool {
        let mut given = self
            .mixture
            .stacked
            .evidence
            .iter()
            .filter(|own| !own.labelled && !own.values.dims().contains(&0));
        self.support(QueryKind::Predict) == Support::Exact
            && given.all(|own| saturated(own.values.clone()).min().into_scalar::<i32>() >= 0)
    }

    /// Returns each mixture component's log weight on the host, row by row. Without a mixture they are all zero.
    #[track_caller]
    fn log_shares(&self, request: &Request) -> Vec<f64> {
        match &self.mixture.gates {
            Some(gates) => self.weighed(request, gates).log_shares.into_data().iter().collect(),
            None => vec![0.0; request.labels.rows()],
        }
    }

    /// Lists the top `k` outputs of a circuit or automaton on the host, without a gradient.
    #[track_caller]
    fn ranked(&self, request: Request, k: usize) -> Result<Ranking, Error> {
        let refusal = request.constraint.automata().and_then(Automata::refusal_to_unroll);
        refusal.map_or(Ok(()), |why| Err(Error::OutOfBudget(why)))?;
        let (request, whole) = (request.off_the_tape(), &self.mixture.whole.tensor);
        let (predicted, mut log_shares) = (request.predicted(), self.log_shares(&request));
        let (components, steps) = (self.mixture.components(), self.rule.prepared.config.search_steps);
        let call = request.checked();
        let ranked = call.on_host(|batch, skipped| {
            log_shares.iter_mut().zip(skipped).filter(|own| own.1).for_each(|own| *own.0 = f64::NEG_INFINITY);
            rank(&call.pass, batch, Wanted { outputs: k, log_shares: &log_shares, components, steps })
        });
        let places = || ranked.iter().flat_map(|row| (0..k).map(|place| row.outputs.get(place)));
        let values = places().flat_map(|output| {
            predicted
                .iter()
                .map(move |variable| output.map_or(-1, |output| output.1[variable.index()] as i32))
        });
        let log_probs = places().map(|output| output.map_or(f64::NEG_INFINITY, |output| output.0));
        Ok(Ranking {
            values: integers(values.collect(), [ranked.len(), k, predicted.len()], &whole.device()),
            log_probs: from_values(log_probs.collect(), [ranked.len(), k], (&whole.device(), whole.dtype())),
            outcomes: ranked
                .iter()
                .map(|row| Outcome::of(k == 0 || !row.outputs.is_empty(), row.is_final))
                .collect(),
        })
    }

    /// Predicts without a circuit, by searching for the best valid output of each row's likeliest mixture component.
    #[track_caller]
    fn searched(&self, request: Request) -> Prediction {
        let (prepared, components) = (&self.rule.prepared, self.mixture.components());
        let finder = prepared.finder().unwrap_or_else(|error| panic!("{}: {error}", self.function));
        let (predicted, shares) = (request.predicted(), self.log_shares(&request));
        let likeliest = shares.chunks(components).zip((0..).step_by(components)).map(|(shares, first)| {
            let best = (0..components).rev().max_by(|&a, &b| shares[a].total_cmp(&shares[b]))?;
            (shares[best].is_finite() && !shares.iter().any(|share| share.is_nan())).then_some(first + best)
        });
        let (likeliest, call): (Vec<Option<usize>>, _) = (likeliest.collect(), request.checked());
        let found = call.on_host(|batch, mut skipped| {
            (0..).zip(&mut skipped).for_each(|(row, skip)| *skip |= likeliest[row / components] != Some(row));
            most_probable(finder, &call.pass, batch, &skipped, prepared.config.search_steps)
        });
        let found =
            || likeliest.iter().zip(0..).map(|(chosen, row)| &found[chosen.unwrap_or(row * components)]);
        let values = found().flat_map(|own| {
            predicted
                .iter()
                .map(|variable| own.model.as_ref().map_or(-1, |model| model[variable.index()] as i32))
        });
        let outcomes = found().map(|own| {
            Outcome::of(own.model.is_some(), own.is_final && (components == 1 || own.model.is_none()))
        });
        let shape = [likeliest.len(), predicted.len()];
        Prediction {
            values: integers(values.collect(), shape, &self.mixture.whole.tensor.device()),
            outcomes: outcomes.collect(),
        }
    }
}

/// Runs `MostProbable` or `Sample`, and returns the picked assignment's values of just the predicted variables.
#[track_caller]
fn picked(request: Request, query: Query) -> Tensor<2, Int> {
    let indices: Vec<i32> = request.predicted().iter().map(|variable| variable.index() as i32).collect();
    let (models, width) = (request.checked().pick(query), indices.len());
    match models.dims() {
        [_, all] if width == all => models,
        [rows, _] if rows * width == 0 => integers(Vec::new(), [rows, width], &models.device()),
        _ => models.clone().select(1, integers(indices, [width], &models.device())),
    }
}
