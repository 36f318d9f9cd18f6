//! What is refused, and how.

use std::time::Duration;

use burn_amc::program::Program;
use burn_amc::{Budget, Error};
use proptest::prelude::*;

use super::error_of;
use crate::oracle;

#[test]
fn an_error_shows_line_column_and_source() {
    assert_eq!(
        error_of("a.\r\nb :- a, c(1).\r\nquery(b)."),
        "line 2, column 9: unknown predicate `c/1`: the program has no clause for it\n  b :- a, c(1).\n          ^"
    );
    for (text, place) in [
        ("a.\nb :- a\nc.", "line 3, column 1"),
        ("a.\nb :- a\n\n", "line 2, column 7"),
        ("é :- f(a,\n b.", "line 1, column 6"),
        ("a.\rquery(a).\rquery(b).", "line 3, column 1"),
        ("a :- true, sum_list([x],_).\nquery(a).", "line 1, column 12"),
    ] {
        assert!(error_of(text).starts_with(place), "{}", error_of(text));
    }
}

#[test]
fn faulty_and_unsupported_programs_get_an_error_that_names_the_cause() {
    for (text, cause) in [
        ("a :- setof(X,b(X),_).", "`setof/3` is not supported"),
        (":- unknown(fail). a :- assert(b).", "`assert/1` is not supported"),
        ("a :- findall(X,true,f(X)).", "must be a list"),
        ("a :- findall(x,a,_).", "cycle through `findall`"),
        ("a :- subquery(a,_).", "cycle through `subquery`"),
        ("0.5::b. a :- subquery(b,_,[b,\\+b]).", "inconsistent evidence"),
        ("0.5::b. a :- subquery(b,_,[],\"mpe\",\"sdd\").", "semiring"),
        ("0.5::b. a :- once(b).", "`once` is not supported on a condition that is not certain"),
        ("0.5::b. p(1) :- b. p(2). p(1). q(X) :- p(X). a :- once(q(_)).", "not certain"),
        ("a :- (a -> fail ; true).", "its own outcome"),
        ("a :- (true *-> true ; fail).", "soft cut"),
        (":- consult(other).", "only a program that was read from a file"),
        (":- unknown(warn).", "`fail` or `error`"),
        ("0.5::a. b(_) :- a. query(b(_)).", "non-ground answer"),
        ("0.5::a. b(_) :- a. query(\\+b(_)).", "non-ground answer"),
        ("0.5::a. b(_) :- a. evidence(b(_)).", "non-ground answer"),
        ("0.5::c. b(_) :- c. a :- subquery(b(_),_).", "non-ground answer"),
        ("0.5::a; 0.500002::b.", "more than 1"),
        ("t(_,X)::b(X); t(_)::c(X).", "same arguments"),
        ("a :- true, !.", "cut"),
        (
            "0.5::b. a :- (b -> true ; fail).",
            "if-then-else is not supported on a condition that is not certain",
        ),
        ("a :- lists:member(_,[1]).", "modules"),
        (":- use_module('helpers.py').", "Python"),
        (":- use_module(library(cut)).", "library(cut)"),
        (":- dynamic b/1.", "directive"),
        ("?::a.", "decisions"),
        ("a --> b.", "grammar"),
        ("length(_,0).", "`length/2` is built in"),
        ("a ; b.", "needs a probability"),
        ("1.5::a.", "between 0 and 1"),
        ("P::a :- P is -1.", "between 0 and 1"),
        ("high::a.", "`high` is not a number"),
        ("0.6::a; 0.6::b.", "more than 1"),
        ("1e-400::a.", "range"),
        ("t(0.5)::a; 0.5::b.", "mixes learnable and fixed"),
        ("t(_)::a.", "`t(_)`"),
        ("nn(net,[x])::a.", "neural network `net`"),
        ("nn(net)::b.", "`nn/1`"),
        ("nn(net,[X],Y,[])::b(X,Y).", "list of ground values"),
        ("nn(net,[X])::b(X). nn(net,[X,Y])::c(X,Y).", "declared before"),
        ("0.5::b(_). a :- b(_).", "non-ground probabilistic clause"),
        ("0.5::c. a :- c, \\+b. b :- \\+a.", "negative cycle"),
        ("a :- X is Y + 1.", "unbound variable"),
        ("a :- X is 1/0.", "division by zero"),
        ("a :- X is 2**64.", "64 bits"),
        ("a :- X is log(0).", "no finite value"),
        ("a :- X is foo(1).", "`foo/1`"),
        ("a :- X = f(X).", "occurs check"),
        ("a :- length(_,_).", "too few arguments"),
        ("a :- X.", "unbound variable"),
        ("a :- 1 < 2 < 3.", "clashes"),
        ("a :- 'b.", "never closed"),
        ("/* a.", "never closed"),
        ("0.5::a. evidence(a,maybe).", "`true` or `false`"),
        ("0.5::a. evidence(a). evidence(a,false).", "inconsistent evidence"),
        ("0.0::a. evidence(a).", "inconsistent evidence"),
    ] {
        let message = error_of(&format!("{text}\nquery(a)."));
        assert!(message.lines().next().unwrap().contains(cause), "{text}: {message}");
    }
}

