//! Programs that name a query's tensors, or look inside them.

use burn_amc::nn::{Networks, ProgramLayer, ProgramLayerConfig, Query};
use burn_amc::program::{Program, Value};

use super::{Backend, on_each_backend, read};
use crate::oracle::assert_close;

/// The probability that the network gives `on(tensor(i))`.
const ON: [f64; 12] = [0.9, 0.2, 0.7, 0.4, 0.6, 0.3, 0.8, 0.1, 0.55, 0.35, 0.65, 0.25];
const NETWORK: &str = "nn(net, [X])::on(X).";

fn networks(backend: &Backend) -> Networks<'_> {
    let logits = backend.tensor(ON.len(), &ON.map(|p| (p / (1.0 - p)).ln()));
    Networks::new().bind_reusable("net", move |inputs| inputs.select(0, logits.clone()))
}

/// The rules, with facts and closures from Rust that name tensors.
fn program(text: &str) -> Program {
    let tensor = |index: i64| Value::Compound("tensor".into(), vec![index.into()]);
    let program = Program::parse(text).unwrap().with_facts("listed", 1, [[tensor(5)]]).unwrap();
    let program = program.with_predicate("favourite", 0, 1, move |_| Ok(vec![vec![tensor(10)]])).unwrap();
    let number = |inputs: &[Value]| match &inputs[0] {
        Value::Compound(_, parts) => Ok(vec![parts.clone()]),
        _ => Err("not a tensor".into()),
    };
    program.with_predicate("number_of", 1, 1, number).unwrap()
}

fn layer(rules: &str, backend: &Backend) -> ProgramLayer {
    ProgramLayerConfig::new().init(&program(&format!("{rules} {NETWORK}")), &backend.device).unwrap()
}

/// The rules, with a plain fact of this probability for each output of the network. No layer is
/// involved in its answers, so they are the oracle.
fn plain(rules: &str, probability: impl Fn(f64) -> f64) -> Program {
    let facts = ON.iter().enumerate().map(|(row, &p)| format!("{}::on(tensor({row})).", probability(p)));
    program(&format!("{rules} {}", facts.collect::<Vec<_>>().join(" ")))
}

fn probability(program: &Program, goal: &str) -> f64 {
    program.query(goal).unwrap().first().map_or(0.0, |answer| answer.probability())
}

/// `q/2` on each pair of some tensors, which are not in the order of their numbers.
fn pairs() -> Vec<String> {
    let rows = [2, 10, 1, 5, 0];
    rows.iter().flat_map(|a| rows.map(|b| format!("q(tensor({a}), tensor({b}))"))).collect()
}

#[track_caller]
fn assert_as_plain(rules: &str, goals: &[String], backend: &Backend) -> ProgramLayer {
    println!("{rules}");
    let (layer, oracle) = (layer(rules, backend), plain(rules, |p| p));
    let queries: Vec<Query> = goals.iter().map(Query::new).collect();
    let expected: Vec<f64> = goals.iter().map(|goal| probability(&oracle, goal)).collect();
    // The second batch finds some shapes in the cache, and the third finds all.
    for count in [2, goals.len(), goals.len()] {
        let log_probs = layer.log_prob(&queries[..count], networks(backend)).unwrap();
        assert_close(&read(log_probs.exp()), &expected[..count], backend.tolerance);
    }
    layer
}

#[test]
fn a_program_that_tells_tensors_apart_gives_each_its_own_value() {
    let programs = [
        "cat(tensor(1)). q(X, Y) :- cat(X), on(Y).",
        "cat('tensor'( 0x1 )). q(X, Y) :- \\+ cat(X), on(Y).",
        "q(X, Y) :- on(X), on(Y), on(tensor(2)).",
        "q(X, Y) :- on(X), Y \\== tensor(10).",
        "q(X, Y) :- listed(X), on(Y).",
        "q(X, Y) :- favourite(Z), on(X), on(Y), on(Z).",
        "q(X, Y) :- number_of(X, I), I > 1, on(Y).",
        "q(tensor(I), Y) :- I > 0, on(Y).",
        "q(tensor(I), Y) :- integer(I), on(Y).",
        "row(tensor(I), I). q(X, Y) :- row(X, 2), on(Y).",
        "q(X, Y) :- between(1, 2, I), X = tensor(I), on(Y).",
        "P::q(tensor(I), Y) :- P is 1 / (I + 1), on(Y).",
        "q(X, Y) :- arg(1, X, 2), on(Y).",
        "q(X, Y) :- X =.. [_, 2], on(Y).",
        "q(X, Y) :- Z =.. [tensor, 2], on(Z), on(X), on(Y).",
        "q(X, Y) :- functor(Z, tensor, 1), arg(1, Z, 2), Z = X, on(Y).",
        "tensor(2, two). q(X, Y) :- call(X, two), on(Y).",
        "q(X, Y) :- maplist([tensor(I)]>>(I > 1), [X]), on(Y).",
        "q(X, Y) :- X @< Y, on(X).",
        "q(X, Y) :- compare(>, f(a, X), f(a, Y)), on(X).",
        "q(X, Y) :- X @> tensor(3), on(Y).",
        "q(X, Y) :- sort([X, Y], [Z|_]), on(Z).",
        "q(X, Y) :- msort([X, Y], [_, Z]), on(Z).",
        "q(X, Y) :- max_member([X, Y], Z), on(Z).",
    ];
    on_each_backend(|backend| {
        for rules in programs {
            let layer = assert_as_plain(rules, &pairs(), backend);
            let likeliest = plain(rules, f64::round);
            if !rules.starts_with("P::") {
                let predictions =
                    layer.predict(&Vec::from_iter(pairs().iter().map(Query::new)), networks(backend));
                for (prediction, goal) in predictions.unwrap().iter().zip(pairs()) {
                    assert_eq!(prediction.holds, probability(&likeliest, &goal) > 0.5, "{goal}");
                }
            }
        }
    });
}

