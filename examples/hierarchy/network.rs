//! The network, and the baseline output layer of independent sigmoids.

use burn::module::Param;
use burn::nn::{Dropout, DropoutConfig, GaussianNoise, GaussianNoiseConfig, Linear, LinearConfig};
use burn::prelude::*;
use burn::tensor::activation::{log_sigmoid, relu, sigmoid};

const WIDTH: usize = 500;

/// The network's output: `logits` of `[batch, components × classes]`, and the mixture's `gates` if it has several
/// components.
pub(crate) struct Output {
    pub(crate) logits: Tensor<2>,
    pub(crate) gates: Option<Tensor<2>>,
}

/// An output layer, which turns the network's output into a loss, class probabilities or a prediction.
pub(crate) trait Head {
    fn loss(&self, output: Output, targets: Tensor<2, Int>) -> Tensor<1>;
    fn probabilities(&self, output: Output) -> Tensor<2>;
    fn prediction(&self, output: Output) -> Tensor<2, Int>;
}

/// The baseline output layer: an independent sigmoid for each class.
pub(crate) struct Plain;

impl Head for Plain {
    fn loss(&self, Output { logits, .. }: Output, targets: Tensor<2, Int>) -> Tensor<1> {
        -log_sigmoid(logits * (targets.float() * 2.0 - 1.0)).sum_dim(1).mean()
    }

    fn probabilities(&self, output: Output) -> Tensor<2> {
        sigmoid(output.logits)
    }

    fn prediction(&self, output: Output) -> Tensor<2, Int> {
        output.logits.greater_scalar(0.0).int()
    }
}

#[derive(Module, Debug)]
pub(crate) struct Network {
    noise: GaussianNoise,
    hidden: Vec<Linear>,
    dropout: Dropout,
    logits: Linear,
    gates: Option<Linear>,
}

impl Network {
    /// Builds the network. `bias` has each class's initial output bias.
    pub(crate) fn new(features: usize, bias: &[f32], components: usize, device: &Device) -> Self {
        let mut logits = LinearConfig::new(WIDTH, components * bias.len()).init(device);
        logits.bias = Some(Param::from_tensor(Tensor::from_floats(&bias.repeat(components)[..], device)));
        Self {
            noise: GaussianNoiseConfig::new(0.3).init(),
            hidden: vec![
                LinearConfig::new(features, WIDTH).init(device),
                LinearConfig::new(WIDTH, WIDTH).init(device),
            ],
            dropout: DropoutConfig::new(0.65).init(),
            logits,
            gates: (components > 1).then(|| LinearConfig::new(WIDTH, components).init(device)),
        }
    }

    pub(crate) fn forward(&self, features: Tensor<2>) -> Output {
        let layer = |x: Tensor<2>, layer: &Linear| self.dropout.forward(relu(layer.forward(x)));
        let hidden = self.hidden.iter().fold(self.noise.forward(features), layer);
        Output {
            gates: self.gates.as_ref().map(|gates| gates.forward(hidden.clone())),
            logits: self.logits.forward(hidden),
        }
    }
}
