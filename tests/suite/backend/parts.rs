//! Rules in parts, against enumeration.

use burn::tensor::{DType, Tensor};
use burn_amc::compile::Compiler;
use burn_amc::logic::{Sum, all_different, table};
use burn_amc::nn::{ConstrainedOutputConfig, Outcome, PartWeights};
use burn_amc::{
    Budget, Estimator, Formula, Labels, NeuralPredicateConfig, SemanticLoss, SemanticLossConfig, Variables,
};
use rand::RngExt;
use rand::seq::SliceRandom;

use super::case::{Case, Input};
use super::{on_each_backend, read, read_ints, with_gradient};
use crate::oracle::{assert_close, literals_of};

fn in_parts(rounds: usize) -> SemanticLossConfig {
    SemanticLossConfig::new().with_estimator(Estimator::Parts { rounds })
}

/// A case whose one formula is the conjunction of random tables, which are returned. In a tree,
/// each shares at most one variable with those before it.
fn case_in_parts(seed: u64, tree: bool) -> (Case, Vec<Formula>) {
    let mut case = Case::new(seed, 1, !seed.is_multiple_of(3));
    let (mut fresh, rng) = (case.world.vars.as_slice().to_vec(), &mut case.world.rng);
    fresh.shuffle(rng);
    let (mut used, mut parts) = (fresh.split_off(fresh.len() - 1), Vec::new());
    case.models[0] = case.world.assignments.clone();
    for _ in 0..rng.random_range(2..7) {
        used.shuffle(rng);
        let old = if tree { usize::from(rng.random_bool(0.9)) } else { used.len().min(2) };
        let new = fresh.split_off(fresh.len().saturating_sub(rng.random_range(0..3)));
        let scope = [&used[..old], &new].concat();
        let values =
            |assignment: &Vec<usize>| scope.iter().map(|v| assignment[v.index()]).collect::<Vec<_>>();
        let mut allowed: Vec<Vec<usize>> = case.world.assignments.iter().map(values).collect();
        allowed.sort();
        allowed.dedup();
        allowed.retain(|_| rng.random_bool(if scope.len() < 2 { 0.95 } else { 0.7 }));
        case.models[0].retain(|model| allowed.contains(&values(model)));
        parts.push(table(&scope, &allowed));
        used.extend(new);
    }
    parts.shuffle(rng);
    case.formulas[0] = Formula::all(&parts);
    (case, parts)
}

/// The loss from the listed parts, and from a circuit with a root for each.
fn both(config: &SemanticLossConfig, vars: &Variables, parts: &[Formula]) -> [SemanticLoss; 2] {
    let circuit = Compiler::new().compile_all(vars, parts).unwrap();
    [config.init_with_parts(vars, parts).unwrap(), config.init_with_circuit(&circuit).unwrap()]
}

#[test]
fn parts_that_form_a_tree_give_the_exact_loss_gradient_and_marginals() {
    on_each_backend(|backend| {
        for seed in 0..120 {
            println!("seed {seed}");
            let (case, parts) = case_in_parts(seed, true);
            let loss = |input: &[f64], evidence: &[i32]| vec![-case.count(0, input, evidence).ln()];
            let possible = |_, input: &[f64], evidence: &[i32]| case.count(0, input, evidence) > 0.0;
            let slopes = case.differences(&vec![1.0; case.rows.len()], loss, possible);
            let marginals = case.values(|input, evidence| {
                let (weights, count) =
                    (case.model_weights(0, input, evidence), case.count(0, input, evidence));
                let share = |literal: usize| {
                    let models = case.models[0].iter().zip(&weights);
                    let with =
                        models.filter(|(model, _)| literals_of(&case.world.vars, model).contains(&literal));
                    with.map(|(_, weight)| if count > 0.0 { weight / count } else { 0.0 }).sum()
                };
                case.column_literals().into_iter().map(share).collect()
            });
            for layer in both(&in_parts(1 + seed as usize % 3), &case.world.vars, &parts) {
                assert_eq!(layer.part_count(), parts.len());
                let (losses, gradient) = with_gradient(case.input(backend), |x| {
                    layer.forward_no_reduction(case.labels(backend, x))
                });
                assert_close(&losses, &case.values(loss), backend.tolerance);
                assert_close(&gradient, &slopes, backend.tolerance.max(1e-6));
                let labels = case.labels(backend, case.input(backend));
                assert_close(&read(layer.marginals(labels)), &marginals, backend.tolerance);
            }
        }
    });
}

