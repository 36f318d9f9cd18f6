//! Splits MNIST into a few labelled images and many unlabelled ones, and batches them.

use std::sync::Arc;

use burn::data::dataloader::batcher::Batcher;
use burn::data::dataloader::{DataLoader, DataLoaderBuilder};
use burn::data::dataset::InMemDataset;
use burn::prelude::*;
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};

use crate::images::{Image, SIDE};
use crate::network::Network;
use crate::setup::Result;

/// The training images that are held out for the dashboard.
const VALIDATION: usize = 500;
/// How many labelled images a training batch has. `UNLABELLED` is the number of the others.
const LABELLED: usize = 32;
const UNLABELLED: usize = 128;

#[derive(Debug, Clone)]
pub(crate) struct Batch {
    pub(crate) images: Tensor<2>,
    /// The digits of the first images, which are the labelled ones.
    pub(crate) digits: Tensor<1, Int>,
}

pub(crate) struct Data {
    labelled: Vec<Image>,
    unlabelled: Vec<Image>,
    validation: Vec<Image>,
    test: Vec<Image>,
}

impl Data {
    pub(crate) fn new([mut train, test]: [Vec<Image>; 2], per_digit: usize, seed: u64) -> Result<Self> {
        train.shuffle(&mut StdRng::seed_from_u64(seed));
        let validation = train.split_off(train.len().saturating_sub(VALIDATION));
        let of_digit = |digit| train.iter().filter(move |image| image.digit == digit).take(per_digit);
        let labelled: Vec<Image> = (0..10).flat_map(of_digit).cloned().collect();
        if labelled.len() / 10 < per_digit {
            return Err(format!("there are not {per_digit} training images of each digit").into());
        }
        Ok(Self { labelled, unlabelled: train, validation, test })
    }

    pub(crate) fn training(&self, seed: u64) -> Arc<dyn DataLoader<Batch>> {
        let loader =
            DataLoaderBuilder::new(Mixed(self.labelled.clone())).batch_size(UNLABELLED).shuffle(seed);
        loader.build(InMemDataset::new(self.unlabelled.iter().cloned().enumerate().collect()))
    }

    /// The steps of an epoch.
    pub(crate) fn steps(&self) -> usize {
        self.unlabelled.len().div_ceil(UNLABELLED)
    }

    pub(crate) fn validation(&self) -> Arc<dyn DataLoader<Batch>> {
        DataLoaderBuilder::new(Labelled)
            .batch_size(VALIDATION)
            .build(InMemDataset::new(self.validation.clone()))
    }

    pub(crate) fn test_accuracy(&self, network: &Network, device: &Device) -> f64 {
        let right = self.test.chunks(1000).map(|images| {
            let Batch { images, digits } = batch(images, &[], None, device);
            network.forward(images).argmax(1).squeeze_dim(1).equal(digits).int().sum().into_scalar::<f64>()
        });
        right.sum::<f64>() / self.test.len() as f64
    }
}

fn batch(labelled: &[Image], unlabelled: &[Image], mut rng: Option<&mut StdRng>, device: &Device) -> Batch {
    let pixels = labelled.iter().chain(unlabelled).flat_map(|image| image.warped(rng.as_deref_mut()));
    let images = TensorData::new(pixels.collect(), [labelled.len() + unlabelled.len(), SIDE * SIDE]);
    let digits: Vec<i32> = labelled.iter().map(|image| image.digit.into()).collect();
    Batch { images: Tensor::from_data(images, device), digits: Tensor::from_ints(&digits[..], device) }
}

struct Labelled;

impl Batcher<Image, Batch> for Labelled {
    fn batch(&self, images: Vec<Image>, device: &Device) -> Batch {
        batch(&images, &[], None, device)
    }
}

/// Adds some of the labelled images to each batch of unlabelled ones.
struct Mixed(Vec<Image>);

impl Batcher<(usize, Image), Batch> for Mixed {
    fn batch(&self, unlabelled: Vec<(usize, Image)>, device: &Device) -> Batch {
        let mut rng = StdRng::seed_from_u64(unlabelled[0].0 as u64);
        let picked: Vec<Image> = self.0.sample(&mut rng, LABELLED).cloned().collect();
        batch(&picked, &Vec::from_iter(unlabelled.into_iter().map(|item| item.1)), Some(&mut rng), device)
    }
}
