//! Benchmarks `Estimator::Parts`: set-up time, the cost of a round of belief propagation, and scaling in the parts.

use std::path::PathBuf;
use std::time::Instant;

use burn::prelude::*;
use burn::tensor::Distribution;
use burn_amc::logic::{all_different, at_most};
use burn_amc::nn::{ConstrainedOutputConfig, Outcome};
use burn_amc::{CircuitOp, Estimator, Formula, Result, SemanticLossConfig, Variables, compile};

use crate::measure::{input, millis, resident_mib, step};
use crate::rules;

const BATCH: usize = 32;

fn loss(rounds: usize) -> SemanticLossConfig {
    SemanticLossConfig::new().with_estimator(Estimator::Parts { rounds })
}

pub(crate) fn run() -> Result<()> {
    // This runs first, since reusing memory that other cases freed would hide its own use.
    scaling()?;
    round()?;
    readiness()
}

fn scaling() -> Result<()> {
    println!("| parts | ready (ms) | step of 5 rounds (ms) | memory (MiB) |\n|--:|--:|--:|--:|");
    let mut kept = Vec::new();
    for nodes in [2000, 20_000] {
        let (vars, parts) = rules::colouring(nodes);
        let logits = input(BATCH, vars.column_count(), &Device::flex());
        let (before, start) = (resident_mib(), Instant::now());
        let layer = loss(5).init_with_parts(&vars, &parts)?;
        let ready = start.elapsed().as_secs_f64() * 1e3;
        let time = millis(|| step(&logits, |x| layer.forward_no_reduction(x)));
        println!("| {} | {ready:.0} | {time:.1} | {:.0} |", parts.len(), resident_mib() - before);
        kept.push((layer, parts));
    }
    Ok(())
}

/// Compares a round of belief propagation with a plain pass: one part's circuit, run on `batch × parts` rows as a user
/// could by hand.
fn round() -> Result<()> {
    println!("\n| rule | batch | a plain pass (ms) | a round (ms) | ratio |\n|---|--:|--:|--:|--:|");
    let (sudoku, places) = (rules::sudoku().0, rules::permutations(50).0);
    let cell = |u: usize, i: usize| [9 * u + i, 9 * i + u, 27 * (u / 3) + 3 * (u % 3) + 9 * (i / 3) + i % 3];
    let units = (0..27)
        .map(|u| all_different(&Vec::from_iter((0..9).map(|i| sudoku.as_slice()[cell(u % 9, i)[u / 9]]))));
    let once = |vars: &Variables, value: usize| at_most(1, vars.as_slice().iter().map(|x| x.is(value)));
    let mut pair = Variables::new();
    let edge = all_different(&pair.categorical_vec("colour", 2, 4));
    let cases = [
        ("Sudoku", (sudoku.clone(), units.collect::<Vec<Formula>>()), rules::permutations(9)),
        (
            "permutations of 50",
            (places.clone(), (0..50).map(|v| once(&places, v)).collect()),
            (places.clone(), once(&places, 0)),
        ),
        ("colouring", rules::colouring(100), (pair, edge)),
    ];
    for (name, (vars, parts), (own, part)) in cases {
        let op = CircuitOp::new(&compile(&own, &part)?);
        let [few, many] = [loss(2).init_with_parts(&vars, &parts)?, loss(22).init_with_parts(&vars, &parts)?];
        for batch in [1, BATCH] {
            let rows = input(batch * parts.len(), own.column_count(), &Device::flex());
            let pass = millis(|| step(&rows, |x| op.log_count(x)));
            let logits = input(batch, vars.column_count(), &Device::flex());
            let [few, many] =
                [&few, &many].map(|layer| millis(|| step(&logits, |x| layer.forward_no_reduction(x))));
            let round = (many - few) / 20.0;
            println!("| {name} | {batch} | {pass:.3} | {round:.3} | {:.2} |", round / pass);
        }
    }
    Ok(())
}

fn readiness() -> Result<()> {
    println!(
        "\n| rule | parts | ready (s) | step of 5 rounds (ms) | prediction (ms a row) | proven best |\n|---|--:|--:|--:|--:|--:|"
    );
    let (colours, edges) = rules::colouring(100);
    let mut cases = vec![
        ("Sudoku", rules::sudoku()),
        ("permutations of 50", rules::permutations(50)),
        ("4-colouring, 100 nodes", (colours, Formula::all(edges))),
        ("no repeat in 32 × 1,000", rules::no_repeats(32, 1000)),
    ];
    let ontology = std::env::var_os("AMC_TEST_DATA")
        .map(|data| PathBuf::from(data).join("hierarchies/cellcycle_GO.train.arff.gz"));
    cases.extend(ontology.map(|path| ("cellcycle_GO", rules::ontology(&path))));
    for (name, (vars, rule)) in cases {
        Device::flex().seed(0);
        let logits = Tensor::<2>::random(
            [BATCH, vars.column_count()],
            Distribution::Normal(0.0, 1.0),
            &Device::flex().autodiff(),
        );
        let start = Instant::now();
        let output = ConstrainedOutputConfig::new()
            .with_estimator(Estimator::Parts { rounds: 5 })
            .init(&vars, &rule)?;
        let (ready, start) = (start.elapsed().as_secs_f64(), Instant::now());
        let outcomes = output.search(logits.clone()).outcomes;
        let (search, layer) =
            (start.elapsed().as_secs_f64() * 1e3 / BATCH as f64, loss(5).init(&vars, &rule)?);
        let time = millis(|| step(&logits, |x| layer.forward_no_reduction(x)));
        let best = outcomes.iter().filter(|&&outcome| outcome == Outcome::Best).count();
        println!(
            "| {name} | {} | {ready:.2} | {time:.1} | {search:.0} | {best} of {BATCH} |",
            layer.part_count()
        );
    }
    Ok(())
}
