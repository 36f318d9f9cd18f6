//! CTC against Burn's own loss, a plain recursion in `f64`, and enumeration.

use std::collections::BTreeMap;

use burn::nn::loss::{CTCLossConfig, Reduction};
use burn::prelude::*;
use burn::tensor::activation::log_softmax;
use burn_amc::Labels;
use burn_amc::logic::Automaton;
use burn_amc::nn::CtcConfig;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::{on_each_backend, panic_of, read, read_ints, with_gradient};
use crate::oracle::{RandomAutomaton, assert_close, texts};

fn log_sum(logs: impl IntoIterator<Item = f64>) -> f64 {
    let add =
        |a: f64, b: f64| if b == f64::NEG_INFINITY { a } else { a.max(b) + (-(a - b).abs()).exp().ln_1p() };
    logs.into_iter().fold(f64::NEG_INFINITY, add)
}

fn log_probs(logits: &[f64], classes: usize) -> Vec<Vec<f64>> {
    logits.chunks(classes).map(|own| own.iter().map(|x| x - log_sum(own.iter().copied())).collect()).collect()
}

/// The loss under the blank 0 and its gradient in the logits, by the textbook's two recursions.
fn by_recursion(logits: &[f64], classes: usize, transcript: &[usize]) -> (f64, Vec<f64>) {
    let places: Vec<usize> = transcript.iter().flat_map(|&symbol| [0, symbol]).chain([0]).collect();
    let sweep = |frames: Vec<&Vec<f64>>, places: Vec<usize>| {
        let mut all =
            vec![Vec::from_iter((0..places.len()).map(|at| if at == 0 { 0.0 } else { f64::NEG_INFINITY }))];
        for frame in frames {
            let first =
                |at: usize| at.saturating_sub(if at >= 2 && places[at] != places[at - 2] { 2 } else { 1 });
            let before = &all[all.len() - 1];
            all.push(
                (0..places.len())
                    .map(|at| log_sum(before[first(at)..=at].to_vec()) + frame[places[at]])
                    .collect(),
            );
        }
        all
    };
    let frames = log_probs(logits, classes);
    let forwards = sweep(frames.iter().collect(), places.clone());
    let backwards = sweep(frames.iter().rev().collect(), places.iter().rev().copied().collect());
    let total = log_sum(forwards[frames.len()].iter().rev().take(2).copied());
    let gradient = frames.iter().enumerate().flat_map(|(time, frame)| {
        let mut slopes: Vec<f64> = frame.iter().map(|log| log.exp()).collect();
        for (at, &class) in places.iter().enumerate() {
            let after = backwards[frames.len() - time][places.len() - 1 - at];
            slopes[class] -= (forwards[time + 1][at] + after - frame[class] - total).exp();
        }
        slopes
    });
    (-total, gradient.collect())
}

fn spelt(frames: &[usize], blank: usize) -> Vec<usize> {
    let mut symbols = frames.to_vec();
    symbols.dedup();
    symbols.retain(|&own| own != blank);
    symbols
}

#[test]
fn the_loss_and_its_gradient_equal_burns() {
    on_each_backend(|backend| {
        let (mut rng, [rows, frames, classes]) = (StdRng::seed_from_u64(0), [6, 25, 7]);
        for blank in [0, 6] {
            let logits: Vec<f64> =
                (0..rows * frames * classes).map(|_| rng.random_range(-3.0..3.0)).collect();
            let (lengths, sizes) = ([25, 25, 17, 3, 1, 20], [10, 1, 7, 1, 1, 4]);
            let symbols: Vec<usize> = (0..rows * 10).map(|_| rng.random_range(1..4)).collect();
            let transcripts: Vec<&[usize]> =
                symbols.chunks(10).zip(sizes).map(|(own, size)| &own[..size]).collect();
            let ctc = CtcConfig::new(classes).with_blank(blank).init().unwrap();
            let ours = with_gradient(backend.single([rows, frames * classes], &logits), |x| {
                let labels = Labels::from(x).with_lengths(Tensor::from_ints(lengths, &backend.device));
                ctc.forward_no_reduction(labels, &transcripts)
            });
            let cpu = Device::flex().autodiff();
            let burns = with_gradient(
                Tensor::from_data(TensorData::new(logits, [rows, frames * classes]), &cpu),
                |x| {
                    let targets =
                        TensorData::new(symbols.iter().map(|&own| own as i32).collect(), [rows, 10]);
                    CTCLossConfig::new().with_blank(blank).init().forward(
                        log_softmax(x.reshape([rows, frames, classes]), 2).swap_dims(0, 1),
                        Tensor::from_data(targets, &cpu),
                        Tensor::from_ints(lengths, &cpu),
                        Tensor::from_ints(sizes.map(|size| size as i32), &cpu),
                    )
                },
            );
            assert_close(&ours.0, &burns.0, 1e-4);
            assert_close(&ours.1, &burns.1, 1e-3);
        }
    });
}

