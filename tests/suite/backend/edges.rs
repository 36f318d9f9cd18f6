//! Slips and corner cases of the layers, which must not give a wrong number.

use std::panic::{AssertUnwindSafe, catch_unwind};

use burn::nn::loss::Reduction;
use burn::tensor::{Int, Tensor};
use burn_amc::logic::Sum;
use burn_amc::nn::{ExpectationConfig, Networks, ProgramLayerConfig, Query, SamplerConfig};
use burn_amc::program::Program;
use burn_amc::{Estimator, Labels, NeuralPredicateConfig, SemanticLossConfig, Variables, compile};

use super::{on_each_backend, read, with_gradient};
use crate::oracle::assert_close;

#[test]
fn classes_before_positions_are_refused_and_other_shapes_are_not() {
    on_each_backend(|backend| {
        let refusal = |sizes: &[usize], shape: [usize; 2]| {
            let mut vars = Variables::new();
            sizes.iter().for_each(|&size| {
                _ = if size == 1 { vars.boolean("x") } else { vars.categorical("x", size) }
            });
            let loss = SemanticLossConfig::new().init(&vars, &true.into()).unwrap();
            let logits = Tensor::<3>::zeros([2, shape[0], shape[1]], &backend.device);
            let panic = catch_unwind(AssertUnwindSafe(|| loss.forward(logits, Reduction::Mean))).err()?;
            panic.downcast_ref::<String>().cloned()
        };
        let message = refusal(&[3; 5], [3, 5]).unwrap();
        assert!(message.contains("swap_dims(1, 2)") && message.contains("[2, 5, 3]"), "{message}");
        for (sizes, shape) in [(&[3; 6][..], [3, 6]), (&[10; 2], [10, 2]), (&[3, 1, 3, 1, 3, 1], [4, 3])] {
            assert!(refusal(sizes, shape).is_some(), "{sizes:?} as {shape:?}");
            assert_eq!(refusal(sizes, [shape[1], shape[0]]), None);
        }
        let others = [[1, 12], [12, 1], [2, 6], [6, 2]].map(|shape| (&[3; 4][..], shape));
        for (sizes, shape) in
            [(&[3; 3][..], [3, 3]), (&[1; 6], [2, 3]), (&[6], [2, 3]), (&[6], [6, 1])].iter().chain(&others)
        {
            assert_eq!(refusal(sizes, *shape), None, "{sizes:?} as {shape:?}");
        }
    });
}

#[test]
fn a_float_answer_is_found_however_rust_prints_it() {
    let text = "0.25::n(2); 0.5::n(1); 0.25::n(2.0e21).
                half(Z) :- n(A), Z is A / 2.
                third(Z) :- n(A), Z is A / 3.
                pair([Z, a1]) :- half(Z).";
    on_each_backend(|backend| {
        let layer = ProgramLayerConfig::new().init(&Program::parse(text).unwrap(), &backend.device).unwrap();
        let queries = [
            Query::new("half(Z)").with_answer([1.0f64]),
            Query::new("half(Z)").with_answer(&[1.0f32][..]),
            Query::new("half(Z)").with_answer([1e21]),
            Query::new("half(Z)").with_answer([0.5]),
            Query::new("third(Z)").with_answer([1.0f64 / 3.0]),
            Query::new("third(Z)").with_answer([1.0f32 / 3.0]),
            Query::new("n(Z)").with_answer([1.0]),
            Query::new("pair(Z)").with_answer([format!("[{}, a1]", 1.0)]),
            Query::new("pair(Z)").with_answer(["[1, 'a1.0']"]),
            Query::new("half(Z)").with_answer([-1.0]),
        ];
        let p = read(layer.log_prob(&queries, Networks::new()).unwrap().exp());
        assert_close(&p, &[0.25, 0.25, 0.25, 0.5, 0.5, 0.5, 0.5, 0.25, 0.0, 0.0], 1e-5);

        let both = Program::parse("0.1::n(1); 0.9::n(1.0).").unwrap();
        let layer = ProgramLayerConfig::new().init(&both, &backend.device).unwrap();
        let queries = [Query::new("n(Z)").with_answer([1]), Query::new("n(Z)").with_answer([1.0])];
        assert_close(&read(layer.log_prob(&queries, Networks::new()).unwrap().exp()), &[0.1, 0.9], 1e-5);
    });
}

