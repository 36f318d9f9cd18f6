//! MNIST addition: LeNet learns to read digits from the sums of two N-digit numbers alone.

use burn::prelude::*;
use burn_amc::logic::Sum;
use burn_amc::{Formula, NeuralPredicate, NeuralPredicateConfig, Variables};
use clap::Parser;

/// Builds the addition rule column by column with carries, so that the circuit grows linearly in the digits.
fn addition(digits: usize, config: &NeuralPredicateConfig) -> burn_amc::Result<NeuralPredicate> {
    let mut vars = Variables::new();
    let [a, b, mut sum] = ["a", "b", "sum"].map(|name| vars.categorical_vec(name, digits, 10));
    let mut carry = Formula::from(false);
    let mut rule = Formula::from(true);
    for i in 0..digits {
        let column = Sum::from(a[i]) + b[i] + carry;
        carry = column.clone().at_least(10);
        rule &= column.equals(Sum::from(&carry) * 10 + sum[i]);
    }
    let overflow = vars.boolean("overflow");
    sum.push(overflow);
    config.init(&vars, &(rule & carry.iff(overflow)), &sum)
}

fn run(flags: addition::Flags) -> setup::Result<()> {
    let config = NeuralPredicateConfig::new().with_estimator(flags.estimator()).with_seed(flags.setup.seed);
    let start = std::time::Instant::now();
    let addition = addition(flags.digits(), &config)?;
    println!("the rule was ready in {:.3} s", start.elapsed().as_secs_f64());

    flags.run(|lenet, images, sums| {
        let logits = lenet(images).reshape([sums.len(), 2 * flags.digits(), 10]);
        let sums = TensorData::new(sums.concat(), [sums.len(), flags.digits() + 1]);
        let sums = Tensor::from_data(sums, &logits.device());
        Ok(addition.log_prob(logits, sums))
    })
}

fn main() -> std::process::ExitCode {
    setup::exit(run(Parser::parse()))
}

#[path = "common/addition.rs"]
mod addition;
#[path = "common/blur.rs"]
mod blur;
#[path = "common/images.rs"]
mod images;
#[path = "common/lenet.rs"]
mod lenet;
#[path = "common/mnist.rs"]
mod mnist;
#[path = "common/setup.rs"]
mod setup;
#[path = "common/training.rs"]
mod training;
