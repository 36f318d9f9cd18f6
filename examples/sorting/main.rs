//! A bubble sort learns which of two digits is the larger, from nothing but sorted lists.
//!
//! It trains on short lists through exact inference, and then sorts long ones by prediction.

use burn::nn::{Linear, LinearConfig};
use burn::prelude::*;
use burn::tensor::activation::relu;
use burn_amc::nn::{Inputs, Networks, ProgramLayerConfig, Query};
use burn_amc::program::Program;
use clap::Parser;

const PROGRAM: &str = r"
    nn(comparison, [A, B]) :: above(A, B).

    % One pass carries the top item to the end, and leaves the rest.
    pass(Top, [], [], Top).
    pass(Held, [X|Xs], [X|Rest], Top) :- above(Held, X), pass(Held, Xs, Rest, Top).
    pass(Held, [X|Xs], [Held|Rest], Top) :- \+ above(Held, X), pass(X, Xs, Rest, Top).

    bubble([], Sorted, Sorted).
    bubble([X|Xs], Done, Sorted) :- pass(X, Xs, Rest, Top), bubble(Rest, [Top|Done], Sorted).
";

fn run(flags: flags::Flags) -> setup::Result<()> {
    let (mut data, device) = (data::Data::new(&flags)?, flags.setup.device());
    let logic = ProgramLayerConfig::new().init(&Program::parse(PROGRAM)?, &device)?;
    let (mut model, mut optimizer) = (flags.setup.init(Comparison::new), descent::Descent::adam());

    for epoch in 1..=flags.epochs {
        let (batches, mut total) = (data.batches(), 0.0);
        for batch in &batches {
            // Each list has its own circuit anyway, and a ground goal keeps that to one answer.
            let goal = |(list, sorted): &data::Pair| Query::new(format!("bubble({list:?}, [], {sorted:?})"));
            let queries: Vec<Query> = batch.iter().map(goal).collect();
            let loss = -logic.log_prob(&queries, model.networks())?.mean();
            total += loss.clone().into_scalar::<f64>();
            model = optimizer.step(0.02, model, &loss);
        }
        println!("epoch {epoch}: loss {:.4}", total / batches.len() as f64);
    }

    let (model, mut results) = (model.valid(), serde_json::Map::new());
    for (length, pairs) in &data.tests {
        let goal = |(list, sorted): &data::Pair| {
            Query::new(format!("bubble({list:?}, [], Sorted)")).with_answer([format!("{sorted:?}")])
        };
        let predictions = logic.predict(&pairs.iter().map(goal).collect::<Vec<_>>(), model.networks())?;
        let right = predictions.iter().filter(|prediction| prediction.holds).count();
        println!("{right} of {} lists of length {length} come out sorted", pairs.len());
        results.insert(format!("accuracy_{length}"), (right as f64 / pairs.len() as f64).into());
    }
    flags.setup.report(results.into());
    Ok(())
}

/// The network that compares two digits. It sees them as one-hot vectors, which tell nothing of their order.
#[derive(Module, Debug)]
struct Comparison {
    hidden: Linear,
    output: Linear,
}

impl Comparison {
    fn new(device: &Device) -> Self {
        Self { hidden: LinearConfig::new(20, 32).init(device), output: LinearConfig::new(32, 1).init(device) }
    }

    fn networks(&self) -> Networks<'_> {
        Networks::new().bind_reusable("comparison", |inputs| {
            let digits = Tensor::cat(vec![self.one_hot(inputs, 0), self.one_hot(inputs, 1)], 1);
            self.output.forward(relu(self.hidden.forward(digits)))
        })
    }

    fn one_hot(&self, inputs: &Inputs, position: usize) -> Tensor<2> {
        let terms = inputs.terms(position);
        let bits =
            terms.iter().flat_map(|term| (0..10).map(move |digit| f32::from(term.parse() == Ok(digit))));
        Tensor::from_data(TensorData::new(bits.collect(), [terms.len(), 10]), &self.hidden.weight.device())
    }
}

fn main() -> std::process::ExitCode {
    setup::exit(run(Parser::parse()))
}

mod data;
#[path = "../common/descent.rs"]
mod descent;
mod flags;
#[path = "../common/setup.rs"]
mod setup;
