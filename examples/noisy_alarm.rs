//! Learns a probability together with a network, from nothing but whether an alarm rang.
//!
//! A sensor's reading tells whether there is a fire. The alarm misses some fires, and sometimes
//! rings by itself.

use burn::nn::{Linear, LinearConfig};
use burn::prelude::*;
use burn_amc::nn::{Networks, ProgramLayer, ProgramLayerConfig, Query};
use burn_amc::program::Program;
use clap::Parser;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

const PROGRAM: &str = "
    nn(detector, [Reading]) :: fire(Reading).
    t(0.5) :: works.
    t(0.3) :: glitch.

    rings(Reading) :- fire(Reading), works.
    rings(_) :- glitch.
    alarm(Reading, on) :- rings(Reading).
    alarm(Reading, off) :- \\+ rings(Reading).
";
const WORKS: f64 = 0.8;
const GLITCH: f64 = 0.1;
const ROWS: usize = 2000;

#[derive(Module, Debug)]
struct Model {
    detector: Linear,
    logic: ProgramLayer,
}

fn run(flags: Flags) -> setup::Result<()> {
    let (program, device) = (Program::parse(PROGRAM)?, flags.setup.device());
    let detector = flags.setup.init(|device| LinearConfig::new(2, 1).init(device));
    let mut model = Model { detector, logic: ProgramLayerConfig::new().init(&program, &device)? };
    let (readings, fires, queries) = simulate(flags.setup.seed, &device);

    let mut optimizer = descent::Descent::adam();
    for _ in 0..400 {
        let networks = Networks::new()
            .bind("detector", |inputs| model.detector.forward(inputs.select(0, readings.clone())));
        let loss = -model.logic.log_prob(&queries, networks)?.mean();
        model = optimizer.step(0.1, model, &loss);
    }

    let learned = model.logic.probabilities();
    for ((head, probability), truth) in learned.iter().zip([WORKS, GLITCH]) {
        println!("P({head}) = {probability:.3}, and the truth is {truth}");
    }
    let accuracy: f64 =
        model.detector.forward(readings).greater_scalar(0.0).equal(fires).float().mean().into_scalar();
    println!("the detector tells {:.1}% of the readings right, without a label for any", 100.0 * accuracy);
    flags
        .setup
        .report(serde_json::json!({ "works": learned[0].1, "glitch": learned[1].1, "accuracy": accuracy }));
    Ok(())
}

/// Simulates the data: the sensor's readings, whether each is of a fire, and a query with the alarm's observed state.
fn simulate(seed: u64, device: &Device) -> (Tensor<2>, Tensor<2, Bool>, Vec<Query>) {
    let mut rng = StdRng::seed_from_u64(seed);
    let readings: Vec<f32> = (0..2 * ROWS).map(|_| rng.random_range(-1.0..1.0)).collect();
    let fires: Vec<bool> = readings.chunks(2).map(|reading| reading[0] + 2.0 * reading[1] > 0.3).collect();
    let queries = fires.iter().enumerate().map(|(row, &fire)| {
        let rings = (fire && rng.random_bool(WORKS)) || rng.random_bool(GLITCH);
        Query::new(format!("alarm(tensor({row}), State)")).with_answer([if rings { "on" } else { "off" }])
    });
    let queries = queries.collect();
    let readings = Tensor::from_data(TensorData::new(readings, [ROWS, 2]), device);
    (readings, Tensor::from_data(TensorData::new(fires, [ROWS, 1]), device), queries)
}

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    setup: setup::Setup,
}

fn main() -> std::process::ExitCode {
    setup::exit(run(Parser::parse()))
}

#[path = "common/descent.rs"]
mod descent;
#[path = "common/setup.rs"]
mod setup;
