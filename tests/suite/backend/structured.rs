//! Scores, mixtures, events and rankings, against enumeration.

use std::collections::BTreeMap;

use burn::tensor::{DType, Tensor};
use burn_amc::logic::{Scores, one_hot};
use burn_amc::nn::{ConstrainedOutput, ConstrainedOutputConfig, Mixture, Outcome};
use burn_amc::{Estimator, Formula, Labels, Variable, Variables, compile};
use rand::RngExt;

use super::case::{Case, Input};
use super::{Backend, on_each_backend, read, read_ints, with_gradient};
use crate::oracle::assert_close;

/// A random layer, and a point: each row's components and gates, and then the scores.
struct Setting {
    case: Case,
    scores: Scores,
    /// By model: how often each score counts.
    counts: Vec<Vec<f64>>,
    components: usize,
    point: Vec<f64>,
    is_smooth: bool,
}

impl Setting {
    fn new(seed: u64) -> Self {
        let mut case = Case::new(seed, 1, seed.is_multiple_of(5));
        case.rows.truncate(4);
        let (mut scores, models) = (Scores::new(), case.models[0].clone());
        let mut counts = vec![Vec::new(); models.len()];
        for _ in 0..case.world.rng.random_range(0..4) {
            if case.world.rng.random_bool(0.5) {
                let (formulas, holds): (Vec<_>, Vec<_>) =
                    (0..1 + seed % 2).map(|_| case.world.formula()).unzip();
                scores = scores.count(formulas);
                for (counts, model) in counts.iter_mut().zip(&models) {
                    counts.push(holds.iter().filter(|holds| holds.contains(model)).count() as f64);
                }
                continue;
            }
            let all = case.world.vars.as_slice();
            let values = all[case.world.rng.random_range(0..all.len())].values();
            let mut sequence: Vec<Variable> = all.iter().copied().filter(|v| v.values() == values).collect();
            let turn = case.world.rng.random_range(0..sequence.len());
            sequence.rotate_left(turn);
            scores = scores.transitions(&sequence);
            for (counts, model) in counts.iter_mut().zip(&models) {
                let pairs =
                    || sequence.windows(2).map(|x| model[x[0].index()] * values + model[x[1].index()]);
                counts.extend(
                    (0..values * values).map(|pair| pairs().filter(|&own| own == pair).count() as f64),
                );
            }
        }
        let (components, mut point) = (1 + seed as usize % 3, Vec::new());
        let mut random =
            |count| Vec::from_iter((0..count).map(|_| f64::from(case.world.rng.random_range(-1.5f32..1.5))));
        for row in 0..case.rows.len() {
            point.extend((0..components).flat_map(|own| case.rows[(row + own) % case.rows.len()].0.clone()));
            point.extend(random(components));
        }
        point.extend(random(scores.len()));
        // A component's probability of exactly zero has no slope in a mixture.
        let is_smooth = !seed.is_multiple_of(5) || case.kind != Input::Probs || components == 1;
        Self { case, scores, counts, components, point, is_smooth }
    }

    fn predicted(&self) -> Vec<Variable> {
        self.case.world.vars.as_slice().iter().copied().filter(|v| !self.case.given.contains(v)).collect()
    }

    /// The probability of each model given the rule and a row's evidence, or zeros.
    fn distribution(&self, point: &[f64], row: usize) -> Vec<f64> {
        let (case, (input, evidence)) = (&self.case, &self.case.rows[row]);
        let (rows, scores) = point.split_at(point.len() - self.scores.len());
        let own = &rows[row * rows.len() / case.rows.len()..];
        let mut given = vec![-1; evidence.len()];
        case.given.iter().for_each(|v| given[v.index()] = evidence[v.index()]);
        let mut mixed = vec![0.0; self.counts.len()];
        for component in 0..self.components {
            let weights = case.model_weights(0, &own[component * input.len()..][..input.len()], &given);
            let bonus =
                |counts: &Vec<f64>| counts.iter().zip(scores).map(|(n, score)| n * score).sum::<f64>().exp();
            let weights =
                normalised(weights.iter().zip(&self.counts).map(|(weight, counts)| weight * bonus(counts)));
            let gate = own[self.components * input.len() + component].exp();
            mixed.iter_mut().zip(weights).for_each(|(mixed, weight)| *mixed += gate * weight);
        }
        normalised(
            mixed.iter().zip(&case.models[0]).map(|(&p, model)| if fits(model, evidence) { p } else { 0.0 }),
        )
    }