#[test]
fn an_expectations_function_sees_only_values_that_exist() {
    let mut vars = Variables::new();
    vars.categorical_vec("die", 2, 2);
    let expectation = ExpectationConfig::new(5).init(&vars).unwrap();
    on_each_backend(|backend| {
        const NEVER: f64 = f64::NEG_INFINITY;
        let logits = [[NEVER, NEVER, 0.0, 0.0], [NEVER, 0.0, NEVER, 0.0], [f64::NAN, 0.0, 0.0, 0.0]];
        let function = |dice: Tensor<3, Int>| {
            assert!(dice.clone().into_data().iter::<i32>().all(|value| value == 0 || value == 1));
            dice.sum_dim(2).squeeze_dim::<2>(2).float().cast(backend.dtype) + 7.0
        };
        let logits = backend.tensor(3, logits.as_flattened());
        let (values, gradient) = with_gradient(logits, |x| expectation.forward(x, function));
        assert_close(&values[..2], &[0.0, 9.0], backend.tolerance);
        assert_close(&gradient[..8], &[0.0; 8], backend.tolerance);
        assert!(values[2].is_nan());
    });
}

#[test]
fn a_given_variable_without_a_value_is_summed_over_and_a_prior_averages_instead() {
    let mut vars = Variables::new();
    let [a, g] = vars.booleans(["a", "g"]);
    let loss = SemanticLossConfig::new().init(&vars, &g.implies(a)).unwrap();
    on_each_backend(|backend| {
        let summed = Labels::probs(backend.tensor(1, &[0.5])).given(&[g], backend.ints(1, &[-1]));
        assert_close(&read(loss.forward_no_reduction(summed)), &[-(1.5f64.ln())], backend.tolerance);
        let with_prior = Labels::probs(backend.tensor(2, &[0.5, 1.0, 0.5, 0.2]));
        assert_close(
            &read(loss.forward_no_reduction(with_prior).neg().exp()),
            &[0.5, 0.9],
            backend.tolerance,
        );
    });
}

#[test]
fn a_distribution_counts_rows_and_not_answers_and_may_have_none() {
    let mut vars = Variables::new();
    let bits = vars.boolean_vec("bit", 3);
    let (total, extra) = (vars.categorical("total", 3), vars.boolean("extra"));
    for estimator in [Estimator::Exact, Estimator::IndeCateR { samples: 4 }] {
        let config = NeuralPredicateConfig::new().with_estimator(estimator).with_seed(0);
        let layer = config.init(&vars, &(Sum::of(&bits) + extra).equals(total), &[total]).unwrap();
        on_each_backend(|backend| {
            let probs = Labels::probs(backend.tensor(2, &[0.0, 0.0, 0.0, 1.0, 1.0, 1.0]));
            assert_eq!(
                layer.log_distribution(probs.given(&[extra], backend.ints(2, &[0, 1]))).dims(),
                [2, 3]
            );
            assert_eq!(layer.impossible_rows(), 1);
            let empty = Tensor::<2>::empty([0, 3], &backend.device).require_grad();
            let none = layer.log_distribution(
                Labels::logits(empty).given(&[extra], Tensor::empty([0, 1], &backend.device)),
            );
            assert_eq!((none.dims(), layer.impossible_rows()), ([0, 3], 0));
            none.sum().backward();
        });
    }
}

#[test]
fn a_batch_with_nothing_to_learn_has_a_backward_pass() {
    let program = Program::parse("nn(net, [X]) :: seen(X). 0.5::coin. sure.").unwrap();
    let mut vars = Variables::new();
    let rule = vars.boolean("x").into();
    let sampler =
        SamplerConfig::new().with_seed(0).init_with_circuit(&compile(&vars, &rule).unwrap()).unwrap();
    on_each_backend(|backend| {
        let layer = ProgramLayerConfig::new().init(&program, &backend.device).unwrap();
        for (goals, expected) in [(&["coin", "sure"][..], 0.5f64.ln()), (&["sure"], 0.0), (&[], 0.0)] {
            let queries: Vec<Query> = goals.iter().map(|&goal| Query::new(goal)).collect();
            let total = layer.log_prob(&queries, Networks::new()).unwrap().sum();
            total.backward();
            assert_close(&read(total), &[expected], 1e-5);
            layer.log_distribution(&queries, Networks::new()).unwrap().log_probs.sum().backward();
        }
        assert!(sampler.forward(Tensor::<2>::empty([0, 1], &backend.device).require_grad()).is_tracked());
    });
}
