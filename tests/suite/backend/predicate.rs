//! Answers of the user's own type, and all answers in one pass.

use burn::module::Module;
use burn::tensor::Tensor;
use burn_amc::logic::fold;
use burn_amc::{Labels, NeuralPredicate, NeuralPredicateConfig, Variables};

use super::case::Case;
use super::{on_each_backend, read, with_gradient};
use crate::oracle::assert_close;

#[test]
fn the_distribution_of_one_variable_and_its_gradient_equal_enumeration() {
    on_each_backend(|backend| {
        for seed in 0..100 {
            println!("seed {seed}");
            let mut case = Case::new(seed, 1, seed % 3 == 0);
            let Some(&answer) = case.given.last() else { continue };
            let layer =
                NeuralPredicateConfig::new().init(&case.world.vars, &case.formulas[0], &[answer]).unwrap();
            let incoming = case.incoming(answer.values());
            let count = |value: usize, input: &[f64], evidence: &[i32]| {
                let mut evidence = evidence.to_vec();
                evidence[answer.index()] = value as i32;
                case.count(0, input, &evidence)
            };
            let logs = |input: &[f64], evidence: &[i32]| {
                (0..answer.values()).map(|k| count(k, input, evidence).ln()).collect()
            };
            let expected =
                (case.values(logs), case.differences(&incoming, logs, |k, x, seen| count(k, x, seen) > 0.0));
            case.given.pop();
            let distribution = |x| layer.log_distribution(case.labels(backend, x));
            assert_close(&read(distribution(case.input(backend))), &expected.0, backend.tolerance);
            let (_, gradient) = with_gradient(case.input(backend), |x| {
                distribution(x) * backend.tensor(case.rows.len(), &incoming)
            });
            assert_close(&gradient, &expected.1, backend.tolerance.max(1e-6));
        }
    });
}

#[test]
fn the_least_likely_sums_keep_their_digits() {
    let mut vars = Variables::new();
    let digits = vars.categorical_vec("digit", 30, 3);
    let total = fold(&digits, 0, |sum, _, digit| Some(sum + digit));
    let layer = NeuralPredicateConfig::new().init_with_fold(&vars, &total).unwrap();
    assert_eq!(layer.answers(), Vec::from_iter(0..=60));
    on_each_backend(|backend| {
        let all = read(layer.log_distribution(backend.tensor(1, &[-50.0, 0.0, -60.0].repeat(30))));
        assert_close(
            &[all[0], all[1], all[30], all[60]],
            &[-1500.0, -1450.0 + 30f64.ln(), 0.0, -1800.0],
            backend.tolerance,
        );
    });
}

#[derive(Module, Debug)]
struct Model {
    compare: NeuralPredicate<String>,
}

#[test]
fn a_function_gives_a_layer_whose_answers_are_rust_values() {
    let mut vars = Variables::new();
    vars.categorical_vec("die", 2, 2);
    let compare =
        NeuralPredicateConfig::new().init_with_function(&vars, |dice| format!("{:?}", dice[0].cmp(&dice[1])));
    let layer = Model { compare: compare.unwrap() }.valid().compare;
    assert_eq!(layer.answers(), ["Equal", "Less", "Greater"]);
    on_each_backend(|backend| {
        let probs = || {
            Labels::probs(backend.tensor(3, &[0.9, 0.1, 0.2, 0.8, 0.6, 0.4, 0.45, 0.55, 0.0, 0.0, 0.5, 0.5]))
        };
        let p = layer.log_prob_of(probs(), &["Less", "Sideways", "Less"].map(String::from)).exp();
        assert_close(&read(p), &[0.72, 0.0, 0.0], backend.tolerance);
        assert_eq!(layer.impossible_rows(), 2);
        // The second row's likeliest dice are 0 and 1, but a tie is the likeliest answer.
        assert_eq!(layer.predict(probs()), [Some("Less".into()), Some("Equal".into()), None]);
        let empty = || Tensor::<2>::empty([0, 4], &backend.device);
        assert_eq!((layer.predict(empty()), layer.log_prob_of(empty(), &[]).dims()), (vec![], [0]));
    });
}
