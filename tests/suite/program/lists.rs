//! `findall`, `all`, `subquery` and branches in random programs, against Prolog run in each world.

use std::collections::BTreeMap;

use burn_amc::program::Program;
use proptest::prelude::*;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::oracle;

/// `p0` and `p1` are random, and `c` is certain.
const BASE: &str = "0.3::p0(1). 0.6::p0(0). 0.5::p0(1). 0.2::p1(2); 0.7::p1(0). c(2). c(1). c(2).\n";
const CERTAIN: [usize; 3] = [2, 1, 2];

/// Each world's probability, with the solutions of each predicate in it, in Prolog's order.
fn worlds() -> Vec<(f64, Vec<Vec<usize>>)> {
    let facts = [(0.3, 1), (0.6, 0), (0.5, 1)];
    let world = |bits: usize, (chance, head): (f64, Option<usize>)| {
        let is_on = |fact: &usize| bits >> fact & 1 == 1;
        let weight: f64 =
            (0..3).map(|fact| if is_on(&fact) { facts[fact].0 } else { 1.0 - facts[fact].0 }).product();
        (
            weight * chance,
            vec![(0..3).filter(is_on).map(|fact| facts[fact].1).collect(), Vec::from_iter(head)],
        )
    };
    (0..8)
        .flat_map(|bits| [(0.2, Some(2)), (0.7, Some(0)), (0.1, None)].map(|head| world(bits, head)))
        .collect()
}

/// A goal that binds `X`, then one that tests it. They call the predicates `first` and `second`.
struct Body {
    source: usize,
    test: usize,
    first: usize,
    second: usize,
}

impl Body {
    fn text(&self) -> String {
        let (p, q) = (format!("p{}", self.first), format!("p{}", self.second));
        let source = match self.source {
            0 => format!("{p}(X)"),
            1 => "member(X, [1,0,1])".into(),
            2 => format!("findall(a, {p}(_), L), length(L, X)"),
            3 => format!("findall(Y, {p}(Y), [X|_])"),
            4 => format!("all(b, {p}(Y), L), length(L, X)"),
            5 => "once(c(W)), X = W".into(),
            6 => format!("(c(0) -> X = 0 ; c(Y), Y < 2 -> {p}(X) ; X = 2)"),
            _ => format!("(X = 0 ; findall(Y, {p}(Y), []), X = 1)"),
        };
        let test = match self.test {
            0 => format!("{q}(X)"),
            1 => format!("\\+ {q}(X)"),
            2 => format!("(c(X) -> true ; {q}(X))"),
            _ => "true".into(),
        };
        format!("{source}, {test}")
    }

    fn solutions(&self, world: &[Vec<usize>]) -> Vec<usize> {
        let (p, q) = (&world[self.first], &world[self.second]);
        let distinct = p.iter().collect::<std::collections::BTreeSet<_>>().len();
        let values = match self.source {
            0 | 6 => p.clone(),
            1 => vec![1, 0, 1],
            2 => vec![p.len()],
            3 => Vec::from_iter(p.first().copied()),
            4 => Vec::from_iter((distinct > 0).then_some(distinct)),
            5 => vec![CERTAIN[0]],
            _ => [0].into_iter().chain(p.is_empty().then_some(1)).collect(),
        };
        let proofs = |x: usize| match (self.test, q.iter().filter(|&&y| y == x).count()) {
            (1, count) => usize::from(count == 0),
            (2, _) if CERTAIN.contains(&x) => 1,
            (0 | 2, count) => count,
            _ => 1,
        };
        values.into_iter().flat_map(|x| vec![x; proofs(x)]).collect()
    }
}

#[track_caller]
fn assert_agrees(text: &str, goal: &str, mut expected: BTreeMap<String, f64>) {
    let answers =
        Program::parse(text).and_then(|program| program.query(goal)).unwrap_or_else(|e| panic!("{text}{e}"));
    for answer in answers {
        let expected = expected.remove(&answer.atom).unwrap_or(0.0);
        assert!((answer.probability() - expected).abs() < 1e-10, "{text}{answer:?}, expected {expected}");
    }
    assert!(expected.is_empty(), "{text}lacks {expected:?}");
}

