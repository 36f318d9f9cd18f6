//! Reachability on graphs of small width, and top-k proofs on graphs that are too dense for that.

use burn_amc::Budget;
use burn_amc::program::Program;
use proptest::prelude::*;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::oracle::{self, assert_close};

#[test]
fn the_corners_of_a_grid_are_connected_however_the_rule_is_written() {
    let across = (0..36).filter(|cell| cell % 6 < 5).map(|cell| (0.5, [cell, cell + 1]));
    let edges = Vec::from_iter(across.chain((6..36).map(|cell| (0.5, [cell - 6, cell]))));
    for rules in [
        "goal :- reached(35). reached(0). reached(B) :- reached(A), (open(A, B) ; open(B, A)).",
        "goal :- path(0, 35). path(A, B) :- edge(A, B). path(A, C) :- edge(A, B), path(B, C).",
        "goal :- path(0, 35). path(A, B) :- edge(A, B). path(A, C) :- path(A, B), path(B, C).",
        "goal :- \\+cut. cut :- \\+path(0, 35). path(A, A). path(A, C) :- path(A, B), edge(B, C).",
    ] {
        let program = Program::parse(&format!("edge(A, B) :- open(A, B) ; open(B, A). {rules}")).unwrap();
        let program = program.with_probabilistic_facts("open", 2, edges.clone()).unwrap();
        let answers = program.with_budget(Budget::unlimited().with_work(1 << 30)).query("goal");
        assert_close(
            &[answers.unwrap_or_else(|e| panic!("{rules}: {e}"))[0].probability()],
            &[0.12176587],
            1e-8,
        );
    }
}

/// A ring with chords, whose arcs each need up to two of a few coins, against enumeration of those.
fn check_ring(seed: u64) {
    const COINS: usize = 9;
    let rng = &mut StdRng::seed_from_u64(seed);
    let size = rng.random_range(12..18);
    let chords =
        Vec::from_iter((0..rng.random_range(0..16)).map(|_| [(); 2].map(|()| rng.random_range(0..size))));
    let starts = [(); 2].map(|()| [size, rng.random_range(0..size)]);
    let ends = (0..size).map(|own| [own, (own + 1) % size]).chain(chords).chain(starts);
    let arcs = Vec::from_iter(ends.map(|ends| {
        let needs = (0..rng.random_range(0..3)).map(|_| (rng.random_range(0..COINS), rng.random_bool(0.9)));
        (ends, Vec::from_iter(needs))
    }));
    let mut text = format!("0.8::coin(_). at({size}).\n");
    for ([from, to], needs) in &arcs {
        let needs =
            needs.iter().map(|(coin, sign)| format!(", {}coin({coin})", if *sign { "" } else { "\\+" }));
        text += &format!("at({to}) :- at({from}){}.\n", String::from_iter(needs));
    }
    let [target, other] = [(); 2].map(|()| rng.random_range(0..size));
    let weights = oracle::texts(2, COINS).map(|coins| {
        let mut at = vec![false; size + 1];
        at[size] = true;
        for ([from, to], needs) in (0..=size).flat_map(|_| &arcs) {
            at[*to] |= at[*from] && needs.iter().all(|&(coin, sign)| (coins[coin] == 1) == sign);
        }
        let weight: f64 = coins.iter().map(|&own| [0.2, 0.8][own]).product();
        [at[target], at[target] && !at[other]].map(|holds| weight * f64::from(holds))
    });
    let expected = weights.fold([0.0; 2], |sums, own| [sums[0] + own[0], sums[1] + own[1]]);
    let program =
        Program::parse(&format!("{text} one :- at({target}). both :- one, \\+at({other}).")).unwrap();
    let actual =
        ["one", "both"].map(|goal| program.query(goal).unwrap().first().map_or(0.0, |own| own.probability()));
    assert_close(&actual, &expected, 1e-12);
}

proptest! {
    #![proptest_config(oracle::cases(150))]

    #[test]
    fn a_large_cycle_agrees_with_its_worlds(seed: u64) {
        check_ring(seed);
    }
}

