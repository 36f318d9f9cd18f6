//! Times IndeCateR on a circuit (by backprop) and on an uncompiled formula, against its naive quadratic form.

use burn::prelude::*;
use burn_amc::logic::{at_least, at_most};
use burn_amc::{Estimator, Formula, Result, SemanticLoss, SemanticLossConfig, Variables, compile};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::measure::{millis, step};

const SAMPLES: usize = 64;
const ROWS: usize = 8;
const WIDTH: usize = 6;

/// A clause's literals: each is a variable's index and the value that satisfies the clause.
type Clause = [(usize, bool); WIDTH];

/// Draws eight random clauses per variable. Each is over adjacent variables, so that their conjunction compiles.
fn clauses(variables: usize) -> Vec<Clause> {
    let mut rng = StdRng::seed_from_u64(0);
    (0..8 * variables)
        .map(|clause| std::array::from_fn(|i| ((clause / 8).min(variables - WIDTH) + i, rng.random())))
        .collect()
}

/// Runs naive IndeCateR on one row: forces each variable to each value, and counts the samples that then satisfy all
/// clauses. For a fair comparison it packs 64 samples into a word, as the library does.
fn quadratic(clauses: &[Clause], variables: usize) -> Vec<u32> {
    let mut rng = StdRng::seed_from_u64(0);
    let mut samples: Vec<u64> = (0..variables).map(|_| rng.random()).collect();
    let mut hits = Vec::new();
    for (variable, forced) in (0..variables).flat_map(|variable| [(variable, 0), (variable, u64::MAX)]) {
        let drawn = std::mem::replace(&mut samples[variable], forced);
        let holds = |clause: &Clause| {
            clause.iter().fold(0, |any, &(x, value)| any | (samples[x] ^ u64::from(value).wrapping_sub(1)))
        };
        hits.push(clauses.iter().fold(u64::MAX, |all, clause| all & holds(clause)).count_ones());
        samples[variable] = drawn;
    }
    hits
}

/// Returns a training step's milliseconds per row, on one thread like the naive baseline.
fn per_row(loss: &SemanticLoss, variables: usize) -> f64 {
    let logits = Tensor::<2>::zeros([ROWS, variables], &Device::flex().autodiff());
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().expect("a thread can be started");
    pool.install(|| millis(|| step(&logits, |logits| loss.forward_no_reduction(logits)))) / ROWS as f64
}

pub(crate) fn run() -> Result<()> {
    let config = SemanticLossConfig::new().with_estimator(Estimator::IndeCateR { samples: SAMPLES });
    println!("Milliseconds per row of {SAMPLES} samples, on one thread.\n");
    println!(
        "| variables | clauses | uncompiled | circuit | cardinality, uncompiled |\n|--:|--:|--:|--:|--:|"
    );
    for variables in [1000, 10_000] {
        let mut vars = Variables::new();
        let x = vars.boolean_vec("x", variables);
        let clauses = clauses(variables);
        let rule = Formula::all(
            clauses.iter().map(|clause| Formula::any(clause.map(|(i, value)| x[i].is(value.into())))),
        );
        let half = at_least(variables / 2, &x) & at_most(variables / 2 + 10, &x);
        let losses = [
            config.init(&vars, &rule)?,
            config.init_with_circuit(&compile(&vars, &rule)?)?,
            config.init(&vars, &half)?,
        ];
        let [plain, compiled, counted] = losses.map(|loss| per_row(&loss, variables));
        println!("| {variables} | {} | {plain:.3} | {compiled:.3} | {counted:.3} |", clauses.len());
        if variables == 1000 {
            let definition = millis(|| quadratic(&clauses, variables));
            println!(
                "| the definition takes {definition:.1} | | {:.0}× | {:.0}× | |",
                definition / plain,
                definition / compiled
            );
        }
    }
    crate::variance::print_table(&Device::flex().autodiff())
}
