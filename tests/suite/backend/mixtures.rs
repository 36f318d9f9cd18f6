//! Mixtures under masks, tiny probabilities, samples that miss, and NaN.

use burn::nn::loss::Reduction::Mean;
use burn::tensor::activation::softmax;
use burn::tensor::{DType, Tensor};
use burn_amc::nn::{Mixture, Outcome};
use burn_amc::{ConstrainedOutput, ConstrainedOutputConfig, Estimator, Formula, Labels, Variables, compile};

use super::{Backend, on_each_backend, read, read_ints, sigmoid, with_gradient};
use crate::oracle::assert_close;

fn output(vars: &Variables, rule: impl Into<Formula>) -> ConstrainedOutput {
    ConstrainedOutputConfig::new().init(vars, &rule.into()).unwrap()
}

fn sampled() -> ConstrainedOutputConfig {
    ConstrainedOutputConfig::new().with_estimator(Estimator::IndeCateR { samples: 64 }).with_seed(0)
}

#[test]
fn a_model_is_found_although_every_sample_misses_it() {
    let mut vars = Variables::new();
    let rule = Formula::all(vars.boolean_vec("x", 30));
    let layer = sampled().init(&vars, &rule).unwrap();
    on_each_backend(|backend| {
        let mixture = Mixture::new(backend.single([1, 2, 30], &[0.0; 60]), backend.single([1, 2], &[0.0; 2]));
        assert_eq!(read_ints(layer.search(mixture).values), [1; 30]);
    });
}

#[test]
fn a_component_whose_samples_miss_does_not_leave_its_share_to_the_others() {
    let mut vars = Variables::new();
    let (_, rule) = (vars.boolean("free"), Formula::all(vars.boolean_vec("x", 3)));
    let layers = [sampled().init_with_circuit(&compile(&vars, &rule).unwrap()), sampled().init(&vars, &rule)];
    on_each_backend(|backend| {
        let logits = backend.single([1, 2, 4], &[5.0, -9.0, -9.0, -9.0, -5.0, 9.0, 9.0, 9.0]);
        let mixture = Mixture::new(logits, backend.single([1, 2], &[5.0, 0.0]));
        for layer in layers.iter().map(|layer| layer.as_ref().unwrap()) {
            assert_eq!(read_ints(layer.search(mixture.clone()).values), [1; 4]);
            // Dropping the first component would give this target nearly all the probability.
            let loss = layer.forward_no_reduction(mixture.clone(), backend.ints(1, &[0, 1, 1, 1]));
            assert_eq!((read(loss), layer.impossible_rows()), (vec![f64::INFINITY], 1));
        }
    });
}

#[test]
fn a_component_that_all_but_rules_out_the_target_has_a_finite_gradient() {
    let mut vars = Variables::new();
    vars.categorical("x", 2);
    let layer = output(&vars, true);
    on_each_backend(|backend| {
        let (loss, gradient) = with_gradient(backend.single([2, 2], &[0.0, -95.0, 0.0, 0.0]), |logits| {
            let probs = Labels::probs(softmax(logits, 1).reshape([1, 4]));
            layer.forward(Mixture::new(probs, backend.single([1, 2], &[0.0; 2])), backend.ints(1, &[1]), Mean)
        });
        assert_close(&loss, &[4f64.ln()], 1e-5);
        assert_close(&gradient, &[0.0, 0.0, 0.5, -0.5], 1e-4);
    });
}

