//! The CPU kernel's faster ways, against the generic gradient: wide variables, long sums, and targets.

use burn::tensor::{DType, Tensor};
use burn_amc::logic::{Sum, all_different, at_most};
use burn_amc::nn::ConstrainedOutputConfig;
use burn_amc::semiring::Log;
use burn_amc::{Circuit, CircuitOp, Formula, Labels, Variables, amc, compile};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::{on_each_backend, with_gradient};
use crate::oracle::assert_close;

const ROWS: usize = 11;

/// Numbers that `f32` holds exactly.
fn noise(len: usize, spread: f32, seed: u64) -> Vec<f64> {
    let mut rng = StdRng::seed_from_u64(seed);
    (0..len).map(|_| rng.random_range(-spread..spread).into()).collect()
}

/// The log count, and each literal's marginal.
fn generic(circuit: &Circuit, labels: &[f64]) -> (f64, Vec<f64>) {
    let result = amc::gradient(circuit, &Log, labels);
    let marginal = |(gamma, label): (&f64, &f64)| (gamma + label - result.count).exp();
    let marginals = result.literals.iter().zip(labels).map(marginal);
    (result.count, marginals.map(|p| if p.is_nan() { 0.0 } else { p }).collect())
}

/// Each root has the weight of its number from one, in both precisions.
fn check_weights(circuit: &Circuit, labels: &[f64]) {
    let (mut counts, mut gradient) = (Vec::new(), Vec::new());
    for row in labels.chunks(labels.len() / ROWS) {
        let mut total = vec![0.0; row.len()];
        for root in 0..circuit.root_count() {
            let (count, marginals) = generic(&circuit.root(root), row);
            counts.push(count * (root + 1) as f64);
            total.iter_mut().zip(marginals).for_each(|(total, p)| *total += p * (root + 1) as f64);
        }
        gradient.extend(total);
    }
    let (op, weights) =
        (CircuitOp::new(circuit), Vec::from_iter((1..=circuit.root_count()).map(|w| w as f64)));
    on_each_backend(|backend| {
        for (dtype, tolerance) in [(backend.dtype, backend.tolerance), (DType::F32, backend.promised.1)] {
            let (values, slopes) = with_gradient(backend.typed(ROWS, labels, dtype), |x| {
                op.log_count(Labels::log_weights(x)) * backend.typed(1, &weights, dtype)
            });
            assert_close(&values, &counts, tolerance);
            assert_close(&slopes, &gradient, tolerance);
        }
    });
}

#[test]
fn values_that_a_rule_does_not_tell_apart_keep_their_own_gradients() {
    let mut vars = Variables::new();
    let flag = vars.boolean("flag");
    let words = vars.categorical_vec("word", 3, 100);
    let few = vars.categorical("few", 5);
    vars.categorical("unmentioned", 70);
    let scattered = |word: usize| Formula::any((0..100).step_by(7).map(|value| words[word].is(value)));
    let rules = [
        Formula::any(words.iter().map(|word| word.is(42))) ^ flag,
        scattered(0).implies(scattered(2) & few.is(1)) & !words[1].is(99),
        words[0].is(3).into(),
    ];
    let mut labels = noise(ROWS * vars.literal_count(), 4.0, 1);
    let rows = &mut labels.chunks_mut(vars.literal_count()).collect::<Vec<_>>();
    rows[1][2..44].fill(f64::NEG_INFINITY);
    rows[2][2..102].fill(f64::NEG_INFINITY);
    rows[3][102..202].iter_mut().for_each(|label| *label *= 256.0);
    rows[4][45..202].fill(-1024.0);
    check_weights(&compile(&vars, &rules[0]).unwrap(), &labels);
    check_weights(&burn_amc::compile::Compiler::new().compile_all(&vars, &rules).unwrap(), &labels);
}

#[test]
fn a_keyword_among_many_values_has_its_closed_form_under_padding_masks_and_evidence() {
    const VALUES: usize = 200;
    let mut vars = Variables::new();
    let words = vars.sequence("word", 3, VALUES);
    let op = CircuitOp::new(&compile(&vars, &Formula::any(words.iter().map(|word| word.is(7)))).unwrap());
    // Equal logits give each value the same chance, however large they are.
    let expected = |length: i32| {
        let (p, miss) = (1.0 / VALUES as f64, 1.0 - 1.0 / VALUES as f64);
        let (found, slope) = (1.0 - miss.powi(length), miss.powi(length) / (1.0 - miss.powi(length)));
        let own = move |at: usize| {
            f64::from(at / VALUES < length as usize)
                * slope
                * p
                * if at % VALUES == 7 { 1.0 } else { -p / miss }
        };
        (found.ln(), (0..3 * VALUES).map(own))
    };
    on_each_backend(|backend| {
        for level in [0.0, -1e9, -1e30] {
            let mut logits = vec![level; 2 * 3 * VALUES];
            logits[5 * VALUES..].fill(f64::NAN);
            let lengths = || Tensor::from_ints([3, 2], &backend.device);
            let (values, gradient) = with_gradient(backend.tensor(2, &logits), |x| {
                op.log_count(Labels::logits(x).with_lengths(lengths()))
            });
            assert_close(&values, &[3, 2].map(|length| expected(length).0), 10.0 * backend.tolerance);
            let slopes = Vec::from_iter([3, 2].into_iter().flat_map(|length| expected(length).1));
            assert_close(&gradient, &slopes, 10.0 * backend.tolerance);
        }
        let mut logits = vec![0.0; 3 * 3 * VALUES];
        logits[8 * VALUES + 100] = f64::NAN;
        let seen = |x| Labels::logits(x).with_evidence(&words[..1], backend.ints(3, &[8, -1, -1]));
        let values = with_gradient(backend.tensor(3, &logits), |x| op.log_count(seen(x))).0;
        assert_close(&values[..2], &[expected(2).0 - (VALUES as f64).ln(), expected(3).0], backend.tolerance);
        let (values, gradient) = with_gradient(backend.tensor(3, &logits), |x| op.log_count(x));
        assert!(values[2].is_nan() && gradient[6 * VALUES..].iter().all(|slope| slope.is_nan()));
        assert_close(&values[..2], &[expected(3).0; 2], backend.tolerance);
    });
}

