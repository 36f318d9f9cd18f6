//! Times rules that people also write by hand in PyTorch. `benches/by_hand.py` times the PyTorch versions.

use std::path::Path;

use burn::nn::loss::Reduction;
use burn::prelude::*;
use burn::tensor::Distribution;
use burn_amc::logic::{Scores, one_hot};
use burn_amc::nn::{ConstrainedOutputConfig, CtcConfig};
use burn_amc::{Formula, Labels, Result, SemanticLossConfig, Variables};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::measure::{millis, peak_mib, resident_mib, step};

/// The environment variable of a folder that gets each case's tensors, as files `CASE.TENSOR` of raw `f32`.
const FOLDER: &str = "AMC_BENCH_TENSORS";

pub(crate) fn run() -> Result<()> {
    println!("| case | step (ms) | peak memory over the input's |\n|---|--:|--:|");
    let mut vars = Variables::new();
    let words = vars.categorical_vec("word", 32, 50_000);
    // This case runs first, so that the process's peak memory is due to it.
    loss("keyword", 16, &vars, &Formula::any(words.iter().map(|word| word.is(777))))?;
    let mut vars = Variables::new();
    let rule = one_hot(vars.boolean_vec("bit", 1000));
    loss("one_hot", 1024, &vars, &rule)?;
    [[13, 128, 128], [37, 128, 128], [151, 40, 32]].into_iter().try_for_each(chain)?;
    [[200, 32, 40], [1000, 32, 200], [200, 1024, 40]].into_iter().try_for_each(ctc)
}

fn normal<const D: usize>(shape: [usize; D]) -> Tensor<D> {
    Tensor::random(shape, Distribution::Normal(0.0, 1.0), &Device::flex().autodiff())
}

fn loss(case: &str, rows: usize, vars: &Variables, rule: &Formula) -> Result<()> {
    let (logits, before) = (normal([rows, vars.column_count()]), resident_mib());
    let layer = SemanticLossConfig::new().init(vars, rule)?;
    let gradient = || step(&logits, |x| layer.forward(x, Reduction::Sum));
    let time = millis(gradient);
    let memory = (peak_mib() - before) / (4 * logits.shape().num_elements()) as f64 * f64::from(1 << 20);
    println!(
        "| {case} | {time:.2} | {} |",
        if case == "keyword" { format!("{memory:.2}") } else { String::new() }
    );
    save(case, [("gradient", gradient().into_data()), ("logits", logits.into_data())]);
    Ok(())
}

fn chain([tags, positions, rows]: [usize; 3]) -> Result<()> {
    let (mut vars, device, case) =
        (Variables::new(), Device::flex().autodiff(), format!("chain_{tags}_{positions}"));
    let transitions = Scores::new().transitions(&vars.categorical_vec("tag", positions, tags));
    let layer =
        ConstrainedOutputConfig::new().init_with_scores(&vars, &true.into(), &transitions, &device)?;
    let (layer, logits) = (layer.with_scores(normal([tags * tags])), normal([rows, positions * tags]));
    let targets =
        Tensor::<2, Int>::random([rows, positions], Distribution::Uniform(0.0, tags as f64), &device);
    let scores = layer.scores().expect("it has transitions");
    let gradients = || {
        let logits = logits.clone().require_grad();
        let grads = layer.forward(logits.clone(), targets.clone(), Reduction::Sum).backward();
        logits.grad(&grads).zip(scores.grad(&grads)).expect("both are on the tape")
    };
    println!("| {case} | {:.2} | |", millis(gradients));
    let (gradient, of_scores) = gradients();
    save(&case, [("gradient", gradient.into_data()), ("scores_gradient", of_scores.into_data())]);
    save(
        &case,
        [("logits", logits.into_data()), ("scores", scores.into_data()), ("targets", targets.into_data())],
    );
    Ok(())
}

/// Times CTC at batch 32, with transcripts of `symbols / 2` to `symbols` symbols. Each step rebuilds the rows'
/// automata.
fn ctc([frames, classes, symbols]: [usize; 3]) -> Result<()> {
    let (mut rng, case) = (StdRng::seed_from_u64(0), format!("ctc_{frames}_{classes}_{symbols}"));
    let (layer, logits) = (CtcConfig::new(classes).init()?, normal([32, frames * classes]));
    let transcripts: Vec<Vec<usize>> = (0..32)
        .map(|row| (0..symbols - row * symbols / 64).map(|_| rng.random_range(1..classes)).collect())
        .collect();
    let lengths = Tensor::<1, Int>::full([32], frames as i32, &logits.device());
    let loss =
        |x| layer.forward(Labels::logits(x).with_lengths(lengths.clone()), &transcripts, Reduction::Sum);
    println!("| {case} | {:.2} | |", millis(|| step(&logits, loss)));
    let padded = transcripts
        .iter()
        .flat_map(|own| (0..symbols).map(|at| own.get(at).map_or(0.0, |&class| class as f32)));
    let targets = TensorData::new(padded.collect(), [32, symbols]);
    save(
        &case,
        [("gradient", step(&logits, loss).into_data()), ("logits", logits.into_data()), ("targets", targets)],
    );
    Ok(())
}

fn save<const N: usize>(case: &str, tensors: [(&str, TensorData); N]) {
    let Some(folder) = std::env::var_os(FOLDER) else { return };
    for (name, data) in tensors {
        let bytes: Vec<u8> = data.iter::<f32>().flat_map(f32::to_ne_bytes).collect();
        std::fs::write(Path::new(&folder).join(format!("{case}.{name}")), bytes)
            .expect("the folder is there");
    }
}