#[test]
fn a_mask_that_all_components_share_leaves_the_gates_their_say() {
    let mut vars = Variables::new();
    let [a, b] = vars.booleans(["a", "b"]);
    let (free, both) = (output(&vars, true), output(&vars, a & b));
    on_each_backend(|backend| {
        let (logits, gates) = (backend.single([1, 2, 2], &[-1e9, -30.0, -1e9, 30.0]), [0.0, 3.0]);
        let seen = Labels::from(logits.clone()).with_evidence(&[a], backend.ints(1, &[1]));
        let marginals = free.marginals(Mixture::new(seen, backend.single([1, 2], &gates)));
        assert_close(&read(marginals), &[1.0, sigmoid(3.0)], 1e-4);

        let (_, gradient) = with_gradient(backend.single([1, 2], &gates), |gates| {
            free.forward(Mixture::new(logits, gates), backend.ints(1, &[1, -1]), Mean)
        });
        assert_close(&gradient, &[0.0; 2], 1e-4);

        let least = if backend.dtype == DType::F64 { f32::MIN.into() } else { -1e9 };
        let only = Mixture::new(backend.single([1, 1, 2], &[least; 2]), backend.single([1, 1], &[0.0]));
        assert_close(&read(both.forward(only, backend.ints(1, &[1, 1]), Mean)), &[0.0], 1e-5);
    });
}

#[test]
fn a_nan_in_one_component_leaves_its_row_without_a_model() {
    let mut vars = Variables::new();
    let [a, b] = vars.booleans(["a", "b"]);
    let layers = [Estimator::Exact, Estimator::Parts { rounds: 1 }, Estimator::IndeCateR { samples: 64 }]
        .map(|estimator| {
            sampled().with_estimator(estimator).init_with_parts(&vars, &[a.into(), b.into()]).unwrap()
        });
    on_each_backend(|backend| {
        let logits = backend.single([2, 2, 2], &[0.0, 0.0, f64::NAN, 0.0, 0.0, 0.0, 0.0, 0.0]);
        let mixture = Mixture::new(logits, backend.single([2, 2], &[9.0, 0.0, 9.0, 0.0]));
        for layer in &layers {
            let found = layer.search(mixture.clone());
            assert_eq!((read_ints(found.values), found.outcomes[0]), (vec![-1, -1, 1, 1], Outcome::NoModel));
            let losses = read(layer.forward_no_reduction(mixture.clone(), backend.ints(2, &[1; 4])));
            assert!(losses[0].is_nan() && losses[1].is_finite(), "{losses:?}");
        }
        assert_eq!(read_ints(layers[0].condition(mixture).sample(0)), [-1, -1, 1, 1]);
    });
}

#[test]
fn a_mixture_without_rows_has_a_backward_pass() {
    let mut vars = Variables::new();
    let [a, b] = vars.booleans(["a", "b"]);
    let layer = output(&vars, a.implies(b));
    on_each_backend(|Backend { device, .. }| {
        let logits = Tensor::<3>::empty([0, 2, 2], device).require_grad();
        let gates = Tensor::<2>::empty([0, 2], device).require_grad();
        let loss = layer.forward(Mixture::new(logits.clone(), gates), Tensor::empty([0, 2], device), Mean);
        assert_eq!(logits.grad(&loss.backward()).unwrap().dims(), [0, 2, 2]);
        assert_eq!(read(loss), [0.0]);
    });
}

#[test]
fn a_variable_with_every_value_masked_leaves_the_others_to_weigh_the_components() {
    let mut vars = Variables::new();
    let x = vars.categorical_vec("x", 2, 2);
    let automaton = burn_amc::logic::Automaton::any(2).over(&x);
    on_each_backend(|backend| {
        // A GPU takes a label below −4e9 for zero.
        let mask = if backend.dtype == burn::tensor::DType::F64 { -1e30 } else { -30.0 };
        for formula in [&(x[0].is(0) | x[0].is(1)), &automaton] {
            let rule = burn_amc::RuleConfig::new().init(&vars, formula).unwrap();
            let logs = backend.single([1, 8], &[-1.0, -1.0, mask, mask, -2.0, -2.0, mask, mask]);
            let (_, gradient) = with_gradient(logs, |logs| {
                rule.condition(Mixture::new(Labels::log_probs(logs), backend.single([1, 2], &[0.0; 2])))
                    .log_count()
            });
            let shares = [super::sigmoid(1.0), super::sigmoid(-1.0)];
            assert_close(&gradient, &shares.map(|share| [share / 2.0; 4]).concat(), backend.promised.1);
        }
    });
}
