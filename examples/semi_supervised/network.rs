//! A noisy, batch-normalised MLP, after that of Xu et al. (2018).

use burn::nn::{BatchNorm, BatchNormConfig, GaussianNoise, GaussianNoiseConfig, Linear, LinearConfig};
use burn::prelude::*;
use burn::tensor::activation::relu;

use crate::images::SIDE;

const WIDTHS: [usize; 5] = [SIDE * SIDE, 400, 400, 200, 10];

#[derive(Module, Debug)]
pub(crate) struct Network {
    noise: GaussianNoise,
    layers: Vec<Linear>,
    norms: Vec<BatchNorm>,
}

impl Network {
    pub(crate) fn new(device: &Device) -> Self {
        let layer = |pair: &[usize]| LinearConfig::new(pair[0], pair[1]).with_bias(false).init(device);
        Self {
            noise: GaussianNoiseConfig::new(0.2).init(),
            layers: WIDTHS.windows(2).map(layer).collect(),
            norms: WIDTHS[1..].iter().map(|&width| BatchNormConfig::new(width).init(device)).collect(),
        }
    }

    /// From images `[batch, pixels]` to logits `[batch, 10]`.
    pub(crate) fn forward(&self, images: Tensor<2>) -> Tensor<2> {
        let mut x = self.noise.forward(images);
        for (depth, (layer, norm)) in self.layers.iter().zip(&self.norms).enumerate() {
            x = norm.forward(layer.forward(if depth == 0 { x } else { relu(x) }));
        }
        x * 2.0 - 2.0 // At first about one output in six is on.
    }
}
