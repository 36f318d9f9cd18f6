//! A program's layer beyond one circuit: tensors between networks, instances, prediction and the cache.

use std::cell::RefCell;

use burn::module::Module;
use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::Tensor;
use burn_amc::Labels;
use burn_amc::nn::{Networks, ProgramLayer, ProgramLayerConfig, Query};
use burn_amc::program::Program;

use super::{Backend, on_each_backend, read, with_gradient};
use crate::oracle::assert_close;

fn layer(text: &str, backend: &Backend) -> ProgramLayer {
    ProgramLayerConfig::new().init(&Program::parse(text).unwrap(), &backend.device).unwrap()
}

const RECURRENT: &str = "
    nn(judge, State) :: good(State).
    nn(cell, [State, X], Next) :: step(State, X, Next).
    nn(encoder, [X], Code) :: encode(X, Code).
    run(State, []) :- good(State).
    run(State, [X|Xs]) :- encode(X, Code), step(State, Code, Next), run(Next, Xs).";

#[test]
fn gradients_flow_through_tensors_between_networks() {
    let queries =
        ["run(tensor(0), [tensor(1), tensor(2)])", "run(tensor(1), [tensor(2)])", "run(tensor(2), [])"]
            .map(Query::new);
    let by_hand = |x: &[f64]| {
        let cell = |state: f64, input: f64| (state + input * input).tanh();
        [cell(cell(x[0], x[1]), x[2]), cell(x[1], x[2]), x[2]].map(|state| -(1.0 + (-3.0 * state).exp()).ln())
    };
    let x = [0.3, -0.6, 0.2];
    let moved = |i: usize, step: f64| -> f64 {
        by_hand(&std::array::from_fn::<f64, 3, _>(|j| x[j] + if i == j { step } else { 0.0 })).iter().sum()
    };
    let expected: Vec<f64> = (0..3).map(|i| (moved(i, 1e-6) - moved(i, -1e-6)) / 2e-6).collect();
    on_each_backend(|backend| {
        let (layer, batches) = (layer(RECURRENT, backend), RefCell::new(Vec::new()));
        let (value, gradient) = with_gradient(backend.tensor(3, &x), |x| {
            let networks = Networks::new()
                .bind("encoder", |inputs| inputs.select(0, x.clone()).square())
                .bind("judge", |inputs| inputs.select(0, x.clone()) * 3.0)
                .bind_reusable("cell", |inputs| {
                    batches.borrow_mut().push(inputs.terms(0).len());
                    (inputs.select(0, x.clone()) + inputs.tensor(1)).tanh()
                });
            layer.log_prob(&queries, networks).unwrap()
        });
        assert_close(&value, &by_hand(&x), 10.0 * backend.tolerance);
        assert_close(&gradient, &expected, 10.0 * backend.tolerance);
        assert_eq!(*batches.borrow(), [2, 1]);

        let same = |inputs: &burn_amc::nn::Inputs| inputs.select(0, backend.tensor(3, &x));
        let once = Networks::new().bind("encoder", same).bind("judge", same).bind("cell", same);
        assert!(
            layer.log_prob(&queries, once).unwrap_err().to_string().contains("`Networks::bind_reusable`")
        );
    });
}

