//! The task's flags, its training and its measures.

use std::path::PathBuf;
use std::time::Instant;

use burn::prelude::*;
use burn_amc::{Labels, NeuralPredicate};
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::data::{self, Data, Handwritten, Value};
use crate::frame::framed;
use crate::lenet::{self, LeNet};
use crate::setup::{Result, Setup};
use crate::training::{Stopwatch, Training};
use crate::{LONGEST, SYMBOLS};

const BATCH: usize = 16;

/// LeNet learns digits and operators from the values of formulas of up to 7 symbols.
#[derive(clap::Parser)]
pub(crate) struct Flags {
    /// A folder with `expressions.{train,test}.tsv` and the IDX files `symbols-{images-idx3,labels-idx1}-ubyte`
    /// [default: formulas and symbols that are made here]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// The passes over the formulas
    #[arg(long, default_value_t = 14)]
    epochs: usize,
    #[command(flatten)]
    setup: Setup,
}

/// Returns the network's logits for each formula's symbols, padded to `LONGEST` positions, with the true lengths.
fn labels(
    net: &LeNet,
    formulas: &[Handwritten<'_>],
    mut jitter: Option<&mut StdRng>,
    device: &Device,
) -> Labels {
    let images = formulas.iter().flat_map(|formula| &formula.images);
    let images: Vec<_> = images.map(|image| framed(image, jitter.as_deref_mut())).collect();
    let logits = net.forward(lenet::batch(&images, jitter, device));
    let (mut places, mut lengths, mut first) = (Vec::new(), Vec::new(), 0);
    for length in formulas.iter().map(|formula| formula.images.len() as i32) {
        places.extend((0..LONGEST as i32).map(|at| first + at.min(length - 1)));
        lengths.push(length);
        first += length;
    }
    let logits = logits.select(0, Tensor::from_data(&places[..], device)).reshape([
        formulas.len(),
        LONGEST,
        SYMBOLS.len(),
    ]);
    Labels::from(logits).with_lengths(Tensor::from_data(&lengths[..], device))
}

impl Flags {
    pub(crate) fn run(
        &self,
        loss: impl Fn(Labels, &[Value]) -> Tensor<1>,
        evaluator: &NeuralPredicate<Value>,
    ) -> Result<()> {
        if self.data.is_none() {
            println!(
                "with no --data, the symbols are scribbles that are made here: see docs/results.md for real ones"
            );
        }
        let Data { formulas, images } =
            self.data.as_deref().map_or_else(|| Ok(Data::synthetic()), Data::read)?;
        let (device, mut rng) = (self.setup.device(), StdRng::seed_from_u64(self.setup.seed));
        let mut train = data::write(&formulas[0], &images[0], &mut rng)?;
        let test = data::write(&formulas[1], &images[1], &mut StdRng::seed_from_u64(0))?;
        println!("training on {} formulas", train.len());

        // The op finds its gradient along with its value, so this times both.
        let (start, in_logic) = (Instant::now(), Stopwatch::default());
        let loss = |net: &LeNet, formulas: &[Handwritten<'_>], rng: &mut StdRng| {
            let (labels, values) =
                (labels(net, formulas, Some(rng), &device), Vec::from_iter(formulas.iter().map(|f| f.value)));
            Ok(in_logic.time(|| loss(labels, &values)))
        };
        let net = self.setup.init(|device| LeNet::new(SYMBOLS.len(), device));
        let (net, losses) =
            Training::new(self.epochs, BATCH).fit(net, &mut train, &mut rng, loss, |_| String::new())?;
        let (net, seconds, device) = (net.valid(), start.elapsed().as_secs_f64(), device.without_autodiff());

        let right = test.chunks(64).map(|formulas| {
            let values = evaluator.predict(labels(&net, formulas, None, &device));
            values.into_iter().zip(formulas).filter(|(value, formula)| *value == Some(formula.value)).count()
        });
        let right = right.sum::<usize>() as f64 / test.len() as f64;
        let seen: Vec<_> =
            test.iter().flat_map(|formula| formula.images.iter().map(|image| framed(image, None))).collect();
        let read =
            net.read(&seen, &device).into_iter().zip(&seen).filter(|(class, image)| *class == image.digit);
        let symbols = read.count() as f64 / seen.len() as f64;
        println!(
            "{:.2}% of the test formulas get their value, and {:.2}% of their symbols are read right ({seconds:.1} s)",
            100.0 * right,
            100.0 * symbols
        );
        self.setup.report(serde_json::json!({
            "formula_accuracy": right, "symbol_accuracy": symbols, "seconds": seconds,
            "logic_seconds": in_logic.seconds(), "losses": losses,
        }));
        Ok(())
    }
}
