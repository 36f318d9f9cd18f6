//! Compares loading a saved layer with building it, for the other benchmarks' rules that are slow to build.

use std::path::PathBuf;
use std::time::Instant;

use burn::prelude::*;
use burn_amc::logic::exactly;
use burn_amc::{
    ConstrainedOutput, ConstrainedOutputConfig, Estimator, Formula, NeuralPredicate, NeuralPredicateConfig,
    Result, SemanticLoss, SemanticLossConfig, Variables,
};

use crate::measure::{input, millis, step};
use crate::{folds, graphs, rules};

const BATCH: usize = 16;

pub(crate) fn run() -> Result<()> {
    println!("| rule | MiB | built (ms) | loaded (ms) | built, and one step | loaded, and one step |");
    println!("|---|--:|--:|--:|--:|--:|");
    let mut bits = Variables::new();
    let half = exactly(500, bits.boolean_vec("bit", 5000));
    let (exact, parts) = (Estimator::Exact, Estimator::Parts { rounds: 5 });
    let (colours, edges) = rules::colouring(100);
    let mut cases = vec![
        ("exactly 500 of 5,000", exact, (bits, half)),
        ("a path between corners, 10×10", exact, graphs::rule("path", 10)?),
        ("a path between variable ends, 9×9", exact, graphs::rule("ends", 9)?),
        ("9×9 Sudoku, in parts", parts, rules::sudoku()),
        ("4-colouring of 100 nodes, in parts", parts, (colours, Formula::all(edges))),
    ];
    let ontology = std::env::var_os("AMC_TEST_DATA")
        .map(|data| PathBuf::from(data).join("hierarchies/cellcycle_GO.train.arff.gz"));
    cases.extend(ontology.map(|path| ("cellcycle_GO, in parts", parts, rules::ontology(&path))));
    for (name, estimator, (vars, rule)) in cases {
        let build = || ConstrainedOutputConfig::new().with_estimator(estimator).init(&vars, &rule);
        let train = |layer: &ConstrainedOutput| train(&vars, |x| layer.condition(x).log_count());
        report(name, build, ConstrainedOutput::to_bytes, ConstrainedOutput::from_bytes, train)?;
    }

    let (vars, edges) = rules::colouring(20_000);
    report(
        "a colouring of 40,000 parts",
        || SemanticLossConfig::new().with_estimator(parts).init_with_parts(&vars, &edges),
        SemanticLoss::to_bytes,
        SemanticLoss::from_bytes,
        |layer| train(&vars, |x| layer.forward_no_reduction(x)),
    )?;

    let mut vars = Variables::new();
    let total = folds::sum(&mut vars, 256);
    report(
        "the sum of 256 digits",
        || NeuralPredicateConfig::new().init_with_fold(&vars, &total),
        NeuralPredicate::to_bytes,
        NeuralPredicate::from_bytes,
        |layer| train(&vars, |x| layer.log_prob_of(x, &[1024; BATCH])),
    )
}

fn train(vars: &Variables, loss: impl Fn(Tensor<2>) -> Tensor<1>) {
    step(&input(BATCH, vars.column_count(), &Device::flex()), loss);
}

/// Prints a row for one layer. `build` and `load` make it, `save` gives its bytes, and `step` trains it on a batch.
fn report<L>(
    name: &str,
    build: impl FnOnce() -> Result<L>,
    save: impl FnOnce(&L) -> Result<Vec<u8>>,
    load: impl Fn(&[u8], &Device) -> Result<L>,
    step: impl Fn(&L),
) -> Result<()> {
    let (device, start) = (Device::flex().autodiff(), Instant::now());
    let layer = build()?;
    let built = start.elapsed().as_secs_f64() * 1e3;
    step(&layer);
    let (stepped, bytes) = (start.elapsed().as_secs_f64() * 1e3, save(&layer)?);
    drop(layer);
    let loaded = millis(|| load(&bytes, &device));
    let start = Instant::now();
    step(&load(&bytes, &device)?);
    let (ready, mib) = (start.elapsed().as_secs_f64() * 1e3, bytes.len() as f64 / f64::from(1 << 20));
    println!(
        "| {name} | {mib:.1} | {built:.0} | {loaded:.1} ({:.0}×) | {stepped:.0} | {ready:.0} |",
        built / loaded
    );
    Ok(())
}
