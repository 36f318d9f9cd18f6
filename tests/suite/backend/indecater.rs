//! The sampling estimator, on circuits and on formulas that are never compiled.

use burn::nn::loss::Reduction;
use burn::tensor::{Int, Tensor};
use burn_amc::logic::{Literal, exactly};
use burn_amc::nn::ExpectationConfig;
use burn_amc::semiring::Prob;
use burn_amc::{Budget, Error, Estimator, Labels, SemanticLoss, SemanticLossConfig, Variables, compile};

use super::case::{Case, Input};
use super::{on_each_backend, read, with_gradient};
use crate::oracle::{World, assert_close, enumerate, literals_of};

fn sampling(samples: usize) -> SemanticLossConfig {
    SemanticLossConfig::new().with_estimator(Estimator::IndeCateR { samples }).with_seed(0)
}

fn unbiased(samples: usize) -> SemanticLossConfig {
    SemanticLossConfig::new().with_estimator(Estimator::UnbiasedIndeCateR { samples }).with_seed(0)
}

/// The estimator on the plain formula and on its circuit.
fn both(config: &SemanticLossConfig, vars: &Variables, formula: &burn_amc::Formula) -> [SemanticLoss; 2] {
    [config.init(vars, formula).unwrap(), config.init_with_circuit(&compile(vars, formula).unwrap()).unwrap()]
}

/// Each row's labels leave it one sample to draw, and there is a row for every possible sample.
#[test]
fn each_sample_gives_the_quadratic_definition_and_their_mean_is_the_exact_gradient() {
    on_each_backend(|backend| {
        for seed in 0..60 {
            println!("seed {seed}");
            let mut world = World::new(seed, 5);
            let (formula, models) = world.formula_with_clauses(seed as usize % 6);
            let vars = &world.vars;
            let labels = world.assignments.iter().flat_map(|sample| {
                vars.literals().map(|l| if sample[l.variable().index()] == l.value() { 0.0 } else { -30.0 })
            });
            let labels: Vec<f64> = labels.collect();
            let definition = world.assignments.iter().flat_map(|sample| {
                vars.literals().map(|l| {
                    let mut changed = sample.clone();
                    changed[l.variable().index()] = l.value();
                    f64::from(u8::from(models.contains(&changed)))
                })
            });
            let definition: Vec<f64> = definition.collect();
            let share = |l: Literal| {
                (2 + 2 * l.value()) as f64 / (l.variable().values() * (l.variable().values() + 1)) as f64
            };
            let p: Vec<f64> = vars.literals().map(share).collect();

            for loss in both(&unbiased(3), vars, &formula) {
                let (_, gradient) =
                    with_gradient(backend.tensor(world.assignments.len(), &labels), |labels| {
                        loss.forward_no_reduction(Labels::log_weights(labels)).neg().exp()
                    });
                let estimates: Vec<f64> =
                    gradient.iter().zip(&labels).map(|(slope, label)| slope / label.exp()).collect();
                assert_close(&estimates, &definition, backend.tolerance);

                let mut mean = vec![0.0; p.len()];
                for (sample, estimate) in world.assignments.iter().zip(estimates.chunks(p.len())) {
                    let chance: f64 = literals_of(vars, sample).iter().map(|&l| p[l]).product();
                    mean.iter_mut().zip(estimate).for_each(|(mean, estimate)| *mean += chance * estimate);
                }
                assert_close(&mean, &enumerate(&Prob, vars, &models, &p).1, backend.tolerance);
            }
        }
    });
}

#[test]
fn estimates_of_the_probability_and_its_gradient_are_unbiased() {
    const ROWS: usize = 2000;
    on_each_backend(|backend| {
        for seed in 0..16 {
            println!("seed {seed}");
            let mut case = Case::new(seed, 1, false);
            case.rows.truncate(1);
            let count = |input: &[f64], evidence: &[i32]| vec![case.count(0, input, evidence)];
            let exact = [case.values(count), case.differences(&[1.0], count, |_, _, _| true)].concat();
            case.rows = vec![case.rows[0].clone(); ROWS];
            for loss in both(&unbiased(3).with_seed(seed), &case.world.vars, &case.formulas[0]) {
                let (values, gradient) = with_gradient(case.input(backend), |input| {
                    loss.forward_no_reduction(case.labels(backend, input)).neg().exp()
                });
                let width = exact.len() - 1;
                for (i, exact) in exact.iter().enumerate() {
                    let draws: Vec<f64> = if i == 0 {
                        values.clone()
                    } else {
                        gradient.iter().copied().skip(i - 1).step_by(width).collect()
                    };
                    let mean = draws.iter().sum::<f64>() / ROWS as f64;
                    let error = (draws.iter().map(|x| (x - mean).powi(2)).sum::<f64>()).sqrt() / ROWS as f64;
                    assert!(
                        (mean - exact).abs() <= 4.5 * error + 1e-3 * exact.abs() + 1e-4,
                        "{i}: {mean} ± {error}, not {exact}"
                    );
                }
            }
        }
    });
}

#[test]
fn a_circuit_and_its_formula_give_the_same_estimate_for_any_number_of_samples() {
    on_each_backend(|backend| {
        for (seed, samples) in (0..).zip([1, 5, 32, 33, 64, 100, 512, 1300]) {
            let mut case = Case::new(seed + 100, 1, true);
            case.formulas[0] = case.world.formula_with_clauses(2).0;
            let [plain, compiled] =
                both(&sampling(samples), &case.world.vars, &case.formulas[0]).map(|loss| {
                    with_gradient(case.input(backend), |input| {
                        loss.forward_no_reduction(case.labels(backend, input))
                    })
                });
            assert_close(&compiled.0, &plain.0, backend.tolerance);
            assert_close(&compiled.1, &plain.1, backend.tolerance);
        }
    });
}