#[test]
fn with_loops_the_loss_is_finite_where_there_is_a_model_and_never_negative() {
    on_each_backend(|backend| {
        for seed in (0..150).map(|seed| 4 * seed) {
            let (mut case, parts) = case_in_parts(seed, false);
            assert_eq!(case.kind, Input::Logits);
            // A given variable that is summed over could make even the exact loss negative.
            for row in &mut case.rows {
                case.given.iter().for_each(|given| row.1[given.index()] = row.1[given.index()].max(0));
            }
            let counts = case.values(|input, evidence| vec![case.count(0, input, evidence)]);
            // A software device takes minutes to emulate a real GPU's idle threads for so many rounds.
            let is_emulated = backend.dtype == DType::F32 && std::env::var_os("AMC_GPU_GEOMETRY").is_some();
            let many = if is_emulated && seed % 40 != 24 { 24 } else { 400 };
            let layer = in_parts([1, 4, many][seed as usize / 12 % 3])
                .init_with_parts(&case.world.vars, &parts)
                .unwrap();
            for sharpness in [1.0, 1e3, 1e30] {
                let input = case.input(backend).cast(DType::F32) * sharpness;
                let (losses, gradient) =
                    with_gradient(input, |x| layer.forward_no_reduction(case.labels(backend, x)));
                for (loss, count) in losses.iter().zip(&counts) {
                    assert!(*loss >= 0.0 && (loss.is_finite() || *count == 0.0), "seed {seed}: {loss}");
                }
                assert!(gradient.iter().all(|slope| slope.abs() <= 1.0 + 1e-6), "seed {seed}: {gradient:?}");
            }
        }
    });
}

#[test]
fn settled_messages_under_spanning_forests_bound_the_count_and_give_its_gradient() {
    on_each_backend(|backend| {
        let (is_gpu, mut above) = (backend.dtype == DType::F32, 0);
        for seed in (0..if is_gpu { 8 } else { 40 }).map(|seed| 4 * seed) {
            let (case, parts) = case_in_parts(seed, false);
            let config =
                in_parts(if is_gpu { 300 } else { 1000 }).with_part_weights(PartWeights::SpanningForests);
            let layer = config.init_with_parts(&case.world.vars, &parts).unwrap();
            let loss = |x| layer.forward_no_reduction(case.labels(backend, x));
            let (losses, gradient) = with_gradient(case.input(backend), loss);
            let exact = case.values(|input, evidence| vec![-case.count(0, input, evidence).ln()]);
            for (loss, exact) in losses.iter().zip(&exact) {
                assert!(*loss <= exact + 2e-3, "seed {seed}: {loss} against {exact}");
                above += usize::from(*loss < exact - 0.01);
            }
            // A central difference along one direction, in the rows whose value does not rest at a bound.
            let [rows, columns] = case.input(backend).dims();
            let direction = Vec::from_iter((0..rows * columns).map(|at| (at as f64).sin()));
            let [up, down] = [1e-2, -1e-2]
                .map(|by| read(loss(case.input(backend) + backend.tensor(rows, &direction) * by)));
            for row in (0..rows).filter(|&row| exact[row].is_finite()) {
                let slope: f64 =
                    (row * columns..(row + 1) * columns).map(|at| gradient[at] * direction[at]).sum();
                assert_close(&[slope], &[(up[row] - down[row]) / 2e-2], 1e-2);
            }
        }
        assert!(above > 0, "no case has a loop that matters");
    });
}

