//! Huge masks that no model avoids, and given variables that are summed over.

use burn::nn::loss::Reduction::Mean;
use burn_amc::logic::fold;
use burn_amc::nn::Outcome;
use burn_amc::{ConstrainedOutputConfig, Labels, NeuralPredicateConfig, RuleConfig, Variables};

use super::{on_each_backend, read, read_ints, sigmoid, with_gradient};
use crate::oracle::assert_close;

#[test]
fn a_folds_answers_are_told_apart_under_a_mask_that_they_share() {
    let mut vars = Variables::new();
    let bits = vars.booleans(["a", "b"]);
    let second = fold(&bits, 0, |_, at, value| (at == 1 || value == 1).then_some(value));
    let predicate = NeuralPredicateConfig::new().init_with_fold(&vars, &second).unwrap();
    on_each_backend(|backend| {
        assert_eq!(predicate.predict(backend.single([2, 2], &[-1e9, 5.0, -1e9, -5.0])), [Some(1), Some(0)]);
    });
}

#[test]
fn a_partial_target_that_needs_a_mask_keeps_the_other_gradients() {
    let mut vars = Variables::new();
    let [b, a, c] = vars.booleans(["b", "a", "c"]);
    let layer = ConstrainedOutputConfig::new().init(&vars, &(b ^ a ^ c)).unwrap();
    on_each_backend(|backend| {
        // The target makes `b = c` and the rule alone `b != c`. Either way `b` has the logit 3.
        let mask = if backend.dtype == burn::tensor::DType::F64 { -1e30 } else { -1e9 };
        let (_, gradient) = with_gradient(backend.single([1, 3], &[3.0, mask, 0.0]), |logits| {
            layer.forward(logits, backend.ints(1, &[-1, 1, -1]), Mean)
        });
        assert_close(&gradient, &[0.0, -1.0, sigmoid(-3.0) - sigmoid(3.0)], 1e-4);
    });
}

#[test]
fn a_log_marginal_is_finite_where_the_marginal_underflows() {
    let mut vars = Variables::new();
    let (x, y) = (vars.categorical("x", 3), vars.boolean("y"));
    let rule = RuleConfig::new().init(&vars, &(!x.is(2) & x.is(1).implies(y))).unwrap();
    on_each_backend(|backend| {
        let outputs = rule.condition(backend.single([1, 4], &[0.0, -900.0, 5.0, -1200.0]));
        assert_eq!(read(outputs.marginals()), [1.0, 0.0, 0.0, 0.0]);
        assert_close(&read(outputs.log_marginals()), &[0.0, -2100.0, f64::NEG_INFINITY, -1200.0], 1e-5);
    });
}

#[test]
fn a_summed_given_variable_counts_each_of_its_values_for_the_best_output() {
    let mut vars = Variables::new();
    let [a, given] = vars.booleans(["a", "given"]);
    let rule = RuleConfig::new().init(&vars, &given.implies(a)).unwrap();
    on_each_backend(|backend| {
        // `a` weighs 2 · 0.4, and `!a` 0.6.
        let labels = Labels::probs(backend.single([1, 1], &[0.4])).given(&[given], backend.ints(1, &[-1]));
        let (found, predicted) = (rule.condition(labels.clone()).search(), rule.condition(labels).predict());
        assert_eq!((read_ints(found.values), read_ints(predicted)), (vec![1], vec![1]));
    });
}

#[test]
fn a_ranking_is_not_proven_by_a_sum_that_rounds_to_one() {
    let mut vars = Variables::new();
    let (x, given) = (vars.categorical("x", 3), vars.categorical("given", 3));
    let rule = RuleConfig::new().init(&vars, &(x.is(2) | given.is(0))).unwrap();
    on_each_backend(|backend| {
        // The value 2 has three models, and the value 1 only one.
        let labels = Labels::from(backend.single([1, 3], &[0.0, -40.0, -40.5]));
        let top = rule.condition(labels.given(&[given], backend.ints(1, &[-1]))).top_k(2).unwrap();
        assert_eq!((read_ints(top.values), top.outcomes), (vec![0, 2], vec![Outcome::Best]));
    });
}
