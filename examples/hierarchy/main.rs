//! Hierarchical multi-label classification: compares a plain network with one whose predictions always include the
//! ancestors of each predicted class.

use burn::nn::loss::Reduction;
use burn::prelude::*;
use burn_amc::logic::Hierarchy;
use burn_amc::nn::{ConstrainedOutput, ConstrainedOutputConfig, Mixture};
use burn_amc::{Estimator, Variables};
use clap::Parser;

use crate::network::{Head, Output};

fn run(flags: task::Flags) -> setup::Result<()> {
    let data = flags.data()?;
    let mut vars = Variables::new();
    let classes = Hierarchy::new(&mut vars, data.classes.clone(), data.pairs.clone())?;
    let task = task::Task::new(&flags, &data, &vars, classes.clone())?;

    // Take the strictest rule that all training rows obey.
    let mut rule =
        if task.obeys(&classes.exclusive())? { classes.exclusive() } else { classes.multi_label() };
    if task.obeys(&classes.complete())? {
        rule &= classes.complete();
    }
    // A hierarchy that compiles whole stays one part, and is exact. The Gene Ontology is too large, and is split.
    let config = ConstrainedOutputConfig::new().with_estimator(Estimator::Parts { rounds: flags.rounds });
    let layer = config.with_search_steps(1_000_000).init(&vars, &rule)?;
    println!("{} classes, in {} part(s)", vars.len(), layer.part_count());
    task.compare(&layer)
}

impl Head for ConstrainedOutput {
    fn loss(&self, output: Output, targets: Tensor<2, Int>) -> Tensor<1> {
        self.forward(mixture(output), targets, Reduction::Mean)
    }

    fn probabilities(&self, output: Output) -> Tensor<2> {
        self.marginals(mixture(output))
    }

    fn prediction(&self, output: Output) -> Tensor<2, Int> {
        self.predict(mixture(output))
    }
}

fn mixture(Output { logits, gates }: Output) -> Mixture {
    match gates {
        Some(gates) => Mixture::new(logits, gates),
        None => logits.into(),
    }
}

fn main() -> std::process::ExitCode {
    setup::exit(run(Parser::parse()))
}

mod arff;
mod data;
mod measures;
mod network;
#[path = "../common/setup.rs"]
mod setup;
mod task;
#[path = "../common/text.rs"]
mod text;
#[path = "../common/training.rs"]
mod training;