#[test]
fn five_thousand_frames_keep_their_accuracy_under_confident_and_contrary_logits() {
    let (mut rng, [frames, classes]) = (StdRng::seed_from_u64(1), [5000, 6]);
    let transcript: Vec<usize> = (0..100).map(|_| rng.random_range(1..5)).collect();
    // The class that each frame favours: the transcript, its reverse, a class that it lacks, and the whole transcript
    // too late and again too early, which keeps the forward and the backward mass far apart.
    let spread =
        |at: usize, each: usize| if at.is_multiple_of(each) { 0 } else { transcript[at / each % 100] };
    let favourites: [&dyn Fn(usize) -> usize; 4] =
        [&|at| spread(at, 50), &|at| spread(frames - 1 - at, 50), &|_| 5, &|at| {
            if (400..4400).contains(&at) { 5 } else { spread(at, 4) }
        }];
    let logits = favourites.map(|favourite| {
        let logit = |at: usize| {
            f64::from(rng.random_range(-16..16)) / 16.0
                + f64::from(at % classes == favourite(at / classes)) * 30.0
        };
        Vec::from_iter((0..frames * classes).map(logit))
    });
    let expected = logits.each_ref().map(|own| by_recursion(own, classes, &transcript));
    assert!(expected[0].0 < 1e-3 && expected[1..].iter().all(|own| own.0 > 5e3));
    on_each_backend(|backend| {
        let ctc = CtcConfig::new(classes).init().unwrap();
        let input = backend.single([4, frames * classes], &logits.concat());
        let (losses, gradient) = with_gradient(input, |x| ctc.forward_no_reduction(x, &[&transcript; 4]));
        assert_close(&losses, &expected.each_ref().map(|own| own.0), backend.promised.0);
        assert_close(
            &gradient,
            &Vec::from_iter(expected.iter().flat_map(|own| own.1.clone())),
            backend.promised.1,
        );
    });
}

#[test]
fn alignments_losses_under_automata_and_wide_beams_equal_enumeration() {
    on_each_backend(|backend| {
        let mut rng = StdRng::seed_from_u64(2);
        for (blank, length) in (0..3).cycle().zip((0..6).cycle()).take(18) {
            let logits: Vec<f64> = (0..5 * 3).map(|_| rng.random_range(-2.0..2.0)).collect();
            let (frames, allowed) = (log_probs(&logits, 3), RandomAutomaton::new(&mut rng, 3, 3));
            // By transcript: its log-probability, and its best frames after theirs.
            let mut all = BTreeMap::<Vec<usize>, (f64, (f64, Vec<usize>))>::new();
            for path in texts(3, length) {
                let log: f64 = path.iter().zip(&frames).map(|(&class, frame)| frame[class]).sum();
                let own = all.entry(spelt(&path, blank)).or_insert((f64::NEG_INFINITY, (log, path.clone())));
                *own = (log_sum([own.0, log]), if log > own.1.0 { (log, path) } else { own.1.clone() });
            }
            let ctc = CtcConfig::new(3).with_blank(blank).init().unwrap();
            let labels = || {
                Labels::from(backend.tensor(1, &logits))
                    .with_lengths(Tensor::from_ints([length as i32], &backend.device))
            };

            let (transcript, (_, (_, best))) = all.iter().nth(rng.random_range(0..all.len())).unwrap();
            let padded = best.iter().map(|&class| class as i32).chain([3; 5]).take(5);
            assert_eq!(read_ints(ctc.align(labels(), &[transcript])), Vec::from_iter(padded));

            let mut accepted: Vec<_> =
                all.iter().filter(|own| allowed.accepts(own.0)).map(|own| (own.1.0, own.0.clone())).collect();
            let count = ctc.rule(&[allowed.built()]).unwrap().condition(labels()).log_count();
            assert_close(&read(count), &[log_sum(accepted.iter().map(|own| own.0))], backend.tolerance);

            accepted.sort_by(|a, b| b.0.total_cmp(&a.0));
            let found = ctc.beam_search(labels(), &allowed.built(), 4).unwrap().remove(0);
            assert!(found.iter().map(|own| &own.symbols).eq(accepted.iter().take(4).map(|own| &own.1)));
            assert!(found.iter().all(|own| (own.log_prob - all[&own.symbols].0).abs() < 1e-5));

            // A beam of one may miss the best, but never leaves a row without a transcript.
            let narrow = CtcConfig::new(3).with_blank(blank).with_beam_width(1).init().unwrap();
            let found = narrow.beam_search(labels(), &allowed.built(), 1).unwrap().remove(0);
            assert_eq!(found.len(), accepted.len().min(1));
            assert!(found.iter().all(
                |own| allowed.accepts(&own.symbols) && (own.log_prob - all[&own.symbols].0).abs() < 1e-5
            ));
        }
    });
}