fn check(seed: u64) {
    let (rng, mut text, mut worlds) = (&mut StdRng::seed_from_u64(seed), BASE.to_owned(), worlds());
    for (predicate, clauses) in [(2, rng.random_range(1..=2)), (3, 1)] {
        let mut below = |end: usize| rng.random_range(0..end);
        let body =
            |_| Body { source: below(8), test: below(5), first: below(predicate), second: below(predicate) };
        let bodies: Vec<Body> = (0..clauses).map(body).collect();
        text.extend(bodies.iter().map(|body| format!("p{predicate}(X) :- {}.\n", body.text())));
        for (_, world) in &mut worlds {
            world.push(bodies.iter().flat_map(|body| body.solutions(world)).collect());
        }
    }
    text += "list(L) :- findall(X, p2(X), L).\nshare(P) :- subquery(p3(1), P, [\\+ p1(2)]).\n";

    let (mut lists, mut atoms) = (BTreeMap::new(), BTreeMap::new());
    for (weight, world) in &worlds {
        *lists.entry(format!("list({:?})", world[2])).or_default() += weight;
        for x in world[3].iter().collect::<std::collections::BTreeSet<_>>() {
            *atoms.entry(format!("p3({x})")).or_default() += weight;
        }
    }
    assert_agrees(&text, "list(_)", lists);
    assert_agrees(&text, "p3(_)", atoms);

    let given = worlds.iter().filter(|(_, world)| !world[1].contains(&2));
    let joint: f64 = given.filter(|(_, world)| world[3].contains(&1)).map(|(weight, _)| weight).sum();
    let share = &Program::parse(&text).unwrap().query("share(_)").unwrap()[0].atom;
    oracle::assert_close(&[share["share(".len()..share.len() - 1].parse().unwrap()], &[joint / 0.8], 1e-12);
}

proptest! {
    #![proptest_config(oracle::cases(300))]

    #[test]
    fn lists_branches_and_subqueries_agree_with_prolog_in_each_world(seed: u64) {
        check(seed);
    }
}

#[test]
fn lists_that_no_world_gives_are_left_out() {
    let heads: Vec<String> = (0..40).map(|i| format!("1/40::d({i})")).collect();
    let text = format!("{}. list(L) :- all(X, d(X), L).", heads.join("; "));
    assert_agrees(&text, "list(_)", (0..40).map(|i| (format!("list([{i}])"), 0.025)).collect());
    super::assert_answers(
        "0.3::a. p(1) :- a. p(2) :- a. p(3) :- \\+ a. l(L) :- findall(X, p(X), L). query(l(_)).",
        &[("l([1, 2])", 0.3), ("l([3])", 0.7)],
    );
}

#[test]
fn counting_uncertain_facts_is_binomial() {
    let text = "0.5::f(X) :- between(1,40,X). n(N) :- findall(x, f(_), L), length(L, N).";
    let chance =
        |k: i32| (0..k).map(|i| f64::from(40 - i) / f64::from(i + 1)).product::<f64>() * 0.5f64.powi(40);
    assert_agrees(text, "n(_)", (0..=40).map(|k| (format!("n({k})"), chance(k))).collect());
}

#[test]
fn a_long_certain_list_is_one_answer() {
    super::assert_answers(
        "n(N) :- findall(X, between(1,20000,X), L), findall(Y, (member(Y, L), Y mod 2 =:= 0), M), length(M, N).
         query(n(_)).",
        &[("n(10000)", 1.0)],
    );
}

#[test]
fn a_goal_that_depends_on_itself_gives_each_answer_once() {
    super::assert_answers(
        "e(1,2). e(2,1). 0.4::e(2,3). p(X,Y) :- e(X,Y). p(X,Y) :- e(X,Z), p(Z,Y).
         l(S) :- findall(Y, p(1,Y), L), msort(L, S). query(l(_)).",
        &[("l([1, 2])", 0.6), ("l([1, 2, 3])", 0.4)],
    );
}

#[test]
fn a_probabilistic_clause_may_leave_the_variables_of_a_list_or_branch_free() {
    super::assert_answers(
        "c(1). c(2). 0.4::a :- findall(X, c(X), [_,_]), forall(c(Y), Y > 0), (c(3) -> Z = 1, c(Z) ; true). query(a).",
        &[("a", 0.4)],
    );
}

#[test]
fn a_subquery_has_its_own_evidence_and_lists_its_instances() {
    super::assert_answers(
        "0.5::p(1). 0.2::p(2). evidence(p(1)). q(X,P) :- subquery(p(X),P). r(P) :- subquery(p(3),P).
         query(q(_,_)). query(r(_)).",
        &[("q(1,0.5)", 1.0), ("q(2,0.2)", 1.0), ("r(0.0)", 1.0)],
    );
}
