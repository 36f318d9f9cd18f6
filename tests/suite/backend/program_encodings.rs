//! Programs whose networks give logits, probabilities and log-probabilities side by side.

use burn_amc::Labels;
use burn_amc::nn::{Networks, ProgramLayer, ProgramLayerConfig, Query};
use burn_amc::program::Program;

use super::{Backend, on_each_backend, read, sigmoid, with_gradient};
use crate::oracle::assert_close;

fn layer(text: &str, backend: &Backend) -> ProgramLayer {
    ProgramLayerConfig::new().init(&Program::parse(text).unwrap(), &backend.device).unwrap()
}

#[test]
fn logits_keep_their_digits_beside_a_network_of_probabilities() {
    on_each_backend(|backend| {
        let layer = layer("nn(f,[X])::a(X). nn(g,[X])::b(X). q(X) :- \\+a(X), b(X).", backend);
        let queries = ["q(tensor(0))", "q(tensor(1))"].map(Query::new);
        let (values, gradient) = with_gradient(backend.single([2, 2], &[15.0, 0.5, 20.0, 0.25]), |both| {
            let column = |at: usize| both.clone().narrow(1, at, 1);
            let networks = Networks::new().bind("f", |_| column(0)).bind("g", |_| Labels::probs(column(1)));
            layer.log_prob(&queries, networks).unwrap()
        });
        assert_close(&values, &[(0.5 * sigmoid(-15.0)).ln(), (0.25 * sigmoid(-20.0)).ln()], 1e-5);
        assert_close(&gradient, &[-sigmoid(15.0), 2.0, -sigmoid(20.0), 4.0], 1e-5);
    });
}

#[test]
fn log_probabilities_do_not_underflow() {
    on_each_backend(|backend| {
        let layer = layer("nn(g,[X],Y,[0,1])::b(X,Y).", backend);
        let queries = ["b(tensor(0),1)", "b(tensor(1),1)"].map(Query::new);
        let (values, gradient) = with_gradient(backend.single([2, 2], &[0.0, -95.0, 0.0, -110.0]), |logs| {
            layer.log_prob(&queries, Networks::new().bind("g", |_| Labels::log_probs(logs))).unwrap()
        });
        assert_close(&values, &[-95.0, -110.0], 1e-5);
        assert_close(&gradient, &[0.0, 1.0, 0.0, 1.0], 1e-5);
    });
}

#[test]
fn a_constant_near_one_keeps_its_complement_beside_probabilities() {
    on_each_backend(|backend| {
        let layer = layer("0.99999999::a. nn(g,[X])::b(X). q(X) :- \\+a, b(X).", backend);
        let networks = Networks::new().bind("g", |_| Labels::probs(backend.single([1, 1], &[0.5])));
        let log_prob = layer.log_prob(&[Query::new("q(tensor(0))")], networks).unwrap();
        assert_close(&read(log_prob), &[0.5e-8f64.ln()], 1e-5);
    });
}

#[test]
fn a_query_hands_out_its_choices_given_its_answer() {
    on_each_backend(|backend| {
        let layer = layer("0.2::a. nn(g,[X])::b(X). q(X) :- a. q(X) :- b(X).", backend);
        let condition = |b: f64| {
            let networks = Networks::new().bind("g", |_| Labels::probs(backend.single([1, 1], &[b])));
            layer.condition(&Query::new("q(tensor(7))"), networks).unwrap()
        };
        let choices = condition(0.5);
        assert_close(&read(condition(0.0).kl_divergence(&choices)), &[6f64.ln()], 1e-5);
        // The worlds with `q` weigh 0.1 (only `a`), 0.4 (only `b`) and 0.1 (both).
        assert_close(&read(choices.log_count()), &[0.6f64.ln()], 1e-5);
        let entropy = [0.1, 0.4, 0.1].map(|weight: f64| -weight / 0.6 * (weight / 0.6).ln());
        assert_close(&read(choices.entropy()), &[entropy.iter().sum()], 1e-4);
        let variables = choices.rule().variables();
        let best = variables.as_slice().iter().copied().zip(super::read_ints(choices.predict()));
        let mut best: Vec<_> = best.map(|(variable, value)| (variables.name(variable), value)).collect();
        best.sort_by_key(|own| own.1);
        assert_eq!(best, [("a", 0), ("g[tensor(7)]", 1)]);
    });
}
