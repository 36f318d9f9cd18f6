//! DeepProbLog programs as a layer.

use std::cell::RefCell;

use burn::module::Module;
use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::Tensor;
use burn_amc::nn::{Networks, ProgramLayer, ProgramLayerConfig, Query};
use burn_amc::program::Program;
use burn_amc::{Estimator, Labels};

use super::{Backend, on_each_backend, read, with_gradient};
use crate::oracle::assert_close;

const ADDITION: &str = "
    nn(net, [X], Y, [0, 1, 2]) :: digit(X, Y).
    add(X, Y, Z) :- digit(X, A), digit(Y, B), Z is A + B.
    larger(X, Y, X) :- digit(X, A), digit(Y, B), A >= B.
    larger(X, Y, Y) :- digit(X, A), digit(Y, B), A < B.";
const DIGITS: [f64; 9] = [0.2, 0.3, 0.5, 0.6, 0.3, 0.1, 0.0, 0.5, 0.5];

fn layer(text: &str, backend: &Backend) -> ProgramLayer {
    ProgramLayerConfig::new().init(&Program::parse(text).unwrap(), &backend.device).unwrap()
}

fn digits(probs: Tensor<2>) -> Networks<'static> {
    Networks::new().bind("net", |inputs| Labels::probs(inputs.select(0, probs)))
}

#[test]
fn a_batch_mixes_shapes_and_answers_and_runs_a_network_once() {
    let queries = [
        Query::new("add(tensor(0), tensor(1), Z)").with_answer([2]),
        Query::new("add(tensor(1), tensor(1), Z)").with_answer([2]), // one variable, used twice
        Query::new("add(tensor(2), tensor(0), Z)").with_answer([4]),
        Query::new("add(tensor(2), tensor(0), Z)").with_answer([9]),
        Query::new("digit(tensor(1), 0)"),
        Query::new("larger(tensor(1), tensor(0), W)").with_answer(["tensor( 0 )"]),
    ];
    on_each_backend(|backend| {
        let (layer, calls) = (layer(ADDITION, backend), RefCell::new(Vec::new()));
        for _ in 0..2 {
            let networks = Networks::new().bind("net", |inputs| {
                calls.borrow_mut().push(inputs.indices(0));
                inputs.select(0, backend.tensor(3, &DIGITS.map(f64::ln)))
            });
            let p = read(layer.log_prob(&queries, networks).unwrap().exp());
            assert_close(&p, &[0.41, 0.3, 0.25, 0.0, 0.6, 0.63], backend.tolerance);
        }
        assert_eq!((layer.shape_count(), layer.impossible_rows()), (4, 1));
        assert_eq!(calls.borrow().iter().map(Vec::len).collect::<Vec<_>>(), [3, 3]);
    });
}

#[test]
fn the_distribution_lists_every_answer_of_every_shape() {
    let queries = ["add(tensor(1), tensor(1), Z)", "add(tensor(0), tensor(1), Z)", "digit(tensor(2), D)"]
        .map(Query::new);
    let expected = [0.6, 0.0, 0.3, 0.0, 0.1, 0.12, 0.24, 0.41, 0.18, 0.05, 0.0, 0.5, 0.5, 0.0, 0.0];
    on_each_backend(|backend| {
        let exact =
            layer(ADDITION, backend).log_distribution(&queries, digits(backend.tensor(3, &DIGITS))).unwrap();
        assert_eq!(exact.answers.concat(), ["0", "1", "2", "3", "4"]);
        assert_close(&read(exact.log_probs.exp()), &expected, backend.tolerance);

        let config =
            ProgramLayerConfig::new().with_estimator(Estimator::IndeCateR { samples: 3000 }).with_seed(0);
        let sampled = config.init(&Program::parse(ADDITION).unwrap(), &backend.device).unwrap();
        let estimate = sampled.log_distribution(&queries, digits(backend.tensor(3, &DIGITS))).unwrap();
        assert_close(&read(estimate.log_probs.exp()), &expected, 0.02);
    });
}

/// A cycle, negation, a disjunction with a remainder, evidence, a neural fact and two inputs.
const GRAPH: &str = "
    nn(link, [X, Y]) :: edge(X, Y).
    nn(net, [X], Y, [0, 1, 2]) :: digit(X, Y).
    0.3::weather(rain); 0.5::weather(sun).
    0.25::shortcut.
    step(X, Y) :- member(X-Y, [a-b, b-c, c-a, b-a]), edge(X, Y).
    step(a, c) :- shortcut, \\+ weather(rain).
    reach(X, Y) :- step(X, Y).
    reach(X, Y) :- step(X, Z), reach(Z, Y).
    go(T) :- reach(a, a), \\+ digit(T, 1).
    seen :- shortcut ; edge(a, b).
    evidence(seen).";

