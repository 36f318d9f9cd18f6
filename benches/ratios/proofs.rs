//! Top-k proofs on graphs, and exact reachability on grids.
//!
//! With `AMC_BENCH_SCLI` set to Scallop's `scli`, the kinship rule is timed there too.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::fmt::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use burn::prelude::*;
use burn::tensor::Distribution;
use burn::tensor::activation::softmax;
use burn_amc::nn::{Networks, ProgramLayer, ProgramLayerConfig, Query};
use burn_amc::program::{Program, Value};
use burn_amc::{Error, Estimator, Result};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::measure::{millis, step};

const K: usize = 3;

pub(crate) fn run() -> Result<()> {
    Device::flex().seed(0);
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().expect("a thread starts");
    one_thread.install(|| {
        match std::env::var_os("AMC_TEST_DATA") {
            Some(data) => kinship(&Path::new(&data).join("kinship"))?,
            None => println!("The kinship rule needs AMC_TEST_DATA."),
        }
        println!(
            "\n| a step on one row, with k = {K} | a new shape (ms) | a known shape (ms) |\n|---|--:|--:|"
        );
        scene()?;
        knowledge_graph()?;
        citations()?;
        grids()
    })
}

fn normal(rows: usize, columns: usize) -> Tensor<2> {
    Tensor::random([rows, columns], Distribution::Normal(0.0, 1.0), &Device::flex().autodiff())
}

/// Returns the milliseconds of a training step on one query: with grounding, and with the grounding cached.
fn times(
    program: &Program,
    logits: &Tensor<2>,
    query: &Query,
    bind: impl Fn(Tensor<2>) -> Networks<'static>,
) -> Result<[f64; 2]> {
    let config = ProgramLayerConfig::new().with_estimator(Estimator::TopKProofs { k: K });
    let layer = || config.init(program, &Device::flex().autodiff());
    let train = |layer: &ProgramLayer| {
        step(logits, |x| layer.log_prob(std::slice::from_ref(query), bind(x)).expect("it has run before"))
    };
    let known = layer()?;
    let rows = known.try_log_prob(std::slice::from_ref(query), bind(logits.clone()))?;
    assert!(rows.outcomes[0].is_answered(), "{:?}", rows.outcomes);
    Ok([millis(|| train(&layer().expect("it was built before"))), millis(|| train(&known))])
}

/// Binds the network `net` to a lookup: its input is a row's index, and its output that row of `logits`.
fn by_row(logits: Tensor<2>) -> Networks<'static> {
    Networks::new().bind("net", move |inputs| inputs.select(0, logits))
}

fn list(count: usize) -> String {
    Vec::from_iter((0..count).map(|value| value.to_string())).join(",")
}

/// Times the kinship rule on a chain of people, with one of 21 relations in each direction between neighbours.
fn kinship(folder: &Path) -> Result<()> {
    let corpus = crate::clutrr::read(folder).map_err(Error::Invalid)?;
    let relations = [corpus.relations(), vec!["none"]].concat();
    let number = |name: &String| relations.iter().position(|own| own == name).expect("it is a relation");
    let rules = Vec::from_iter(corpus.rules.iter().map(|rule| rule.each_ref().map(number)));
    let program = Program::parse(&format!(
        "nn(net, [S], R, [{}]) :: d(A, B, R) :- mention(S, A, B).
         d(A, C, R) :- d(A, B, R1), d(B, C, R2), A \\= C, comp(R1, R2, R).",
        list(relations.len())
    ))?;
    let program = program.with_facts("comp", 3, rules.clone())?;
    println!(
        "| kinship, with k = {K} | a new shape (ms) | a known shape (ms) | Scallop (ms) | over a new shape |"
    );
    println!("|---|--:|--:|--:|--:|");
    for hops in [3, 5, 10] {
        let pairs = Vec::from_iter((0..hops).flat_map(|a: usize| [[a, a + 1], [a + 1, a]]));
        let mentions =
            pairs.iter().enumerate().map(|(row, &[a, b])| [Value::tensor(row), a.into(), b.into()]);
        let query = Query::new(format!("d(0, {hops}, R)")).with_facts("mention", 3, mentions)?;
        let logits = normal(pairs.len(), relations.len());
        let [new, known] = times(&program, &logits, &query.with_answer([number(&"sister".into())]), by_row)?;
        let peer =
            std::env::var_os("AMC_BENCH_SCLI").map(|scli| scallop(scli.as_ref(), &rules, &pairs, logits));
        let peer = peer.map_or("not run |".into(), |peer| format!("{peer:.1} | {:.0}×", peer / new));
        println!("| {hops} hops | {new:.2} | {known:.2} | {peer} |");
    }
    Ok(())
}

/// Times Scallop's `scli` on the same rule and probabilities. Its time without the recursive clause is subtracted, so
/// start-up and parsing do not count. It computes no gradient.
fn scallop(scli: &Path, rules: &[[usize; 3]], pairs: &[[usize; 2]], logits: Tensor<2>) -> f64 {
    let probabilities: Vec<f64> = softmax(logits, 1).into_data().iter().collect();
    let mut text =
        String::from("type d(usize, usize, usize), told(usize, usize, usize), comp(usize, usize, usize)\n");
    rules.iter().for_each(|[a, b, c]| _ = writeln!(text, "rel comp({a}, {b}, {c})"));
    for ([a, b], row) in pairs.iter().zip(probabilities.chunks(probabilities.len() / pairs.len())) {
        let values =
            Vec::from_iter(row.iter().enumerate().map(|(own, p)| format!("{p:.8}::({a}, {b}, {own})")));
        _ = writeln!(text, "rel told = {{{}}}", values.join("; "));
    }
    _ = writeln!(
        text,
        "rel d(a, b, r) = told(a, b, r)\nrel answer(r) = d(0, {}, r)\nquery answer",
        pairs.len() / 2
    );
    let time = |more: &str| {
        let file = tempfile::Builder::new().suffix(".scl").tempfile().expect("there is a temporary folder");
        std::fs::write(&file, format!("{text}{more}")).expect("it can be written");
        let mut command = Command::new(scli);
        command.args(["-p", "topkproofs", "-k", &K.to_string()]).arg(file.path()).stdout(Stdio::null());
        millis(|| assert!(command.status().is_ok_and(|status| status.success()), "`scli` failed"))
    };
    time("rel d(a, c, r) = d(a, b, r1), d(b, c, r2), a != c, comp(r1, r2, r)\n") - time("")
}

