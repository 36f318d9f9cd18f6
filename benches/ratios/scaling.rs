//! Measures how a step's time grows with ten times the batch, and with ten times the circuit's edges.

use burn::prelude::*;
use burn_amc::logic::exactly;
use burn_amc::{CircuitOp, Result, Variables, compile};

use crate::measure::{input, millis, step};

/// Returns the edge count of the circuit for "exactly 50 of `variables`", and the milliseconds of a step on it.
fn time(variables: usize, batch: usize) -> Result<(f64, f64)> {
    let mut vars = Variables::new();
    let rule = exactly(50, vars.boolean_vec("x", variables));
    let op = CircuitOp::new(&compile(&vars, &rule)?);
    // Logits that make about 50 variables true, as a trained network's would.
    let logits = input(batch, variables, &Device::flex()) + (1.0 + (50.0 / variables as f64).ln());
    Ok((op.circuit().edge_count() as f64, millis(|| step(&logits, |logits| op.log_count(logits)))))
}

pub(crate) fn run() -> Result<()> {
    println!(
        "| edges | batch | step (ms) | edges × batch, over the first row's | time, over the first row's |\n|--:|--:|--:|--:|--:|"
    );
    let mut first = None;
    for (variables, batch) in [(700, 128), (700, 1280), (6550, 128)] {
        let (edges, time) = time(variables, batch)?;
        let work = edges * batch as f64;
        let (first_work, first_time) = *first.get_or_insert((work, time));
        println!("| {edges} | {batch} | {time:.2} | {:.1} | {:.1} |", work / first_work, time / first_time);
    }
    Ok(())
}
