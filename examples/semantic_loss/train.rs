//! Full-batch training with early stopping, and the table of results.

use burn::nn::{Linear, LinearConfig};
use burn::prelude::*;
use burn::tensor::activation::sigmoid;
use burn_amc::{Circuit, CircuitOp};
use indicatif::ProgressBar;

use crate::descent::Descent;
use crate::setup::Setup;
use crate::task::{Split, Task};

/// The validation split is scored this often, and the best model so far is kept.
const CHECK_EVERY: usize = 20;
/// Training stops after this many steps without a better validation score.
const PATIENCE: usize = 1000;

pub(crate) type Predict<'a> = &'a dyn Fn(Tensor<2>, &Split) -> Tensor<2, Int>;

pub(crate) struct Method<'a> {
    pub(crate) name: &'static str,
    pub(crate) loss: &'a dyn Fn(Tensor<2>, &Split) -> Tensor<1>,
    pub(crate) predict: Predict<'a>,
}

#[derive(Module, Debug)]
struct Mlp {
    layers: Vec<Linear>,
}

impl Mlp {
    fn new(widths: &[usize], device: &Device) -> Self {
        // With Burn's default scale, little of the input gets through five sigmoid layers.
        let initializer = burn::nn::Initializer::XavierUniform { gain: 2.0 };
        let layer = |widths: &[usize]| {
            LinearConfig::new(widths[0], widths[1]).with_initializer(initializer.clone()).init(device)
        };
        Self { layers: widths.windows(2).map(layer).collect() }
    }

    fn forward(&self, input: Tensor<2>) -> Tensor<2> {
        self.layers[1..].iter().fold(self.layers[0].forward(input), |x, layer| layer.forward(sigmoid(x)))
    }
}

/// The shares of outputs that are wholly right, of bits that are right, and of outputs that
/// satisfy the constraint.
fn score(constraint: &CircuitOp, outputs: Tensor<2, Int>, split: &Split) -> [f64; 3] {
    let share = |flags: Tensor<2, Bool>| {
        let count = flags.shape().num_elements();
        flags.int().sum().into_scalar::<f64>() / count as f64
    };
    let right = outputs.clone().equal(split.targets.clone());
    let assignments = std::iter::once(outputs).chain(split.given.iter().map(|given| given.1.clone()));
    [
        share(right.clone().all_dim(1)),
        share(right),
        share(constraint.accepts(Tensor::cat(assignments.collect(), 1))),
    ]
}

/// Trains by one method. Returns the model with the best validation score, and the training loss at each check.
fn fit(
    setup: &Setup,
    task: &Task,
    method: &Method<'_>,
    validate: impl Fn(&Mlp) -> f64,
    train: &Split,
) -> (Mlp, Vec<f64>) {
    let widths = [&[train.inputs.dims()[1]], &task.settings.hidden[..], &[train.targets.dims()[1]]].concat();
    let (mut model, mut optimizer) = (setup.init(|device| Mlp::new(&widths, device)), Descent::adam());
    let (mut best, mut best_score, mut best_step, mut losses) = (model.clone(), -1.0, 0, Vec::new());
    let bar = ProgressBar::new(task.settings.epochs as u64);
    for step in bar.wrap_iter(1..=task.settings.epochs) {
        let loss = (method.loss)(model.forward(train.inputs.clone()), train);
        model = optimizer.step(task.settings.rate, model, &loss);
        if step % CHECK_EVERY == 0 || step == task.settings.epochs {
            losses.push(loss.into_scalar::<f64>());
            let score = validate(&model);
            if score > best_score {
                (best, best_score, best_step) = (model.clone(), score, step);
            } else if step - best_step >= PATIENCE {
                break;
            }
        }
    }
    bar.finish_and_clear();
    (best, losses)
}

/// Trains by each method, and prints the scores and a few predictions.
pub(crate) fn compare(setup: &Setup, task: &Task, circuit: &Circuit, methods: &[Method<'_>]) {
    let constraint = CircuitOp::new(circuit);
    let [train, validation, test] = task.splits(&setup.device());
    let mut results = serde_json::Map::new();
    let mut shown = vec![(
        "label",
        test.examples.iter().flat_map(|example| example.target.clone()).collect::<Vec<i32>>(),
    )];
    println!(
        "{:15}{:>8}{:>8}{:>8}   (% on {} test examples)",
        "",
        "exact",
        "bits",
        "valid",
        test.examples.len()
    );
    for method in methods {
        let predict = |model: &Mlp, split: &Split| {
            (method.predict)(model.forward(split.inputs.clone()).detach(), split)
        };
        let validate = |model: &Mlp| score(&constraint, predict(model, &validation), &validation);
        let (model, losses) = fit(setup, task, method, |model| validate(model)[0], &train);
        let outputs = predict(&model, &test);
        let [exact, bits, valid] = score(&constraint, outputs.clone(), &test);
        println!("{:15}{:8.1}{:8.1}{:8.1}", method.name, 100.0 * exact, 100.0 * bits, 100.0 * valid);
        let result = serde_json::json!({ "exact": exact, "bits": bits, "valid": valid, "validation": validate(&model), "losses": losses });
        results.insert(method.name.to_owned(), result);
        shown.push((method.name, outputs.into_data().iter::<i32>().collect()));
    }
    draw(task, &test, &shown);
    setup.report(results.into());
}

fn draw(task: &Task, test: &Split, shown: &[(&str, Vec<i32>)]) {
    println!("\n{}", shown.iter().map(|(name, _)| format!("{name:18}")).collect::<String>());
    for (row, example) in test.examples.iter().enumerate().take(3) {
        let width = example.target.len();
        let pictures: Vec<Vec<String>> = shown
            .iter()
            .map(|(_, bits)| (task.draw)(&example.input, &bits[row * width..][..width]))
            .collect();
        for line in 0..pictures[0].len() {
            println!(
                "{}",
                pictures.iter().map(|picture| format!("{:18}", picture[line])).collect::<String>()
            );
        }
        println!();
    }
}