#[test]
fn each_instance_learns_its_own_probability_and_gets_it_back_from_a_record() {
    let text = |people: &str| format!("{people} t(_, X)::hair(X) :- person(X). t(0.3, Y)::free(Y).");
    let goals =
        ["hair(al)", "\\+ hair(al)", "\\+ hair(al)", "\\+ hair(al)", "hair(bo)", "hair(bo)", "\\+ hair(bo)"];
    on_each_backend(|backend| {
        let (mut model, mut optimizer) =
            (layer(&text("person(bo). person(al). person(cy)."), backend), AdamConfig::new().init());
        for _ in 0..80 {
            let loss = -model.log_prob(&goals.map(Query::new), Networks::new()).unwrap().mean();
            let grads = GradientsParams::from_grads(loss.backward(), &model);
            model = optimizer.step(0.1, model, grads);
        }
        let (heads, learned): (Vec<_>, Vec<_>) = model.probabilities().into_iter().unzip();
        assert_eq!(heads, ["hair(al)", "hair(bo)", "hair(cy)"]);
        assert_close(&learned, &[0.25, 2.0 / 3.0, 0.5], 0.02);
        let holds = model.predict(&[Query::new("hair(X)")], Networks::new()).unwrap();
        assert_eq!(holds[0].answers, [["bo"]]);

        let free = [Query::new("free(7)")];
        assert!(model.log_prob(&free, Networks::new()).unwrap_err().to_string().contains("init_for"));
        let program = Program::parse(&text("person(al). person(cy). person(bo).")).unwrap();
        let wider = ProgramLayerConfig::new().init_for(&program, &free, &backend.device).unwrap();
        assert_close(&read(wider.log_prob(&free, Networks::new()).unwrap().exp()), &[0.3], backend.tolerance);
        let loaded = ProgramLayerConfig::new()
            .init(&program, &backend.device)
            .unwrap()
            .load_record(model.into_record());
        assert_close(&loaded.probabilities().iter().map(|(_, p)| *p).collect::<Vec<_>>(), &learned, 1e-6);

        let noisy = layer("nn(net,[X],Y,[0,1])::digit(X,Y). t(0.1,D)::slip(X) :- digit(X,D).", backend);
        assert_eq!(noisy.probabilities()[1].0, "slip(X2) for [1]");
    });
}

const DIGITS: &str = "
    nn(net, [X], Y, [0, 1, 2]) :: digit(X, Y).
    nn(larger, [X, Y]) :: above(X, Y).
    0.8::mostly. 0.3::seldom.
    total([], 0) :- mostly, \\+ seldom.
    total([X|Xs], Sum) :- digit(X, D), total(Xs, Rest), Sum is D + Rest.
    top([X], X).
    top([X,Y|Zs], Top) :- above(X, Y), top([X|Zs], Top).
    top([X,Y|Zs], Top) :- \\+ above(X, Y), top([Y|Zs], Top).
    ratio(X, R) :- digit(X, D), R is 2 / D.
    size(Xs, N) :- member(X, Xs), digit(X, N).";

fn tensors(rows: impl Iterator<Item = usize>) -> String {
    rows.map(|row| format!("tensor({row})")).collect::<Vec<_>>().join(",")
}

#[test]
fn a_prediction_runs_long_inputs_in_one_batch_and_compiles_nothing() {
    let probs: Vec<f64> =
        (0..300).flat_map(|row| (0..3).map(move |d| if d == row % 3 { 0.4 } else { 0.3 })).collect();
    let queries = [
        Query::new(format!("total([{}], Sum)", tensors(0..300))).with_answer([300]),
        Query::new("total([tensor(2)], Sum)").with_answer([1]),
        Query::new("ratio(tensor(2), R)").with_answer([1]),
        Query::new("digit(tensor(1), 0)"),
        Query::new("size([tensor(2), tensor(5), tensor(0)], N)"),
    ];
    on_each_backend(|backend| {
        let layer = layer(DIGITS, backend);
        let networks = Networks::new()
            .bind("net", |inputs| Labels::probs(inputs.select(0, backend.tensor(300, &probs))));
        let predictions = layer.predict(&queries, networks).unwrap();
        let found: Vec<_> =
            predictions.iter().map(|one| (one.answers.concat().join(" "), one.holds)).collect();
        let expected = [("300", true), ("2", false), ("1.0", true), ("", false), ("0 2", true)];
        assert_eq!(found, expected.map(|(answers, holds)| (answers.to_owned(), holds)));
        assert_eq!(layer.shape_count(), 0);

        let broken = Networks::new().bind("net", |_| backend.tensor(1, &[0.0, f64::NAN, 0.0]));
        assert!(layer.predict(&queries[3..4], broken).unwrap_err().to_string().contains("NaN"));
    });
}

