//! The task's flags, its training and its test.

use std::path::PathBuf;

use burn::prelude::*;
use burn_amc::logic::Automaton;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use crate::recordings::{self, Voice};
use crate::setup::{Result, Setup};
use crate::strings::{Batch, DIGITS};
use crate::training::Training;
use crate::{BLANK, Recogniser};

/// The number of strings in an epoch, which are new each time, and in the test set, which is fixed.
const STRINGS: usize = 1000;

/// Trains a small recogniser of spoken digits by CTC, and decodes with and without their check digit.
#[derive(clap::Parser)]
pub(crate) struct Flags {
    /// A folder of recordings `DIGIT_SPEAKER_INDEX.wav`, of which indices 0 to 4 are for the test [default: made-up sounds]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// The rounds of 1,000 new training strings
    #[arg(long, default_value_t = 12)]
    epochs: usize,
    #[command(flatten)]
    pub(crate) setup: Setup,
}

pub(crate) fn train_and_test(flags: &Flags, model: Recogniser, valid: &Automaton) -> Result<()> {
    let recordings = flags.data.as_deref().map_or_else(|| Ok(recordings::made_up()), recordings::read)?;
    let (device, mut rng) = (flags.setup.device(), StdRng::seed_from_u64(flags.setup.seed));
    let loss = |model: &Recogniser, strings: &[()], rng: &mut StdRng| {
        let seeds: Vec<u64> = strings.iter().map(|()| rng.random()).collect();
        Ok(model.loss(&Batch::new(&recordings.train, &seeds, true, &device)))
    };
    let training = Training { peak_rate: 3e-3, ..Training::new(flags.epochs, 8) };
    let (model, _) = training.fit(model, &mut [(); STRINGS], &mut rng, loss, |_| String::new())?;

    let [errors, greedy, checked] =
        test(&model.valid(), &recordings.test, valid, &device.without_autodiff())?;
    println!("greedy: digit error rate {errors:.4}, strings right {greedy:.4}");
    println!("under the checksum: strings right {checked:.4}");
    flags.setup.report(
        json!({ "digit_error_rate": errors, "string_accuracy": greedy, "string_accuracy_checked": checked }),
    );
    Ok(())
}

/// The digit error rate of greedy decoding, and the share of strings that are right without and with the checksum.
fn test(model: &Recogniser, voices: &[Voice], valid: &Automaton, device: &Device) -> Result<[f64; 3]> {
    let (mut errors, mut greedy, mut checked) = (0, 0, 0);
    for seeds in Vec::from_iter(0..STRINGS as u64).chunks(100) {
        let batch = Batch::new(voices, seeds, false, device);
        let best = model
            .encoder
            .forward(&batch)
            .argmax(2)
            .squeeze_dim(2)
            .mask_fill(batch.padding.clone(), BLANK as i32);
        let best: Vec<usize> = best.into_data().iter().map(|class: i32| class as usize).collect();
        let rows = best.chunks(best.len() / seeds.len()).zip(model.decode(&batch, valid)?);
        for ((frames, decoded), transcript) in rows.zip(&batch.transcripts) {
            let spelt = frames.chunk_by(usize::eq).map(|run| run[0]).filter(|&class| class != BLANK);
            let distance = edit_distance(spelt, transcript);
            errors += distance;
            greedy += usize::from(distance == 0);
            checked += usize::from(decoded == *transcript);
        }
    }
    Ok([errors as f64 / DIGITS as f64, greedy as f64, checked as f64].map(|count| count / STRINGS as f64))
}

/// Returns the Levenshtein distance between `heard` and `spoken`.
fn edit_distance(heard: impl Iterator<Item = usize>, spoken: &[usize]) -> usize {
    let mut costs: Vec<usize> = (0..=spoken.len()).collect();
    for digit in heard {
        let mut diagonal = costs[0];
        costs[0] += 1;
        for (at, &other) in spoken.iter().enumerate() {
            let least = (diagonal + usize::from(digit != other)).min(costs[at].min(costs[at + 1]) + 1);
            diagonal = std::mem::replace(&mut costs[at + 1], least);
        }
    }
    costs[spoken.len()]
}
