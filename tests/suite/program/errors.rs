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
        ("a :- findall(X,b(X),_).", "`findall/3` is not supported"),
        ("a :- true, !.", "cut"),
        ("a :- (true -> true ; fail).", "if-then-else"),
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
        ("nn(net,[X],Y)::b(X,Y).", "`nn/3`"),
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