#[test]
fn a_message_is_in_the_words_of_the_program() {
    for (text, message) in [
        ("a :- Sum is Left + 1.", "arithmetic on an unbound variable, in `Sum is Left+1`"),
        ("a :- sum_list([x], Sum).", "`x` is not a number, in `sum_list([x],Sum)`"),
        ("a :- select_uniform(_, [1,2], X, _).", "when it proves `select_uniform(_,[1, 2],X,_)`"),
        ("b(_). 0.5::\\+b(Who). a :- b(_).", "when it proves `\\+b(Who)`"),
        ("0.5::c. a :- c, \\+a.", "negative cycle: `a` needs `\\+a`"),
        (
            "0.5::c. a :- c, \\+b(_). b(1) :- d. d :- a.",
            "`a` needs `\\+b(_)`, which needs `b(1)`, which needs `d`, which needs `a`",
        ),
        ("0.5::a. \\+a :- b. b :- a.", "negative cycle: `a` needs `\\+b`, which needs `a`"),
    ] {
        let error = error_of(&format!("{text}\nquery(a)."));
        assert!(error.lines().next().unwrap().ends_with(message), "{text}: {error}");
    }
}

#[test]
fn impossible_evidence_names_a_minimal_set_with_its_lines() {
    let bystanders: String = (0..50).map(|i| format!("evidence(f({i})). ")).collect();
    let text =
        format!("0.5::f(_). 1.0::c :- f(7), f(a).\nevidence(f(a)).\n{bystanders}\nevidence(c, false).");
    assert_eq!(
        error_of(&text),
        "inconsistent evidence: `f(a)` (line 2), `f(7)` (line 3) and `\\+c` (line 4) cannot hold at once"
    );
    assert_eq!(
        error_of("p(1). 0.5::a. evidence(a).\nevidence(p(2))."),
        "inconsistent evidence: `p(2)` (line 2) is impossible"
    );
}

#[test]
fn an_endless_grounding_runs_out_of_budget() {
    let budgets = [
        (Budget::unlimited().with_memory(1 << 20), "memory"),
        (Budget::unlimited().with_time(Duration::from_millis(20)), "time"),
    ];
    for text in [
        "n(0). n(s(X)) :- n(X). query(n(_)).",
        "p(X) :- p(f(X,X)). query(p(_)).",
        "p(X) :- between(1,9000000000000,X). query(p(_)).",
    ] {
        for (budget, limit) in budgets {
            let error = Program::parse(text).unwrap().with_budget(budget).answers().unwrap_err();
            assert!(matches!(&error, Error::OutOfBudget(message) if message.contains(limit)), "{error}");
        }
    }
}

proptest! {
    #![proptest_config(oracle::cases(5000))]

    #[test]
    fn any_tokens_parse_or_get_an_error_with_a_place(
        tokens in prop::collection::vec(
            prop::sample::select(&[
                "a", "f(", "X", "0.5", "(", ")", "[", "]", ",", "|", ";", ":-", "::", "\\+", "-", "=", ". ", " ",
                "'", "é", "t(", "nn(", "%", "\n",
            ][..]),
            0..10,
        ),
    ) {
        if let Err(error) = Program::parse(&(tokens.concat() + ".")) {
            assert!(matches!(error, Error::Input { location, .. } if location.column.is_some()));
        }
    }
}
