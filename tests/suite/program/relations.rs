//! Transitive rules and many queries at once, against the closure of each world's edges.

use burn_amc::program::Program;
use proptest::prelude::*;

use crate::oracle;

const NODES: usize = 4;

/// A guard on `p(A,C) :- p(A,B), p(B,C)`. The last ones make the rule depend on its bracketing.
type Guard = (&'static str, fn(usize, usize, usize) -> bool);
const GUARDS: [Guard; 6] = [
    ("true", |_, _, _| true),
    ("A \\= C", |a, _, c| a != c),
    ("A \\= B, B \\= C, A \\= C", |a, b, c| a != b && b != c && a != c),
    ("B > 0", |_, b, _| b > 0),
    ("A < B", |a, b, _| a < b),
    ("(A + B + C) mod 3 > 0", |a, b, c| (a + b + c) % 3 > 0),
];
/// A guard on `p(B,A) :- p(A,B)`.
type Turn = (&'static str, fn(usize, usize) -> bool);
const TURNS: [Turn; 3] = [("fail", |_, _| false), ("true", |_, _| true), ("A < B", |a, b| a < b)];

fn closure(edges: impl Iterator<Item = (usize, usize)>, guard: Guard, turn: Turn) -> [[bool; NODES]; NODES] {
    let mut p = [[false; NODES]; NODES];
    edges.for_each(|(a, b)| p[a][b] = true);
    loop {
        let before = p;
        for (a, b, c) in (0..NODES.pow(3)).map(|i| (i % NODES, i / NODES % NODES, i / NODES / NODES)) {
            p[a][c] |= p[a][b] && p[b][c] && guard.1(a, b, c);
            p[b][a] |= p[a][b] && turn.1(a, b);
        }
        if p == before {
            return p;
        }
    }
}

proptest! {
    #![proptest_config(oracle::cases(150))]

    #[test]
    fn a_guarded_transitive_rule_means_its_closure(
        edges in prop::collection::vec((0..NODES, 0..NODES), 1..9),
        guard in prop::sample::select(&GUARDS[..]),
        turn in prop::sample::select(&TURNS[..]),
        goal in prop::sample::select(&["p(_,_)", "p(0,_)", "p(_,1)", "p(0,1)"][..]),
    ) {
        let facts: String = edges.iter().map(|(a, b)| format!("0.5::e({a},{b}). ")).collect();
        let text = format!("{facts} p(A,B) :- e(A,B). p(A,C) :- p(A,B), p(B,C), {}. p(B,A) :- p(A,B), {}.", guard.0, turn.0);
        let answers = Program::parse(&text).unwrap().query(goal).unwrap();
        let present = |world: usize| edges.iter().enumerate().filter(move |(i, _)| world >> i & 1 == 1).map(|(_, edge)| *edge);
        let worlds: Vec<_> = (0..1 << edges.len()).map(|world| closure(present(world), guard, turn)).collect();
        for (a, c) in (0..NODES * NODES).map(|i| (i / NODES, i % NODES)) {
            let atom = format!("p({a},{c})");
            if atom.chars().zip(goal.chars()).all(|(own, asked)| asked == '_' || own == asked) {
                let expected = worlds.iter().filter(|p| p[a][c]).count() as f64 / worlds.len() as f64;
                let actual = answers.iter().find(|answer| answer.atom == atom).map_or(0.0, |answer| answer.probability());
                prop_assert!((actual - expected).abs() < 1e-10, "{text}: {atom} is {actual}, expected {expected}");
            }
        }
    }
}

#[test]
fn a_transitive_rule_on_a_complete_graph_has_gilberts_probability() {
    // The chance that node 1 reaches all of n nodes, and then that it misses one given node of 7.
    let choose = |n: i32, k: i32| (0..k).map(|i| f64::from(n - i) / f64::from(i + 1)).product::<f64>();
    let mut all = vec![0.0, 1.0];
    for n in 2..7 {
        all.push(
            1.0 - (1..n)
                .map(|k| choose(n - 1, k - 1) * all[k as usize] * 0.7f64.powi(k * (n - k)))
                .sum::<f64>(),
        );
    }
    let misses: f64 = (1..7).map(|k| choose(5, k - 1) * all[k as usize] * 0.7f64.powi(k * (7 - k))).sum();
    super::assert_exact_answers(
        "0.3::e(A,B) :- between(1,7,A), between(1,7,B), A \\= B.
         p(A,B) :- e(A,B). p(A,C) :- p(A,B), p(B,C), A \\= C. query(p(1,2)).",
        &[("p(1,2)", 1.0 - misses)],
    );
}

#[test]
fn queries_that_are_hard_together_have_the_answers_that_they_have_alone() {
    let program = Program::parse(
        "P::has(G,H) :- between(1,5,G), between(1,5,H), (G+H) mod 7 > 0, P is (G+H)/12.
         0.3::link(A,B) :- between(1,5,A), between(1,5,B), A < B.
         0.8::pair(G,F) :- has(G,A), has(F,B), G \\= F, (link(A,B) ; link(B,A)).
         evidence(link(1,2), false).",
    )
    .unwrap();
    let together = program.query("pair(_,_)").unwrap();
    assert_eq!(together.len(), 20);
    for answer in together.iter().step_by(3) {
        let alone = program.query(&answer.atom).unwrap();
        oracle::assert_close(&[answer.probability()], &[alone[0].probability()], 1e-12);
    }
}
