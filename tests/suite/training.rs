//! The layers under `burn-train`.

use burn::data::dataloader::batcher::Batcher;
use burn::data::dataloader::{DataLoaderBuilder, Progress};
use burn::data::dataset::InMemDataset;
use burn::nn::loss::Reduction;
use burn::optim::SgdConfig;
use burn::prelude::*;
use burn::train::metric::{Metric, MetricMetadata, Numeric};
use burn::train::{
    ExecutionStrategy, InferenceStep, Learner, MultiDeviceOptim, SupervisedTraining, TrainOutput, TrainStep,
};
use burn_amc::logic::{all_different, one_hot};
use burn_amc::nn::{SatisfactionInput, SatisfactionMetricConfig};
use burn_amc::{Budget, Variables, compile};

use crate::backend::layers::Model;
use crate::backend::{on_each_backend, read};
use crate::oracle::assert_close;

struct Rows;

impl Batcher<[f32; 2], Tensor<2>> for Rows {
    fn batch(&self, rows: Vec<[f32; 2]>, device: &Device) -> Tensor<2> {
        Tensor::from_data(TensorData::new(rows.concat(), [rows.len(), 2]), device)
    }
}

impl TrainStep for Model {
    type Input = Tensor<2>;
    type Output = ();

    fn step(&self, input: Tensor<2>) -> TrainOutput<()> {
        TrainOutput::new(
            self,
            self.semantic.forward(self.linear.forward(input), Reduction::Sum).backward(),
            (),
        )
    }
}

impl InferenceStep for Model {
    type Input = Tensor<2>;
    type Output = ();

    fn step(&self, _: Tensor<2>) {}
}

/// The weights after three epochs of one step each, on eight rows.
fn train(model: &Model, strategy: ExecutionStrategy, batch: usize) -> Vec<f64> {
    let rows: Vec<[f32; 2]> = (0..8).map(|i| [(i as f32).sin(), (i as f32).cos()]).collect();
    let loader = || DataLoaderBuilder::new(Rows).batch_size(batch).build(InMemDataset::new(rows.clone()));
    let folder = tempfile::tempdir().unwrap();
    let training = SupervisedTraining::new(folder.path(), loader(), loader())
        .with_application_logger(None)
        .renderer(Box::new(burn::train::renderer::CliMetricsRenderer::new()))
        .with_training_strategy(strategy.into())
        .num_epochs(3);
    let result = training.launch(Learner::new(model.clone(), SgdConfig::new().init(), 0.1));
    assert!(result.error.is_none());
    read(result.model.linear.weight.val())
}

#[test]
fn two_devices_train_as_one_does() {
    let main = Device::flex().autodiff();
    let model = Model::new(&main);
    let initial = read(model.linear.weight.val());
    read(model.linear.bias.as_ref().unwrap().val());
    let expected = train(&model, ExecutionStrategy::single(main.clone()), 8);
    assert!(expected.iter().zip(initial).any(|(after, before)| (after - before).abs() > 0.01));
    on_each_backend(|other| {
        let devices = vec![main.clone(), other.device.clone()];
        assert_close(
            &train(&model, ExecutionStrategy::multi(devices, MultiDeviceOptim::OptimMainDevice), 4),
            &expected,
            1e-4,
        );
    });
}

#[test]
fn the_metric_is_the_share_of_predictions_that_satisfy_the_constraint() {
    let mut vars = Variables::new();
    let rule = one_hot(vars.boolean_vec("class", 2));
    let circuit = compile(&vars, &rule).unwrap();
    let metadata = MetricMetadata { progress: Progress::new(1, 1, None), iteration: None, lr: None };
    on_each_backend(|backend| {
        let mut metric = SatisfactionMetricConfig::new().init_with_circuit(&circuit).unwrap();
        let logits = backend.tensor(4, &[1.0, -1.0, -3.0, 0.2, -0.1, 2.0, 1.0, 0.5]);
        metric.update(&SatisfactionInput::new(logits), &metadata).unwrap();
        assert_eq!(metric.value().unwrap().current(), 75.0);
    });
}

#[test]
fn the_metric_takes_a_rule_that_is_too_big_to_compile() {
    let mut vars = Variables::new();
    let rule = all_different(&vars.categorical_vec("item", 40, 40));
    let config = SatisfactionMetricConfig::new().with_budget(Budget::default().with_edges(1000));
    let metadata = MetricMetadata { progress: Progress::new(1, 1, None), iteration: None, lr: None };
    // Multiplying by a step permutes the items just if the step shares no factor with 40.
    let row = |step: usize| (0..1600).map(move |at| f64::from(at / 40 * step % 40 == at % 40));
    let logits: Vec<f64> = [1, 2, 3, 7].into_iter().flat_map(row).collect();
    on_each_backend(|backend| {
        let mut metric = config.init(&vars, &rule).unwrap();
        metric.update(&SatisfactionInput::new(backend.tensor(4, &logits)), &metadata).unwrap();
        assert_eq!(metric.value().unwrap().current(), 75.0);
    });
}
