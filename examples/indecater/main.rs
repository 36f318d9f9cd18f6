//! The IndeCateR gradient estimator: switching to it in one line, its error against REINFORCE's, and training on a
//! constraint too big to compile.

use std::time::Duration;

use burn::module::Param;
use burn::nn::loss::Reduction;
use burn::prelude::*;
use burn_amc::logic::exactly;
use burn_amc::{Budget, Estimator, SemanticLossConfig, Variables};
use clap::Parser;

fn swap(device: &Device) -> burn_amc::Result<()> {
    let mut vars = Variables::new();
    let rule = exactly(3, vars.boolean_vec("x", 10));

    let exact = SemanticLossConfig::new().init(&vars, &rule)?;
    let sampled = SemanticLossConfig::new()
        .with_estimator(Estimator::IndeCateR { samples: 256 })
        .with_seed(0)
        .init(&vars, &rule)?;

    let logits = Tensor::<2>::zeros([8, 10], device);
    for (name, loss) in [("exact", exact), ("IndeCateR", sampled)] {
        println!("{name:10} loss {:.3}", loss.forward(logits.clone(), Reduction::Mean).into_scalar::<f32>());
    }
    Ok(())
}

/// Learns to satisfy 2,000 random clauses over 1,000 variables, from the semantic loss alone.
fn too_big(setup: &setup::Setup) -> burn_amc::Result<[f64; 2]> {
    let (vars, rule) = clauses::random(1000, 2000, 8, setup.seed);
    let config = SemanticLossConfig::new().with_budget(Budget::default().with_time(Duration::from_secs(2)));
    if let Err(error) = config.init(&vars, &rule) {
        println!("\nexact inference gives up: {error}");
    }
    let config = config
        .with_estimator(Estimator::IndeCateR { samples: 32 })
        .with_zero_infinity(true)
        .with_seed(setup.seed);
    let semantic = config.init(&vars, &rule)?;

    // Sampling learns only from rows that come within one flip of a model, so the start is one
    // that satisfies most clauses: all variables lean to true.
    let mut logits = setup.init(|device| Param::from_tensor(Tensor::<2>::full([1, 1000], 0.7, device)));
    let (mut optimizer, mut probabilities) = (descent::Descent::adam(), Vec::new());
    for step in 0..=100 {
        let losses = semantic.forward_no_reduction(logits.val().repeat_dim(0, 8));
        let missed = semantic.impossible_rows();
        // A row whose samples found no model has loss 0 here, so `exp(−loss)` is 1. Its estimate is 0, so subtract it.
        probabilities
            .push((losses.clone().neg().exp().sum().into_scalar::<f64>() - missed as f64).max(0.0) / 8.0);
        if step % 20 == 0 {
            println!("step {step:3}: P(constraint) ≈ {:.4}, {missed} of 8 rows missed", probabilities[step]);
        }
        logits = optimizer.step(0.1, logits, &losses.mean());
    }
    Ok([probabilities[0], probabilities[100]])
}

fn run(Flags { setup }: Flags) -> setup::Result<()> {
    swap(&setup.device())?;
    variance::print_table(&setup.device())?;
    let [before, after] = too_big(&setup)?;
    setup.report(serde_json::json!({ "probability_before": before, "probability_after": after }));
    Ok(())
}

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    setup: setup::Setup,
}

fn main() -> std::process::ExitCode {
    setup::exit(run(Parser::parse()))
}

mod clauses;
#[path = "../common/descent.rs"]
mod descent;
#[path = "../common/setup.rs"]
mod setup;
mod variance;