#[test]
fn a_few_rounds_give_the_beliefs_of_the_formulas_under_any_weights() {
    // Three implications in a triangle. Each speaks of all its literals, so they send one after another.
    let mut vars = Variables::new();
    let x = vars.boolean_vec("x", 3);
    let edges = [[0, 1], [1, 2], [0, 2]];
    let parts = edges.map(|[from, to]| x[from].implies(x[to]));
    let logits = [0.7, -1.2, 0.3];
    let softplus = |odds: f64| odds.exp().ln_1p();
    on_each_backend(|backend| {
        for weights in [[1.0; 3], [0.5; 3], [0.9, 0.4, 1.0]] {
            // Messages as log odds, to a part's premise and to its conclusion. Plain ones have known steps.
            let rounds = if weights == [1.0; 3] { 3 } else { 150 };
            let (mut messages, mut beliefs) = ([[0.0; 2]; 3], logits);
            for (round, part) in (0..rounds).flat_map(|round| [0, 1, 2].map(|part| (round, part))) {
                let ends = edges[part];
                let [premise, conclusion] = [0, 1].map(|end| beliefs[ends[end]] - messages[part][end]);
                for (end, new) in [-softplus(-conclusion), softplus(premise)].into_iter().enumerate() {
                    let change = (new - messages[part][end]) * if round == 0 { 1.0 } else { 0.75 };
                    messages[part][end] += change;
                    beliefs[ends[end]] += weights[part] * change;
                }
            }
            let config = in_parts(rounds).with_part_weights(PartWeights::Each(weights.to_vec()));
            let layer = config.init_with_parts(&vars, &parts).unwrap();
            assert_eq!(layer.rule().part_weights(), weights);
            for rows in [1, 9] {
                let marginals = read(layer.marginals(backend.tensor(rows, &logits.repeat(rows))));
                assert_close(
                    &marginals,
                    &beliefs.map(super::sigmoid).repeat(rows),
                    backend.tolerance.max(1e-5),
                );
            }
        }
    });
}

#[test]
fn weights_that_do_not_fit_are_refused() {
    let mut vars = Variables::new();
    let [a, b] = vars.booleans(["a", "b"]);
    let refusal = |weights| {
        in_parts(2)
            .with_part_weights(weights)
            .init_with_parts(&vars, &[a | b, a.implies(b)])
            .unwrap_err()
            .to_string()
    };
    for weight in [0.0, -0.5, 1.5, f64::NAN] {
        assert!(refusal(PartWeights::All(weight)).contains("above 0 and at most 1"));
        assert!(refusal(PartWeights::Each(vec![1.0, weight])).contains("above 0 and at most 1"));
    }
    assert!(refusal(PartWeights::Each(vec![0.5])).contains("1 weights for 2 parts"));
    let unlisted = in_parts(2).with_part_weights(PartWeights::Each(vec![0.5])).init(&vars, &(a | b));
    assert!(unlisted.unwrap_err().to_string().contains("use `init_with_parts`"));
}

#[test]
fn no_rounds_give_the_plain_sum_of_the_parts_losses() {
    on_each_backend(|backend| {
        for seed in (0..40).map(|seed| 12 * seed) {
            let (mut case, parts) = case_in_parts(seed, false);
            case.seen.clear();
            for row in &mut case.rows {
                case.given.iter().for_each(|given| row.1[given.index()] = row.1[given.index()].max(0));
            }
            let run = |layers: &[SemanticLoss]| {
                with_gradient(case.input(backend), |x| {
                    let losses = layers
                        .iter()
                        .map(|layer| layer.forward_no_reduction(case.labels(backend, x.clone())));
                    let sum = losses.reduce(|a, b| a + b).unwrap();
                    sum.clone().mask_fill(sum.is_inf(), -1.0)
                })
            };
            let exact =
                parts.iter().map(|part| SemanticLossConfig::new().init(&case.world.vars, part).unwrap());
            let (expected, actual) =
                (run(&exact.collect::<Vec<_>>()), run(&both(&in_parts(0), &case.world.vars, &parts)[..1]));
            assert_close(&actual.0, &expected.0, backend.tolerance);
            assert_close(&actual.1, &expected.1, backend.tolerance);
        }
    });
}

