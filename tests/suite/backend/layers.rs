//! The modules that a model holds.

use burn::config::Config;
use burn::module::Module;
use burn::nn::loss::Reduction;
use burn::nn::{Linear, LinearConfig};
use burn::tensor::{Device, Tensor};
use burn_amc::logic::{Sum, exactly};
use burn_amc::nn::{
    ConstrainedOutput, ConstrainedOutputConfig, EntropyRegularizer, EntropyRegularizerConfig,
    ProgramLayerConfig, Sampler, SamplerConfig,
};
use burn_amc::{
    CircuitOp, Estimator, Labels, NeuralPredicateConfig, SemanticLoss, SemanticLossConfig, Variables, compile,
};

use super::{on_each_backend, read, read_ints, with_gradient};
use crate::oracle::assert_close;

#[derive(Module, Debug)]
pub struct Model {
    pub linear: Linear,
    pub semantic: SemanticLoss,
}

impl Model {
    pub fn new(device: &Device) -> Self {
        let mut vars = Variables::new();
        let rule = exactly(1, vars.boolean_vec("class", 3));
        let semantic = SemanticLossConfig::new().init(&vars, &rule).unwrap();
        Self { linear: LinearConfig::new(2, 3).init(device), semantic }
    }

    pub fn loss(&self, device: &Device) -> Tensor<1> {
        let input = Tensor::<2>::from_floats([[1.0, -2.0], [0.5, 3.0]], device);
        self.semantic.forward(self.linear.forward(input), Reduction::Mean)
    }
}

#[test]
fn a_module_with_a_semantic_loss_is_saved_loaded_and_moved() {
    on_each_backend(|backend| {
        let device = &backend.device;
        let model = Model::new(device);
        let expected = read(model.loss(device));
        assert_eq!(model.num_params(), 9);
        assert!(model.to_string().contains("SemanticLoss"));

        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("model.bpk");
        model.clone().save_file(&path).unwrap();
        assert_ne!(read(Model::new(device).loss(device)), expected);
        assert_eq!(read(Model::new(device).load_file(&path).loss(device)), expected);
        assert_eq!(read(model.valid().loss(&device.clone().without_autodiff())), expected);
        on_each_backend(|other| {
            let moved = model.clone().fork(&other.device);
            assert_close(&read(moved.loss(&other.device)), &expected, 1e-4);
            assert!(moved.linear.weight.grad(&moved.loss(&other.device).backward()).is_some());
        });
    });
}

#[test]
fn a_config_survives_a_round_trip() {
    let config = SemanticLossConfig::new().with_estimator(Estimator::IndeCateR { samples: 7 }).with_seed(3);
    let loaded = SemanticLossConfig::load_binary(config.to_string().as_bytes()).unwrap();
    assert_eq!((loaded.estimator, loaded.seed, loaded.budget), (config.estimator, 3, config.budget));
}

#[test]
fn reductions_and_zero_infinity_follow_burns_losses() {
    let mut vars = Variables::new();
    let a = vars.boolean("a");
    let [strict, lenient] = [false, true]
        .map(|zero| SemanticLossConfig::new().with_zero_infinity(zero).init(&vars, &a.into()).unwrap());
    on_each_backend(|backend| {
        let probs = || backend.tensor(3, &[0.5, 0.0, 0.25]);
        let ln2 = 2f64.ln();
        assert_close(
            &read(strict.forward_no_reduction(Labels::probs(probs()))),
            &[ln2, f64::INFINITY, 2.0 * ln2],
            backend.tolerance,
        );
        assert_eq!(strict.impossible_rows(), 1);
        assert_close(
            &read(lenient.forward(Labels::probs(probs()), Reduction::Sum)),
            &[3.0 * ln2],
            backend.tolerance,
        );
        let (mean, gradient) = with_gradient(probs(), |p| lenient.forward(Labels::probs(p), Reduction::Mean));
        assert_close(&mean, &[ln2], backend.tolerance);
        assert_close(&gradient, &[-2.0 / 3.0, 0.0, -4.0 / 3.0], backend.tolerance);
    });
}