/// `P(go | seen)`, from the logits of a-b, b-c, c-a and b-a and then those of the digit.
fn by_hand(logits: &[f64]) -> f64 {
    let p: Vec<f64> = logits[..4].iter().map(|x| 1.0 / (1.0 + (-x).exp())).chain([0.25, 0.3]).collect();
    let (mut joint, mut seen) = (0.0, 0.0);
    for world in 0..64 {
        let on: [bool; 6] = std::array::from_fn(|i| world >> i & 1 == 1);
        let weight: f64 = on.iter().zip(&p).map(|(&on, p)| if on { *p } else { 1.0 - p }).product();
        let [ab, bc, ca, ba, shortcut, rain] = on;
        let cycle = (ab && (ba || (bc && ca))) || (shortcut && !rain && ca);
        seen += if shortcut || ab { weight } else { 0.0 };
        joint += if (shortcut || ab) && cycle { weight } else { 0.0 };
    }
    joint / seen * (1.0 - logits[5].exp() / logits[4..].iter().map(|x| x.exp()).sum::<f64>())
}

#[test]
fn gradients_through_a_program_match_finite_differences() {
    let logits = [0.3, -0.2, 0.8, -1.0, 0.1, 0.5, -0.4];
    let moved = |i: usize, step: f64| {
        by_hand(&std::array::from_fn::<f64, 7, _>(|j| logits[j] + if i == j { step } else { 0.0 })).ln()
    };
    let expected: Vec<f64> = (0..7).map(|i| (moved(i, 1e-6) - moved(i, -1e-6)) / 2e-6).collect();
    on_each_backend(|backend| {
        let sampling = Estimator::IndeCateR { samples: 20_000 };
        for (estimator, as_probs) in [(Estimator::Exact, false), (Estimator::Exact, true), (sampling, false)]
        {
            let config = ProgramLayerConfig::new().with_estimator(estimator).with_seed(0);
            let layer = config.init(&Program::parse(GRAPH).unwrap(), &backend.device).unwrap();
            let (value, gradient) = with_gradient(backend.tensor(7, &logits), |x| {
                let digit = x.clone().slice_dim(0, 4..).transpose();
                let digit = if as_probs {
                    Labels::probs(burn::tensor::activation::softmax(digit, 1))
                } else {
                    digit.into()
                };
                let networks = Networks::new().bind("net", |_| digit).bind("link", |inputs| {
                    let edges = inputs
                        .terms(0)
                        .into_iter()
                        .zip(inputs.terms(1))
                        .map(|(from, to)| format!("{from}{to}"));
                    let rows: Vec<i32> = edges
                        .map(|edge| ["ab", "bc", "ca", "ba"].iter().position(|e| *e == edge).unwrap() as i32)
                        .collect();
                    x.select(0, backend.ints(1, &rows).squeeze_dim(0))
                });
                layer.log_prob(&[Query::new("go(tensor(7))")], networks).unwrap()
            });
            let tolerance = if estimator == sampling { 0.04 } else { backend.tolerance };
            assert_close(&value, &[by_hand(&logits).ln()], tolerance);
            assert_close(&gradient, &expected, tolerance);
        }
    });
}

#[test]
fn learnable_probabilities_are_trained_stay_valid_and_are_saved() {
    const COINS: &str = "t(0.5)::heads. t(_)::die(1); t(_)::die(2); t(_)::die(3). tails :- \\+ heads. sure.";
    let queries =
        ["heads", "tails", "tails", "tails", "die(1)", "die(1)", "die(2)", "die(3)", "sure"].map(Query::new);
    on_each_backend(|backend| {
        let (mut model, mut optimizer) = (layer(COINS, backend), AdamConfig::new().init());
        assert_eq!(model.probabilities()[0], ("heads".to_owned(), 0.5));
        for _ in 0..80 {
            let loss = -model.log_prob(&queries, Networks::new()).unwrap().mean();
            let grads = GradientsParams::from_grads(loss.backward(), &model);
            model = optimizer.step(0.1, model, grads);
        }
        let learned: Vec<f64> = model.probabilities().iter().map(|(_, p)| *p).collect();
        assert_close(&learned, &[0.25, 0.5, 0.25, 0.25], 0.02);
        let loaded = layer(COINS, backend).load_record(model.into_record()).probabilities();
        assert_close(&loaded.iter().map(|(_, p)| *p).collect::<Vec<_>>(), &learned, 1e-6);
    });
}

#[test]
fn faults_in_a_batch_are_errors_that_name_them() {
    on_each_backend(|backend| {
        let layer = layer(ADDITION, backend);
        let fault = |query: Query, networks| layer.log_prob(&[query], networks).unwrap_err().to_string();
        let ground = || Query::new("digit(tensor(0), 1)");
        assert!(fault(ground(), Networks::new()).contains("`net` is not bound"));
        assert!(
            fault(ground(), digits(backend.tensor(1, &[0.5; 2]))).contains("the shape [1, 2], not [1, 3]")
        );
        assert!(fault(Query::new("digit(tensor(0), D)"), Networks::new()).contains("has the variables [D]"));
        assert!(fault(Query::new("digit(tensor(0),"), Networks::new()).contains("digit(tensor(0),"));
        assert!(fault(Query::new("unknown(1)"), Networks::new()).contains("unknown/1"));
        assert_eq!(layer.log_prob(&[], Networks::new()).unwrap().dims(), [0]);
    });
}
