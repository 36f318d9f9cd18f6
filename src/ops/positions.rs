//! One rule at every position of a sequence or an image.

use burn::tensor::kind::Basic;
use burn::tensor::{Bool, Int, Tensor};

use super::Labels;
use crate::kernel::Encoding;
use crate::logic::Variable;

/// Labels for one small rule at every position: `[batch, time, columns]`, or with the columns
/// second as a convolution has them, `[batch, columns, height, width]` and higher ranks.
///
/// It converts to [`Labels`] with a row per position, so any loss takes it and averages over the
/// positions that are not padding. [`flatten`](Self::flatten) and [`unflatten`](Self::unflatten) take
/// targets and results between the two layouts, and a layer's functions that end in `_at` do so for you.
///
/// ```
/// use burn::{nn::loss::Reduction, prelude::*};
/// use burn_amc::{Positions, SemanticLossConfig, Variables};
///
/// let mut vars = Variables::new();
/// let [road, vehicle] = vars.booleans(["road", "vehicle"]);
/// let semantic = SemanticLossConfig::new().init(&vars, &!(road & vehicle))?;
///
/// let pixels = Positions::logits(Tensor::<4>::zeros([8, 2, 32, 32], &Device::flex()));
/// assert_eq!(semantic.forward_at(pixels.clone()).dims(), [8, 1, 32, 32]);
/// let loss = semantic.forward(pixels, Reduction::Mean);
/// assert!((loss.into_scalar::<f32>() + 0.75f32.ln()).abs() < 1e-4);
/// # Ok::<(), burn_amc::Error>(())
/// ```
///
/// # Panics
///
/// Its functions panic if a tensor has other positions than the labels.
#[derive(Debug, Clone)]
pub struct Positions<const D: usize> {
    pub(crate) labels: Labels,
    pub(crate) grid: Grid<D>,
}

/// The shape of a batch of sequences or images, with the axis of the columns moved to the end.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Grid<const D: usize>([usize; D]);

impl<const D: usize> Grid<D> {
    const COLUMNS: usize = {
        assert!(D >= 3, "positions need a tensor of three or more dimensions");
        if D == 3 { 2 } else { 1 }
    };

    /// The axes in the order that has the columns last.
    fn axes() -> [usize; D] {
        std::array::from_fn(|i| if i == D - 1 { Self::COLUMNS } else { i + usize::from(i >= Self::COLUMNS) })
    }

    /// Flattens a tensor to `[positions, columns]`. Panics, naming `function`, if its positions are not this grid's.
    #[track_caller]
    pub(crate) fn rows<K: Basic>(self, function: &str, tensor: Tensor<D, K>) -> Tensor<2, K> {
        let (actual, mut expected) = (tensor.dims(), tensor.dims());
        (0..D - 1).for_each(|i| expected[Self::axes()[i]] = self.0[i]);
        assert!(expected == actual, "{function}: expected a tensor of shape {expected:?}, got {actual:?}");
        tensor.permute(Self::axes()).flatten(0, D - 2)
    }

    /// Reshapes `[positions, columns]` back to the layout of the sequences or images. This is the inverse of `rows`.
    pub(crate) fn arranged<K: Basic>(self, rows: Tensor<2, K>) -> Tensor<D, K> {
        let mut sizes = self.0;
        sizes[D - 1] = rows.dims()[1];
        let back: [usize; D] =
            std::array::from_fn(|axis| Self::axes().iter().position(|&a| a == axis).unwrap_or(0));
        // `reshape` reads a size of zero as "keep the old size", so an empty result is built directly.
        match sizes.contains(&0) {
            true => Tensor::empty(back.map(|i| sizes[i]), (&rows.device(), rows.dtype())),
            false => rows.reshape(sizes).permute(back),
        }
    }
}

