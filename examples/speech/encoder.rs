//! The acoustic model: residual dilated convolutions of width 3, from spectra to logits.

use burn::nn::{Linear, LinearConfig};
use burn::prelude::*;
use burn::tensor::activation::relu;

use crate::CLASSES;
use crate::spectra::FEATURES;
use crate::strings::Batch;

const WIDTH: usize = 128;
/// Each layer's dilation, in frames.
const REACH: [usize; 4] = [1, 2, 4, 1];

#[derive(Module, Debug)]
pub(crate) struct Encoder {
    input: Linear,
    windows: Vec<Linear>,
    classes: Linear,
}

impl Encoder {
    pub(crate) fn new(device: &Device) -> Self {
        Self {
            input: LinearConfig::new(FEATURES, WIDTH).init(device),
            windows: REACH.map(|_| LinearConfig::new(3 * WIDTH, WIDTH).init(device)).into(),
            classes: LinearConfig::new(WIDTH, CLASSES).init(device),
        }
    }

    /// Returns the logits, `[strings, frames, classes]`.
    pub(crate) fn forward(&self, batch: &Batch) -> Tensor<3> {
        let [rows, frames] = batch.padding.dims();
        let is_sound = batch.padding.clone().bool_not().float().unsqueeze_dim::<3>(2);
        let mut x = relu(self.input.forward(batch.spectra.clone()));
        for (layer, reach) in self.windows.iter().zip(REACH) {
            let edge = Tensor::zeros([rows, reach, WIDTH], &x.device());
            let framed = Tensor::cat(vec![edge.clone(), x.clone() * is_sound.clone(), edge], 1);
            let window = (0..3).map(|at| framed.clone().narrow(1, at * reach, frames)).collect();
            x = x + relu(layer.forward(Tensor::cat(window, 2)));
        }
        self.classes.forward(x)
    }
}
