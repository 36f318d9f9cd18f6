//! Measures the time from stating a rule to the end of its first training step.

use std::time::Instant;

use burn::prelude::*;
use burn_amc::logic::{Sum, all_different, exactly};
use burn_amc::{Formula, Result, SemanticLossConfig, Variables};

use crate::measure::{input, millis, step};

pub(crate) fn run() -> Result<()> {
    type Rule = fn(&mut Variables) -> Formula;
    let rules: [(&str, Rule); 3] = [
        ("exactly 500 of 5,000", |vars| exactly(500, vars.boolean_vec("bit", 5000))),
        ("permutations of 16", |vars| all_different(&vars.categorical_vec("place", 16, 16))),
        ("the sum of 100 digits", |vars| {
            Sum::of(vars.categorical_vec("digit", 100, 10)).equals(vars.categorical("sum", 901))
        }),
    ];
    println!("| rule | compiled (s) | and one step (s) | a later step (ms) |\n|---|--:|--:|--:|");
    for (name, rule) in rules {
        let (start, mut vars) = (Instant::now(), Variables::new());
        let rule = rule(&mut vars);
        let layer = SemanticLossConfig::new().init(&vars, &rule)?;
        let (compiled, logits) =
            (start.elapsed().as_secs_f64(), input(32, vars.column_count(), &Device::flex()));
        let step = || step(&logits, |x| layer.forward_no_reduction(x));
        step();
        println!("| {name} | {compiled:.2} | {:.2} | {:.1} |", start.elapsed().as_secs_f64(), millis(step));
    }
    Ok(())
}
