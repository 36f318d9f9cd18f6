//! Programs that are deep, wide or improbable.

use burn_amc::program::Program;

use super::assert_answers;
use crate::oracle::assert_close;

#[test]
fn tiny_evidence_is_not_impossible() {
    let text = "0.1::f(_). 0.3::a. all(0). all(N) :- N > 0, f(N), M is N-1, all(M).";
    assert_answers(
        &format!("{text} evidence(all(400)). query(a). query(f(7))."),
        &[("a", 0.3), ("f(7)", 1.0)],
    );
    let answers = Program::parse(text).unwrap().query("all(400)").unwrap();
    assert_close(&[answers[0].log_probability], &[400.0 * 0.1f64.ln()], 1e-12);
}

#[test]
fn deep_recursion_needs_no_stack() {
    assert_answers("0.5::p(0). p(N) :- N > 0, M is N-1, p(M). query(p(100000)).", &[("p(100000)", 0.5)]);
}

#[test]
fn deep_terms_need_no_stack() {
    const DEPTH: usize = 50_000;
    let nested = |leaf| format!("{}{leaf}{}", "f(".repeat(DEPTH), ")".repeat(DEPTH));
    let (open, closed) = (nested("X"), nested("a"));
    let (sum, body) = ("1+".repeat(DEPTH), "true,".repeat(DEPTH));
    let text = format!("p({open}) :- {body} {DEPTH} is {sum}0, X = a. query(p(_)).");
    assert_answers(&text, &[(&format!("p({closed})"), 1.0)]);
}

#[test]
fn a_large_fact_base_is_searched_by_any_argument() {
    let facts: String = (0..20_000).map(|i| format!("next(n({i}),n({})).\n", i + 1)).collect();
    let rules =
        "0.5::up(n(20000)). up(X) :- next(X,Y), up(Y). 0.25::down(n(0)). down(Y) :- next(X,Y), down(X).";
    let text = format!("{facts}{rules} query(up(n(0))). query(down(n(20000))).");
    assert_answers(&text, &[("up(n(0))", 0.5), ("down(n(20000))", 0.25)]);
}

#[test]
fn a_long_cycle_is_unfolded() {
    let text = "0.5::on(0). 0.999::link(_). on(X) :- Y is (X+1) mod 500, link(X), on(Y). query(on(1)).";
    assert_answers(text, &[("on(1)", 0.5 * 0.999f64.powi(499))]);
}

#[test]
fn two_digit_addition_has_the_triangular_distribution() {
    let digits: Vec<_> = (0..10).map(|digit| format!("0.1::digit(X,{digit})")).collect();
    let rules = "number([],N,N).
        number([H|T],Acc,N) :- digit(H,D), Next is D + 10*Acc, number(T,Next,N).
        addition(X,Y,Z) :- number(X,0,A), number(Y,0,B), Z is A+B.";
    let program = Program::parse(&format!("{}. {rules}", digits.join("; "))).unwrap();
    let answers = program.query("addition([a,b],[c,d],Z)").unwrap();
    assert_eq!(answers[12].atom, "addition([a, b],[c, d],12)");
    let expected: Vec<f64> = (0..199).map(|sum: i32| f64::from(100 - (sum - 99).abs()) / 1e4).collect();
    assert_close(&answers.iter().map(|answer| answer.probability()).collect::<Vec<_>>(), &expected, 1e-12);
}

#[test]
fn fifteen_digits_are_added_column_by_column() {
    let digits: Vec<_> = (0..10).map(|digit| format!("0.1::digit(X,{digit})")).collect();
    let rules = "add(_, C, [C]).
        add(I, C, [S,T|Ss]) :- digit(a(I),A), digit(b(I),B), S is (A+B+C) mod 10, D is (A+B+C) // 10,
            J is I+1, add(J, D, [T|Ss]).";
    let program = Program::parse(&format!("{}. {rules}", digits.join("; "))).unwrap();
    // Of the pairs of 15-digit numbers, s + 1 have a sum s below 10^15.
    let answers = program.query("add(0, 0, [5,4,3,2,1,0,9,8,7,6,5,4,3,2,1,0])").unwrap();
    assert_close(&[answers[0].log_probability], &[(123_456_789_012_346.0f64 / 1e30).ln()], 1e-12);
}
