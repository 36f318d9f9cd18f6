//! Semi-supervised MNIST under `burn-train`: few labels, and for the other images only the
//! constraint that exactly one of the ten sigmoid outputs is on.

use burn::lr_scheduler::linear::LinearLrSchedulerConfig;
use burn::nn::loss::{BinaryCrossEntropyLossConfig, Reduction};
use burn::optim::AdamConfig;
use burn::prelude::*;
use burn::train::metric::{AccuracyMetric, LossMetric};
use burn::train::{
    ClassificationOutput, ExecutionStrategy, InferenceStep, Learner, SupervisedTraining, TrainOutput,
    TrainStep,
};
use burn_amc::logic::one_hot;
use burn_amc::nn::SatisfactionMetricConfig;
use burn_amc::{Circuit, SemanticLoss, SemanticLossConfig, Variables, compile};
use clap::Parser;

use crate::data::{Batch, Data};
use crate::flags::Flags;
use crate::network::Network;

#[derive(Module, Debug)]
struct Model {
    network: Network,
    semantic: SemanticLoss,
    weight: f64,
}

impl Model {
    fn forward(&self, batch: Batch) -> ClassificationOutput {
        // The labelled images come first. All go through the network together, to share its batch norms.
        let ([rows, _], [labelled]) = (batch.images.dims(), batch.digits.dims());
        let all = self.network.forward(batch.images);
        let logits = all.clone().narrow(0, 0, labelled);
        let bits = BinaryCrossEntropyLossConfig::new().with_logits(true).init(&logits.device());
        let mut loss = bits.forward(logits.clone(), batch.digits.clone().one_hot(10));
        if rows > labelled {
            loss = loss
                + self.semantic.forward(all.narrow(0, labelled, rows - labelled), Reduction::Mean)
                    * self.weight;
        }
        ClassificationOutput::new(loss, logits, batch.digits)
    }
}

fn run(flags: Flags) -> setup::Result<()> {
    let mut vars = Variables::new();
    let rule = one_hot(vars.boolean_vec("digit", 10));
    let circuit = compile(&vars, &rule)?;

    let data = flags.data()?;
    let plain = train(&flags, &data, &circuit, "plain", 0.0)?;
    let semantic = train(&flags, &data, &circuit, "semantic_loss", flags.weight)?;
    println!(
        "test accuracy: {:.2}% without the semantic loss, {:.2}% with it",
        100.0 * plain,
        100.0 * semantic
    );
    flags.setup.report(serde_json::json!({ "plain": plain, "semantic_loss": semantic }));
    Ok(())
}

/// Trains a network with this `weight` on the semantic loss, and returns its test accuracy.
fn train(flags: &Flags, data: &Data, circuit: &Circuit, name: &str, weight: f64) -> setup::Result<f64> {
    let (device, folder) = (flags.setup.device(), flags.out.join(name));
    let semantic = SemanticLossConfig::new().init_with_circuit(circuit)?;
    let model = Model { network: flags.setup.init(Network::new), semantic, weight };
    let satisfaction = SatisfactionMetricConfig::new().init_with_circuit(circuit)?;
    let mut training = SupervisedTraining::new(&folder, data.training(flags.setup.seed), data.validation())
        .metrics((AccuracyMetric::new(), satisfaction, LossMetric::new()))
        .with_default_checkpointers()
        .with_training_strategy(ExecutionStrategy::single(device.clone()).into())
        .num_epochs(flags.epochs);
    if let Some(epoch) = flags.resume_from(&folder)? {
        training = training.checkpoint(epoch);
    }
    let rate = LinearLrSchedulerConfig::new(3e-3, 1e-5, (flags.epochs * data.steps()).max(1)).init()?;
    let result = training.launch(Learner::new(model, AdamConfig::new().init(), rate));
    if let Some(error) = result.error {
        return Err(error.to_string().into());
    }
    if result.interrupted.is_some() {
        return Err("training was stopped: go on with --resume".into());
    }
    Ok(data.test_accuracy(&result.model.network.valid(), &device.without_autodiff()))
}

impl TrainStep for Model {
    type Input = Batch;
    type Output = ClassificationOutput;

    fn step(&self, batch: Batch) -> TrainOutput<ClassificationOutput> {
        let output = self.forward(batch);
        TrainOutput::new(self, output.loss.backward(), output)
    }
}

impl InferenceStep for Model {
    type Input = Batch;
    type Output = ClassificationOutput;

    fn step(&self, batch: Batch) -> ClassificationOutput {
        self.forward(batch)
    }
}

fn main() -> std::process::ExitCode {
    setup::exit(run(Parser::parse()))
}

mod data;
mod flags;
#[path = "../common/images.rs"]
mod images;
#[path = "../common/mnist.rs"]
mod mnist;
mod network;
#[path = "../common/setup.rs"]
mod setup;
