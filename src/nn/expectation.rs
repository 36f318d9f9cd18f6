//! The expectation of any function of sampled variables, with the IndeCateR gradient estimator.

use burn::module::Module;
use burn::tensor::{Int, Tensor};

use super::config::{config, hands_out};
use super::estimator::check_samples;
use super::rule::{Rule, RuleConfig, Source};
use super::saved::saves;
use crate::circuit::Circuit;
use crate::error::Error;
use crate::kernel::{Encoding, Query, QueryKind};
use crate::logic::{Literal, Variables};
use crate::ops::{Labels, Request, from_values, integers};

/// Roughly the most tensor elements that the user's function gets in one call with forced values.
const CHUNK: usize = 1 << 22;

config! {
    /// The settings of an [`Expectation`].
    ///
    /// ```
    /// use burn_amc::{Variables, nn::ExpectationConfig};
    ///
    /// let mut vars = Variables::new();
    /// vars.categorical_vec("die", 2, 6);
    /// let expectation = ExpectationConfig::new(1000).with_seed(7).init(&vars)?;
    /// assert_eq!(expectation.rule().variables().len(), 2);
    /// assert!(ExpectationConfig::new(0).init(&vars).is_err()); // At least one sample is needed.
    /// # Ok::<(), burn_amc::Error>(())
    /// ```
    ExpectationConfig(
        /// The samples per row and step.
        samples: usize
    ) {
        /// The seed that makes all sampling repeatable. Without one, the device's generator draws the samples.
        seed / with_seed: u64 = 0 => seed_is_set,
    }
}

impl ExpectationConfig {
    /// Builds the layer, which samples each of `variables` independently.
    ///
    /// # Errors
    ///
    /// If there are no samples, or the variables have an open sequence.
    pub fn init(&self, variables: &Variables) -> Result<Expectation, Error> {
        check_samples(self.samples)?;
        variables.check_closed()?;
        let config = self.fixed_seed().into_iter().fold(RuleConfig::new(), RuleConfig::with_seed);
        let rule = config.unchecked(Source::Circuit(&Circuit::tautology(variables)))?;
        Ok(Expectation { rule, samples: self.samples })
    }
}

/// The mean of your own function over sampled assignments, with the IndeCateR gradient.
///
/// The mean and its gradient are unbiased. The function is a black box, so it is also evaluated on every sample with
/// each variable set to each of its values.
///
/// ```
/// use burn::tensor::{Device, Tensor};
/// use burn_amc::{Variables, nn::ExpectationConfig};
///
/// let mut vars = Variables::new();
/// vars.categorical_vec("die", 2, 6);
/// let expectation = ExpectationConfig::new(1000).init(&vars)?;
/// let logits = Tensor::<2>::zeros([1, 12], &Device::flex().autodiff()).require_grad();
/// let total = expectation.forward(logits, |dice| dice.sum_dim(2).float().squeeze_dim(2));
/// assert!((total.into_scalar::<f32>() - 5.0).abs() < 0.3);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Module, Debug)]
pub struct Expectation {
    rule: Rule,
    samples: usize,
}

hands_out!(Expectation);
saves!(Expectation { rule, samples: usize });

const FUNCTION: &str = "Expectation::forward";