    fn chance(&self, point: &[f64], row: usize, holds: impl Fn(&Vec<usize>) -> bool) -> f64 {
        self.distribution(point, row)
            .iter()
            .zip(&self.case.models[0])
            .filter(|m| holds(m.1))
            .map(|m| m.0)
            .sum::<f64>()
            + 0.0
    }

    fn on(&self, backend: &Backend) -> (ConstrainedOutput, Tensor<2>) {
        let (rows, scores) = self.point.split_at(self.point.len() - self.scores.len());
        let (vars, rule) = (&self.case.world.vars, &self.case.formulas[0]);
        let mut layer = ConstrainedOutputConfig::new()
            .init_with_scores(vars, rule, &self.scores, &backend.device)
            .unwrap();
        if !scores.is_empty() {
            layer = layer.with_scores(backend.tensor(1, scores).squeeze_dim(0));
        }
        (layer, backend.tensor(self.case.rows.len(), rows).require_grad())
    }

    fn mixture(&self, backend: &Backend, input: Tensor<2>) -> Mixture {
        let columns = input.dims()[1] - self.components;
        let labels = self.case.labels(backend, input.clone().narrow(1, 0, columns));
        if self.components == 1 {
            labels.into()
        } else {
            Mixture::new(labels, input.narrow(1, columns, self.components))
        }
    }

    /// Compares the values, and their gradient in the whole point with central differences.
    #[track_caller]
    fn check<const D: usize>(
        &self,
        backend: &Backend,
        actual: impl Fn(&ConstrainedOutput, Mixture) -> Tensor<D>,
        expected: impl Fn(&[f64], usize) -> Vec<f64>,
    ) {
        let expected =
            |point: &[f64]| Vec::from_iter((0..self.case.rows.len()).flat_map(|row| expected(point, row)));
        let ((layer, input), values) = (self.on(backend), expected(&self.point));
        let output = actual(&layer, self.mixture(backend, input.clone())).reshape([1, values.len()]);
        assert_close(&read(output.clone()), &values, backend.tolerance);

        let incoming: Vec<f64> = (0..values.len()).map(|i| (i % 5) as f64 - 1.5).collect();
        let grads = (output * backend.tensor(1, &incoming)).sum().backward();
        let of_scores = layer.scores().map(|scores| read(scores.grad(&grads).unwrap()));
        let gradient = [read(input.grad(&grads).unwrap()), of_scores.unwrap_or_default()].concat();
        assert!(gradient.iter().all(|slope| slope.is_finite()), "{gradient:?}");
        let is_possible = (0..self.case.rows.len()).all(|row| self.chance(&self.point, row, |_| true) > 0.0);
        if !self.is_smooth || (D == 2 && !is_possible && self.case.kind == Input::Probs) {
            return;
        }
        let differences = (0..self.point.len()).map(|at| {
            let [high, low] = [1e-6, -1e-6].map(|step| {
                let mut moved = self.point.clone();
                moved[at] += step;
                expected(&moved)
            });
            let finite = (0..values.len()).filter(|&i| values[i].is_finite());
            finite.map(|i| incoming[i] * (high[i] - low[i]) / 2e-6).sum()
        });
        assert_close(&gradient, &differences.collect::<Vec<f64>>(), 5.0 * backend.tolerance.max(1e-6));
    }
}

fn normalised(weights: impl Iterator<Item = f64> + Clone) -> Vec<f64> {
    let sum: f64 = weights.clone().sum();
    weights.map(|weight| if sum == 0.0 { 0.0 } else { weight / sum }).collect()
}

fn fits(model: &[usize], evidence: &[i32]) -> bool {
    model.iter().zip(evidence).all(|(&value, &seen)| seen < 0 || seen as usize == value)
}

fn settings(backend: &Backend) -> impl Iterator<Item = Setting> {
    (0..if backend.dtype == DType::F64 { 60 } else { 16 })
        .inspect(|seed| println!("seed {seed}"))
        .map(Setting::new)
}

