//! The task's flags, its training and its test.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Instant;

use burn::prelude::*;
use rand::SeedableRng;
use rand::rngs::StdRng;
use serde_json::json;

use crate::setup::{Result, Setup};
use crate::stories::{Corpus, Story};
use crate::training::Training;
use crate::{Reasoner, clutrr, made_up};

/// Learns to read family relations from short stories' answers, and answers questions on long stories.
#[derive(clap::Parser)]
pub(crate) struct Flags {
    /// A folder in CLUTRR's layout, with `*_train.csv` and a `1.K_test.csv` for K hops [default: made-up stories]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// The passes over the training stories
    #[arg(long, default_value_t = 10)]
    epochs: usize,
    /// The proofs that are kept for each atom
    #[arg(long, value_name = "K", default_value_t = 3)]
    pub(crate) proofs: usize,
    #[command(flatten)]
    pub(crate) setup: Setup,
}

impl Flags {
    pub(crate) fn corpus(&self) -> Result<Corpus> {
        Ok(self.data.as_deref().map_or_else(|| Ok(made_up::corpus()), clutrr::read)?)
    }
}

pub(crate) fn train_and_test(flags: &Flags, corpus: &Corpus, model: Reasoner) -> Result<()> {
    let (start, mut rng) = (Instant::now(), StdRng::seed_from_u64(flags.setup.seed));
    let loss = |model: &Reasoner, stories: &[&Story], _: &mut StdRng| Ok(model.loss(stories)?);
    let training = Training { peak_rate: 3e-3, ..Training::new(flags.epochs, 16) };
    let (model, _) =
        training.fit(model, &mut Vec::from_iter(&corpus.train), &mut rng, loss, |_| String::new())?;
    let (model, seconds) = (model.valid(), start.elapsed().as_secs_f64());

    let mut accuracy = BTreeMap::new();
    for (&hops, stories) in &corpus.tests {
        let mut right = 0;
        for stories in Vec::from_iter(stories).chunks(64) {
            let answers = model.answer(stories)?.into_iter().zip(stories);
            right += answers
                .filter(|(own, story)| own.as_ref().is_some_and(|own| own.terms[0] == story.answer))
                .count();
        }
        accuracy.insert(hops, right as f64 / stories.len() as f64);
        println!("{hops:2} hops: {right} of {} right", stories.len());
    }
    if let Some(story) = corpus.tests.values().last().and_then(|stories| stories.first()) {
        explain(&model, story)?;
    }
    flags.setup.report(json!({ "accuracy": accuracy, "seconds": seconds }));
    Ok(())
}

/// Prints a story, the model's answer and the answer's best proof.
fn explain(model: &Reasoner, story: &Story) -> Result<()> {
    let [from, to] = &story.question;
    println!("\n{}\nWhat is {to} to {from}? The label says {}.", story.text, story.answer);
    let Some(answer) = model.answer(&[story])?.remove(0) else {
        println!("The model finds no answer.");
        return Ok(());
    };
    println!("The model says {}, with probability {:.3}, because:", answer.terms[0], answer.log_prob.exp());
    answer.proofs.iter().take(1).flat_map(|proof| &proof.facts).for_each(|fact| println!("  {fact}"));
    Ok(())
}