#[test]
fn evidence_on_a_tensor_conditions_the_queries_that_name_it() {
    on_each_backend(|backend| {
        let rules =
            "q(X, Y) :- on(X), \\+ on(Y). evidence(on(tensor(0))). evidence(q(tensor(2), tensor(1)), false).";
        assert_as_plain(rules, &pairs(), backend);
        let ruled = "q(X, Y) :- on(X), on(Y). evidence(on(tensor(I))) :- between(1, 2, I).";
        assert_as_plain(ruled, &pairs(), backend);
    });
}

#[test]
fn a_tensor_is_the_same_however_a_query_spells_it() {
    let spellings =
        ["tensor( 1 )", "tensor(01)", "tensor(0x1)", "tensor((1))", "'tensor'(1)", "tensor(/* it's */ 1)"];
    let goals = |other: usize| {
        spellings.map(|one| [format!("q({one}, tensor({other}))"), format!("q(tensor({other}), {one})")])
    };
    let goals = [goals(2), goals(1)].concat().concat();
    on_each_backend(|backend| {
        for rules in ["q(X, Y) :- on(X), on(Y).", "cat(tensor(1)). q(X, Y) :- cat(X), on(Y)."] {
            assert_as_plain(rules, &goals, backend);
        }
    });
}

#[test]
fn a_program_that_treats_tensors_as_opaque_has_one_shape_for_them() {
    let goals = [(2, 10), (1, 0), (3, 4), (11, 7)].map(|(a, b)| format!("q(tensor({a}), tensor({b}))"));
    on_each_backend(|backend| {
        for rules in [
            "q(X, Y) :- on(X), \\+ on(Y), X \\== Y, X \\= Y.",
            "image(tensor(_)). q(tensor(I), Y) :- image(Y), on(tensor(I)).",
            "q(X, Y) :- functor(X, tensor, 1), sort([2-X, 1-Y], [_-Z|_]), on(Z).",
            "q(X, Y) :- findall(Z, (member(Z, [X, Y]), on(Z)), [_]).",
            "cat(tensor(6)). q(X, Y) :- \\+ cat(X), on(Y).",
            "unused(tensor(I)) :- I > 0. q(X, Y) :- on(X), on(Y).",
        ] {
            assert_eq!(assert_as_plain(rules, &goals, backend).shape_count(), 1, "{rules}");
        }
    });
}

#[test]
fn answers_name_the_programs_tensors_and_the_querys_alike() {
    on_each_backend(|backend| {
        let rules = "pick(X, X) :- on(X). pick(X, tensor(1)) :- \\+ on(X). row(tensor(I), I). same(X, X).";
        let layer = layer(rules, backend);
        let ask = |row: usize| Query::new(format!("pick(tensor({row}), W)"));
        let all = layer.log_distribution(&[ask(0), ask(1), ask(2)], networks(backend)).unwrap();
        let p = read(all.log_probs.exp());
        assert_eq!(all.answers.len(), 3);
        for (row, expected) in [[0.9, 0.0, 0.0], [0.1, 1.0, 0.3], [0.0, 0.0, 0.7]].iter().enumerate() {
            let answer = [format!("tensor({row})")];
            let column = all.answers.iter().position(|known| *known == answer).unwrap();
            assert_close(&[p[column], p[3 + column], p[6 + column]], expected, backend.tolerance);
            let queries = [0, 1, 2].map(|row| ask(row).with_answer(&answer));
            let log_probs = layer.log_prob(&queries, networks(backend)).unwrap();
            assert_close(&read(log_probs.exp()), expected, backend.tolerance);
        }
        let numbers =
            ["row(tensor(7), I)", "row(tensor(3), I)", "same(tensor(4), tensor(I))"].map(Query::new);
        let numbers = layer.log_distribution(&numbers, Networks::new()).unwrap();
        assert_eq!(numbers.answers.concat(), ["7", "3", "4"]);
    });
}

#[test]
fn init_for_finds_the_instances_that_each_tensor_leads_to() {
    let queries = [0, 1, 2].map(|row| Query::new(format!("q(tensor({row}))")));
    on_each_backend(|backend| {
        for kinds in ["kind(tensor(0), 0). kind(tensor(1), 1). kind(tensor(2), 2).", "kind(tensor(I), I)."] {
            let text = format!("{kinds} t(0.3, K)::rate(K). q(X) :- kind(X, K), rate(K).");
            let layer =
                ProgramLayerConfig::new().init_for(&program(&text), &queries, &backend.device).unwrap();
            let heads: Vec<String> = layer.probabilities().into_iter().map(|(head, _)| head).collect();
            assert_eq!(heads, ["rate(0)", "rate(1)", "rate(2)"]);
            assert_close(&read(layer.log_prob(&queries, Networks::new()).unwrap().exp()), &[0.3; 3], 1e-5);
        }
    });
}

#[test]
fn the_first_faulty_query_of_a_batch_is_the_one_reported() {
    on_each_backend(|backend| {
        let layer = layer("q(tensor(I)) :- _ is 1 / I.", backend);
        let queries = ["q(tensor(1))", "q(tensor(0))", "unknown"].map(Query::new);
        let fault = layer.log_prob(&queries, Networks::new()).unwrap_err().to_string();
        assert!(fault.contains("division by zero"), "{fault}");
    });
}
