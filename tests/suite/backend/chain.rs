//! Transition scores under an automaton, against a plain linear-chain CRF.

use burn::module::Module;
use burn::nn::loss::Reduction;
use burn::optim::{GradientsParams, SgdConfig};
use burn::tensor::{DType, Device};
use burn_amc::logic::{Scores, bio};
use burn_amc::nn::{ConstrainedOutput, ConstrainedOutputConfig};
use burn_amc::{Formula, Labels, Variables};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::{on_each_backend, read, read_ints};
use crate::oracle::assert_close;

const TAGS: [&str; 5] = ["O", "B-X", "I-X", "B-Y", "I-Y"];
const K: usize = TAGS.len();

fn may_follow(before: usize, tag: usize) -> bool {
    !TAGS[tag].starts_with('I') || TAGS[before][1..] == TAGS[tag][1..]
}

fn log_sum(terms: Vec<f64>) -> f64 {
    let top = largest(terms.clone());
    if top.is_finite() { top + terms.iter().map(|term| (term - top).exp()).sum::<f64>().ln() } else { top }
}

fn largest(terms: Vec<f64>) -> f64 {
    terms.into_iter().fold(f64::NEG_INFINITY, f64::max)
}

/// The forward algorithm, or with [`largest`] Viterbi's.
fn forward(words: &[&[f64]], scores: &[f64], join: fn(Vec<f64>) -> f64) -> f64 {
    let mut ends: Vec<f64> =
        (0..K).map(|tag| if may_follow(0, tag) { words[0][tag] } else { f64::NEG_INFINITY }).collect();
    for word in &words[1..] {
        let into = |tag| {
            (0..K)
                .filter(|&before| may_follow(before, tag))
                .map(|before| ends[before] + scores[before * K + tag])
                .collect()
        };
        ends = (0..K).map(|tag| word[tag] + join(into(tag))).collect();
    }
    join(ends)
}

fn score(words: &[&[f64]], scores: &[f64], tags: &[usize]) -> f64 {
    let own = words.iter().zip(tags).map(|(word, &tag)| word[tag]);
    own.chain(tags.windows(2).map(|pair| scores[pair[0] * K + pair[1]])).sum()
}

fn crf(positions: usize, is_automaton: bool, device: &Device) -> ConstrainedOutput {
    let mut vars = Variables::new();
    let tags = vars.sequence("tag", positions, K);
    // The same rule in another form takes the compiler.
    let rule = if is_automaton { bio(&tags, &TAGS) } else { bio(&tags, &TAGS) | false };
    ConstrainedOutputConfig::new()
        .init_with_scores(&vars, &rule, &Scores::new().transitions(&tags), device)
        .unwrap()
}

#[test]
fn the_chain_equals_the_forward_algorithm() {
    on_each_backend(|backend| {
        // In the last case the count is far below the range of `f64`.
        for (rows, length, spread, is_automaton) in
            [(1, 6, 1.0, true), (11, 9, 2.0, false), (5, 40, 60.0, true)]
        {
            let mut rng = StdRng::seed_from_u64(length as u64);
            let point: Vec<f64> = (0..rows * length * K + K * K)
                .map(|_| f64::from(rng.random_range(-1f32..1.0) * spread))
                .collect();
            // Padding is anywhere but at one place of a row.
            let is_word: Vec<bool> =
                (0..rows * length).map(|at| at % length == 3 || rng.random_bool(0.8)).collect();
            let places =
                |row: usize| Vec::from_iter((row * length..(row + 1) * length).filter(|&at| is_word[at]));
            let mut tags = vec![0; rows * length];
            for row in 0..rows {
                places(row).into_iter().fold(0, |before, at| {
                    tags[at] = std::iter::repeat_with(|| rng.random_range(0..K))
                        .find(|&tag| may_follow(before, tag))
                        .unwrap();
                    tags[at]
                });
            }
            let each = |point: &[f64], tags: &[usize], join: fn(Vec<f64>) -> f64| {
                let scores = &point[rows * length * K..];
                Vec::from_iter((0..rows).map(|row| {
                    let (words, tags): (Vec<&[f64]>, Vec<usize>) =
                        places(row).iter().map(|&at| (&point[at * K..][..K], tags[at])).unzip();
                    forward(&words, scores, join) - score(&words, scores, &tags)
                }))
            };

            let (logits, scores) = point.split_at(rows * length * K);
            let layer = crf(length + 2, is_automaton, &backend.device)
                .with_scores(backend.tensor(1, scores).squeeze_dim(0));
            let input = backend.tensor(rows, logits).require_grad();
            let padding =
                backend.ints(rows, &Vec::from_iter(is_word.iter().map(|&is| i32::from(is)))).equal_scalar(0);
            let labels = Labels::logits(input.clone()).with_padding(padding);
            let targets = backend.ints(rows, &Vec::from_iter(tags.iter().map(|&tag| tag as i32)));
            let losses = layer.forward_no_reduction(labels.clone(), targets);
            assert_close(&read(losses.clone()), &each(&point, &tags, log_sum), backend.tolerance);

            let grads = losses.sum().backward();
            let gradient =
                [read(input.grad(&grads).unwrap()), read(layer.scores().unwrap().grad(&grads).unwrap())]
                    .concat();
            let probed = (0..point.len()).filter(|&at| at % 7 == 0 || at >= logits.len());
            let (actual, expected): (Vec<f64>, Vec<f64>) = probed
                .map(|at| {
                    let [high, low] = [1e-4, -1e-4].map(|step| {
                        let mut moved = point.clone();
                        moved[at] += step;
                        each(&moved, &tags, log_sum).iter().sum::<f64>()
                    });
                    (gradient[at], (high - low) / 2e-4)
                })
                .unzip();
            assert_close(&actual, &expected, 5.0 * backend.tolerance.max(1e-6));

            let first = layer.top_k(labels.clone(), 2).unwrap().values.narrow(1, 0, 1).squeeze_dim(1);
            for best in [layer.predict(labels), first] {
                let best: Vec<usize> = read_ints(best).into_iter().map(|tag| tag as usize).collect();
                assert!(best.iter().zip(&is_word).all(|(&tag, &is_word)| is_word == (tag < K)));
                assert_close(&each(&point, &best, largest), &vec![0.0; rows], 1e-3);
            }
        }
    });
}

