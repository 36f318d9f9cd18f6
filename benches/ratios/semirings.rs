//! The paper's Table 2: ∇AMC by four variants of backpropagation, and by the library.

use burn_amc::circuit::NodeView;
use burn_amc::compile::Compiler;
use burn_amc::semiring::{Bool, Fuzzy, Log, Prob, Semiring};
use burn_amc::{Circuit, Result, amc, format};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::data::bench_circuits;
use crate::measure::{geometric_mean, millis};
use crate::variants::{Variant, gradient};

const VARIANTS: [(&str, Variant); 4] = [
    ("Algorithm 2", Variant::Optimised),
    ("dynamic (Algorithm 1)", Variant::Dynamic),
    ("naive with cancellation", Variant::NaiveWithCancellation),
    ("naive", Variant::Naive),
];

/// Times the library's ∇AMC and then, if `variants`, each variant's, in milliseconds. Panics if their results differ.
fn times<S: Semiring<Element: Copy + Into<f64>>>(
    circuit: &Circuit,
    semiring: S,
    labels: &[S::Element],
    variants: bool,
) -> Vec<f64> {
    let nodes: Vec<NodeView<'_>> = circuit.nodes().take(circuit.roots()[0] as usize + 1).collect();
    let expected = amc::gradient(circuit, &semiring, labels).literals;
    let variants = VARIANTS.iter().filter(|_| variants).map(|&(name, variant)| {
        let run = || gradient(&nodes, &semiring, labels, variant);
        let agree = run()
            .into_iter()
            .zip(&expected)
            .map(|(a, &b)| (a.into(), b.into()))
            .all(|(a, b): (f64, f64)| a == b || (a - b).abs() <= 1e-6 * b.abs() + 1e-200);
        assert!(agree, "{name} disagrees with the library");
        millis(run)
    });
    std::iter::once(millis(|| amc::gradient(circuit, &semiring, labels))).chain(variants).collect()
}

pub(crate) fn run() -> Result<()> {
    let Some(paths) = bench_circuits()? else { return Ok(()) };
    let variants = !std::env::args().any(|argument| argument == "--library-only");
    let mut table: Vec<[Vec<f64>; 4]> = Vec::new();
    for path in paths {
        let circuit = format::read(path)?.circuit(&Compiler::new())?;
        let mut rng = StdRng::seed_from_u64(0);
        let weight = |_| if rng.random_bool(0.01) { 0.0 } else { rng.random_range(0.0..1.0) };
        let weights: Vec<f64> = circuit.variables().literals().map(weight).collect();
        table.push([
            times(&circuit, Prob, &weights, variants),
            times(&circuit, Bool, &weights.iter().map(|&w| w > 0.0).collect::<Vec<bool>>(), variants),
            times(&circuit, Log, &weights.iter().map(|w| w.ln()).collect::<Vec<f64>>(), variants),
            times(&circuit, Fuzzy, &weights, variants),
        ]);
    }
    println!(
        "Milliseconds for AMC and ∇AMC with 1% of the weights zero: geometric means of {} circuits.\n",
        table.len()
    );
    println!("| | Prob | Bool | Log | Fuzzy |\n|---|--:|--:|--:|--:|");
    let names =
        std::iter::once("amc::gradient").chain(VARIANTS.iter().filter(|_| variants).map(|variant| variant.0));
    for (row, name) in names.enumerate() {
        let mean = |column: usize| {
            geometric_mean(&table.iter().map(|times| times[column][row]).collect::<Vec<f64>>())
        };
        println!("| {name} |{}", (0..4).map(|column| format!(" {:.2} |", mean(column))).collect::<String>());
    }
    Ok(())
}
