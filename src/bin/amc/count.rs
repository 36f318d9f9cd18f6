//! `amc count`: the output lines of the Model Counting Competition.

use burn_amc::semiring::{BigUint, Bool, WideFloat, WideProb};
use burn_amc::{Result, amc};
use serde_json::json;

use crate::input::Input;
use crate::report::Report;
use crate::session::Session;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    input: Input,
}

pub(crate) fn run(args: &Args, session: &Session) -> Result<Report> {
    let (document, circuit) = args.input.load_one_root(session)?;
    let (satisfiable, value, count, notation) = match document.weights() {
        Some(weights) => {
            // Weights can be zero or cancel, so the count does not tell whether there is a model.
            let satisfiable = amc::count(&circuit, &Bool, &vec![true; weights.len()]);
            let count = amc::count(&circuit, &WideProb, weights);
            (satisfiable, count, count.to_string(), "double prec-sci")
        }
        None => {
            let count = amc::model_count(&circuit);
            (count != BigUint::ZERO, WideFloat::from(&count), count.to_string(), "arb int")
        }
    };
    let task = match (document.projection(), document.weights()) {
        (None, None) => "mc",
        (None, Some(_)) => "wmc",
        (Some(_), None) => "pmc",
        (Some(_), Some(_)) => "pwmc",
    };
    let log10 = value.abs().log10();
    let lines = vec![
        format!("s {}", if satisfiable { "SATISFIABLE" } else { "UNSATISFIABLE" }),
        format!("c s type {task}"),
        format!("c s {}log10-estimate {log10}", if value.is_negative() { "neg" } else { "" }),
        format!("c s exact {notation} {count}"),
    ];
    let log10 = log10.is_finite().then_some(log10);
    Ok(Report {
        lines,
        json: json!({ "satisfiable": satisfiable, "type": task, "count": count, "log10": log10 }),
    })
}