impl<const D: usize> Positions<D> {
    fn new(tensor: Tensor<D>, encoding: Encoding) -> Self {
        let grid = Grid(Grid::<D>::axes().map(|axis| tensor.dims()[axis]));
        let labels = Labels::new(grid.rows("Positions", tensor), encoding);
        Self { labels: Labels { batch: Some(grid.0[0]), ..labels }, grid }
    }

    /// Positions from a network's raw outputs, as [`Labels::logits`] reads them.
    ///
    /// # Shapes
    ///
    /// - tensor: `[batch, time, columns]`, or `[batch, columns, height, width]` and higher ranks
    pub fn logits(tensor: Tensor<D>) -> Self {
        Self::new(tensor, Encoding::Logits)
    }

    /// Positions from log-probabilities, as [`Labels::log_probs`] reads them.
    ///
    /// # Shapes
    ///
    /// - tensor: `[batch, time, columns]`, or `[batch, columns, height, width]` and higher ranks
    pub fn log_probs(tensor: Tensor<D>) -> Self {
        Self::new(tensor, Encoding::LogProbs)
    }

    /// Positions from probabilities, as [`Labels::probs`] reads them.
    ///
    /// # Shapes
    ///
    /// - tensor: `[batch, time, columns]`, or `[batch, columns, height, width]` and higher ranks
    pub fn probs(tensor: Tensor<D>) -> Self {
        Self::new(tensor, Encoding::Probs)
    }

    /// Fixes variables that the network does not predict at each position, as [`Labels::given`] does. A negative value
    /// is summed over.
    ///
    /// # Shapes
    ///
    /// - values: the labels' shape, with a column per variable
    #[track_caller]
    pub fn given(self, variables: &[Variable], values: Tensor<D, Int>) -> Self {
        Self { labels: self.labels.given(variables, self.grid.rows("Positions::given", values)), ..self }
    }

    /// Fixes variables that the network does predict at each position, as [`Labels::with_evidence`] does.
    ///
    /// # Shapes
    ///
    /// - values: the labels' shape, with a column per variable
    #[track_caller]
    pub fn with_evidence(self, variables: &[Variable], values: Tensor<D, Int>) -> Self {
        let values = self.grid.rows("Positions::with_evidence", values);
        Self { labels: self.labels.with_evidence(variables, values), ..self }
    }

    /// Leaves out the positions where `mask` is true.
    ///
    /// Whatever they hold, their losses and marginals are zero, their predictions are −1, and they
    /// get no gradient.
    ///
    /// # Shapes
    ///
    /// - mask: `[batch, time]` or `[batch, height, width]`
    #[track_caller]
    pub fn with_padding<const M: usize>(self, mask: Tensor<M, Bool>) -> Self {
        let (expected, actual) = (&self.grid.0[..D - 1], mask.dims());
        assert!(
            expected == actual,
            "Positions::with_padding: expected a mask of shape {expected:?}, got {actual:?}"
        );
        let skipped = Some(mask.flatten::<1>(0, M - 1).unsqueeze_dim(1));
        Self { labels: Labels { skipped, ..self.labels }, ..self }
    }

    /// Reshapes a tensor such as the targets to one row for each time step or pixel of each item of the batch.
    ///
    /// # Shapes
    ///
    /// - tensor: the labels' shape, with any number of columns
    /// - output: `[positions, columns]`
    #[track_caller]
    pub fn flatten<K: Basic>(&self, tensor: Tensor<D, K>) -> Tensor<2, K> {
        self.grid.rows("Positions::flatten", tensor)
    }

    /// Turns a result with one row per position into the layout of these positions.
    ///
    /// # Shapes
    ///
    /// - rows: `[positions, columns]`
    /// - output: the labels' shape, with those columns
    pub fn unflatten<K: Basic>(&self, rows: Tensor<2, K>) -> Tensor<D, K> {
        self.grid.arranged(rows)
    }
}

impl<const D: usize> From<Positions<D>> for Labels {
    fn from(positions: Positions<D>) -> Self {
        positions.labels
    }
}