#[test]
fn a_neural_predicate_gives_each_rows_answer_and_the_whole_distribution() {
    let mut vars = Variables::new();
    let carry = vars.boolean("carry");
    let digits = vars.categorical_vec("digit", 2, 3);
    let unit = vars.categorical("unit", 3);
    let rule = Sum::of(&digits).equals(Sum::from(carry) * 3 + unit);
    let addition = NeuralPredicateConfig::new().init(&vars, &rule, &[carry, unit]).unwrap();
    let probs = [0.2, 0.3, 0.5, 0.6, 0.3, 0.1, 1.0, 0.0, 0.0, 0.0, 0.5, 0.5];
    let sums = [0.12, 0.24, 0.41, 0.18, 0.05, 0.0, 0.0, 0.5, 0.5, 0.0, 0.0, 0.0];
    on_each_backend(|backend| {
        let (distribution, gradient) =
            with_gradient(backend.tensor(2, &probs), |p| addition.log_distribution(Labels::probs(p)).exp());
        assert_close(&distribution, &sums, backend.tolerance);
        assert_close(&gradient[..6], &[1.0; 6], backend.tolerance);
        let own = addition.log_prob(Labels::probs(backend.tensor(2, &probs)), backend.ints(2, &[1, 0, 0, 1]));
        assert_close(&read(own.exp()), &[0.18, 0.5], backend.tolerance);
    });
    assert!(NeuralPredicateConfig::new().init(&vars, &rule, &[unit, unit]).is_err());
}

#[test]
fn a_constrained_output_is_trained_by_the_conditional_likelihood_and_always_valid() {
    let mut vars = Variables::new();
    let wanted = vars.categorical("wanted", 5);
    let bits = vars.boolean_vec("bit", 3);
    let [layer, lenient] = [false, true].map(|zero| {
        ConstrainedOutputConfig::new()
            .with_zero_infinity(zero)
            .init(&vars, &Sum::of(&bits).equals(wanted))
            .unwrap()
    });
    on_each_backend(|backend| {
        let logits = || backend.tensor(3, &[1f64, 2.0, 5.0].map(f64::ln).repeat(3));
        let labels = |x| Labels::logits(x).given(&[wanted], backend.ints(3, &[1, 2, 4]));
        assert_eq!(read_ints(layer.predict(labels(logits()))), [0, 0, 1, 0, 1, 1, -1, -1, -1]);

        let targets = || backend.ints(3, &[0, 1, 0, 1, 1, 1, 1, 1, 1]);
        let (losses, gradient) =
            with_gradient(logits(), |x| layer.forward_no_reduction(labels(x), targets()));
        assert_close(&losses, &[4f64.ln(), f64::INFINITY, f64::INFINITY], backend.tolerance);
        assert_close(&gradient, &[0.125, -0.75, 0.625, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0], backend.tolerance);
        let lenient = lenient.forward(labels(logits()), targets(), Reduction::Sum);
        assert_close(&read(lenient), &[4f64.ln()], backend.tolerance);
    });
}

