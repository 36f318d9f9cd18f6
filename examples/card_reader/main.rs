//! Trains the model of `examples/web`: LeNet reads a card number, and its checksum corrects the reading.

use std::path::PathBuf;

use burn::nn::loss::CrossEntropyLossConfig;
use burn::prelude::*;
use clap::Parser;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::images::Image;
use crate::lenet::LeNet;
use crate::model::{CardReader, luhn};
use crate::training::Training;

const DIGITS: usize = 16;
const TEST_CARDS: usize = 2000;

#[derive(Parser)]
struct Flags {
    /// The folder that gets the network's record and the saved rule
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The passes over the training images
    #[arg(long, default_value_t = 4)]
    epochs: usize,
    #[command(flatten)]
    source: mnist::Source,
    #[command(flatten)]
    setup: setup::Setup,
}

fn run(flags: Flags) -> setup::Result<()> {
    let ([mut train, test], device) = (flags.source.load()?, flags.setup.device());
    let (rng, cross_entropy) =
        (&mut StdRng::seed_from_u64(flags.setup.seed), CrossEntropyLossConfig::new().init(&device));
    let loss = |lenet: &LeNet, images: &[Image], rng: &mut StdRng| {
        let digits = Vec::from_iter(images.iter().map(|image| i32::from(image.digit)));
        let logits = lenet.forward(lenet::batch(images, Some(rng), &device));
        Ok(cross_entropy.forward(logits, Tensor::from_ints(&digits[..], &device)))
    };
    let lenet = flags.setup.init(|device| LeNet::new(10, device));
    let (digits, _) = Training::new(flags.epochs, 64).fit(lenet, &mut train, rng, loss, |_| String::new())?;
    let model = CardReader { digits, checksum: luhn()? }.valid();

    let [alone, corrected] = accuracy(&model, &test, rng, &device.without_autodiff())?;
    println!(
        "of {TEST_CARDS} card numbers, the network reads {alone:.1}% right, and with the checksum {corrected:.1}%"
    );
    if let Some(folder) = flags.out {
        model.checksum.save(folder.join("checksum.layer"))?;
        model.save_file(folder.join("card_reader.bpk"))?;
    }
    flags.setup.report(serde_json::json!({ "alone": alone, "corrected": corrected }));
    Ok(())
}

/// The percentage of random valid numbers that are read right, without the checksum and with it.
fn accuracy(
    model: &CardReader,
    test: &[Image],
    rng: &mut StdRng,
    device: &Device,
) -> setup::Result<[f64; 2]> {
    let by_digit =
        Vec::from_iter((0..10).map(|digit| Vec::from_iter(test.iter().filter(|own| own.digit == digit))));
    let any_number = Tensor::<3>::zeros([TEST_CARDS, DIGITS, 10], device);
    let numbers = model.checksum.condition(any_number).sample(rng.random());
    let images =
        numbers.to_data().iter::<i32>().map(|digit| by_digit[digit as usize].choose(rng).copied()).collect();
    let images: Vec<&Image> = Option::ok_or(images, "the test images lack a digit")?;
    let logits =
        images.chunks(1000).map(|own| model.digits.forward(lenet::batch(own.iter().copied(), None, device)));
    let logits = Tensor::cat(logits.collect(), 0).reshape([TEST_CARDS, DIGITS, 10]);
    let readings = [logits.clone().argmax(2).squeeze_dim(2), model.checksum.predict(logits)];
    Ok(readings.map(|own| 100.0 * own.equal(numbers.clone()).all_dim(1).float().mean().into_scalar::<f64>()))
}

fn main() -> std::process::ExitCode {
    setup::exit(run(Parser::parse()))
}

#[path = "../common/images.rs"]
mod images;
#[path = "../common/lenet.rs"]
#[allow(dead_code, reason = "this example reads whole numbers")]
mod lenet;
#[path = "../common/mnist.rs"]
mod mnist;
mod model;
#[path = "../common/setup.rs"]
mod setup;
#[path = "../common/training.rs"]
mod training;