#[test]
fn calls_that_depend_on_outputs_are_batched_across_the_queries() {
    let sizes: Vec<f64> = (0..200).map(|row| f64::from(row * 37 % 101)).collect();
    let lists = || (0..20).map(|list| 10 * list..10 * list + 10);
    let queries: Vec<Query> =
        lists().map(|rows| Query::new(format!("top([{}], Top)", tensors(rows)))).collect();
    let largest =
        lists().map(|rows| tensors(rows.max_by(|&a, &b| sizes[a].total_cmp(&sizes[b])).into_iter()));
    let largest: Vec<String> = largest.collect();
    on_each_backend(|backend| {
        let (sizes, mut rounds) = (backend.tensor(200, &sizes), 0);
        let networks = Networks::new().bind_reusable("larger", |inputs| {
            rounds += 1;
            inputs.select(0, sizes.clone()) - inputs.select(1, sizes.clone())
        });
        let predictions = layer(DIGITS, backend).predict(&queries, networks).unwrap();
        assert_eq!(predictions.iter().flat_map(|one| one.answers.concat()).collect::<Vec<_>>(), largest);
        assert!(rounds < 10, "{rounds}");
    });
}

#[test]
fn the_cache_keeps_to_its_limit_and_drops_what_was_used_longest_ago() {
    const LIMIT: usize = 60_000;
    on_each_backend(|backend| {
        let program = Program::parse("P::coin(N) :- P is 1/N.").unwrap();
        let layer =
            ProgramLayerConfig::new().with_cache_bytes(LIMIT).init(&program, &backend.device).unwrap();
        let ask = |coins: &[u32]| {
            let queries: Vec<Query> = coins.iter().map(|n| Query::new(format!("coin({n})"))).collect();
            let expected: Vec<f64> = coins.iter().map(|&n| 1.0 / f64::from(n)).collect();
            assert_close(
                &read(layer.log_prob(&queries, Networks::new()).unwrap().exp()),
                &expected,
                backend.tolerance,
            );
        };
        for n in 1..30 {
            ask(&[2 * n + 1, 2, 2 * n + 2]);
            assert!((1..=LIMIT).contains(&layer.cached_bytes()));
        }
        assert_eq!(layer.shape_count(), 59);
        ask(&[3, 60]);
        assert_eq!(layer.shape_count(), 60);
    });
}

#[test]
fn an_anonymous_variable_in_a_query_takes_any_value() {
    on_each_backend(|backend| {
        let layer = layer("0.5::p(1,a). 0.5::p(1,b). 0.2::p(2,a).", backend);
        let queries = [Query::new("p(X,_)").with_answer([1]), Query::new("p(_,_)"), Query::new("\\+ p(_,a)")];
        assert_close(
            &read(layer.log_prob(&queries, Networks::new()).unwrap().exp()),
            &[0.75, 0.8, 0.4],
            backend.tolerance,
        );
    });
}

#[test]
fn faults_name_the_users_own_tensors() {
    let text = "bad(X) :- _ is X + 1. 0.5::open(_, _). t(_, X)::own(X). t(0.5)::a. sub(P) :- subquery(a, P).";
    on_each_backend(|backend| {
        let program =
            Program::parse(text).unwrap().with_predicate("look", 1, 0, |_| Err("unseen".into())).unwrap();
        let fault = |program: &Program, goal: &str| {
            let layer = ProgramLayerConfig::new().init(program, &backend.device).unwrap();
            let outcome: burn_amc::Result<Tensor<1>> = layer.log_prob(&[Query::new(goal)], Networks::new());
            outcome.unwrap_err().to_string()
        };
        for (goal, cause) in [
            ("bad(tensor(7))", "`tensor(7)` is not a number, in `_ is tensor(7)+1`"),
            ("open(tensor(7), _)", "`open(tensor(7),_)`"),
            ("look(tensor(7))", "unseen, in `look(tensor(7))`"),
            ("own(tensor(7))", "for each tensor"),
            ("sub(_)", "no gradient"),
        ] {
            let message = fault(&program, goal);
            assert!(message.contains(cause) && !message.contains("placeholder"), "{message}");
        }
        let clash = Program::parse("nn(net,[x])::a. evidence(a). evidence(\\+a).").unwrap();
        assert!(fault(&clash, "a").contains("`a` (line 1) and `\\+a` (line 1)"));
    });
}
