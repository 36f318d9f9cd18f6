//! A noisy, batch-normalised MLP, after that of Xu et al. (2018).

use burn::nn::{
    BatchNorm, BatchNormConfig, Dropout, DropoutConfig, GaussianNoise, GaussianNoiseConfig, Linear,
    LinearConfig,
};
use burn::prelude::*;
use burn::tensor::activation::relu;

use crate::images::SIDE;
use crate::setup::knob;

#[derive(Module, Debug)]
pub(crate) struct Network {
    noise: GaussianNoise,
    dropout: Dropout,
    layers: Vec<Linear>,
    norms: Vec<BatchNorm>,
}

impl Network {
    pub(crate) fn new(device: &Device) -> Self {
        let widths: Vec<usize> = [
            SIDE * SIDE,
            knob("H1", 400.0) as usize,
            knob("H2", 200.0) as usize,
            knob("H3", 200.0) as usize,
            10,
        ]
        .into_iter()
        .filter(|&w| w > 0)
        .collect();
        let layer = |pair: &[usize]| LinearConfig::new(pair[0], pair[1]).with_bias(false).init(device);
        Self {
            noise: GaussianNoiseConfig::new(knob("NOISE", 0.3)).init(),
            dropout: DropoutConfig::new(knob("DROP", 0.2)).init(),
            layers: widths.windows(2).map(layer).collect(),
            norms: widths[1..].iter().map(|&width| BatchNormConfig::new(width).init(device)).collect(),
        }
    }

    /// From images `[batch, pixels]` to logits `[batch, 10]`.
    ///
    /// The logits are normalised too. Otherwise the cheapest way to satisfy "exactly one" is to give
    /// every unlabelled image the same few digits.
    pub(crate) fn forward(&self, images: Tensor<2>) -> Tensor<2> {
        let mut x = self.noise.forward(images);
        for (depth, (layer, norm)) in self.layers.iter().zip(&self.norms).enumerate() {
            x = layer.forward(if depth == 0 { x } else { self.dropout.forward(relu(x)) });
            let last = depth + 1 == self.layers.len();
            if knob("BN", 2.0) > if last { 1.0 } else { 0.0 } {
                x = norm.forward(x);
            }
        }
        x * knob("GAIN", 2.0) - knob("SHIFT", 2.0)
    }
}
