use burn_amc::format::Reader;

use super::{assert_refused, count, parse, weights};
use crate::oracle::assignments;

#[track_caller]
fn assert_means(formula: &str, meaning: impl Fn([bool; 3], [i64; 2]) -> bool) {
    let document = parse(format!("bool a, b, c\ncategorical x, y: 4\n{formula}"));
    let (vars, parsed) = document.formula().unwrap();
    for v in assignments(vars) {
        let expected = meaning([v[0] == 1, v[1] == 1, v[2] == 1], [v[3] as i64, v[4] as i64]);
        assert_eq!(parsed.holds(vars, &v).unwrap(), expected, "{formula} at {v:?}");
    }
}

#[test]
fn connectives_bind_in_the_usual_order() {
    assert_means("a | b & !c", |[a, b, c], _| a | (b & !c));
    assert_means("a or b xor c and a", |[a, b, c], _| a | (b ^ (c & a)));
    assert_means("¬(a ∨ b) ∧ c", |[a, b, c], _| !(a | b) & c);
    assert_means("a -> b -> c", |[a, b, c], _| !a | !b | c);
    assert_means("a || b => c <=> not a", |[a, b, c], _| (!(a | b) | c) != a);
    assert_means("~!a & true | false", |[a, ..], _| a);
}

#[test]
fn comparisons_are_of_linear_sums() {
    assert_means("x = 2 | 3 == y", |_, [x, y]| x == 2 || y == 3);
    assert_means("!x = y & a", |[a, ..], [x, y]| x != y && a);
    assert_means("x - y - 1 != a", |[a, ..], [x, y]| x - y - 1 != i64::from(a));
    assert_means("-2 * x + y * (1 + 2) < 1", |_, [x, y]| -2 * x + y * 3 < 1);
    assert_means("x > y ^ x >= 2", |_, [x, y]| (x > y) ^ (x >= 2));
    assert_means("a -1 + (b | c) * 2 <= x", |[a, b, c], [x, _]| i64::from(a) + i64::from(b | c) * 2 <= x + 1);
}

#[test]
fn functions_count_their_arguments() {
    let on = |values: &[bool]| values.iter().filter(|&&value| value).count();
    assert_means("exactly(2, a, b | c, x = 0)", |[a, b, c], [x, _]| on(&[a, b | c, x == 0]) == 2);
    assert_means("at_most(1, a, b, c)", |values, _| on(&values) <= 1);
    assert_means("at_least(2, a, b, one_hot(a, c))", |[a, b, c], _| on(&[a, b, a ^ c]) >= 2);
    assert_means("all_different(x, y)", |_, [x, y]| x != y);
}

#[test]
fn statements_all_hold_and_go_on_next_to_an_operator() {
    assert_means("a | b # why\n!c; x = 1 // why\n", |[a, b, c], [x, _]| (a | b) && !c && x == 1);
    assert_means("a |\n b\n | (c\n)\n-x < 0", |[a, b, c], [x, _]| (a | b | c) && x > 0);
}

#[test]
fn without_declarations_each_name_is_boolean_in_order_of_appearance() {
    let document = parse("c | p & \"a b\"\nweight -> größe");
    let vars = document.variables();
    let names: Vec<&str> = vars.as_slice().iter().map(|&variable| vars.name(variable)).collect();
    assert_eq!(names, ["c", "p", "a b", "weight", "größe"]);
    assert_eq!(["c", "c and d", "o | t"].map(count), [1.0, 1.0, 3.0]);
}

#[test]
fn a_missing_weight_is_the_complement_or_one() {
    let text =
        "bool a, b, c; categorical x: 2\nweight a: 0.3\nweight !b: 2; weight b: -1e1\nweight x: 1/4, 3";
    assert_eq!(weights(text), [0.7, 0.3, 2.0, -10.0, 1.0, 1.0, 0.25, 3.0]);
}

#[test]
fn nesting_may_be_deeper_than_the_stack() {
    let document = parse(format!("{}a{}", "!(b & ".repeat(100_000), ")".repeat(100_000)));
    let (vars, formula) = document.formula().unwrap();
    assert_eq!([0, 1].map(|a| formula.holds(vars, &[1, a]).unwrap()), [false, true]);
}

#[test]
fn an_error_points_at_its_column() {
    let error = Reader::new().parse("bool größe\ngröße & grosse").unwrap_err().to_string();
    assert!(error.starts_with("line 2, column 9: `grosse` is not declared"), "{error}");
    assert!(error.ends_with("\n  größe & grosse\n          ^"), "{error}");
    for (comparison, column) in [("x = 12", 5), ("12 = x", 1)] {
        let error = Reader::new().parse(format!("categorical x: 3\n{comparison}")).unwrap_err().to_string();
        assert!(error.starts_with(&format!("line 2, column {column}: ")), "{error}");
    }
}

#[test]
fn faults_are_refused_with_their_line() {
    for (formula, cause) in [
        ("a &", "end of the line"),
        ("a a", "an operator"),
        ("(a\n& a", "never closed"),
        ("a)", "closes nothing"),
        ("(a, a)", "an operator"),
        ("x", "categorical"),
        ("a + 1", "not a truth value"),
        ("x = 3", "values 0 to 2"),
        ("0 < x < 2", "do not chain"),
        ("x * x = 1", "must be a number"),
        ("9223372036854775807 + 1 = x", "overflows"),
        ("most(1, a)", "`at_most`"),
        ("at_most(a, a)", "a count"),
        ("all_different(x, !a)", "variables only"),
        ("bool a", "already declared"),
        ("categorical y: 0", "positive"),
        ("weight x: 1, 2", "3 weights"),
        ("weight a: 1; weight a: 1", "already"),
        ("\"a", "quote"),
        ("a @ a", "'@'"),
    ] {
        assert_refused(format!("bool a; categorical x: 3\n{formula}"), 2, cause);
    }
    assert_refused("a\nbool b", 1, "not declared");
    assert_refused(b"caf\xe9 | tea", 1, "UTF-8");
    assert_refused("categorical x: 15000000\nx < 2", 2, "limit");
    assert!(Reader::new().with_variable_count(3).parse("a | b").is_err());
}

#[test]
fn a_doubtful_weight_is_a_warning() {
    let warnings = |text: &str| Reader::new().parse(text).unwrap().warnings().to_vec();
    assert_eq!(
        warnings("cat | dog\nweight catt: 0.3"),
        ["line 2: `catt` has a weight, but is in no formula"]
    );
    assert!(warnings("weight a: 1.5\na")[0].ends_with("the other is taken to be -5e-1"));
    assert!(warnings("weight a: 1.5\nweight !a: 2\na").is_empty());
    assert!(warnings("bool a, b\nweight b: 0.5\na").is_empty());
}
