//! The structured tasks of Xu et al. (2018): one small network, trained plainly, with the semantic
//! loss, and under a constrained output layer.

use burn::nn::loss::{BinaryCrossEntropyLossConfig, Reduction};
use burn::prelude::*;
use burn_amc::nn::ConstrainedOutputConfig;
use burn_amc::{SemanticLossConfig, compile};
use clap::Parser;

use crate::flags::Flags;
use crate::task::Split;
use crate::train::{Method, Predict};

fn run(flags: Flags) -> setup::Result<()> {
    let task = flags.task()?; // Its variables and rule: see `grid.rs` and `sushi.rs`.
    let circuit = compile(&task.variables, &task.rule)?;
    let semantic = SemanticLossConfig::new().init_with_circuit(&circuit)?;
    let layer = ConstrainedOutputConfig::new().init_with_circuit(&circuit)?;
    let bits = BinaryCrossEntropyLossConfig::new().with_logits(true).init(&flags.setup.device());

    let plain = |logits: Tensor<2>, split: &Split| bits.forward(logits, split.targets.clone());
    let with_logic = |logits: Tensor<2>, split: &Split| {
        plain(logits.clone(), split)
            + semantic.forward(split.labels(logits), Reduction::Mean) * task.settings.weight
    };
    let conditioned = |logits: Tensor<2>, split: &Split| {
        layer.forward(split.labels(logits), split.targets.clone(), Reduction::Mean)
    };
    let each_bit: Predict<'_> = &|logits, _| logits.greater_scalar(0.0).int();
    let best_valid: Predict<'_> = &|logits, split| layer.predict(split.labels(logits));

    let methods = [
        Method { name: "plain", loss: &plain, predict: each_bit },
        Method { name: "semantic_loss", loss: &with_logic, predict: each_bit },
        Method { name: "constrained", loss: &conditioned, predict: best_valid },
    ];
    train::compare(&flags.setup, &task, &circuit, &methods);
    Ok(())
}

fn main() -> std::process::ExitCode {
    setup::exit(run(Parser::parse()))
}

#[path = "../common/descent.rs"]
mod descent;
mod flags;
mod grid;
#[path = "../common/setup.rs"]
mod setup;
mod sushi;
mod task;
mod train;
