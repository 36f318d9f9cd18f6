//! Visual Sudoku: LeNet learns to read the given cells, though no image is ever labelled.

use burn::nn::loss::Reduction;
use burn::prelude::*;
use burn_amc::logic::all_different;
use burn_amc::nn::ConstrainedOutputConfig;
use burn_amc::{Estimator, Formula, Labels, SemanticLossConfig, Variables};
use clap::Parser;

fn run(flags: task::Flags) -> setup::Result<()> {
    let mut vars = Variables::new();
    let cells = vars.categorical_vec("cell", 81, 9);
    let units = puzzles::units().map(|unit| all_different(&unit.map(|cell| cells[cell])));
    let sudoku = Formula::all(units);

    // The whole rule is far too big to compile.
    let estimator = Estimator::Parts { rounds: flags.rounds };
    let semantic = SemanticLossConfig::new().with_estimator(estimator).init(&vars, &sudoku)?;
    let solver = ConstrainedOutputConfig::new().with_estimator(estimator).init(&vars, &sudoku)?;
    println!("the rule is in {} parts", semantic.part_count());

    // Logits are `[boards, 81, 9]`, and zero for a blank. Known digits are `[boards, 81]`, and −1 elsewhere.
    let labels = |logits: Tensor<3>, known| Labels::from(logits).with_evidence(&cells, known);
    flags.run(
        |logits, blanks| semantic.forward(labels(logits, blanks), Reduction::Mean),
        |logits, known| solver.search(labels(logits, known)),
    )
}

fn main() -> std::process::ExitCode {
    setup::exit(run(Parser::parse()))
}

mod board;
#[path = "../common/images.rs"]
mod images;
#[path = "../common/lenet.rs"]
mod lenet;
#[path = "../common/mnist.rs"]
mod mnist;
mod picture;
mod puzzles;
#[path = "../common/setup.rs"]
mod setup;
mod task;
#[path = "../common/text.rs"]
mod text;
#[path = "../common/training.rs"]
mod training;
