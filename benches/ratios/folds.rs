//! Benchmarks folds: time and memory up to the first training step, and `log_distribution` against one `log_prob`.

use std::time::Instant;

use burn::prelude::*;
use burn_amc::logic::{Fold, automaton, bio, fold};
use burn_amc::{Formula, NeuralPredicateConfig, Result, SemanticLossConfig, Variables};
use num_rational::Rational64;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::measure::{alone_each, input, millis, resident_mib, step};

/// The environment variable that gives a child process its one case, so that memory is measured per case.
pub(crate) const CASE: &str = "AMC_BENCH_FOLD";
const BATCH: usize = 32;

pub(crate) fn run() -> Result<()> {
    println!(
        "| rule | built (s) | and one step (s) | memory (MiB) | a later step (ms) |\n|---|--:|--:|--:|--:|"
    );
    alone_each(CASE, ["automaton 100", "automaton 1000", "bio 512", "formula 7", "sum 256"]);
    let mut vars = Variables::new();
    let total = sum(&mut vars, 100);
    let layer = NeuralPredicateConfig::new().init_with_fold(&vars, &total)?;
    println!(
        "\n| sum of 100 digits | `log_prob` step (ms) | `log_distribution` | with its backward pass |\n|---|--:|--:|--:|"
    );
    for (name, sharpness) in [("near-uniform logits", 1.0), ("logits 20 apart", 10.0)] {
        let logits = input(BATCH, 1000, &Device::flex()) * sharpness;
        let one = millis(|| step(&logits, |x| layer.log_prob_of(x, &[450; BATCH])));
        let values = millis(|| layer.log_distribution(logits.clone()));
        let both = millis(|| step(&logits, |x| layer.log_distribution(x)));
        println!("| {name} | {one:.1} | {:.2}× | {:.2}× |", values / one, both / one);
    }
    Ok(())
}

pub(crate) fn sum(vars: &mut Variables, digits: usize) -> Fold<'static, usize> {
    fold(&vars.categorical_vec("digit", digits, 10), 0, |sum, _, digit| Some(sum + digit))
}

/// Builds the fold that evaluates digits and `+ - * /`. Its state is the sum so far, the current term, and whether the
/// next digit divides that term (`None` if an operator comes next).
fn formula(vars: &mut Variables, symbols: usize) -> Fold<'static, Rational64> {
    let start = (Rational64::ZERO, Rational64::ONE, Some(false));
    let states =
        fold(&vars.sequence("symbol", symbols, 14), start, |&(sum, term, divides), _, symbol| {
            match (divides, symbol as i64) {
                (Some(false), digit @ 0..10) => Some((sum, term * digit, None)),
                (Some(true), digit @ 1..10) => Some((sum, term / digit, None)),
                (None, sign @ (10 | 11)) => Some((sum + term, (21 - 2 * sign).into(), Some(false))),
                (None, 12 | 13) => Some((sum, term, Some(symbol == 13))),
                _ => None,
            }
        });
    states.finish(|(sum, term, divides)| divides.is_none().then_some(sum + term))
}

pub(crate) fn alone(case: &str) -> Result<()> {
    type Step = Box<dyn Fn(Tensor<2>) -> Tensor<1>>;
    let (name, size) =
        case.split_once(' ').and_then(|(name, size)| Some((name, size.parse().ok()?))).expect("a case");
    let (mut vars, start, config) = (Variables::new(), Instant::now(), NeuralPredicateConfig::new());
    let loss = |rule: Formula, vars: &Variables| -> Result<Step> {
        let loss = SemanticLossConfig::new().init(vars, &rule)?;
        Ok(Box::new(move |x| loss.forward_no_reduction(x)))
    };
    let layer: Step = match name {
        "automaton" => {
            let mut rng = StdRng::seed_from_u64(0);
            let transitions = (0..20 * 50).map(|i| (i / 50, i % 50, rng.random_range(0..20)));
            loss(automaton(&vars.categorical_vec("x", size, 50), 0, 0..10, transitions), &vars)?
        }
        "bio" => {
            let tags = (0..36).map(|i| format!("{}-{}", ["B", "I"][i % 2], i / 2)).chain(["O".into()]);
            loss(bio(&vars.sequence("tag", size, 37), &tags.collect::<Vec<String>>()), &vars)?
        }
        "formula" => {
            let value = formula(&mut vars, size);
            let layer = config.init_with_fold(&vars, &value)?;
            Box::new(move |x| layer.log_prob_of(x, &[Rational64::ONE; BATCH]))
        }
        _ => {
            let total = sum(&mut vars, size);
            let layer = config.init_with_fold(&vars, &total)?;
            Box::new(move |x| layer.log_prob_of(x, &[4 * size; BATCH]))
        }
    };
    let (built, logits) = (start.elapsed().as_secs_f64(), input(BATCH, vars.column_count(), &Device::flex()));
    step(&logits, &layer);
    let (ready, memory) = (start.elapsed().as_secs_f64(), resident_mib());
    println!("| {case} | {built:.3} | {ready:.3} | {memory:.0} | {:.1} |", millis(|| step(&logits, &layer)));
    Ok(())
}
