//! A constrained CRF over padded rows: its queries, and its scores under Burn's optimisers and quantizer.

use burn::module::{Module, Quantizer};
use burn::nn::loss::Reduction::Mean;
use burn::optim::decay::WeightDecayConfig;
use burn::optim::{AdamConfig, AdamWConfig, GradientsParams, LambConfig, SgdConfig};
use burn::tensor::quantization::{Calibration, QuantValue};
use burn::tensor::{Device, Tensor};
use burn_amc::logic::{Scores, bio};
use burn_amc::{ConstrainedOutput, ConstrainedOutputConfig, Labels, Variables};

use super::{Backend, on_each_backend, read, read_ints};
use crate::oracle::{assert_close, assert_fits};

const POSITIONS: usize = 4;
const LENGTHS: [usize; 4] = [4, 2, 0, 3];
const TAGS: [&str; 3] = ["O", "B", "I"];

fn crf(device: &Device) -> ConstrainedOutput {
    let mut vars = Variables::new();
    let tags = vars.sequence("tag", POSITIONS + 2, 3);
    let scores = Scores::new().transitions(&tags);
    ConstrainedOutputConfig::new().init_with_scores(&vars, &bio(&tags, &TAGS), &scores, device).unwrap()
}

fn waves(count: usize, step: f64) -> Vec<f64> {
    (0..count).map(|at| (step * at as f64 + 1.0).sin()).collect()
}

/// The valid taggings of a length.
fn taggings(length: usize) -> Vec<Vec<usize>> {
    let all = (0..3usize.pow(length as u32))
        .map(|code| Vec::from_iter((0..length as u32).map(|at| code / 3usize.pow(at) % 3)));
    all.filter(|tags| tags.first() != Some(&2) && tags.windows(2).all(|pair| pair != [0, 2])).collect()
}

/// The log-partition of one row, and the log-probability of each of its taggings.
fn enumerated(length: usize, logits: &[f64], transitions: &[f64]) -> (f64, Vec<f64>) {
    let emitted = |(own, &tag): (&[f64], &usize)| own[tag] - own.iter().map(|x| x.exp()).sum::<f64>().ln();
    let scores = taggings(length).into_iter().map(|tags| {
        logits.chunks(3).zip(&tags).map(emitted).sum::<f64>()
            + tags.windows(2).map(|pair| transitions[3 * pair[0] + pair[1]]).sum::<f64>()
    });
    let scores: Vec<f64> = scores.collect();
    let total = scores.iter().map(|score| score.exp()).sum::<f64>().ln();
    (total, scores.iter().map(|score| score - total).collect())
}

fn labels(backend: &Backend, logits: &[f64], lengths: &[usize]) -> Labels {
    let (rows, lengths) = (lengths.len(), Vec::from_iter(lengths.iter().map(|&length| length as i32)));
    let logits = backend.tensor(rows, logits).reshape([rows, POSITIONS, 3]);
    Labels::from(logits).with_lengths(backend.ints(1, &lengths).squeeze_dim(0))
}

#[test]
fn the_log_partition_entropy_divergences_and_samples_equal_enumeration() {
    let [own, other] =
        [1.3, 0.7].map(|step| (waves(LENGTHS.len() * POSITIONS * 3, step), waves(9, 2.0 * step)));
    let rows = |(logits, transitions): &(Vec<f64>, Vec<f64>)| -> Vec<(f64, Vec<f64>)> {
        let rows = logits.chunks(POSITIONS * 3).zip(LENGTHS);
        rows.map(|(logits, length)| enumerated(length, logits, transitions)).collect()
    };
    let (own_rows, other_rows) = (rows(&own), rows(&other));
    let expected = |term: fn(f64, f64) -> f64| -> Vec<f64> {
        let rows = own_rows.iter().zip(&other_rows);
        rows.map(|(p, q)| p.1.iter().zip(&q.1).map(|(&p, &q)| p.exp() * term(p, q)).sum()).collect()
    };
    on_each_backend(|backend| {
        let layer = crf(&backend.device);
        let scored = |scores: &[f64]| layer.clone().with_scores(backend.tensor(1, scores).squeeze_dim(0));
        let [p, q] = [&own, &other].map(|own| scored(&own.1).condition(labels(backend, &own.0, &LENGTHS)));
        assert_close(
            &read(p.log_count()),
            &Vec::from_iter(own_rows.iter().map(|row| row.0)),
            backend.tolerance,
        );
        assert_close(&read(p.entropy()), &expected(|p, _| -p), backend.tolerance);
        assert_close(&read(p.cross_entropy(&q)), &expected(|_, q| -q), backend.tolerance);
        assert_close(&read(p.kl_divergence(&q)), &expected(|p, q| p - q), backend.tolerance);

        let many = labels(backend, &own.0.repeat(1000), &LENGTHS.repeat(1000));
        let samples = read_ints(scored(&own.1).condition(many).sample(3));
        for (row, length) in LENGTHS.into_iter().enumerate() {
            let drawn = samples.chunks(POSITIONS).skip(row).step_by(LENGTHS.len());
            let drawn: Vec<Vec<usize>> =
                drawn.map(|tags| tags.iter().map(|&tag| tag as usize).collect()).collect();
            let padded =
                taggings(length).into_iter().map(|tags| [tags, vec![3; POSITIONS - length]].concat());
            let probabilities = Vec::from_iter(own_rows[row].1.iter().map(|log| log.exp()));
            assert_fits(&drawn, &Vec::from_iter(padded), &probabilities);
        }
    });
}

