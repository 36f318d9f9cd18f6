//! Named-entity recognition with BIO tags: a softmax per word, that softmax under the BIO rule, and a constrained CRF.

use burn::nn::loss::Reduction;
use burn::prelude::*;
use burn_amc::logic::{Scores, bio};
use burn_amc::nn::{ConstrainedOutput, ConstrainedOutputConfig};
use burn_amc::{Labels, Variables};
use clap::Parser;

use crate::corpus::Batch;
use crate::encoder::Encoder;

#[derive(Module, Debug)]
struct Tagger {
    encoder: Encoder,
    output: ConstrainedOutput,
}

impl Tagger {
    /// Returns the encoder's logits, `[sentences, words, tags]`, with the batch's padding mask.
    fn labels(&self, batch: &Batch) -> Labels {
        Labels::from(self.encoder.forward(batch)).with_padding(batch.padding.clone())
    }

    fn loss(&self, batch: Batch) -> Tensor<1> {
        self.output.forward(self.labels(&batch), batch.tags, Reduction::Mean)
    }

    fn predict(&self, batch: Batch) -> Tensor<2, Int> {
        self.output.predict(self.labels(&batch))
    }
}

fn run(flags: task::Flags) -> setup::Result<()> {
    let (corpus, device) = (flags.corpus()?, flags.setup.device());
    let mut vars = Variables::new();
    let tags = vars.open_sequence("tag", corpus.tags.len());
    let (rule, config) = (bio(&tags, &corpus.tags), ConstrainedOutputConfig::new());
    let scores = Scores::new().transitions(&tags).start(&tags).end(&tags);
    let outputs = [
        ("plain", config.init(&vars, &true.into())?), // Under no rule, it is a softmax for each word.
        ("constrained", config.init(&vars, &rule)?),
        ("crf", config.init_with_scores(&vars, &rule, &scores, &device)?),
    ];
    task::compare(&flags, &corpus, outputs)
}

fn main() -> std::process::ExitCode {
    setup::exit(run(Parser::parse()))
}

mod conll;
mod corpus;
mod encoder;
mod entities;
#[path = "../common/setup.rs"]
mod setup;
mod task;
#[path = "../common/text.rs"]
mod text;
#[path = "../common/training.rs"]
mod training;
