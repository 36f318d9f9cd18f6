//! A conditional log-probability is as accurate as its own size allows.

use burn::tensor::DType;
use burn_amc::logic::one_hot;
use burn_amc::nn::{ConstrainedOutput, ConstrainedOutputConfig, Networks, ProgramLayerConfig, Query};
use burn_amc::program::Program;
use burn_amc::{Estimator, Formula, Variables, compile};
use rand::RngExt;

use super::case::Case;
use super::{Backend, on_each_backend, read, with_gradient};
use crate::oracle::assert_close;

fn layer(vars: &Variables, rule: &Formula) -> ConstrainedOutput {
    ConstrainedOutputConfig::new().init_with_circuit(&compile(vars, rule).unwrap()).unwrap()
}

/// The masks that the backend can tell from zero.
fn masks(backend: &Backend) -> Vec<f64> {
    let on_the_cpu =
        [-1e12, -1e18, -1e30, f64::from(f32::MIN)].into_iter().filter(|_| backend.dtype == DType::F64);
    [-1e3, -1e6, -1e9].into_iter().chain(on_the_cpu).collect()
}

#[test]
fn the_loss_and_its_gradient_equal_enumeration() {
    on_each_backend(|backend| {
        for seed in 0..48 {
            println!("seed {seed}");
            let mut case = Case::new(seed, 1, seed % 3 == 0);
            let layer = ConstrainedOutputConfig::new().init_with_circuit(&case.circuit()).unwrap();
            case.seen.clear();
            let predicted: Vec<_> =
                case.world.vars.as_slice().iter().copied().filter(|v| !case.given.contains(v)).collect();
            let mut targets = Vec::new();
            for (row, variable) in
                (0..case.rows.len()).flat_map(|row| predicted.iter().map(move |v| (row, v)))
            {
                targets.push(case.world.rng.random_range(-2..variable.values() as i32).max(-1));
                case.rows[row].1[variable.index()] = targets[targets.len() - 1];
            }
            let loss = |input: &[f64], evidence: &[i32]| {
                let mut condition = evidence.to_vec();
                predicted.iter().for_each(|variable| condition[variable.index()] = -1);
                let joint = case.count(0, input, evidence);
                vec![if joint == 0.0 {
                    f64::INFINITY
                } else {
                    (case.count(0, input, &condition) / joint).ln()
                }]
            };
            let (losses, gradient) = with_gradient(case.input(backend), |input| {
                layer.forward_no_reduction(
                    case.labels(backend, input),
                    backend.ints(case.rows.len(), &targets),
                )
            });
            assert_close(&losses, &case.values(loss), backend.tolerance);
            let possible = |_, input: &[f64], evidence: &[i32]| case.count(0, input, evidence) > 0.0;
            let expected = case.differences(&vec![1.0; case.rows.len()], loss, possible);
            assert_close(&gradient, &expected, backend.tolerance.max(1e-6));
        }
    });
}

#[test]
fn half_types_round_the_result_and_not_the_two_counts() {
    let mut vars = Variables::new();
    let rule = one_hot(vars.boolean_vec("x", 1000));
    let layer = layer(&vars, &rule);
    let mut peaked = vec![5.0; 1000];
    peaked[0] = 12.0;
    let first: Vec<i32> = (0..1000).map(|i| i32::from(i == 0)).collect();
    on_each_backend(|backend| {
        let cases = [(vec![0.0; 1000], 1000f64.ln()), (peaked.clone(), (1.0 + 999.0 * (-7f64).exp()).ln())];
        for (dtype, tolerance) in [(DType::BF16, 4e-3), (DType::F16, 5e-4), (DType::F32, backend.promised.0)]
        {
            for (logits, expected) in cases.iter().filter(|_| backend.has(dtype)) {
                let loss =
                    layer.forward_no_reduction(backend.typed(1, logits, dtype), backend.ints(1, &first));
                assert_eq!(loss.dtype(), dtype);
                assert_close(&read(loss), &[*expected], tolerance);
            }
        }
    });
}