/// The scores of a CRF in which `B` never follows `B`.
fn with_a_ban(device: &Device) -> Tensor<1> {
    let mut scores = waves(9, 1.0);
    scores[4] = f64::NEG_INFINITY;
    Tensor::from_floats(&scores[..], device)
}

fn loss(layer: &ConstrainedOutput, backend: &Backend) -> Tensor<1> {
    let logits = backend.single([1, POSITIONS, 3], &waves(12, 0.4));
    let labels = Labels::from(logits).with_lengths(Tensor::from_ints([3], &backend.device));
    layer.forward(labels, backend.ints(1, &[1, 2, 0, 0]), Mean)
}

#[test]
fn a_score_of_minus_infinity_stays_so_under_weight_decay_and_the_others_learn() {
    on_each_backend(|backend| {
        let decay = || Some(WeightDecayConfig::new(0.01));
        let optimisers = [
            SgdConfig::new().with_weight_decay(decay()).init(),
            AdamConfig::new().with_weight_decay(decay()).init(),
            AdamWConfig::new().init(),
            LambConfig::new().with_weight_decay(0.01).init(),
        ];
        for (number, mut optimiser) in optimisers.into_iter().enumerate() {
            let mut layer = crf(&backend.device).with_scores(with_a_ban(&backend.device));
            let before = read(loss(&layer, backend))[0];
            for _ in 0..3 {
                let grads = GradientsParams::from_grads(loss(&layer, backend).backward(), &layer);
                // The ban must also come through a record.
                layer = crf(&backend.device).load_record(layer.clone().into_record());
                layer = optimiser.step(0.1, layer, grads);
            }
            let scores = read(layer.scores().unwrap());
            let is_right = |(at, score): (usize, &f64)| {
                if at == 4 { *score == f64::NEG_INFINITY } else { score.is_finite() }
            };
            assert!(scores.iter().enumerate().all(is_right), "optimiser {number}: {scores:?}");
            assert!(read(loss(&layer, backend))[0] < before - 0.1, "optimiser {number}");
        }
    });
}

#[test]
fn quantizing_a_model_leaves_its_scores_exact() {
    on_each_backend(|backend| {
        let scheme = backend.device.settings().quantization.scheme.with_value(QuantValue::Q8S);
        for scores in [with_a_ban(&backend.device), Tensor::from_floats(&waves(9, 1.0)[..], &backend.device)]
        {
            let layer = crf(&backend.device).with_scores(scores.clone());
            let quantized = layer.clone().quantize_weights(&mut Quantizer::new(Calibration::MinMax, scheme));
            assert_eq!(read(quantized.scores().unwrap()), read(scores));
            assert_eq!(read(loss(&quantized, backend)), read(loss(&layer, backend)));
        }
    });
}

#[test]
fn scores_are_set_without_autodiff_and_a_frozen_layer_stays_frozen() {
    on_each_backend(|backend| {
        let plain = backend.device.clone().without_autodiff();
        let scores = |device| Tensor::from_floats([0.0, 0.0, 9.0, 0.0, 0.0, 2.0, 0.0, 0.0, 0.0], device);
        for layer in [crf(&plain), crf(&backend.device).valid()] {
            let labels = Labels::from(Tensor::<3>::zeros([1, 2, 3], &plain))
                .with_lengths(Tensor::from_ints([2], &plain));
            assert_eq!(read_ints(layer.with_scores(scores(&plain)).predict(labels)), [1, 2]);
        }
        let learns = |layer: ConstrainedOutput, device| {
            layer.with_scores(scores(device)).scores().unwrap().is_require_grad()
        };
        assert!(learns(crf(&plain), &backend.device) && !learns(crf(&plain).no_grad(), &backend.device));
        for device in [&plain, &backend.device] {
            assert!(learns(crf(&backend.device), device) && !learns(crf(&backend.device).no_grad(), device));
        }
    });
}

#[test]
fn a_batch_without_rows_gives_the_scores_a_gradient_of_zero() {
    on_each_backend(|Backend { device, .. }| {
        let (layer, logits) = (crf(device), Tensor::<3>::empty([0, POSITIONS + 2, 3], device).require_grad());
        let loss = layer.forward(logits, Tensor::empty([0, POSITIONS + 2], device), Mean);
        assert_eq!(read(layer.scores().unwrap().grad(&loss.backward()).unwrap()), [0.0; 9]);
        assert_eq!(read(loss), [0.0]);
    });
}