#[test]
fn the_best_proof_of_a_path_in_a_dense_graph_is_the_shortest_path() {
    const SIZE: usize = 30;
    let rng = &mut StdRng::seed_from_u64(0);
    let mut best = [[0.0; SIZE]; SIZE].map(|row| row.map(|_| rng.random_range(0.0..1.0f64).powi(6)));
    let arcs = Vec::from_iter(oracle::texts(SIZE, 2).map(|ends| (best[ends[0]][ends[1]], ends)));
    for [by, from, to] in (0..SIZE.pow(3)).map(|own| [own / SIZE / SIZE, own / SIZE % SIZE, own % SIZE]) {
        best[from][to] = f64::max(best[from][to], best[from][by] * best[by][to]);
    }
    for body in ["arc(A, B), path(B, C)", "path(A, B), path(B, C)"] {
        let program = Program::parse(&format!("path(A, B) :- arc(A, B). path(A, C) :- {body}.")).unwrap();
        let program = program.with_probabilistic_facts("arc", 2, arcs.clone()).unwrap();
        let [one, five] = [1, 5].map(|k| program.query_top_k("path(0, X)", k).unwrap());
        assert_close(&Vec::from_iter(one.iter().map(|own| own.probability())), &best[0], 1e-12);
        assert!(
            five.iter()
                .zip(&one)
                .all(|(five, one)| five.proofs.len() == 5 && five.probability() > one.probability())
        );
    }
}

#[test]
fn a_long_join_is_not_ground_path_by_path() {
    let text =
        "0.5::e(_, B) :- between(1, 12, B). far(F) :- e(0, A), e(A, B), e(B, C), e(C, D), e(D, E), e(E, F).";
    let program = Program::parse(text).unwrap().with_budget(Budget::unlimited().with_work(1 << 23));
    assert!(program.query("far(F)").unwrap_err().to_string().contains("TopKProofs"));
    assert_eq!(program.query_top_k("far(F)", 1).unwrap().len(), 12);
}

#[test]
fn proofs_that_all_clash_do_not_hide_one_that_does_not() {
    // The `busy` atoms use up the proofs that a search keeps beyond k for each atom.
    let text = "0.7::die(1); 0.2::die(2); 0.1::die(3). 0.99::coin(_). 0.9::sign(_).
        busy :- between(1, 400, N), coin(N).
        low :- between(1, 3, N), die(N), sign(N). rare :- die(3), sign(0).
        q(both) :- busy, low, rare. q(one) :- rare.";
    let answers = Program::parse(text).unwrap().query_top_k("q(_)", 1).unwrap();
    assert_close(&[0, 1].map(|own| answers[own].probability()), &[0.99 * 0.1 * 0.81, 0.09], 1e-12);
}

#[test]
fn findall_has_the_same_order_and_names_under_top_k_proofs() {
    let text = "0.5::a. 0.5::b. 0.5::c.
        p(x) :- a, p(Z), Z == s. p(y) :- c, p(Z), Z == s. p(x) :- b, p(Z), Z == s. p(s).
        q(H) :- findall(X, p(X), [_, H | _]). query(q(_)).";
    super::assert_answers(text, &[("q(x)", 0.75), ("q(y)", 0.125)]);
    let program = Program::parse("0.3::c(r); 0.7::c(g). q :- findall(X, c(X), [g]).").unwrap();
    assert!(program.query_top_k("q", 3).unwrap()[0].proofs[0].facts.contains(&"c(g)".into()));
}

#[test]
fn proofs_name_their_facts_and_negated_goals_and_follow_the_evidence() {
    let text = "0.9::a. 0.3::b; 0.6::c. 0.5::d. 0.4::e.
        q :- a. q :- c, \\+d. q :- b, \\+(d, e). evidence(a, false).";
    let answer = &Program::parse(text).unwrap().query_top_k("q", 2).unwrap()[0];
    let facts = answer
        .proofs
        .iter()
        .map(|proof| std::collections::BTreeSet::from_iter(proof.facts.iter().map(String::as_str)));
    assert_eq!(Vec::from_iter(facts), [["c", "\\+d"].into(), ["b", "\\+(d, e)"].into()]);
    let chances = answer.proofs.iter().map(|proof| proof.log_probability.exp()).chain([answer.probability()]);
    assert_close(&Vec::from_iter(chances), &[0.3, 0.24, 0.54], 1e-12);
}