#[test]
fn the_sampler_draws_models_and_passes_the_gradient_of_the_marginals() {
    let mut vars = Variables::new();
    let rule = exactly(2, vars.boolean_vec("x", 5));
    let circuit = compile(&vars, &rule).unwrap();
    on_each_backend(|backend| {
        let sampler = SamplerConfig::new().with_seed(1).init_with_circuit(&circuit).unwrap();
        let logits = || backend.tensor(20, &[0.1, -0.4, 0.3, 0.9, 0.0].repeat(20));
        let weights = || backend.tensor(1, &[1.0, 2.0, -1.0, 0.5, 3.0]);
        let drawn = read(sampler.forward(logits()));
        assert!(drawn.iter().all(|&bit| bit == 0.0 || bit == 1.0));
        assert!(drawn.chunks(5).all(|row| row.iter().sum::<f64>() == 2.0));
        assert_ne!(drawn, read(sampler.forward(logits())));
        let (_, through_samples) = with_gradient(logits(), |x| sampler.forward(x) * weights());
        let (_, through_marginals) =
            with_gradient(logits(), |x| CircuitOp::new(&circuit).marginals(x) * weights());
        assert_close(&through_samples, &through_marginals, backend.tolerance);

        let entropy = EntropyRegularizerConfig::new()
            .init_with_circuit(&circuit)
            .unwrap()
            .forward(backend.tensor(2, &[0.0; 10]), Reduction::Mean);
        assert_close(&read(entropy), &[10f64.ln()], backend.tolerance);
    });
}

#[test]
#[allow(deprecated)]
fn the_deprecated_constructors_give_the_layers_of_the_configs() {
    let mut vars = Variables::new();
    let rule = exactly(2, vars.boolean_vec("x", 5));
    let circuit = compile(&vars, &rule).unwrap();
    on_each_backend(|backend| {
        let logits = || backend.tensor(4, &[0.1, -0.4, 0.3, 0.9, 0.0].repeat(4));
        let samplers = [Sampler::new(&circuit, 3), SamplerConfig::new().with_seed(3).init(&vars, &rule)];
        let [old, new] = samplers.map(|sampler| read(sampler.unwrap().forward(logits())));
        assert_eq!(old, new);
        let entropies =
            [EntropyRegularizer::new(&circuit), EntropyRegularizerConfig::new().init(&vars, &rule)];
        let [old, new] = entropies.map(|layer| read(layer.unwrap().forward_no_reduction(logits())));
        assert_eq!(old, new);
        let lenient = ConstrainedOutput::new(&circuit).unwrap().with_zero_infinity(true);
        assert_eq!(read(lenient.forward(logits(), backend.ints(4, &[1; 20]), Reduction::Sum)), [0.0]);
    });
}

#[test]
fn every_layer_takes_a_budget_and_says_which_estimator_it_cannot_use() {
    use burn_amc::{Budget, Error, Estimator};
    let mut vars = Variables::new();
    let rule = burn_amc::logic::all_different(&vars.categorical_vec("x", 6, 6));
    let (tight, parts) = (Budget::default().with_edges(10), Estimator::Parts { rounds: 2 });
    assert!(matches!(SamplerConfig::new().with_budget(tight).init(&vars, &rule), Err(Error::OutOfBudget(_))));
    let entropy = EntropyRegularizerConfig::new().with_estimator(parts);
    assert!(entropy.init(&vars, &rule).is_ok());
    let split = entropy.with_budget(Budget::default().with_part_edges(50)).init(&vars, &rule).map(drop);
    let sampled = SamplerConfig::new().with_estimator(Estimator::IndeCateR { samples: 4 }).init(&vars, &rule);
    for error in [split, sampled.map(drop)] {
        assert!(error.unwrap_err().to_string().contains("needs the rule as one circuit"));
    }

    let program = burn_amc::program::Program::parse("0.5::a(_). b :- a(1), a(2). b :- a(3), a(4).").unwrap();
    let answer = |config: ProgramLayerConfig| {
        let layer = config.init(&program, &burn::tensor::Device::flex()).unwrap();
        layer.log_prob(&[burn_amc::nn::Query::new("b")], burn_amc::nn::Networks::new())
    };
    assert_close(&read(answer(ProgramLayerConfig::new()).unwrap()), &[(7.0f64 / 16.0).ln()], 1e-6);
    let tight = ProgramLayerConfig::new().with_budget(Budget::default().with_edges(2));
    assert!(matches!(answer(tight), Err(Error::OutOfBudget(_))));
}