#[test]
fn the_scores_are_one_parameter_that_trains_saves_and_validates() {
    on_each_backend(|backend| {
        let mut layer = crf(4, true, &backend.device);
        assert_eq!(layer.num_params(), K * K);
        let (logits, targets) = (backend.typed(1, &[0.0; 4 * K], DType::F32), backend.ints(1, &[3, 4, 0, 1]));
        let mut optimizer = SgdConfig::new().init();
        // The logits need no gradient, or even a tape.
        for _ in 0..5 {
            let loss = layer.forward(logits.clone().without_autodiff(), targets.clone(), Reduction::Mean);
            let grads = GradientsParams::from_grads(loss.backward(), &layer);
            layer = optimizer.step(0.5, layer, grads);
        }
        let loaded = crf(4, true, &backend.device).load_record(layer.clone().into_record());
        assert_eq!(read_ints(loaded.predict(logits.clone())), [3, 4, 0, 1]);
        assert_eq!(read_ints(loaded.valid().predict(logits.clone().without_autodiff())), [3, 4, 0, 1]);

        // One of −∞ forbids its transition, and NaN spoils every row.
        let with = |value| {
            layer.clone().with_scores(
                backend
                    .typed(1, &[vec![0.0; 3 * K + 4], vec![value], vec![0.0; K]].concat(), DType::F32)
                    .squeeze_dim(0),
            )
        };
        assert_eq!(
            read(with(f64::NEG_INFINITY).forward_no_reduction(logits.clone(), targets.clone())),
            [f64::INFINITY]
        );
        assert!(read(with(f64::NAN).forward_no_reduction(logits, targets))[0].is_nan());
    });
}

#[test]
fn meaningless_scores_are_an_error_that_names_the_cause() {
    let mut vars = Variables::new();
    let [a, b, wide] =
        [vars.categorical("a", 2), vars.categorical("b", 3), vars.categorical("wide", 100_000)];
    let later = vars.clone().boolean("later");
    let cases = [
        (Scores::new().transitions(&[a, b]), Formula::from(true), "`a` with 2 values, and `b` with 3"),
        (Scores::new().transitions(&[a, a]), true.into(), "`a` twice"),
        (Scores::new().transitions(&[later]), true.into(), "other `Variables`"),
        (Scores::new().formula(later), true.into(), "other `Variables`"),
        (Scores::new().formula(a.is(0)), later.into(), "other `Variables`"),
        (Scores::new().transitions(&[wide]), true.into(), "pass the size limit"),
    ];
    let config = ConstrainedOutputConfig::new();
    for (scores, rule, cause) in cases {
        let message =
            config.init_with_scores(&vars, &rule, &scores, &Device::flex()).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    let layer = config.init(&vars, &true.into()).unwrap();
    assert!(layer.event(later).unwrap_err().to_string().contains("other `Variables`"));
}
