//! Marginals, entropy, maxima and samples on tensors.

use burn_amc::{CircuitOp, Labels, Variables, compile};

use super::case::{Case, Input};
use super::{on_each_backend, read, read_ints, with_gradient};
use crate::oracle::{assert_close, assert_fits, literals_of};

/// The probability of each model, or zeros in an impossible row.
fn posterior(case: &Case, input: &[f64], evidence: &[i32]) -> Vec<f64> {
    let count = case.count(0, input, evidence);
    case.model_weights(0, input, evidence)
        .iter()
        .map(|w| if count == 0.0 { 0.0 } else { w / count })
        .collect()
}

/// For each column, `combine` of the shares of the models that have its literal.
fn per_column(case: &Case, root: usize, shares: &[f64], combine: fn(f64, f64) -> f64) -> Vec<f64> {
    let mut literals = vec![0.0; case.world.vars.literal_count()];
    for (model, &share) in case.models[root].iter().zip(shares) {
        literals_of(&case.world.vars, model).iter().for_each(|&l| literals[l] = combine(literals[l], share));
    }
    case.column_literals().iter().map(|&l| literals[l]).collect()
}

#[test]
fn marginals_and_their_gradient_match_enumeration() {
    on_each_backend(|backend| {
        for seed in 0..60 {
            println!("seed {seed}");
            let mut case = Case::new(seed, 1, true);
            let op = CircuitOp::new(&case.circuit());
            let incoming = case.incoming(case.rows[0].0.len());
            let oracle = |input: &[f64], evidence: &[i32]| {
                per_column(&case, 0, &posterior(&case, input, evidence), |a, b| a + b)
            };
            let (_, gradient) = with_gradient(case.input(backend), |input| {
                let marginals = op.marginals(case.labels(backend, input));
                assert_close(&read(marginals.clone()), &case.values(oracle), backend.tolerance);
                marginals * backend.tensor(case.rows.len(), &incoming)
            });
            let expected = case
                .differences(&incoming, oracle, |_, input, evidence| case.count(0, input, evidence) > 0.0);
            assert_close(&gradient, &expected, backend.tolerance);
        }
    });
}

#[test]
fn entropy_and_its_gradient_match_enumeration() {
    on_each_backend(|backend| {
        for seed in 0..60 {
            println!("seed {seed}");
            // At a probability of zero the slope is infinite, but not at a logarithm of −∞.
            let mut case = Case::new(seed, 1, seed % 4 != 2);
            let op = CircuitOp::new(&case.circuit());
            let incoming = case.incoming(1);
            let oracle = |input: &[f64], evidence: &[i32]| {
                vec![
                    posterior(&case, input, evidence).iter().filter(|p| **p > 0.0).map(|p| -p * p.ln()).sum(),
                ]
            };
            let (_, gradient) = with_gradient(case.input(backend), |input| {
                let entropy = op.entropy(case.labels(backend, input));
                assert_close(&read(entropy.clone()), &case.values(oracle), backend.tolerance);
                entropy * backend.tensor(1, &incoming).squeeze_dim::<1>(0)
            });
            assert_close(&gradient, &case.differences(&incoming, oracle, |_, _, _| true), backend.tolerance);
        }
    });
}

#[test]
fn marginals_and_entropy_hold_where_the_count_underflows() {
    let mut vars = Variables::new();
    let [a, b] = vars.booleans(["a", "b"]);
    let op = CircuitOp::new(&compile(&vars, &(a ^ b)).unwrap());
    let p = 1.0 / (1.0 + 1f64.exp());
    on_each_backend(|backend| {
        let logits = || backend.tensor(1, &[-801.0, -800.0]);
        let (marginal, gradient) = with_gradient(logits(), |x| op.marginals(x).slice_dim(1, 0..1));
        assert_close(&marginal, &[p], backend.tolerance);
        assert_close(&gradient, &[p * (1.0 - p), -p * (1.0 - p)], backend.tolerance);
        let (entropy, gradient) = with_gradient(logits(), |x| op.entropy(x));
        assert_close(&entropy, &[-p * p.ln() - (1.0 - p) * (1.0 - p).ln()], backend.tolerance);
        assert_close(&gradient, &[p * (1.0 - p), -p * (1.0 - p)], backend.tolerance);
        assert_eq!(read_ints(op.most_probable(logits())), [0, 1]);
    });
}