#[test]
fn the_loss_equals_enumeration() {
    on_each_backend(|backend| {
        for mut setting in settings(backend) {
            let (predicted, case) = (setting.predicted(), &mut setting.case);
            for variable in std::mem::take(&mut case.seen) {
                case.rows.iter_mut().for_each(|row| row.1[variable.index()] = -1);
            }
            // Most targets are models with some values left open.
            let targets = (0..case.rows.len()).map(|row| {
                let model = case.models[0].get(row * 7 % (case.models[0].len() + 1));
                let value = |v: &Variable| model.map_or(0, |model| model[v.index()] as i32);
                let is_open = |v: &Variable| case.given.contains(v) || (row + v.index()) % 4 == 3;
                case.world.vars.as_slice().iter().map(|v| if is_open(v) { -1 } else { value(v) }).collect()
            });
            let targets: Vec<Vec<i32>> = targets.collect();
            let columns: Vec<i32> =
                targets.iter().flat_map(|row| predicted.iter().map(|v| row[v.index()])).collect();
            setting.check(
                backend,
                |layer, mixture| layer.forward_no_reduction(mixture, backend.ints(targets.len(), &columns)),
                |point, row| vec![-setting.chance(point, row, |model| fits(model, &targets[row])).ln()],
            );
        }
    });
}

#[test]
fn the_marginals_equal_enumeration() {
    on_each_backend(|backend| {
        for setting in settings(backend) {
            let literals: Vec<_> = setting.case.world.vars.literals().collect();
            setting.check(
                backend,
                |layer, mixture| layer.marginals(mixture),
                |point, row| {
                    let weighted: Vec<_> =
                        setting.distribution(point, row).into_iter().zip(&setting.case.models[0]).collect();
                    let own = setting.case.column_literals().into_iter().map(|literal| literals[literal]);
                    own.map(|l| {
                        weighted.iter().filter(|m| m.1[l.variable().index()] == l.value()).map(|m| m.0).sum()
                    })
                    .collect()
                },
            );
        }
    });
}

#[test]
#[allow(deprecated)]
fn an_events_probability_equals_enumeration() {
    on_each_backend(|backend| {
        for mut setting in settings(backend) {
            let (formula, holds) = setting.case.world.formula();
            setting.check(
                backend,
                |layer, mixture| layer.log_prob(&layer.event(&formula).unwrap(), mixture),
                |point, row| vec![setting.chance(point, row, |model| holds.contains(model)).ln()],
            );
        }
    });
}

#[test]
fn the_top_k_and_the_prediction_equal_enumeration() {
    on_each_backend(|backend| {
        for (setting, k) in settings(backend).zip([1, 2, 5, 40].into_iter().cycle()) {
            let ((layer, input), predicted) = (setting.on(backend), setting.predicted());
            let mixture = setting.mixture(backend, input);
            let ranking = layer.top_k(mixture.clone(), k).unwrap();
            assert_eq!(ranking.values.dims(), [setting.case.rows.len(), k, predicted.len()]);
            let (values, log_probs) = (read_ints::<2>(ranking.values.flatten(0, 1)), read(ranking.log_probs));
            let best = read_ints(layer.predict(mixture));
            for row in 0..setting.case.rows.len() {
                let mut outputs = BTreeMap::<Vec<i32>, f64>::new();
                for (p, model) in
                    setting.distribution(&setting.point, row).iter().zip(&setting.case.models[0])
                {
                    *outputs
                        .entry(predicted.iter().map(|v| model[v.index()] as i32).collect())
                        .or_default() += p;
                }
                let mut expected: Vec<f64> =
                    outputs.values().map(|p| p.ln()).chain(vec![f64::NEG_INFINITY; k]).collect();
                expected.sort_by(|a, b| b.total_cmp(a));
                assert_close(&log_probs[row * k..][..k], &expected[..k], backend.tolerance);
                assert_eq!(
                    ranking.outcomes[row],
                    if expected[0].is_finite() { Outcome::Best } else { Outcome::NoModel }
                );
                let best = outputs.get(&best[row * predicted.len()..][..predicted.len()]).unwrap_or(&0.0);
                assert_close(&[best.ln()], &expected[..1], backend.tolerance);
                // Each listed output has its probability, and comes once.
                let listed = values.chunks(predicted.len()).skip(row * k).take(k);
                let listed: Vec<f64> =
                    listed.map(|output| outputs.remove(output).unwrap_or(0.0).ln()).collect();
                assert_close(&listed, &expected[..k], backend.tolerance);
            }
        }
    });
}

fn free_bits(config: ConstrainedOutputConfig) -> ConstrainedOutput {
    let mut vars = Variables::new();
    vars.boolean_vec("x", 2);
    config.init(&vars, &true.into()).unwrap()
}

