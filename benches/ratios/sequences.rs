//! Measures a CRF's cost against its declared and its actual sequence length. `benches/by_hand.py` shows these rows
//! too.

use std::time::Instant;

use burn::nn::loss::Reduction;
use burn::prelude::*;
use burn::tensor::Distribution;
use burn_amc::logic::{Scores, bio};
use burn_amc::{ConstrainedOutput, ConstrainedOutputConfig, Labels, Result, Variables};

use crate::measure::{millis, peak_mib, step};

/// The environment variable that gives a child process its case, `TAGS DECLARED LONGEST`, to measure its memory alone.
pub(crate) const CASE: &str = "AMC_BENCH_DECLARED";
const BATCH: usize = 32;

/// A BIO tagger with transitions, start and end scores.
fn crf(tags: usize, declared: usize) -> Result<ConstrainedOutput> {
    let names = (0..tags - 1).map(|i| format!("{}-{}", ["B", "I"][i % 2], i / 2)).chain(["O".into()]);
    let mut vars = Variables::new();
    let x = vars.sequence("tag", declared, tags);
    let (rule, scores) = (bio(&x, &Vec::from_iter(names)), Scores::new().transitions(&x).start(&x).end(&x));
    ConstrainedOutputConfig::new().init_with_scores(&vars, &rule, &scores, &Device::flex().autodiff())
}

/// Returns closures for a training step and a prediction, on sentences of `longest / 2` to `longest` words.
fn work(crf: &ConstrainedOutput, tags: usize, longest: usize) -> [Box<dyn Fn() + '_>; 2] {
    let device = Device::flex().autodiff();
    let logits = Tensor::<2>::random([BATCH, longest * tags], Distribution::Normal(0.0, 1.0), &device);
    let lengths = Vec::from_iter((0..BATCH).map(|row| (longest - row * longest / (2 * BATCH)) as i32));
    let lengths = Tensor::<1, Int>::from_ints(&lengths[..], &device);
    let labels = move |logits: Tensor<2>| Labels::from(logits).with_lengths(lengths.clone());
    let (targets, input) = (crf.predict(labels(logits.clone())), labels(logits.clone()));
    [
        Box::new(move || drop(step(&logits, |x| crf.forward(labels(x), targets.clone(), Reduction::Sum)))),
        Box::new(move || drop(crf.predict(input.clone()))),
    ]
}

pub(crate) fn run() -> Result<()> {
    println!(
        "| a CRF at batch {BATCH} | a step (ms) | a prediction (ms) | peak memory (MiB) |\n|---|--:|--:|--:|"
    );
    for tags in [13, 151] {
        let cases = [(40, 40), (4096, 40), (4096, 400)];
        let layers = cases.iter().map(|case| crf(tags, case.0)).collect::<Result<Vec<_>>>()?;
        let works: Vec<_> = layers.iter().zip(cases).map(|(crf, case)| work(crf, tags, case.1)).collect();
        // The cases are interleaved, so that a slow moment of the machine does not fall on one alone.
        let mut figures = [[f64::INFINITY; 3]; 3];
        for (case, query) in (0..48).map(|turn| (turn % 3, turn / 3 % 2)) {
            figures[case][query] = figures[case][query].min(millis(&works[case][query]));
        }
        for (case, (declared, longest)) in cases.into_iter().enumerate() {
            let alone = std::process::Command::new(std::env::current_exe().expect("it runs"))
                .env(CASE, format!("{tags} {declared} {longest}"))
                .output();
            let printed =
                alone.map(|own| String::from_utf8_lossy(&own.stdout).into_owned()).unwrap_or_default();
            let (memory, ready) = printed.trim().split_once(' ').expect("the case prints two figures");
            figures[case][2] = memory.parse().expect("it is a number");
            let cells = (0..3).map(|at| match case.checked_sub(1) {
                Some(before) => {
                    format!("{:.2} ({:.2}×)", figures[case][at], figures[case][at] / figures[before][at])
                }
                None => format!("{:.2}", figures[case][at]),
            });
            let cells = cells.collect::<Vec<_>>().join(" | ");
            println!("| {tags} tags, {longest} of {declared} positions, ready in {ready} ms | {cells} |");
        }
    }
    Ok(())
}

/// Builds a CRF and takes one training step, then prints the peak memory in MiB and the milliseconds that this took.
pub(crate) fn alone(case: &str) -> Result<()> {
    let sizes: Vec<usize> = case.split(' ').map(|size| size.parse().expect("a size")).collect();
    let start = Instant::now();
    work(&crf(sizes[0], sizes[1])?, sizes[0], sizes[2])[0]();
    println!("{} {}", peak_mib(), start.elapsed().as_millis());
    Ok(())
}