#[test]
fn the_tropical_op_gives_the_heaviest_weight_and_the_greedy_gradient() {
    on_each_backend(|backend| {
        for seed in 0..48 {
            println!("seed {seed}");
            let roots = 1 + seed as usize / 24;
            let mut case = Case::new(seed, roots, true);
            let op = CircuitOp::new(&case.circuit());
            let incoming = case.incoming(roots);
            let best = |root, input: &[f64], evidence: &[i32]| {
                case.model_weights(root, input, evidence).into_iter().fold(0.0, f64::max)
            };
            let (_, gradient) = with_gradient(case.input(backend), |input| {
                let maxima = op.log_max(case.labels(backend, input));
                let expected = case.values(|input, evidence| {
                    (0..roots).map(|root| best(root, input, evidence).ln()).collect()
                });
                assert_close(&read(maxima.clone()), &expected, backend.tolerance);
                maxima * backend.tensor(case.rows.len(), &incoming)
            });
            if case.kind != Input::LogWeights {
                continue;
            }
            for (row, (input, evidence)) in case.rows.iter().enumerate() {
                let mut expected = vec![0.0; input.len()];
                for root in (0..roots).filter(|&root| best(root, input, evidence) > 0.0) {
                    let heaviest =
                        per_column(&case, root, &case.model_weights(root, input, evidence), f64::max);
                    let factor = incoming[row * roots + root] / best(root, input, evidence);
                    expected.iter_mut().zip(heaviest).for_each(|(sum, weight)| *sum += factor * weight);
                }
                assert_close(&gradient[row * input.len()..][..input.len()], &expected, backend.tolerance);
            }
        }
    });
}

#[test]
fn the_most_probable_assignment_is_a_heaviest_model() {
    on_each_backend(|backend| {
        for seed in 0..40 {
            let case = Case::new(seed, 1, true);
            let op = CircuitOp::new(&case.circuit());
            let picked = op.most_probable(case.labels(backend, case.input(backend)));
            let accepted = read(op.accepts(picked.clone()).float());
            let picked = read_ints(picked);
            for (row, (input, evidence)) in case.rows.iter().enumerate() {
                let picked = &picked[row * evidence.len()..][..evidence.len()];
                let weights = case.model_weights(0, input, evidence);
                let best = weights.iter().copied().fold(0.0, f64::max);
                assert_eq!(accepted[row] == 1.0, best > 0.0, "seed {seed}");
                match case.models[0]
                    .iter()
                    .position(|model| model.iter().map(|&k| k as i32).eq(picked.iter().copied()))
                {
                    Some(model) => assert_close(&[weights[model] / best], &[1.0], backend.tolerance),
                    None => assert!(best == 0.0 && picked.iter().all(|&value| value == -1), "seed {seed}"),
                }
            }
        }
    });
}

#[test]
fn samples_follow_the_distribution_of_the_models() {
    const DRAWS: usize = 4000;
    on_each_backend(|backend| {
        for seed in 0..16 {
            let mut case = Case::new(seed, 1, true);
            let (input, evidence) = case.rows[0].clone();
            if case.count(0, &input, &evidence) == 0.0 {
                continue;
            }
            case.rows = vec![case.rows[0].clone(); DRAWS];
            let op = CircuitOp::new(&case.circuit());
            let draw = |seed| read_ints(op.sample(case.labels(backend, case.input(backend)), seed));
            let drawn = draw(seed);
            assert_eq!(drawn, draw(seed));
            let drawn: Vec<Vec<usize>> =
                drawn.chunks(evidence.len()).map(|row| row.iter().map(|&k| k as usize).collect()).collect();
            assert_fits(&drawn, &case.models[0], &posterior(&case, &input, &evidence));
        }
    });
}

#[test]
fn a_row_with_nan_picks_nothing() {
    let mut vars = Variables::new();
    let [a, b] = vars.booleans(["a", "b"]);
    let op = CircuitOp::new(&compile(&vars, &(a & !b)).unwrap());
    on_each_backend(|backend| {
        let labels = || Labels::logits(backend.tensor(2, &[f64::NAN, 0.0, 0.0, 0.0]));
        assert_eq!(read_ints(op.most_probable(labels())), [-1, -1, 1, 0]);
        assert_eq!(read_ints(op.sample(labels(), 1)), [-1, -1, 1, 0]);
        let entropy = read(op.entropy(labels()));
        assert!(entropy[0].is_nan() && entropy[1].abs() < 1e-6);
    });
}

#[test]
fn a_row_that_cannot_avoid_a_large_mask_still_gets_its_best_model() {
    let mut vars = Variables::new();
    let [class, other] = [vars.categorical("class", 3), vars.categorical("other", 2)];
    let op = CircuitOp::new(&compile(&vars, &(!class.is(0) & class.is(2).iff(other.is(1)))).unwrap());
    on_each_backend(|backend| {
        for mask in [-1e9, -1e30, f32::MIN.into()] {
            let never = f64::NEG_INFINITY;
            let logits =
                [[0.0, mask, never, 0.0, 1.0], [0.0, mask, mask, mask, 0.0], [0.0, never, never, 0.0, 0.0]];
            let logits = || backend.typed(3, logits.as_flattened(), burn::tensor::DType::F32);
            assert_eq!(read_ints(op.most_probable(logits())), [1, 0, 2, 1, -1, -1], "{mask}");
            assert_eq!(read_ints(op.sample(logits(), 0)), [1, 0, 2, 1, -1, -1], "{mask}");
        }
    });
}
