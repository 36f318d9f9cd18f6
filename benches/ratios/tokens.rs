//! Times automata over GPT-2's tokens: building, masks and a loss. `benches/tokens.py` times other libraries.
//!
//! `AMC_TEST_MODEL` names the tokenizer's folder.

use std::hint::black_box;
use std::path::Path;
use std::time::{Duration, Instant};

use burn::prelude::*;
use burn::tensor::Distribution;
use burn_amc::tokens::{Decoder, Pattern};
use burn_amc::{Error, Labels, Result, SemanticLossConfig, Variables};
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use crate::measure::{millis, peak_mib, resident_mib, step};
use crate::tokenizer::Tokenizer;

/// The random walks on each pattern, and how many tokens they may have beyond the fewest.
const WALKS: usize = 3;
const SPARE_TOKENS: usize = 48;
/// The sequence length of the loss benchmark. `OF_LOSS` is the index of its pattern, a JSON object of five fields.
const POSITIONS: usize = 256;
const OF_LOSS: usize = 1;

pub(crate) fn run() -> Result<()> {
    let (Some(data), Some(model)) = (std::env::var_os("AMC_TEST_DATA"), std::env::var_os("AMC_TEST_MODEL"))
    else {
        println!("This part needs AMC_TEST_DATA and AMC_TEST_MODEL.");
        return Ok(());
    };
    let vocabulary = Tokenizer::read(model.as_ref()).map_err(Error::Invalid)?.vocabulary;
    let table =
        crate::text::read(&Path::new(&data).join("generation/patterns.tsv")).map_err(Error::Invalid)?;
    let patterns = Vec::from_iter(table.lines().skip(1).filter_map(|line| line.splitn(4, '\t').nth(3)));
    let automaton = |pattern: &str| vocabulary.automaton(&Pattern::regex(pattern)?);
    println!("| figure | burn-amc |\n|---|--:|");

    // The loss runs first, so that the process's peak memory is due to it.
    let (mut vars, device, tokens) = (Variables::new(), Device::flex().autodiff(), vocabulary.token_count());
    let logits = Tensor::<2>::random([POSITIONS, tokens], Distribution::Normal(0.0, 1.0), &device);
    let (before, rule) =
        (resident_mib(), automaton(patterns[OF_LOSS])?.over(&vars.open_sequence("token", tokens)));
    let loss = SemanticLossConfig::new().init(&vars, &rule)?;
    let time = millis(|| step(&logits, |x| loss.forward_no_reduction(Labels::from(x.unsqueeze::<3>()))));
    let memory = (peak_mib() - before) * f64::from(1 << 20) / (4 * POSITIONS * tokens) as f64;
    println!("| a loss step (ms) | {time:.1} |\n| its peak memory over the input's | {memory:.2} |");
    let outputs = loss.condition(logits.unsqueeze::<3>());
    println!("| the best output (ms) | {:.0} |", millis(|| outputs.predict()));
    println!("| a sample (ms) | {:.0} |", millis(|| outputs.sample(0)));

    let (mut building, mut masking, mut masks, mut rng) = (0.0, Duration::ZERO, 0, StdRng::seed_from_u64(0));
    for pattern in &patterns {
        let new = || Decoder::new(&automaton(pattern)?, vocabulary.end());
        let decoder = new()?;
        building += millis(new) / patterns.len() as f64;
        for _ in 0..WALKS {
            let mut cursor = decoder.start(decoder.fewest_tokens() + SPARE_TOKENS)?;
            while cursor.tokens_left() > 0 {
                let start = Instant::now();
                black_box(cursor.mask().into_owned());
                (masking, masks) = (masking + start.elapsed(), masks + 1);
                cursor.step(*cursor.allowed().choose(&mut rng).expect("some token is always allowed"))?;
            }
        }
    }
    println!(
        "| building (ms) | {building:.2} |\n| a mask (µs) | {:.2} |",
        masking.as_secs_f64() * 1e6 / f64::from(masks)
    );
    Ok(())
}