#[test]
fn a_mixtures_best_output_may_be_no_components_and_is_only_called_best_when_proven() {
    // The components favour 00 and 11, and both give 01 nearly as much.
    let probs = [0.01, 0.45, 0.55, 0.99];
    on_each_backend(|backend| {
        let mixture = || Mixture::new(Labels::probs(backend.tensor(1, &probs)), backend.tensor(1, &[0.0; 2]));
        let patient = free_bits(ConstrainedOutputConfig::new()).search(mixture());
        assert_eq!((read_ints(patient.values), patient.outcomes), (vec![0, 1], vec![Outcome::Best]));
        let hasty = free_bits(ConstrainedOutputConfig::new().with_search_steps(0)).search(mixture());
        assert_eq!(hasty.outcomes, [Outcome::Valid]);
        assert_ne!(read_ints(hasty.values), [0, 1]);
    });
}

#[test]
fn infinite_gates_impossible_components_and_nan_stay_in_their_rows() {
    let mut vars = Variables::new();
    let rule = one_hot(vars.boolean_vec("x", 2));
    let layer = ConstrainedOutputConfig::new().init(&vars, &rule).unwrap();
    let (no, third) = (f64::NEG_INFINITY, 2f64.ln());
    let rows = [
        [third, 0.0, 0.0, 0.0, 0.0, no],
        [third, 0.0, 0.0, 0.0, f64::INFINITY, 5.0],
        [third, 0.0, no, no, 0.0, 9.0],
        [no, no, no, no, 0.0, 0.0],
        [0.0, 0.0, 0.0, 0.0, f64::NAN, 0.0],
    ];
    on_each_backend(|backend| {
        let mixture = |x: Tensor<2>| Mixture::new(x.clone().narrow(1, 0, 4), x.narrow(1, 4, 2));
        let input = || backend.tensor(5, rows.as_flattened());
        let (losses, gradient) = with_gradient(input(), |x| {
            layer.forward_no_reduction(mixture(x), backend.ints(5, &[0, 1].repeat(5)))
        });
        assert_close(&losses[..4], &[3f64.ln(), 3f64.ln(), 3f64.ln(), f64::INFINITY], backend.tolerance);
        let slopes = [2.0 / 3.0, -2.0 / 3.0, 0.0, 0.0, 0.0, 0.0].repeat(3);
        assert_close(&gradient[..24], &[slopes, vec![0.0; 6]].concat(), backend.tolerance);
        assert!(losses[4].is_nan() && layer.impossible_rows() == 1);
        let best = layer.search(mixture(input()));
        assert_eq!(read_ints(best.values), [1, 0, 1, 0, 1, 0, -1, -1, -1, -1]);
        assert_eq!(best.outcomes[2..], [Outcome::Best, Outcome::NoModel, Outcome::NoModel]);
    });
}

#[test]
fn a_ranking_is_exact_under_a_mask_that_every_output_has() {
    let mut vars = Variables::new();
    let [c, x] = [vars.categorical("c", 3), vars.boolean("x")];
    let layer = ConstrainedOutputConfig::new().init(&vars, &(!c.is(0) & c.is(2).implies(x))).unwrap();
    on_each_backend(|backend| {
        for mask in [-1e3, -1e9, -1e30] {
            let ranking =
                layer.top_k(backend.typed(1, &[0.0, mask, mask, 3f64.ln()], DType::F32), 3).unwrap();
            assert_close(&read(ranking.log_probs.exp()), &[3.0 / 7.0, 3.0 / 7.0, 1.0 / 7.0], 1e-5);
            assert_eq!(read_ints::<2>(ranking.values.flatten(0, 1))[4..], [1, 0]);
        }
    });
}

