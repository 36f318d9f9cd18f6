use burn_amc::format::Reader;
use proptest::prelude::*;

use super::{assert_refused, circuit, count, models, parse, weights};
use crate::oracle::{assignments, cases};

proptest! {
    #![proptest_config(cases(200))]

    #[test]
    fn a_projected_cnf_has_the_models_of_its_clauses(
        clauses in prop::collection::vec(prop::collection::vec((1..=5i32, any::<bool>()), 0..4), 0..7),
        shown in prop::collection::btree_set(1..=5usize, 0..=5),
    ) {
        let mut text = format!("p cnf 5 {}\nc p show", clauses.len());
        text.extend(shown.iter().rev().map(|variable| format!(" {variable}")));
        text += " 0\n";
        for clause in &clauses {
            text.extend(clause.iter().map(|&(variable, sign)| format!("{} ", if sign { variable } else { -variable })));
            text += "0\n";
        }
        let mut expected = assignments(parse("p cnf 5 0").variables());
        expected.retain(|a| clauses.iter().all(|c| c.iter().any(|&(v, sign)| a[v as usize - 1] == usize::from(sign))));
        let mut expected: Vec<Vec<usize>> = expected.iter().map(|a| shown.iter().map(|v| a[v - 1]).collect()).collect();
        expected.sort();
        expected.dedup();
        let circuit = circuit(&text);
        prop_assert_eq!(circuit.variables(), &parse(&text).variables().clone());
        prop_assert_eq!(models(&circuit), expected);
    }
}

#[test]
fn each_dialect_has_its_own_default_for_a_missing_weight() {
    assert_eq!(
        weights("p cnf 3 0\nc p weight 1 0.3 0\nc p weight -2 0.25\n"),
        [0.7, 0.3, 0.25, 0.75, 1.0, 1.0]
    );
    assert_eq!(weights("p wcnf 3 0\nw 1 0.3 0\nw -2 0.25 0\n"), [1.0, 0.3, 0.25, 1.0, 1.0, 1.0]);
    assert_eq!(weights("p cnf 3 0\nw 1 0.3\nw 2 -1\n"), [0.7, 0.3, 1.0, 1.0, 0.5, 0.5]);
    assert_eq!(weights("p cnf 2 0\nw 1 0.3\nw -1 2\n"), [2.0, 0.3, 1.0, 1.0]);
    assert_eq!(weights("p cnf 2 0\nc weights 1 2 3 4\n"), [2.0, 1.0, 4.0, 3.0]);
}

#[test]
fn weights_may_be_fractions_scientific_zero_negative_or_large() {
    let text = "p cnf 3 0\nc weights 1/4 -2.5E-1 0 +1200 .5 1e2/8\n";
    assert_eq!(weights(text), [-0.25, 0.25, 1200.0, 0.0, 12.5, 0.5]);
}

#[test]
fn weights_keep_their_digits_beyond_f64() {
    let shown =
        |text: &str| parse(text).weights().unwrap().iter().map(ToString::to_string).collect::<Vec<_>>();
    assert_eq!(shown("p cnf 1 0\nc weights 1.25e-400 -3e999999\n"), ["-3e999999", "1.25e-400"]);
    assert_eq!(shown("p cnf 1 0\nc p weight 1 0.99999999999999999999997 0\n"), ["3e-23", "1e0"]);
}

#[test]
fn the_complement_of_a_weight_that_is_no_probability_is_a_warning() {
    let text = "p cnf 1 0\nc p weight 1 3 0\n";
    assert_eq!(weights(text), [-2.0, 3.0]);
    assert!(parse(text).warnings()[0].starts_with("line 2"));
}

#[test]
fn bad_weights_are_refused() {
    for (weight, cause) in [
        ("nan", "expected a weight"),
        ("inf", "expected a weight"),
        ("0,5", "expected a weight"),
        ("1/0", "divides by zero"),
        ("1e99999999999", "limit"),
        (&"1".repeat(20_000), "limit"),
    ] {
        assert_refused(format!("p cnf 1 0\nc p weight 1 {weight} 0\n"), 2, cause);
    }
    assert_refused("p cnf 1 0\nw 1 0.5\nw 1 0.25\n", 3, "another weight on line 2");
    assert_refused("p cnf 2 0\nc weights 1 2 3\n", 2, "two each");
    assert_refused("p cnf 1 0\nc p weight 1 0.5 0\nc p weight -1 0.2", 3, "truncated");
}

#[test]
fn weights_in_two_dialects_must_agree() {
    assert_eq!(weights("p cnf 1 0\nc weights 0.3 0.7\nw 1 0.3\n"), [0.7, 0.3]);
    assert_refused("p cnf 1 0\nc weights 0.3 0.6\nw 1 0.3\n", 2, "another dialect");
}

#[test]
fn an_unweighted_task_ignores_weights_with_a_warning() {
    let document = parse("c t mc\np cnf 1 0\nc p weight 1 0.5 0\n");
    assert_eq!((document.weights(), document.warnings().len()), (None, 1));
}