#[test]
fn long_sums_are_right_at_any_magnitude() {
    let mut vars = Variables::new();
    let rule = Sum::of(vars.categorical_vec("digit", 6, 9)).equals(24);
    let mut labels = noise(ROWS * vars.literal_count(), 2.0, 2);
    let rows = &mut labels.chunks_mut(vars.literal_count()).collect::<Vec<_>>();
    rows[1].iter_mut().step_by(9).for_each(|label| *label = 512.0);
    rows[2][3..16].fill(f64::NEG_INFINITY);
    rows[3][9..18].fill(f64::NEG_INFINITY);
    check_weights(&compile(&vars, &rule).unwrap(), &labels);
}

#[test]
fn whole_partial_and_invalid_targets_share_a_batch() {
    const K: usize = 7;
    let mut vars = Variables::new();
    let places = vars.categorical_vec("place", K, K);
    let rule = all_different(&places) & at_most(1, [places[0].is(0), places[1].is(6)]);
    let circuit = compile(&vars, &rule).unwrap();
    let mut logits = noise(ROWS * K * K, 2.0, 3);
    let mut targets: Vec<i32> = (0..ROWS * K).map(|at| ((at / K + at % K) % K) as i32).collect();
    (targets[K + 2], targets[2 * K], targets[9 * K + 4]) = (-1, targets[2 * K + 1], -1);
    logits[3 * K * K + 3] = -2048.0;
    logits[4 * K * K + 4] = f64::NEG_INFINITY;
    let (mut losses, mut gradient) = (Vec::new(), Vec::new());
    for (row, target) in logits.chunks(K * K).zip(targets.chunks(K)) {
        let is_allowed = |at: usize| target[at / K] < 0 || target[at / K] == (at % K) as i32;
        let masked = (0..K * K).map(|at| if is_allowed(at) { row[at] } else { f64::NEG_INFINITY });
        let ((whole, of_whole), (part, of_part)) =
            (generic(&circuit, row), generic(&circuit, &Vec::from_iter(masked)));
        losses.push(whole - part);
        gradient
            .extend(of_whole.iter().zip(of_part).map(|(a, b)| if part.is_finite() { a - b } else { 0.0 }));
    }
    assert_eq!(losses.iter().filter(|loss| loss.is_infinite()).count(), 2);
    let layer = ConstrainedOutputConfig::new().init_with_circuit(&circuit).unwrap();
    on_each_backend(|backend| {
        for (dtype, tolerance) in [(backend.dtype, backend.tolerance), (DType::F32, backend.promised.1)] {
            let (values, slopes) = with_gradient(backend.typed(ROWS, &logits, dtype), |x| {
                layer.forward_no_reduction(x, backend.ints(ROWS, &targets))
            });
            assert_close(&values, &losses, tolerance);
            assert_close(&slopes, &gradient, tolerance);
        }
    });
}

#[test]
fn long_sums_hand_on_all_of_their_flow_under_a_mask_that_no_model_avoids() {
    let mut vars = Variables::new();
    let digits = vars.categorical_vec("digit", 12, 9);
    let op = CircuitOp::new(&compile(&vars, &Sum::of(&digits).equals(48)).unwrap());
    on_each_backend(|backend| {
        // A GPU takes such a label for zero.
        for masked in [0, 11].into_iter().filter(|_| backend.dtype == DType::F64) {
            let mut labels = vec![0.0; 12 * 9];
            labels[9 * masked + 4] = f32::MIN.into();
            let seen = |x| Labels::log_weights(x).with_evidence(&[digits[masked]], backend.ints(1, &[4]));
            let gradient = with_gradient(backend.tensor(1, &labels), |x| op.log_count(seen(x))).1;
            assert_close(&Vec::from_iter(gradient.chunks(9).map(|own| own.iter().sum())), &[1.0; 12], 1e-9);
        }
    });
}