#[test]
fn parts_take_mixtures_and_events_and_refuse_scores_and_rankings() {
    let mut vars = Variables::new();
    let [a, b, c] = vars.booleans(["a", "b", "c"]);
    let parts = [a | b, b.implies(c)];
    let config = ConstrainedOutputConfig::new().with_estimator(Estimator::Parts { rounds: 2 });
    let tree = config.init_with_parts(&vars, &parts).unwrap();
    let exact = ConstrainedOutputConfig::new()
        .init_with_circuit(&compile(&vars, &Formula::all(&parts)).unwrap())
        .unwrap();
    on_each_backend(|backend| {
        let logits = backend.tensor(2, &[3.0, -3.0, -3.0, -3.0, 3.0, 3.0].repeat(2));
        let mixture = || Mixture::new(logits.clone(), backend.tensor(2, &[2.0, 0.0, 0.0, 2.0]));
        let [actual, expected] = [&tree, &exact].map(|layer| {
            let loss = layer.forward_no_reduction(mixture(), backend.ints(2, &[1, 0, 1, 1, 1, 1]));
            let event = layer.condition(mixture()).log_prob_of_event(&layer.event(a ^ c).unwrap());
            [read(loss), read(event), read(layer.marginals(mixture()))].concat()
        });
        assert_close(&actual, &expected, backend.tolerance);
        let best = tree.search(mixture());
        assert_eq!(
            (read_ints(best.values), best.outcomes),
            (vec![1, 0, 0, 0, 1, 1], vec![Outcome::Valid; 2])
        );
        assert!(tree.top_k(mixture(), 2).unwrap_err().to_string().contains("compiled whole"));
        let scored = config.init_with_scores(&vars, &parts[0], &Scores::new().formula(a), &backend.device);
        assert!(scored.unwrap_err().to_string().contains("need `Estimator::Exact`"));
    });
}

#[test]
fn an_empty_batch_and_half_types_keep_their_shapes() {
    let layer = free_bits(ConstrainedOutputConfig::new());
    on_each_backend(|backend| {
        let none = || {
            Mixture::new(Tensor::<2>::empty([0, 6], &backend.device), Tensor::empty([0, 3], &backend.device))
        };
        assert_eq!(layer.forward_no_reduction(none(), Tensor::empty([0, 2], &backend.device)).dims(), [0]);
        assert_eq!((layer.marginals(none()).dims(), layer.predict(none()).dims()), ([0, 2], [0, 2]));
        assert_eq!(layer.top_k(none(), 3).unwrap().values.dims(), [0, 3, 2]);
        assert_eq!(layer.top_k(backend.tensor(1, &[0.0; 2]), 0).unwrap().log_probs.dims(), [1, 0]);
        if backend.has(DType::F16) {
            let half = |values: &[f64]| backend.typed(1, values, DType::F16);
            let loss = layer.forward_no_reduction(
                Mixture::new(half(&[0.0; 4]), half(&[900.0, 901.0])),
                backend.ints(1, &[0, 1]),
            );
            assert_eq!(loss.dtype(), DType::F16);
            assert_close(&read(loss), &[4f64.ln()], 5e-4);
        }
    });
}

#[test]
#[should_panic(
    expected = "Mixture::new: expected labels of shape [1, 3, columns] for 3 gates, got [1, 2, 3]"
)]
fn components_must_come_before_columns() {
    let device = burn::tensor::Device::flex();
    Mixture::new(Tensor::<3>::zeros([1, 2, 3], &device), Tensor::zeros([1, 3], &device));
}

#[test]
#[should_panic(expected = "the event is one of another layer")]
fn an_event_serves_only_its_own_layer() {
    let [one, other] = [(); 2].map(|()| free_bits(ConstrainedOutputConfig::new()));
    other
        .condition(Tensor::<2>::zeros([1, 2], &burn::tensor::Device::flex()))
        .log_prob_of_event(&one.event(true).unwrap());
}

#[test]
fn top_k_ends_where_a_mask_leaves_fewer_than_k_outputs() {
    let mut vars = Variables::new();
    let (x, others) = (vars.boolean("x"), vars.boolean_vec("y", 40));
    let layer = ConstrainedOutputConfig::new().init(&vars, &(x | !Formula::any(&others))).unwrap();
    on_each_backend(|backend| {
        let ranking = layer.top_k(backend.tensor(1, &[&[-1e30][..], &[0.3; 40]].concat()), 2).unwrap();
        let values: Vec<i32> = ranking.values.into_data().iter().collect();
        assert_eq!(values, [[0; 41], [1; 41]].concat());
    });
}

#[test]
#[should_panic(expected = "a score is +∞")]
fn a_score_of_infinity_is_refused() {
    let (mut vars, device) = (Variables::new(), burn::tensor::Device::flex());
    let scores = Scores::new().formula(vars.boolean("a"));
    let layer =
        ConstrainedOutputConfig::new().init_with_scores(&vars, &true.into(), &scores, &device).unwrap();
    layer.with_scores(burn::tensor::Tensor::from_floats([f32::INFINITY], &device));
}