#[test]
fn a_long_chain_is_exact_in_one_round_however_small_its_messages_get() {
    let mut vars = Variables::new();
    let x = vars.boolean_vec("x", 300);
    let parts: Vec<Formula> = x.windows(2).map(|pair| pair[0].iff(pair[1])).collect();
    let logits: Vec<f64> = (0..300).map(|i| if i < 140 { 10.0 } else { -10.0 }).collect();
    let exact = SemanticLossConfig::new().init_with_parts(&vars, &parts).unwrap();
    let merged = in_parts(1).with_budget(Budget::default().with_part_edges(100));
    let merged = merged.init(&vars, &Formula::all(&parts)).unwrap();
    assert!((10..60).contains(&merged.part_count()), "{}", merged.part_count());
    on_each_backend(|backend| {
        for rows in [1, 3] {
            let run = |layer: &SemanticLoss| {
                with_gradient(backend.tensor(rows, &logits.repeat(rows)), |x| layer.forward_no_reduction(x))
            };
            for layer in both(&in_parts(1), &vars, &parts).iter().chain([&merged]) {
                assert_close(&run(layer).0, &run(&exact).0, backend.tolerance);
                assert_close(&run(layer).1, &run(&exact).1, backend.tolerance);
            }
        }
    });
}

#[test]
fn the_other_layers_take_the_same_line() {
    let mut vars = Variables::new();
    let digits = vars.categorical_vec("digit", 3, 3);
    let sum = vars.categorical("sum", 5);
    let parts = [Sum::of(&digits[..2]).equals(sum), all_different(&digits[1..])];
    on_each_backend(|backend| {
        let logits = || backend.tensor(2, &(0..18).map(|i| f64::from(i).sin()).collect::<Vec<_>>());
        let sums = || backend.ints(2, &[1, 4]);
        let [exact, in_parts, sampled] =
            [Estimator::Exact, Estimator::Parts { rounds: 2 }, Estimator::IndeCateR { samples: 20_000 }].map(
                |estimator| {
                    let config = NeuralPredicateConfig::new().with_estimator(estimator).with_seed(0);
                    let predicate = config.init_with_parts(&vars, &parts, &[sum]).unwrap();
                    let output = ConstrainedOutputConfig::new()
                        .with_estimator(estimator)
                        .with_seed(0)
                        .init_with_parts(&vars, &parts)
                        .unwrap();
                    let labels = |x| Labels::logits(x).given(&[sum], sums());
                    let targets = backend.ints(2, &[0, -1, 2, 2, 2, 1]);
                    let (a, b) = with_gradient(logits(), |x| predicate.log_prob(x, sums()));
                    let (c, d) = with_gradient(logits(), |x| output.forward_no_reduction(labels(x), targets));
                    let (e, f) = (
                        read(predicate.marginals(logits(), sums())),
                        read(output.marginals(labels(logits()))),
                    );
                    let best =
                        read_ints(output.predict(labels(logits()))).into_iter().map(f64::from).collect();
                    [a, b, c, d, e, f, best, read(predicate.log_distribution(logits()))].concat()
                },
            );
        assert_close(&in_parts, &exact, backend.tolerance);
        assert_close(&sampled, &exact, 0.05);
    });
}

