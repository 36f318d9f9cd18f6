//! Queries that bring their own facts, and that fail or fall back one by one.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use burn::tensor::{Device, Tensor};
use burn_amc::nn::{Networks, ProgramLayer, ProgramLayerConfig, Query, RowOutcome};
use burn_amc::program::{Program, Value};
use burn_amc::{Budget, Error, Estimator, Labels, RuleConfig, Variables};

use super::{on_each_backend, read, sigmoid, with_gradient};
use crate::oracle::assert_close;

const TOP_3: Estimator = Estimator::TopKProofs { k: 3 };
const ESTIMATORS: [Estimator; 2] = [Estimator::Exact, TOP_3];

fn layer(text: &str, estimator: Estimator, device: &Device) -> ProgramLayer {
    ProgramLayerConfig::new().with_estimator(estimator).init(&Program::parse(text).unwrap(), device).unwrap()
}

fn within(work: u64) -> ProgramLayerConfig {
    ProgramLayerConfig::new().with_budget(Budget::default().with_work(work).without_time())
}

fn probabilities(layer: &ProgramLayer, queries: &[Query]) -> Vec<f64> {
    read(layer.log_prob(queries, Networks::new()).unwrap().exp())
}

#[test]
fn facts_hold_for_their_own_query_as_the_programs_would() {
    let text = "0.5::p(X) :- e(X). e(a). 0.2::\\+e(b). odd :- last(1, 2). 0.5::coin.";
    for estimator in ESTIMATORS {
        let layer = layer(text, estimator, &Device::flex());
        let given = |goal: &str, name: &str, row: Vec<Value>| {
            Query::new(goal).with_facts(name, row.len(), [row]).unwrap()
        };
        let odd = Value::Compound(
            "f".into(),
            vec![vec![1, -2].into(), Value::String("s. t".into()), "It's".into(), 0.5.into()],
        );
        let queries = [
            given("p(_)", "e", vec!["c".into()]),
            Query::new("p(_)"),
            given("p(b)", "e", vec!["b".into()]),
            given("p(f([1, -2], \"s. t\", 'It\\'s', 0.5))", "e", vec![odd]),
            given("odd", "last", vec![1.into(), 2.into()]),
            given("coin", "evidence", vec!["coin".into()]),
            given("findall(X, e(X), [a, c])", "e", vec!["c".into()]).with_answer(["X2"]),
        ];
        assert_close(&probabilities(&layer, &queries[..6]), &[0.75, 0.5, 0.4, 0.5, 1.0, 1.0], 1e-6);
        assert!(
            layer
                .predict(&queries[4..], Networks::new())
                .is_ok_and(|own| own[0].holds && own[2].answers.len() == 1)
        );
    }
    assert!(
        Query::new("a")
            .with_facts("e", 2, [[1]])
            .unwrap_err()
            .to_string()
            .contains("row 0 of the facts `e/2`")
    );
    assert!(Query::new("a").with_facts("is", 2, [[1, 2]]).unwrap_err().to_string().contains("built in"));
}

#[test]
fn graphs_that_differ_only_in_their_tensors_share_a_shape() {
    let text = "nn(f, [X]) :: on(X). any :- item(X), on(X). late :- item(tensor(I)), I > 1, on(tensor(I)).";
    for estimator in ESTIMATORS {
        let layer = layer(text, estimator, &Device::flex());
        let ask = |goal: &str| {
            let query = |own: [usize; 2]| {
                Query::new(goal).with_facts("item", 1, own.map(|own| [Value::tensor(own)])).unwrap()
            };
            let chances = Tensor::<2>::from_floats([[0.1], [0.2], [0.3], [0.4]], &Device::flex());
            let networks = Networks::new().bind("f", |inputs| Labels::probs(inputs.select(0, chances)));
            read(layer.log_prob(&[query([0, 2]), query([3, 1])], networks).unwrap().exp())
        };
        assert_close(&ask("any"), &[1.0 - 0.9 * 0.7, 1.0 - 0.6 * 0.8], 1e-6);
        assert_eq!(layer.shape_count(), 1);
        assert_close(&ask("late"), &[0.3, 0.4], 1e-6);
    }
}

