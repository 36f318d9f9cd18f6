//! The error of the estimated gradient of `P(φ)`, against the number of samples.

use burn::prelude::*;
use burn_amc::{CircuitOp, Estimator, SemanticLoss, SemanticLossConfig, compile};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

const VARIABLES: usize = 20;
/// Each row of a batch is an independent trial.
const TRIALS: usize = 500;

/// The gradient of each row's probability, at logits of zero.
fn gradient(loss: &SemanticLoss, device: &Device) -> Tensor<2> {
    let logits = Tensor::<2>::zeros([TRIALS, VARIABLES], device).require_grad();
    let grads = loss.forward_no_reduction(logits.clone()).neg().exp().sum().backward();
    logits.grad(&grads).expect("the logits are on the tape")
}

/// The score-function estimate, with each sample's baseline the mean reward of the others.
fn reinforce(op: &CircuitOp, samples: usize, device: &Device) -> Tensor<2> {
    let mut rng = StdRng::seed_from_u64(samples as u64);
    let bits: Vec<i32> = (0..TRIALS * samples * VARIABLES).map(|_| rng.random_range(0..2)).collect();
    let bits = Tensor::<2, Int>::from_data(TensorData::new(bits, [TRIALS * samples, VARIABLES]), device);
    let rewards = op.accepts(bits.clone()).float().reshape([TRIALS, samples, 1]);
    let baselines = (rewards.clone().sum_dim(1) - rewards.clone()) / (samples - 1) as f64;
    let scores = bits.float().reshape([TRIALS, samples, VARIABLES]) - 0.5;
    ((rewards - baselines) * scores).mean_dim(1).squeeze_dim(1)
}

pub(crate) fn print_table(device: &Device) -> burn_amc::Result<()> {
    let (vars, rule) = crate::clauses::random(VARIABLES, 15, 3, 0);
    let op = CircuitOp::new(&compile(&vars, &rule)?);
    let exact = gradient(&SemanticLossConfig::new().init_with_circuit(op.circuit())?, device);
    let error = |estimate: Tensor<2>| {
        ((estimate - exact.clone()).square().sum() / exact.clone().square().sum()).into_scalar::<f64>()
    };

    println!("\nmean squared error of ∇P, over the exact gradient's squared length");
    println!("{:>8}{:>12}{:>12}", "samples", "IndeCateR", "REINFORCE");
    for samples in [2, 8, 32, 128, 512] {
        let loss = SemanticLossConfig::new()
            .with_estimator(Estimator::IndeCateR { samples })
            .with_seed(0)
            .init(&vars, &rule)?;
        let theirs = error(reinforce(&op, samples, &device.clone().without_autodiff()));
        println!("{samples:8}{:12.4}{theirs:12.4}", error(gradient(&loss, device)));
    }
    Ok(())
}