/// Times a scene-graph query like "What is near something that a man holds?", with 20 names for an object and 20
/// relations for a pair.
fn scene() -> Result<()> {
    const OBJECTS: usize = 10;
    let program = Program::parse(&format!(
        "nn(net, [Box], N, [{0}]) :: name(A, N) :- object(Box, A).
         nn(net, [Boxes], R, [{0}]) :: related(A, B, R) :- pair(Boxes, A, B).
         answer(N) :- name(A, 0), related(A, B, 1), related(B, C, 2), name(C, N).",
        list(20)
    ))?;
    let cell = |a: usize, b: usize| Value::tensor(a * OBJECTS + b);
    let pairs = (0..OBJECTS)
        .flat_map(|a| (0..OBJECTS).filter(move |&b| a != b).map(move |b| [cell(a, b), a.into(), b.into()]));
    let query = Query::new("answer(N)")
        .with_facts("object", 2, (0..OBJECTS).map(|a| [cell(a, a), a.into()]))?
        .with_facts("pair", 3, pairs)?;
    let [new, known] = times(&program, &normal(OBJECTS * OBJECTS, 20), &query.with_answer([3]), by_row)?;
    println!("| two hops in a scene of {OBJECTS} objects | {new:.2} | {known:.2} |");
    Ok(())
}

/// Times a three-hop query on a knowledge graph. A network scores every triple, so any entity may be at any hop.
fn knowledge_graph() -> Result<()> {
    const ENTITIES: usize = 135;
    let program = Program::parse(
        "nn(net, [A, R, B]) :: link(A, R, B) :- entity(B).
         path(A, D) :- link(A, 0, B), link(B, 1, C), link(C, 2, D).",
    )?;
    let program = program.with_facts("entity", 1, (0..ENTITIES).map(|own| [own]))?;
    let by_triple = |logits: Tensor<2>| {
        Networks::new().bind("net", move |inputs| {
            let [a, r, b] =
                [0, 1, 2].map(|at| inputs.terms(at).into_iter().map(|own| own.parse().expect("a number")));
            let rows = a
                .zip(r)
                .zip(b)
                .map(|((a, r), b): ((usize, usize), usize)| ((r * ENTITIES + a) * ENTITIES + b) as i32);
            let rows = Tensor::from_ints(&Vec::from_iter(rows)[..], &logits.device());
            logits.select(0, rows)
        })
    };
    let logits = normal(3 * ENTITIES * ENTITIES, 1) - 3.0;
    for (name, query) in
        [("a given end", Query::new("path(0, 7)")), ("any end", Query::new("path(0, D)").with_answer([7]))]
    {
        let [new, known] = times(&program, &logits, &query, by_triple)?;
        println!("| three hops among {ENTITIES} entities, to {name} | {new:.2} | {known:.2} |");
    }
    Ok(())
}

/// Times a recursive rule by which a paper has its own topic or a neighbour's, on a random graph as large as Cora.
fn citations() -> Result<()> {
    const PAPERS: usize = 2708;
    let (mut rng, mut edges) = (StdRng::seed_from_u64(0), BTreeSet::new());
    while edges.len() < 5429 {
        let citing = rng.random_range(1..PAPERS);
        edges.insert([citing, rng.random_range(0..citing)]);
    }
    let program = Program::parse(&format!(
        "nn(net, [P], T, [{}]) :: own_topic(P, T).
         t(0.5) :: sways(Q, P) :- cites(P, Q) ; cites(Q, P).
         topic(P, T) :- own_topic(P, T).
         topic(P, T) :- sways(Q, P), topic(Q, T).",
        list(7)
    ))?;
    let program = program.with_facts("cites", 2, edges.into_iter().map(|edge| edge.map(Value::tensor)))?;
    let query = Query::new("topic(tensor(0), T)").with_answer([3]);
    let [new, known] = times(&program, &normal(PAPERS, 7), &query, by_row)?;
    println!("| a recursive rule on {PAPERS} papers | {new:.2} | {known:.2} |");
    Ok(())
}

fn grids() -> Result<()> {
    println!("\n| two corners of a grid are connected | exactly (ms) | probability |\n|---|--:|--:|");
    for side in [4usize, 6, 7] {
        let across =
            (0..side * side).filter(|cell| cell % side + 1 < side).map(|cell| (0.5, [cell, cell + 1]));
        let down = (side..side * side).map(|cell| (0.5, [cell - side, cell]));
        let program = Program::parse("reached(0). reached(B) :- reached(A), (open(A, B) ; open(B, A)).")?
            .with_probabilistic_facts("open", 2, across.chain(down))?;
        let (goal, probability) = (format!("reached({})", side * side - 1), Cell::new(f64::NAN));
        let time = millis(|| program.query(&goal).map(|answers| probability.set(answers[0].probability())));
        println!("| {side}×{side} | {time:.0} | {:.8} |", probability.get());
    }
    Ok(())
}