#[test]
fn a_hard_query_is_named_fails_alone_and_is_tried_once() {
    let calls = Arc::new(AtomicUsize::new(0));
    let counter = calls.clone();
    let program = Program::parse("nn(f, [X]) :: on(X). up(N) :- next(N, M), up(M).").unwrap();
    let next = move |inputs: &[Value]| {
        counter.fetch_add(1, Ordering::Relaxed);
        Ok(vec![vec![(inputs[0].as_i64().unwrap() + 1).into()]])
    };
    let program = program.with_predicate("next", 1, 1, next).unwrap();
    on_each_backend(|backend| {
        let layer = within(100_000).with_cache_bytes(2000).init(&program, &backend.device).unwrap();
        let queries = ["on(tensor(0))", "up(0)", "on(tensor(1))", "on(", "off(tensor(1))"].map(Query::new);
        let error = layer.log_prob(&queries, Networks::new()).unwrap_err();
        let message = error.to_string();
        assert!(
            matches!(error, Error::OutOfBudget(_)) && message.contains("work (100000 units)"),
            "{message}"
        );
        assert!(message.contains("in query 1 of the batch, `up(0)`"), "{message}");
        assert!(calls.swap(0, Ordering::Relaxed) > 0);

        let (loss, gradient) = with_gradient(backend.tensor(2, &[0.5, -1.0]), |logits| {
            let rows = layer
                .try_log_prob(&queries, Networks::new().bind("f", |inputs| inputs.select(0, logits)))
                .unwrap();
            let failed = Vec::from_iter(rows.outcomes.iter().map(|own| matches!(own, RowOutcome::Failed(_))));
            assert_eq!(failed, [false, true, false, true, true]);
            rows.loss()
        });
        assert_close(&loss, &[-(sigmoid(0.5) * sigmoid(-1.0)).ln() / 2.0], backend.tolerance);
        assert_close(&gradient, &[-sigmoid(-0.5) / 2.0, -sigmoid(1.0) / 2.0], backend.tolerance);
        assert_eq!((calls.load(Ordering::Relaxed), layer.impossible_rows()), (0, 3));
        layer.forget_failures();
        assert!(layer.log_prob(&queries, Networks::new()).is_err() && calls.load(Ordering::Relaxed) > 0);
    });
}

/// `path(N)` is a path through a complete graph of N vertices, whose arcs one network scores alike.
const COMPLETE: &str = "nn(f, [tensor(0)]) :: arc(_, _). 0.5::start.
    reach(_, 1) :- start.
    reach(N, B) :- between(1, N, A), between(1, N, B), reach(N, A), arc(A, B).
    path(N) :- reach(N, N).";

#[test]
fn the_advice_of_an_overrun_works_as_a_fallback() {
    let (program, queries) = (Program::parse(COMPLETE).unwrap(), ["path(2)", "path(11)"].map(Query::new));
    on_each_backend(|backend| {
        let networks = |logit: Tensor<2>| Networks::new().bind("f", move |inputs| inputs.select(0, logit));
        let config = within(1 << 22);
        let strict = config.init(&program, &backend.device).unwrap();
        let message = strict.log_prob(&queries, networks(backend.tensor(1, &[0.0]))).unwrap_err().to_string();
        assert!(message.contains("TopKProofs") && !message.contains("IndeCateR"), "{message}");

        let layer =
            config.with_fallback(Estimator::TopKProofs { k: 1 }).init(&program, &backend.device).unwrap();
        let (values, gradient) = with_gradient(backend.tensor(1, &[0.0]), |logit| {
            let rows = layer.try_log_prob(&queries, networks(logit)).unwrap();
            assert!(matches!(rows.outcomes[..], [RowOutcome::Answered, RowOutcome::FellBack(_)]));
            rows.values
        });
        assert_close(&values, &[0.25f64.ln(); 2], backend.tolerance);
        assert_close(&gradient, &[1.0], backend.tolerance);
    });
}

#[test]
fn a_search_that_passes_the_budget_falls_back_without_calling_a_network_again() {
    let (program, queries) = (Program::parse(COMPLETE).unwrap(), ["path(11)", "path(2)"].map(Query::new));
    on_each_backend(|backend| {
        let config = within(1 << 22).with_estimator(Estimator::TopKProofs { k: 1 << 20 }).with_seed(1);
        let ask = |config: ProgramLayerConfig| {
            let networks = Networks::new().bind("f", |inputs| inputs.select(0, backend.tensor(1, &[30.0])));
            config.init(&program, &backend.device).unwrap().try_log_prob(&queries, networks).unwrap()
        };
        let alone = ask(config.clone());
        assert!(
            matches!(&alone.outcomes[0], RowOutcome::Failed(own) if own.to_string().contains("lower the k"))
        );
        for fallback in [TOP_3, Estimator::IndeCateR { samples: 64 }] {
            let rows = ask(config.clone().with_fallback(fallback));
            assert!(
                matches!(rows.outcomes[..], [RowOutcome::FellBack(_), RowOutcome::Answered]),
                "{:?}",
                rows.outcomes
            );
            assert_close(&read(rows.values.exp()), &[0.5, 0.5], 0.2);
        }
    });
}