#[test]
fn a_mask_that_every_model_has_cancels() {
    let mut vars = Variables::new();
    let c = vars.categorical("c", 3);
    let plain = layer(&vars, &!c.is(0));
    let [d, x] = [vars.categorical("d", 2), vars.boolean("x")];
    // Either variable can pay the mask, and their largest logits differ.
    let either = layer(&vars, &((c.is(1) ^ d.is(1)) & !c.is(2) & x.implies(d.is(1))));
    on_each_backend(|backend| {
        let (bound, marginal) = backend.promised;
        for mask in masks(backend) {
            println!("mask {mask}");
            let logits = backend.typed(3, &[0.0, mask, mask, 0.0, 1.0, 1.0, 0.3, mask, mask], DType::F32);
            let (losses, gradient) =
                with_gradient(logits, |logits| plain.forward_no_reduction(logits, backend.ints(3, &[1; 3])));
            assert_close(&losses, &[2f64.ln(); 3], bound);
            assert_close(&gradient, &[0.0, -0.5, 0.5].repeat(3), marginal);

            let logits = backend.typed(1, &[0.25, mask, 0.0, 1.5, mask, -3.0], DType::F32);
            let loss = either.forward_no_reduction(logits, backend.ints(1, &[1, 0, 0]));
            let weights = [1.5f64.exp(), 0.25f64.exp() * (1.0 + (-3f64).exp())];
            assert_close(&read(loss), &[((weights[0] + weights[1]) / weights[0]).ln()], bound);
        }
        let close = backend.typed(1, &[0.3, -1e6, -1e6 - 0.5], DType::F32);
        let loss = plain.forward_no_reduction(close, backend.ints(1, &[1]));
        assert_close(&read(loss), &[(1.0 + (-0.5f64).exp()).ln()], bound);
    });
}

#[test]
fn a_programs_evidence_cancels_in_every_type() {
    let program = Program::parse(
        "nn(net, [X], Y, [0, 1, 2]) :: digit(X, Y).
         1e-12::rare.
         seen :- rare, \\+ digit(a, 0).
         evidence(seen).",
    )
    .unwrap();
    let queries = [Query::new("digit(a, D)").with_answer([1])];
    on_each_backend(|backend| {
        let layer = ProgramLayerConfig::new().init(&program, &backend.device).unwrap();
        let halves = [(DType::BF16, -1e3, 4e-3), (DType::F16, -1e3, 5e-4)];
        let singles = masks(backend).into_iter().map(|mask| (DType::F32, mask, backend.promised.0));
        for (dtype, mask, tolerance) in singles.chain(halves).filter(|case| backend.has(case.0)) {
            let net = |logits| Networks::new().bind("net", |_| logits);
            let logits = backend.typed(1, &[0.0, mask, mask], dtype);
            let (value, gradient) =
                with_gradient(logits.clone(), |x| layer.log_prob(&queries, net(x)).unwrap());
            assert_close(&value, &[0.5f64.ln()], tolerance);
            assert_close(&gradient, &[0.0, 0.5, -0.5], backend.promised.1);
            let all = layer.log_distribution(&queries, net(logits)).unwrap().log_probs;
            assert_close(&read(all), &[f64::NEG_INFINITY, 0.5f64.ln(), 0.5f64.ln()], tolerance);
        }
    });
}

#[test]
fn sampled_evidence_cancels_too() {
    let text = "nn(net, [X], Y, [0, 1, 2]) :: digit(X, Y). evidence(digit(a, 0), false).";
    let config = ProgramLayerConfig::new().with_estimator(Estimator::IndeCateR { samples: 8 }).with_seed(0);
    on_each_backend(|backend| {
        let layer = config.init(&Program::parse(text).unwrap(), &backend.device).unwrap();
        let (value, gradient) = with_gradient(backend.typed(1, &[0.0, -1e9, -1e9], DType::F32), |logits| {
            let query = Query::new("digit(a, D)").with_answer([1]);
            layer.log_prob(&[query], Networks::new().bind("net", |_| logits)).unwrap()
        });
        assert_close(&value, &[0.5f64.ln()], 1e-5);
        assert_close(&gradient, &[0.0, 0.5, -0.5], 1e-5);
    });
}