#[test]
fn samples_are_fresh_at_each_step_and_fixed_by_the_seed() {
    let mut vars = Variables::new();
    let rule = exactly(3, vars.boolean_vec("x", 6));
    on_each_backend(|backend| {
        let steps = |seed: u64| {
            both(&sampling(8).with_seed(seed), &vars, &rule).map(|loss| {
                [(); 2].map(|_| read(loss.clone().forward_no_reduction(backend.tensor(4, &[0.0; 24]))))
            })
        };
        assert_eq!(steps(1), steps(1));
        for (first, other) in steps(1).iter().zip(steps(2)) {
            assert!(first[0] != first[1] && first[0] != other[0]);
        }
    });
}

#[test]
fn rows_that_every_sample_misses_are_counted_and_give_no_nan() {
    let mut vars = Variables::new();
    let rule = burn_amc::Formula::all(vars.boolean_vec("x", 3));
    on_each_backend(|backend| {
        for loss in both(&sampling(4).with_zero_infinity(true), &vars, &rule) {
            let logits = backend.tensor(3, &[-40.0, -40.0, 40.0, 40.0, 40.0, -40.0, -40.0, -40.0, -40.0]);
            let (losses, gradient) = with_gradient(logits, |x| loss.forward_no_reduction(x));
            assert_eq!(loss.impossible_rows(), 2);
            assert_close(&losses, &[0.0, 40.0 + 3f64.ln(), 0.0], backend.tolerance);
            assert_close(&gradient, &[0.0, 0.0, 0.0, 0.0, 0.0, -1.0, 0.0, 0.0, 0.0], backend.tolerance);
        }
    });
}

#[test]
fn the_one_wrong_conjunct_of_a_thousand_gets_its_true_gradient() {
    let mut vars = Variables::new();
    let rule = burn_amc::Formula::all(vars.boolean_vec("x", 1000));
    let mut logits = vec![12.0; 1000];
    logits[7] = -12.0;
    let exact: Vec<f64> = logits.iter().map(|logit: &f64| -1.0 / (1.0 + logit.exp())).collect();
    on_each_backend(|backend| {
        for loss in both(&sampling(256), &vars, &rule) {
            assert_close(
                &with_gradient(backend.tensor(1, &logits), |x| loss.forward_no_reduction(x)).1,
                &exact,
                1e-4,
            );
        }
    });
}

#[test]
fn the_gradient_in_a_logit_is_bounded_and_tends_to_the_exact_one() {
    on_each_backend(|backend| {
        for seed in 0..40 {
            println!("seed {seed}");
            let case = Case::new(seed, 1, false);
            let run = |config: &SemanticLossConfig| {
                both(config, &case.world.vars, &case.formulas[0]).map(|loss| {
                    with_gradient(case.input(backend), |x| loss.forward_no_reduction(case.labels(backend, x)))
                })
            };
            for (few, unbounded) in run(&sampling(2)).iter().zip(run(&unbiased(2))) {
                assert_eq!(few.0, unbounded.0);
                assert!(case.kind != Input::Logits || few.1.iter().all(|slope| slope.abs() <= 1.0 + 1e-5));
            }
            if seed < 8 {
                let [exact, _] = run(&SemanticLossConfig::new());
                run(&sampling(20_000)).iter().for_each(|many| assert_close(&many.1, &exact.1, 0.1));
            }
        }
    });
}

#[test]
fn sampling_never_runs_the_compiler() {
    let mut vars = Variables::new();
    let rule = exactly(100, vars.boolean_vec("x", 200));
    let config =
        SemanticLossConfig::new().with_budget(Budget::default().with_time(std::time::Duration::ZERO));
    assert!(matches!(config.init(&vars, &rule), Err(Error::OutOfBudget(_))));
    let loss =
        config.with_estimator(Estimator::IndeCateR { samples: 256 }).with_seed(0).init(&vars, &rule).unwrap();
    assert!(sampling(0).init(&vars, &rule).is_err());
    on_each_backend(|backend| {
        // C(200, 100) / 2^200 = 0.0563
        let p = read(loss.forward(backend.tensor(8, &[0.0; 1600]), Reduction::Mean).neg().exp());
        assert_close(&p, &[0.0563], 0.01);
    });
}

#[test]
fn the_expectation_of_a_closure_has_the_indecater_gradient() {
    let mut vars = Variables::new();
    vars.boolean("coin");
    vars.categorical("die", 3);
    let expectation = ExpectationConfig::new(4000).with_seed(0).init(&vars).unwrap();
    on_each_backend(|backend| {
        // E[scale · coin · die] = scale · p · (q₁ + 2 q₂), where the labels of `die` are normalised.
        let scale = backend.tensor(2, &[1.0, -2.0]).require_grad();
        let probs = backend.tensor(2, &[0.25, 0.5, 0.2, 0.3, 1.0, 0.0, 0.0, 1.0]).require_grad();
        let function = |x: Tensor<3, Int>| {
            let product = x.clone().slice_dim(2, 0..1) * x.slice_dim(2, 1..2);
            product.squeeze_dim::<2>(2).float().cast(backend.dtype) * scale.clone()
        };
        let values = expectation.forward(Labels::probs(probs.clone()), function);
        let grads = values.clone().sum().backward();
        assert_close(&read(values), &[0.2, -4.0], 0.03);
        assert_close(&read(scale.grad(&grads).unwrap()), &[0.2, 2.0], 0.03);
        assert_close(&read(probs.grad(&grads).unwrap()), &[0.8, -0.2, 0.05, 0.3, -4.0, 4.0, 2.0, 0.0], 0.04);
    });
}
