//! A program's learned probabilities under Burn's optimisers, quantizer and replicas.

use burn::module::{Lora, Module, ModuleMapper, ModuleVisitor, Param, QLora, Quantizer};
use burn::optim::decay::WeightDecayConfig;
use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::quantization::{Calibration, QuantValue};
use burn::tensor::{Device, Tensor};
use burn_amc::nn::{Networks, ProgramLayer, ProgramLayerConfig, Query};
use burn_amc::program::Program;

use super::{on_each_backend, read};
use crate::oracle::assert_close;

const PEOPLE: &str = "
    person(al). person(bo). sure.
    t(0.2, X)::hair(X) :- person(X).
    t(0.1)::die(1); t(0.3)::die(2); t(0.6)::die(3).";

#[derive(Module, Debug)]
struct Model {
    layer: ProgramLayer,
}

fn layer(text: &str, device: &Device) -> ProgramLayer {
    ProgramLayerConfig::new().init(&Program::parse(text).unwrap(), device).unwrap()
}

fn log_probs(layer: &ProgramLayer, goals: &[&str]) -> Tensor<1> {
    layer.log_prob(&Vec::from_iter(goals.iter().copied().map(Query::new)), Networks::new()).unwrap()
}

fn probabilities(layer: &ProgramLayer) -> Vec<f64> {
    layer.probabilities().iter().map(|(_, p)| *p).collect()
}

/// The gradients of the sum of `output` in all parameters, in their order. One without any adds nothing.
fn gradients<const D: usize>(layer: &ProgramLayer, output: Tensor<D>) -> Vec<f64> {
    struct Gather(GradientsParams, Vec<f64>);
    impl ModuleVisitor for Gather {
        fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
            self.1.extend(self.0.get::<D>(param.id).into_iter().flat_map(read));
        }
    }
    let mut gather = Gather(GradientsParams::from_grads(output.sum().backward(), layer), Vec::new());
    layer.visit(&mut gather);
    gather.1
}

#[test]
fn quantizing_a_model_leaves_its_learned_probabilities_exact() {
    on_each_backend(|backend| {
        let scheme = backend.device.settings().quantization.scheme.with_value(QuantValue::Q8S);
        let quantizer = || Quantizer::new(Calibration::MinMax, scheme);
        let model = Model { layer: layer(PEOPLE, &backend.device) };
        let quantized = model.clone().quantize_weights(&mut quantizer()).layer;
        let adapted = model.clone().apply_qlora(QLora::new(Lora::new(2, 4.0), quantizer())).layer;
        let alone = model.layer.valid().quantize_weights(&mut quantizer());
        for layer in [&quantized, &adapted, &alone] {
            assert_close(&probabilities(layer), &[0.2, 0.2, 0.1, 0.3, 0.6], 1e-6);
            assert_close(&read(log_probs(layer, &["hair(bo)", "die(2)"]).exp()), &[0.2, 0.3], 1e-5);
            assert_eq!(layer.predict(&[Query::new("die(X)")], Networks::new()).unwrap()[0].answers, [["3"]]);
        }
        let trained = gradients(&quantized, log_probs(&quantized, &["hair(bo)"]));
        assert_close(&trained, &[0.0, 0.8, 0.0, 0.0, 0.0], 1e-5);
        assert_close(&gradients(&adapted, log_probs(&adapted, &["hair(bo)"])), &[], 0.0);
    });
}

#[test]
fn adam_with_weight_decay_moves_probabilities_of_zero_and_one_as_by_hand() {
    const RATE: f64 = 0.2;
    const DECAY: f32 = 0.05;
    const STEPS: i32 = 40;
    let sigmoid = |x: f64| 1.0 / (1.0 + (-x).exp());
    // The loss of a logit is −log σ(x) for each row where its fact holds, and −log σ(−x) where it fails.
    let by_hand = |(mut x, holds, fails): (f64, f64, f64)| {
        let (mut mean, mut square) = (0.0, 0.0);
        for step in 1..=STEPS {
            let gradient = fails * sigmoid(x) - holds * sigmoid(-x) + f64::from(DECAY) * x;
            mean = 0.9 * mean + 0.1 * gradient;
            square = 0.999 * square + 0.001 * gradient * gradient;
            let factor = (1.0 - 0.999f64.powi(step)).sqrt() / (1.0 - 0.9f64.powi(step));
            x -= RATE * factor * mean / (square.sqrt() + 1e-5);
        }
        x
    };
    let edge = 1e6f64.ln();
    let expected = [(-edge, 2.0, 1.0), (edge, 0.0, 1.0), (-edge, 0.0, 0.0)].map(by_hand);
    on_each_backend(|backend| {
        let mut model = layer("t(0.0)::a. t(1.0)::b. t(0.0)::unused. never :- a, \\+ a.", &backend.device);
        let mut adam = AdamConfig::new().with_weight_decay(Some(WeightDecayConfig::new(DECAY))).init();
        for _ in 0..STEPS {
            let loss = -log_probs(&model, &["a", "a", "\\+ a", "\\+ b", "never"]).sum();
            let grads = GradientsParams::from_grads(loss.backward(), &model);
            model = adam.step(RATE, model, grads);
        }
        let logits: Vec<f64> = probabilities(&model).iter().map(|p| (p / (1.0 - p)).ln()).collect();
        assert_close(&logits, &expected, 1e-3);
    });
}

/// Burn's distributed training needs a gradient for each parameter from each replica.
#[test]
fn each_replica_has_a_gradient_for_every_parameter_whatever_its_batch() {
    let main = layer(PEOPLE, &Device::flex().autodiff());
    on_each_backend(|backend| {
        for replica in [main.clone(), main.clone().fork(&backend.device)] {
            for (goals, expected) in [
                (&["hair(al)"][..], [0.8, 0.0, 0.0, 0.0, 0.0]),
                (&["\\+ hair(bo)", "die(1)"], [0.0, -0.2, 0.9, -0.3, -0.6]),
                (&["sure"], [0.0; 5]),
                (&["hair(nobody)"], [0.0; 5]),
                (&[], [0.0; 5]),
            ] {
                assert_close(&gradients(&replica, log_probs(&replica, goals)), &expected, 1e-5);
            }
            for goal in ["person(X)", "person(f(X))"] {
                let answers = replica.log_distribution(&[Query::new(goal)], Networks::new()).unwrap();
                assert_close(&gradients(&replica, answers.log_probs), &[0.0; 5], 0.0);
            }
        }
    });
}

#[test]
fn a_parameter_that_a_batch_does_not_use_cannot_spoil_it() {
    struct Spoil;
    impl ModuleMapper for Spoil {
        fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
            param.map(|tensor| (tensor * f32::NAN).detach().require_grad())
        }
    }
    on_each_backend(|backend| {
        let layer = layer("t(_)::unused. nn(net, [X])::on(X).", &backend.device).map(&mut Spoil);
        // A frozen network may well run without autodiff, and in another float type.
        let output = backend.tensor(1, &[0.0]).without_autodiff();
        let networks = Networks::new().bind("net", |_| output);
        let log_prob = layer.log_prob(&[Query::new("on(tensor(0))")], networks).unwrap();
        assert_close(&read(log_prob.clone()), &[0.5f64.ln()], backend.tolerance);
        assert_close(&gradients(&layer, log_prob), &[0.0], 0.0);
    });
}
