//! Mixtures of distributions: several sets of labels for each row, weighted by the softmax of gate logits.

use burn::tensor::Tensor;

use crate::ops::{Labels, no_rows, repeat_rows, working_type};

/// A mixture of several predictions per row, its *components*, weighted by the softmax of logits called *gates*.
///
/// Anything that converts to [`Labels`] is a mixture of one.
///
/// Each component is conditioned on the rule by itself, so `P(y) = Σ softmax(gates)[c] · P_c(y | φ)`. A component that
/// has no valid output leaves its weight to the others. A component that gives a target the probability zero gets no
/// gradient from it.
///
/// ```
/// use burn::prelude::*;
/// use burn_amc::nn::{ConstrainedOutputConfig, Mixture};
/// use burn_amc::{Variables, logic::one_hot};
///
/// let mut vars = Variables::new();
/// let rule = one_hot(vars.boolean_vec("class", 3));
/// let layer = ConstrainedOutputConfig::new().init(&vars, &rule)?;
///
/// let device = Device::flex();
/// let logits = Tensor::<3>::from_floats([[[30.0, 0.0, 0.0], [0.0, 0.0, 30.0]]], &device);
/// let marginals = layer.marginals(Mixture::new(logits, Tensor::zeros([1, 2], &device)));
/// assert!(marginals.all_close(Tensor::from_floats([[0.5, 0.0, 0.5]], &device), None, None));
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Mixture {
    /// The labels as the user passed them, with each row's components side by side.
    pub(in crate::nn) whole: Labels,
    /// The labels as `[batch * components, columns]`, in `f32` or `f64` if there are gates.
    pub(super) stacked: Labels,
    pub(super) gates: Option<Tensor<2>>,
}

impl Mixture {
    /// Builds a mixture of each row's components, weighted by the softmax of its gates. The labels' evidence and
    /// padding are given once, for all components.
    ///
    /// # Shapes
    ///
    /// - components: `[batch, components, columns]`, or that flattened
    /// - gates: `[batch, components]`
    ///
    /// # Panics
    ///
    /// If the shapes do not agree.
    #[track_caller]
    pub fn new(components: impl Into<Labels>, gates: Tensor<2>) -> Self {
        let (whole, [rows, count]) = (components.into(), gates.dims());
        let expected = [whole.rows(), count];
        assert!(
            whole.rows() == rows,
            "Mixture::new: expected gates of shape {expected:?}, got {:?}",
            [rows, count]
        );
        let mut stacked = whole.clone().unmixed("Mixture::new", count);
        if rows == 0 {
            // With no rows there is nothing to mix.
            let columns = stacked.tensor.dims()[1];
            stacked.tensor = no_rows([stacked.tensor, gates], columns);
            return Self { whole, stacked, gates: None };
        }
        let dtype = working_type([whole.tensor.dtype()]);
        stacked.tensor = stacked.tensor.cast(dtype);
        let skipped =
            whole.skipped.clone().map(|skipped| skipped.to_device(&gates.device()).expand([rows, count]));
        let gates =
            skipped.into_iter().fold(gates.cast(dtype), |gates, skipped| gates.mask_fill(skipped, 0.0));
        Self { whole, stacked, gates: Some(gates) }
    }

    pub(super) fn components(&self) -> usize {
        self.gates.as_ref().map_or(1, |gates| gates.dims()[1])
    }

    /// Repeats each row `times` times, with the copies in consecutive rows.
    pub(super) fn repeated(self, times: usize) -> Self {
        match self.gates {
            Some(gates) => Self::new(self.whole.repeated(times), repeat_rows(gates, times)),
            None => {
                Self { whole: self.whole.repeated(times), stacked: self.stacked.repeated(times), gates: None }
            }
        }
    }
}

impl<L: Into<Labels>> From<L> for Mixture {
    fn from(labels: L) -> Self {
        let whole = labels.into();
        Self { stacked: whole.clone(), whole, gates: None }
    }
}
