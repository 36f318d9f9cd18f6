//! LeNet, and its input.

use burn::nn::conv::{Conv2d, Conv2dConfig};
use burn::nn::pool::{MaxPool2d, MaxPool2dConfig};
use burn::nn::{Linear, LinearConfig};
use burn::prelude::*;
use burn::tensor::activation::relu;
use rand::rngs::StdRng;

use crate::images::{Image, SIDE};

#[derive(Module, Debug)]
pub(crate) struct LeNet {
    convolutions: Vec<Conv2d>,
    pool: MaxPool2d,
    hidden: Vec<Linear>,
    output: Linear,
}

impl LeNet {
    pub(crate) fn new(classes: usize, device: &Device) -> Self {
        Self {
            convolutions: [[1, 6], [6, 16]]
                .map(|channels| Conv2dConfig::new(channels, [5, 5]).init(device))
                .into(),
            pool: MaxPool2dConfig::new([2, 2]).init(),
            hidden: [[256, 120], [120, 84]].map(|[from, to]| LinearConfig::new(from, to).init(device)).into(),
            output: LinearConfig::new(84, classes).init(device),
        }
    }

    /// From images `[batch, 1, 28, 28]` to logits `[batch, classes]`.
    pub(crate) fn forward(&self, images: Tensor<4>) -> Tensor<2> {
        let maps =
            self.convolutions.iter().fold(images, |x, layer| relu(self.pool.forward(layer.forward(x))));
        self.output.forward(self.hidden.iter().fold(maps.flatten(1, 3), |x, layer| relu(layer.forward(x))))
    }

    /// The likeliest class of each image.
    pub(crate) fn read(&self, images: &[Image], device: &Device) -> Vec<u8> {
        let digits = |images| {
            self.forward(batch(images, None, device)).argmax(1).into_data().iter::<u8>().collect::<Vec<u8>>()
        };
        images.chunks(500).flat_map(digits).collect()
    }
}

/// Stacks images into a normalised `[batch, 1, 28, 28]` tensor. With a `jitter`, each is shifted at random by up to two
/// pixels, against overfitting.
pub(crate) fn batch<'a>(
    images: impl IntoIterator<Item = &'a Image>,
    mut jitter: Option<&mut StdRng>,
    device: &Device,
) -> Tensor<4> {
    let mut values: Vec<f32> = Vec::new();
    for image in images {
        values.extend(image.shifted(jitter.as_deref_mut()).map(|pixel| (pixel - 33.3) / 78.6));
    }
    let count = values.len() / (SIDE * SIDE);
    Tensor::from_data(TensorData::new(values, [count, 1, SIDE, SIDE]), device)
}