#[test]
fn a_search_finds_the_best_model_of_enumeration() {
    on_each_backend(|backend| {
        for seed in 0..160 {
            println!("seed {seed}");
            let (mut case, mut parts) = case_in_parts(seed, false);
            if seed % 5 < 3 {
                let (formula, models) = case.world.formula_with_clauses(seed as usize % 4);
                (case.formulas[0], case.models[0], parts) =
                    (formula.clone(), models, vec![formula.clone(), formula]);
            }
            let vars = &case.world.vars;
            let config = |estimator| ConstrainedOutputConfig::new().with_estimator(estimator);
            let split =
                config(Estimator::Parts { rounds: 3 }).with_budget(Budget::default().with_part_edges(8));
            let layers = [
                split.init(vars, &case.formulas[0]),
                // So few steps leave the first turn none, and bring in the parts' bound.
                split.clone().with_search_steps(15_000).init_with_parts(vars, &parts),
                split.init_with_circuit(&Compiler::new().compile_all(vars, &parts).unwrap()),
                config(Estimator::IndeCateR { samples: 1 }).init(vars, &case.formulas[0]),
                config(Estimator::Exact).init(vars, &case.formulas[0]),
            ];
            let predicted: Vec<_> = vars.as_slice().iter().filter(|v| !case.given.contains(v)).collect();
            for layer in layers {
                let prediction = layer.unwrap().search(case.labels(backend, case.input(backend)));
                let values = read_ints(prediction.values);
                for ((row, values), outcome) in
                    case.rows.iter().zip(values.chunks(predicted.len())).zip(prediction.outcomes)
                {
                    let mut outputs = std::collections::BTreeMap::<Vec<i32>, f64>::new();
                    for (model, weight) in case.models[0].iter().zip(case.model_weights(0, &row.0, &row.1)) {
                        *outputs
                            .entry(predicted.iter().map(|v| model[v.index()] as i32).collect())
                            .or_default() += weight;
                    }
                    let (best, own) = (outputs.values().copied().fold(0.0, f64::max), outputs.get(values));
                    // Without a circuit, the sum over a given variable is not searched.
                    if outcome == Outcome::Valid && case.given.iter().any(|v| row.1[v.index()] < 0) {
                        assert!(own.is_some_and(|&own| own > 0.0));
                        continue;
                    }
                    assert!(own.copied().unwrap_or(0.0) >= best * (1.0 - 1e-5));
                    assert_eq!(outcome, if best > 0.0 { Outcome::Best } else { Outcome::NoModel });
                    assert!(best > 0.0 || values.iter().all(|&value| value == -1));
                }
            }
        }
    });
}

#[test]
fn a_nan_stays_in_its_row_and_a_batch_may_be_empty() {
    let mut vars = Variables::new();
    let x = vars.categorical_vec("x", 3, 3);
    let parts = [[0, 1], [1, 2], [0, 2]].map(|pair| all_different(&pair.map(|i| x[i])));
    let config = ConstrainedOutputConfig::new().with_estimator(Estimator::Parts { rounds: 3 });
    let (output, loss) =
        (config.init_with_parts(&vars, &parts).unwrap(), in_parts(3).init_with_parts(&vars, &parts).unwrap());
    on_each_backend(|backend| {
        let mut logits = vec![0.5; 27];
        logits[10] = f64::NAN;
        let (losses, gradient) = with_gradient(backend.tensor(3, &logits), |x| loss.forward_no_reduction(x));
        assert!(losses[1].is_nan() && losses[0] == losses[2] && gradient[..9] == gradient[18..]);
        assert_eq!(
            output.search(backend.tensor(3, &logits)).outcomes,
            [Outcome::Best, Outcome::NoModel, Outcome::Best]
        );
        let empty = || Tensor::<2>::empty([0, 9], &backend.device);
        assert_eq!(with_gradient(empty(), |x| loss.forward_no_reduction(x)), (vec![], vec![]));
        assert_eq!((output.predict(empty()).dims(), output.marginals(empty()).dims()), ([0, 3], [0, 9]));
    });
}
