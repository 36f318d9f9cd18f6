//! The MNIST-addition task: its flags, training and metrics.

use std::cell::Cell;
use std::num::NonZeroUsize;
use std::time::Instant;

use burn::prelude::*;
use burn_amc::Estimator;
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;

use crate::blur::blur;
use crate::images::Image;
use crate::lenet::{self, LeNet};
use crate::mnist::Source;
use crate::setup::{Result, Setup};
use crate::training::{Stopwatch, Training};

/// LeNet learns to read digits from the sums of two numbers alone.
#[derive(clap::Parser)]
pub(crate) struct Flags {
    #[command(flatten)]
    source: Source,
    /// The digits of each of the two numbers
    #[arg(long, value_name = "N", default_value = "1")]
    digits: NonZeroUsize,
    /// The passes over the sums [default: 12, or 20 if a pass has under 500 steps]
    #[arg(long)]
    epochs: Option<usize>,
    /// The first passes, in which each digit is blurred with its neighbours [default: a sixth of
    /// them from 10 digits on, or else none]
    #[arg(long, value_name = "EPOCHS")]
    blurred: Option<usize>,
    /// About how many images make a step
    #[arg(long, default_value = "64")]
    batch: NonZeroUsize,
    /// Exact inference, or sampling
    #[arg(long, default_value = "exact", value_parser = ["exact", "indecater"])]
    estimator: String,
    /// The samples per sum, for IndeCateR
    #[arg(long, default_value_t = 16)]
    samples: usize,
    #[command(flatten)]
    pub(crate) setup: Setup,
}

/// The images of two numbers, one after the other, each with its least significant digit first.
pub(crate) type Pair<'a> = &'a [Image];

/// A network that maps images to their digits' logits.
pub(crate) type Net<'a> = &'a dyn Fn(Tensor<4>) -> Tensor<2>;

/// Adds the two N-digit numbers that are the halves of `digits`. Returns N + 1 digits, least significant first.
fn add(digits: &[u8]) -> Vec<u8> {
    let (left, right) = digits.split_at(digits.len() / 2);
    let mut carry = 0;
    let columns = left.iter().zip(right).map(|(a, b)| {
        let total = a + b + carry;
        carry = total / 10;
        total % 10
    });
    let mut sum: Vec<u8> = columns.collect();
    sum.push(carry);
    sum
}

fn true_sum(pair: Pair<'_>) -> Vec<u8> {
    add(&pair.iter().map(|image| image.digit).collect::<Vec<u8>>())
}

impl Flags {
    pub(crate) fn digits(&self) -> usize {
        self.digits.get()
    }

    pub(crate) fn estimator(&self) -> Estimator {
        if self.estimator == "exact" {
            Estimator::Exact
        } else {
            Estimator::IndeCateR { samples: self.samples }
        }
    }

    /// Trains and tests LeNet. `log_probs` takes the network, a batch's images and the digits of each true sum, and
    /// returns each sum's log-probability.
    pub(crate) fn run(
        &self,
        mut log_probs: impl FnMut(Net<'_>, Tensor<4>, Vec<Vec<u8>>) -> Result<Tensor<1>>,
    ) -> Result<()> {
        let [mut train, test] = self.source.load()?;
        let (width, device) = (2 * self.digits(), self.setup.device());
        if train.len().min(test.len()) < width {
            return Err(
                format!("a sum takes {width} images, and there are fewer to train or to test on").into()
            );
        }
        let mut rng = StdRng::seed_from_u64(self.setup.seed);
        train.shuffle(&mut rng);
        // Each image is in one sum, the same in every epoch.
        let mut pairs: Vec<Pair<'_>> = train.chunks_exact(width).collect();
        let per_step = (self.batch.get() / width).max(1);
        let steps = pairs.len().div_ceil(per_step);
        let epochs = self.epochs.unwrap_or(if steps < 500 { 20 } else { 12 });
        let blurred = self.blurred.unwrap_or(if self.digits() < 10 { 0 } else { epochs / 6 });
        println!("training on {} sums of two {}-digit numbers", pairs.len(), self.digits);

        let (start, [in_loss, in_net]) = (Instant::now(), <[Stopwatch; 2]>::default());
        let epoch = Cell::new(0);
        let missed: Cell<Vec<Tensor<1>>> = Cell::default();
        let loss = |model: &LeNet, pairs: &[Pair<'_>], rng: &mut StdRng| {
            let images = lenet::batch(pairs.iter().copied().flatten(), Some(rng), &device);
            let finish = if epoch.get() < blurred { blur } else { std::convert::identity };
            let net = |images| in_net.time(|| finish(model.forward(images)));
            let log_probs =
                in_loss.time(|| log_probs(&net, images, pairs.iter().copied().map(true_sum).collect()))?;
            // A sum that all of IndeCateR's samples missed has no gradient, and is counted apart.
            let impossible = log_probs.clone().is_inf();
            missed.set(vec![missed.take().into_iter().fold(impossible.clone().float().sum(), |a, b| a + b)]);
            Ok(-log_probs.mask_fill(impossible, 0.0).mean())
        };
        let note = |_: &LeNet| {
            let note = if epoch.replace(epoch.get() + 1) < blurred { " (blurred)" } else { "" };
            match missed.take().pop().map_or(0.0, Tensor::into_scalar::<f32>) {
                0.0 => note.to_owned(),
                missed => format!("{note} ({missed} sums missed: more --samples would help)"),
            }
        };
        let model = self.setup.init(|device| LeNet::new(10, device));
        let (model, losses) = Training::new(epochs, per_step).fit(model, &mut pairs, &mut rng, loss, note)?;
        let seconds = start.elapsed().as_secs_f64();

        let [sums, digits] = accuracies(&model.valid(), &test, width, &device.without_autodiff());
        println!(
            "{:.2}% of the test sums are right, and {:.2}% of the digits ({seconds:.1} s)",
            100.0 * sums,
            100.0 * digits
        );
        self.setup.report(serde_json::json!({
            "sum_accuracy": sums, "digit_accuracy": digits, "seconds": seconds,
            "logic_seconds": in_loss.seconds() - in_net.seconds(), "losses": losses,
        }));
        Ok(())
    }
}

/// Returns the accuracy on sums and on single digits, with each image read as its likeliest digit.
fn accuracies(model: &LeNet, test: &[Image], width: usize, device: &Device) -> [f64; 2] {
    let read = model.read(test, device);
    let sums = read
        .chunks_exact(width)
        .zip(test.chunks_exact(width))
        .filter(|(read, pair)| add(read) == true_sum(pair));
    let digits = read.iter().zip(test).filter(|(digit, image)| **digit == image.digit);
    [sums.count() as f64 / (test.len() / width) as f64, digits.count() as f64 / test.len() as f64]
}