impl Expectation {
    /// Estimates the mean of `function` over each row's distribution. Each variable's labels are normalised.
    ///
    /// `function` maps assignments `[batch, n, variables]` to values `[batch, n]`, and is called
    /// several times with different `n`. Gradients also reach the tensors that it uses.
    ///
    /// `function` only ever sees values that the variables have, padding included. A row in which all labels of some
    /// variable are zero cannot be sampled, so it gives zero and has no gradient.
    ///
    /// # Shapes
    ///
    /// - labels: `[batch, columns]`
    /// - output: `[batch]`
    ///
    /// # Panics
    ///
    /// If the labels do not fit the variables, or `function` returns another shape.
    #[track_caller]
    pub fn forward(
        &self,
        labels: impl Into<Labels>,
        mut function: impl FnMut(Tensor<3, Int>) -> Tensor<2>,
    ) -> Tensor<1> {
        let labels = labels.into();
        let (rows, variables) = (labels.rows(), self.rule.variables().len());
        let request = self.rule.condition_in(FUNCTION, labels.clone()).request(QueryKind::Marginals);
        let call = request.clone().checked();
        let (layout, probs) = (call.pass.layout.clone(), call.values(Query::Marginals));
        if rows == 0 {
            return probs.sum_dim(1).squeeze_dim(1);
        }
        let mut checked = |assignments: Tensor<3, Int>| {
            let expected = [rows, assignments.dims()[1]];
            let values = function(assignments);
            assert!(
                values.dims() == expected,
                "{FUNCTION}: expected values of shape {expected:?}, got {:?}",
                values.dims()
            );
            values
        };
        let repeated = labels.clone().repeated(self.samples);
        let repeated =
            Request { draw: self.rule.prepared.seeds.next(&repeated), labels: repeated, ..request.clone() };
        let samples = repeated.checked().pick(Query::Sample).reshape([rows, self.samples, variables]);
        let nothing = Tensor::<3, Int>::zeros([rows, 1, 1], (&samples.device(), samples.dtype()));
        let first = if variables == 0 { nothing } else { samples.clone().slice([0..rows, 0..1, 0..1]) };
        let undrawn = first.reshape([rows, 1]).lower_scalar(0);
        let samples = if variables == 0 { samples } else { samples.clamp_min(0) };
        let mut mean = checked(samples.clone()).mean_dim(1).mask_fill(undrawn.clone(), 0.0);
        if probs.dims()[1] > 0 {
            mean = mean.mask_fill(probs.clone().slice_dim(1, 0..1).is_nan(), f32::NAN);
        }
        if !probs.device().is_autodiff() || labels.tensor.dims()[1] == 0 {
            return mean.squeeze_dim(1);
        }

        // The derivative in a column's probability is the function's mean with that literal forced. A Boolean
        // variable's single column also sets P(false), so there the mean with false forced is subtracted.
        let mut predicted = request.predicted();
        predicted.sort_by_key(|variable| layout.slots[variable.index()].columns.start);
        let (mut forced, mut own, mut opposite) = (Vec::new(), Vec::new(), Vec::new());
        let zero = predicted.iter().map(|variable| variable.own_values()).sum::<usize>() as i32;
        for variable in predicted {
            let folded = variable.is_truth() && labels.encoding != Encoding::LogWeights;
            let first = forced.len() as i32;
            forced.extend(variable.literals().take(variable.own_values()));
            own.extend(first + i32::from(folded)..forced.len() as i32);
            opposite.resize(own.len(), if folded { first } else { zero });
        }
        let chunks = forced.chunks((CHUNK / (rows * self.samples * variables)).max(1));
        let mut means: Vec<Tensor<2>> =
            chunks.map(|literals| forced_means(&samples, literals, &mut checked)).collect();
        means.push(mean.zeros_like());
        let means = Tensor::cat(means, 1).detach();
        let pick = |columns: &[i32]| {
            means.clone().select(1, integers(columns.to_vec(), [columns.len()], &means.device()))
        };
        let slopes = (pick(&own) - pick(&opposite)).mask_fill(undrawn.expand([rows, own.len()]), 0.0);
        let change = (probs.clone() - probs.detach()).cast(slopes.dtype());
        (mean + (change * slopes).sum_dim(1)).squeeze_dim(1)
    }
}

/// Returns the function's mean over the samples, with each literal forced true in turn: `[batch, literals]`.
fn forced_means(
    samples: &Tensor<3, Int>,
    literals: &[Literal],
    function: &mut impl FnMut(Tensor<3, Int>) -> Tensor<2>,
) -> Tensor<2> {
    let [rows, count, variables] = samples.dims();
    let (mut keep, mut set) = (vec![1; literals.len() * variables], vec![0; literals.len() * variables]);
    for (position, literal) in literals.iter().enumerate() {
        let cell = position * variables + literal.variable().index();
        (keep[cell], set[cell]) = (0, literal.value() as i32);
    }
    let (shape, options) = ([1, literals.len(), 1, variables], (&samples.device(), samples.dtype()));
    let [keep, set] = [keep, set].map(|table: Vec<i32>| from_values::<4, Int, _>(table, shape, options));
    let changed = samples.clone().unsqueeze_dim::<4>(1) * keep + set;
    let values = function(changed.reshape([rows, literals.len() * count, variables])).detach();
    values.reshape([rows, literals.len(), count]).mean_dim(2).squeeze_dim(2)
}