#[test]
fn a_beam_lists_distinct_strings_that_pass_a_checksum() {
    // Twelve digits whose number leaves 1 when divided by 97, as an IBAN's does.
    let step = |&(count, rest): &(u8, usize), class: usize| {
        (count < 12).then_some((count + 1, (10 * rest + class.checked_sub(1)?) % 97))
    };
    let valid = Automaton::from_fn(11, (0, 0), step, |&state| state == (12, 1)).unwrap();
    let logits = Tensor::<3>::ones([1, 60, 11], &Device::flex()).cumsum(2).cumsum(1).sin() * 6.0;
    let ctc = CtcConfig::new(11).init().unwrap();
    let found = ctc.beam_search(logits.clone(), &valid, 50).unwrap().remove(0);
    assert_eq!(found.iter().map(|own| &own.symbols).collect::<std::collections::BTreeSet<_>>().len(), 50);
    assert!(
        found.iter().all(|own| valid.accepts(&own.symbols))
            && found.is_sorted_by(|a, b| a.log_prob >= b.log_prob)
    );
    let losses = ctc.forward_no_reduction(
        logits.repeat_dim(0, 50),
        &Vec::from_iter(found.iter().map(|own| &own.symbols)),
    );
    assert_close(&read(losses), &Vec::from_iter(found.iter().map(|own| -own.log_prob)), 1e-5);
}

#[test]
fn a_transcript_that_does_not_fit_is_an_impossible_row_and_a_bad_one_a_panic() {
    on_each_backend(|backend| {
        let (logits, transcripts) = (backend.tensor(3, &[0.0; 18]), [vec![1, 1], vec![], vec![1, 2]]);
        let ctc = CtcConfig::new(3).init().unwrap();
        let (losses, gradient) = with_gradient(logits.clone(), |x| ctc.forward_no_reduction(x, &transcripts));
        assert_close(&losses, &[f64::INFINITY, 9f64.ln(), 9f64.ln()], backend.tolerance);
        assert!(gradient[..6] == [0.0; 6] && ctc.impossible_rows() == 1);
        assert_eq!(read_ints(ctc.align(logits.clone(), &transcripts)), [-1, -1, 0, 0, 1, 2]);
        let lenient = CtcConfig::new(3).with_zero_infinity(true).init().unwrap();
        assert_close(
            &read(lenient.forward(logits.clone(), &transcripts, Reduction::Sum)),
            &[81f64.ln()],
            backend.tolerance,
        );
        assert_eq!(
            ctc.forward_no_reduction(Tensor::<2>::empty([0, 6], &backend.device), &[[1]; 0]).dims(),
            [0]
        );

        assert!(
            panic_of(|| ctc.align(logits.clone(), &[[1]])).contains("Ctc::align: expected 3 transcripts")
        );
        assert!(
            panic_of(|| ctc.align(logits.clone(), &[[1], [0], [1]])).contains("row 1's transcript has 0")
        );
        assert!(
            panic_of(|| ctc.align(logits.clone(), &[[1], [1], [3]])).contains("row 2's transcript has 3")
        );
        let time_first = backend.single([2, 3, 4], &[0.0; 24]);
        assert!(panic_of(|| ctc.align(time_first, &[[1], [1]])).contains("expected labels of shape"));
        assert!(ctc.beam_search(logits, &Automaton::any(2), 1).is_err());
        assert!(
            CtcConfig::new(3).with_blank(3).init().is_err()
                && CtcConfig::new(3).with_beam_width(0).init().is_err()
        );
    });
}