#[test]
fn weights_follow_their_variables_through_a_projection() {
    for directive in ["c p show 3 0\nc p show 2 0", "c ind 3 2 0", "vp 2 3 0"] {
        let text = format!("p cnf 3 1\n{directive}\n1 2 0\nc weights 9 9 2 3 4 5\n");
        assert_eq!(weights(&text), [3.0, 2.0, 5.0, 4.0]);
        assert_eq!(count(&text), 45.0);
        assert!(parse(&text).warnings()[0].contains("not shown"));
    }
}

#[test]
fn prose_is_not_taken_for_a_directive() {
    let document =
        parse("c ind is short for independent\nc weights 0.5 by default\nc t is time\np cnf 2 0\n");
    assert_eq!((document.weights(), document.projection(), document.warnings()), (None, None, &[][..]));
}

#[test]
fn clauses_may_span_or_share_lines_and_be_followed_by_a_trailer() {
    for text in [
        "p cnf 3 2\n1\nc inside\n2 0 3\n0",
        "p cnf 3 2\n1 2 0 c why\n3 0\n%\n0\n\n",
        "p cnf 3 2\n1 2 0\n3 0\n0\n",
    ] {
        assert_eq!(count(text), 3.0, "{text:?}");
    }
    assert_eq!(count("p cnf 3 2\n1 2 0\n0\n"), 0.0);
    assert_refused("p cnf 3 2\n1 2 0\n%\n3 0\n", 4, "after `%`");
}

#[test]
fn wrong_header_counts_are_warnings() {
    let text = "p cnf 2 7\n1 2 0\n3 0\n";
    assert_eq!((count(text), parse(text).warnings().len()), (3.0, 2));
}

#[test]
fn a_given_variable_count_overrides_the_header() {
    let read = |count| Reader::new().with_variable_count(count).parse("p cnf 3 1\n1 2 0\n");
    assert_eq!(read(5).unwrap().variables().len(), 5);
    assert_eq!(read(1).unwrap_err().to_string(), "line 2: variable 2 is beyond the 1 that were given");
    assert!(read(usize::MAX).unwrap_err().to_string().contains("limit"));
}

#[test]
fn maxsat_is_not_taken_for_a_weighted_count() {
    assert_refused("p wcnf 2 2 10\n10 1 2 0\n3 -1 0\n", 1, "MaxSAT");
    assert_refused("p wcnf 2 2\n1 1 2 0\n2 -1 0\n", 1, "MaxSAT");
    assert_refused("c new format\nh 1 2 0\n3 -1 0\n", 2, "MaxSAT");
    assert_refused("3 -1 0\nh 1 2 0\n", 1, "MaxSAT");
}

#[test]
fn malformed_files_are_refused_with_their_line() {
    assert_refused("p cnf 2 2\n1 2 0\n-1", 3, "truncated");
    assert_refused("p cnf 2 2\n", 1, "truncated");
    assert_refused("c only a comment\n", None, "nothing but comments");
    assert_refused("p cnf 2 1\n1 two 0\n", 2, "`two`");
    assert_refused("p cnf 2 1\n1 0\np cnf 2 1\n", 3, "second header");
    assert_refused("p cnf 2 1\na 1 0\n1 2 0\n", 2, "quantifiers");
    assert_refused("p cnf 2 1\nx1 2 0\n", 2, "XOR");
    assert_refused("p dnf 2 1\n1 2 0\n", 1, "`dnf`");
}

#[test]
fn billions_of_variables_are_refused_in_every_format() {
    for (text, line) in [
        ("p cnf 4000000000 1\n1 0\n", 1),
        ("p cnf 99999999999999999999999 1\n1 0\n", 1),
        ("p cnf 1 1\n-2147483648 0\n", 2),
        ("p cnf 1 0\nc p show 2000000000 0\n", 2),
        ("p cnf 1 0\nw 2000000000 1\n", 2),
        ("nnf 1 0 4000000000\nL 1\n", 1),
        ("o 1 0\nt 2 0\n1 2 4000000000 0\n", 3),
        ("sdd 1\nL 0 0 4000000000\n", 2),
        ("categorical x: 4000000000\n", 1),
    ] {
        assert_refused(text, line, "limit");
    }
}

#[test]
fn a_projection_that_the_task_does_not_ask_for_is_a_warning() {
    for (task, warnings) in
        [("c t mc", 1), ("c t wmc\nc p weight 1 0.5 0\nc p weight -1 0.5 0", 1), ("c t pmc", 0), ("", 0)]
    {
        for list in ["c ind 1 0", "c p show 1 0"] {
            let document = parse(format!("p cnf 2 1\n{task}\n{list}\n1 2 0\n"));
            let found =
                document.warnings().iter().filter(|warning| warning.contains("projected on the 1 of 2"));
            assert_eq!((found.count(), document.variables().len()), (warnings, 1), "{task}, {list}");
        }
    }
    assert!(parse("p cnf 2 1\nc t mc\nc ind 1 2 0\n1 2 0\n").warnings().is_empty());
}