#[test]
fn an_answer_that_no_row_can_have_is_told_from_one_that_this_row_has_not() {
    let text = "nn(f, [S], R, [son, wife]) :: kin(A, B, R) :- said(S, A, B).
        kin(A, C, R) :- kin(A, B, S), kin(B, C, T), (comp(S, T, R) ; extra(R)).
        comp(son, son, grandson). extra(1.0) :- fail. gender(male).
        listed(R) :- member(R, [aunt]), fail.";
    for estimator in ESTIMATORS {
        let layer = layer(text, estimator, &Device::flex());
        let outcome = |goal: &str, answer: &str| {
            let query = Query::new(goal).with_answer([answer]);
            let facts = [[Value::tensor(0), "ann".into(), "bob".into()]];
            let query =
                if goal.starts_with("kin") { query.with_facts("said", 3, facts).unwrap() } else { query };
            let networks = Networks::new().bind("f", |_| Tensor::<2>::zeros([1, 2], &Device::flex()));
            format!("{:?}", layer.try_log_prob(&[query], networks).unwrap().outcomes[0])
        };
        for (goal, answer, expected) in [
            ("kin(ann, bob, R)", "son", "Answered"),
            ("kin(ann, bob, R)", "grandson", "Impossible"),
            ("kin(bob, ann, R)", "wife", "Impossible"),
            ("kin(ann, bob, R)", "1", "Impossible"),
            ("kin(ann, Who, son)", "cy", "Impossible"),
            ("listed(R)", "aunt", "Impossible"),
            ("kin(ann, bob, R)", "grandsun", "UnknownAnswer"),
            ("kin(ann, bob, R)", "male", "UnknownAnswer"),
            ("kin(ann, bob, R)", "son-in-law", "UnknownAnswer"),
            ("listed(R)", "anut", "UnknownAnswer"),
        ] {
            assert_eq!(outcome(goal, answer), expected, "{goal} with {answer}");
        }
    }
}

#[test]
fn likeliest_answers_come_with_their_proofs_in_the_querys_own_tensors() {
    let text = "nn(f, [X], D, [0, 1]) :: bit(X, D). sum(X, Y, S) :- bit(X, A), bit(Y, B), S is A + B.";
    on_each_backend(|backend| {
        let (layer, query) =
            (layer(text, TOP_3, &backend.device), Query::new("sum(tensor(1), tensor(0), S)"));
        let networks = || {
            Networks::new()
                .bind("f", |own| Labels::probs(own.select(0, backend.tensor(2, &[0.9, 0.1, 0.3, 0.7]))))
        };
        let answers =
            layer.likeliest_answers(std::slice::from_ref(&query), networks(), 2).unwrap().values.remove(0);
        assert_eq!(Vec::from_iter(answers.iter().map(|own| &own.terms[0])), ["1", "0"]);
        assert_eq!(answers[0].proofs[0].facts, ["bit(tensor(1),1)", "bit(tensor(0),0)"]);
        let proofs = Vec::from_iter(answers[0].proofs.iter().map(|own| own.log_probability.exp()));
        assert_close(&[&proofs[..], &[answers[0].log_prob.exp()]].concat(), &[0.63, 0.03, 0.66], 1e-6);
        let choices = layer.condition(&query.with_answer([1]), networks()).unwrap();
        assert_close(&read(choices.log_count().exp()), &[0.66], 1e-5);
        assert_eq!(choices.rule().variables().len(), 2);
    });
}

#[test]
fn top_k_proofs_take_odd_numbers_as_exact_inference_does() {
    let text = "nn(f, [X], D, [0, 1, 2]) :: d(X, D). q(X, Y) :- d(X, 0), d(Y, 1). q(X, _) :- d(X, 2).";
    let (nan, never) = (f64::NAN, f64::NEG_INFINITY);
    let rows = [
        [0.0, 1.0, 2.0],
        [-1e9, 0.0, -1e9],
        [never, never, never],
        [0.0, nan, 0.0],
        [never, 0.5, never],
        [0.3, 0.1, -0.2],
    ];
    let queries = [[0, 5], [1, 1], [1, 0], [0, 2], [0, 3], [4, 4], [5, 4]]
        .map(|[x, y]| Query::new(format!("q(tensor({x}), tensor({y}))")));
    on_each_backend(|backend| {
        for encoded in [Labels::logits, Labels::log_probs] {
            let [exact, top] = ESTIMATORS.map(|estimator| {
                let layer = layer(text, estimator, &backend.device);
                with_gradient(backend.single([6, 3], rows.as_flattened()), |numbers| {
                    let networks = Networks::new().bind("f", |inputs| encoded(inputs.select(0, numbers)));
                    layer.log_prob(&queries, networks).unwrap()
                })
            });
            assert_eq!(
                Vec::from_iter(top.0.iter().map(|own| own.is_nan())),
                [false, false, false, false, true, false, false]
            );
            let sane =
                |own: &[f64]| Vec::from_iter(own.iter().map(|own| if own.is_nan() { 0.0 } else { *own }));
            assert_close(&sane(&top.0), &sane(&exact.0), backend.promised.0);
            // The first row shares a query with the NaN.
            assert_close(
                &[&top.1[3..9], &top.1[12..]].concat(),
                &[&exact.1[3..9], &exact.1[12..]].concat(),
                backend.promised.1,
            );
        }
    });
}

#[test]
fn only_programs_have_proofs() {
    let mut vars = Variables::new();
    let rule = vars.boolean("x").into();
    assert!(
        RuleConfig::new()
            .with_estimator(TOP_3)
            .init(&vars, &rule)
            .unwrap_err()
            .to_string()
            .contains("ProgramLayer")
    );
    let none = ProgramLayerConfig::new().with_fallback(Estimator::TopKProofs { k: 0 });
    assert!(
        none.init(&Program::parse("a.").unwrap(), &Device::flex()).unwrap_err().to_string().contains("not 0")
    );
}
