//! The task's flags, its training and its test.

use std::path::PathBuf;

use burn::prelude::*;
use burn_amc::nn::ConstrainedOutput;
use rand::SeedableRng;
use rand::rngs::StdRng;
use serde_json::{Map, json};

use crate::corpus::{Batch, Corpus, Example};
use crate::encoder::Encoder;
use crate::setup::{Result, Setup};
use crate::training::Training;
use crate::{Tagger, conll, entities};

/// Trains a small tagger from scratch, with three kinds of output.
#[derive(clap::Parser)]
pub(crate) struct Flags {
    /// A folder with a `*train*` and a `*test*` file, of a word and its BIO tag a line [default: made-up data]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// The passes over the training sentences
    #[arg(long, default_value_t = 15)]
    epochs: usize,
    #[command(flatten)]
    pub(crate) setup: Setup,
}

impl Flags {
    pub(crate) fn corpus(&self) -> Result<Corpus> {
        Ok(Corpus::new(self.data.as_deref().map_or_else(|| Ok(conll::made_up()), conll::read)?))
    }
}

pub(crate) fn compare(flags: &Flags, corpus: &Corpus, outputs: [(&str, ConstrainedOutput); 3]) -> Result<()> {
    let (device, mut results, mut lines) = (flags.setup.device(), Map::new(), Vec::new());
    for (name, output) in outputs {
        println!("training `{name}`");
        let tagger = Tagger { encoder: flags.setup.init(|device| Encoder::new(corpus, device)), output };
        let loss = |tagger: &Tagger, batch: &[Example], rng: &mut StdRng| {
            Ok(tagger.loss(Batch::new(batch, Some(rng), &device)))
        };
        let (training, mut rng) = (
            Training { peak_rate: 1e-2, ..Training::new(flags.epochs, 32) },
            StdRng::seed_from_u64(flags.setup.seed),
        );
        let (tagger, _) =
            training.fit(tagger, &mut corpus.train.clone(), &mut rng, loss, |_| String::new())?;
        let [f1, valid] = test(&tagger.valid(), corpus, &device.clone().without_autodiff());
        lines.push(format!("{name:11}: F1 of the entities {f1:.4}, valid sentences {valid:.4}"));
        results.insert(name.into(), json!({ "f1": f1, "valid": valid }));
    }
    println!("{}", lines.join("\n"));
    flags.setup.report(results.into());
    Ok(())
}

fn test(tagger: &Tagger, corpus: &Corpus, device: &Device) -> [f64; 2] {
    let mut sentences = Vec::new();
    for examples in corpus.test.chunks(128) {
        let predicted: Vec<i32> =
            tagger.predict(Batch::new(examples, None, device)).into_data().iter().collect();
        for (predicted, example) in predicted.chunks(predicted.len() / examples.len()).zip(examples) {
            let name = |&tag: &i32| {
                usize::try_from(tag).map_or("I-of a row with no output", |tag| &corpus.tags[tag])
            };
            sentences.push(
                [&predicted[..example.tags.len()], &example.tags].map(|tags| tags.iter().map(name).collect()),
            );
        }
    }
    entities::measures(&sentences)
}
