//! What a program takes from outside its text: other files, and facts and closures from Rust.

use std::panic::{RefUnwindSafe, UnwindSafe};

use burn_amc::format::read_program;
use burn_amc::nn::Inputs;
use burn_amc::program::{Program, Value};

use crate::oracle::assert_close;

fn atoms(program: &Program, goal: &str) -> Vec<String> {
    program.query(goal).unwrap().into_iter().map(|answer| answer.atom).collect()
}

#[test]
fn consulted_files_are_found_beside_their_reader_read_once_and_named_in_errors() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    std::fs::create_dir(folder.path().join("parts")).unwrap();
    write("main.pl", ":- consult('parts/rules'). :- [facts, 'parts/rules.pl'].\nevidence(b, V) :- off(V).");
    write("facts.pl", "\u{feff}0.5::a. off(none).");
    write("parts/rules.pl", ":- use_module('../main.pl'), consult(more).\nc :- a, b.\nd :- e.");
    write("parts/more.pl", "0.2::b.");
    let read = || read_program(folder.path().join("main.pl"));
    assert_close(&[read().unwrap().query("c").unwrap()[0].probability()], &[0.1], 1e-12);

    let fault = |goal| read().and_then(|program| program.query(goal)).unwrap_err().to_string();
    assert!(fault("d").contains("rules.pl: line 3, column 6: unknown predicate `e/0`"), "{}", fault("d"));
    write("facts.pl", "0.5::a. off(false).\n\nevidence(c).");
    assert!(
        fault("c").contains("`c` (line 3 of ") && fault("c").contains("`\\+b` (line 2 of "),
        "{}",
        fault("c")
    );
    write("parts/more.pl", "b :- .");
    assert!(fault("c").contains("more.pl: line 1, column 6"), "{}", fault("c"));
    write("parts/more.pl", "\n:- consult(nowhere).");
    assert!(fault("c").contains("more.pl: line 2, column 1: cannot consult `nowhere`"), "{}", fault("c"));
}

#[test]
fn facts_from_rust_are_as_those_in_the_text() {
    let point = Value::Compound("at".into(), vec![1.into(), 0.1f32.into()]);
    let row = [Value::from("New York"), point, vec![true].into(), Value::String("s".into())];
    let plain = Program::parse("0.5::\\+road(_, c). road(b, c).").unwrap();
    let program = (plain.clone().with_facts("city", 4, [row]))
        .and_then(|program| {
            program.with_probabilistic_facts("road", 2, [(0.2, ["a", "b"]), (0.4, ["a", "c"])])
        })
        .and_then(|program| program.with_facts("member", 2, [[1, 2]]))
        .and_then(|program| program.with_facts("none", 1, Vec::<[i32; 1]>::new()))
        .unwrap();
    assert_eq!(atoms(&program, "city(_,_,_,_)"), ["city('New York',at(1,0.1),[true],\"s\")"]);
    let roads: Vec<f64> =
        program.query("road(_,_)").unwrap().iter().map(|answer| answer.probability()).collect();
    assert_close(&roads, &[0.2, 0.2, 0.5], 1e-12);
    assert_eq!(atoms(&program, "member(_,_)"), ["member(1,2)"]);
    assert!(atoms(&program, "none(_)").is_empty());
    assert_eq!(atoms(&plain, "road(_,_)"), ["road(b,c)"]);

    let fault = |outcome: burn_amc::Result<Program>| outcome.unwrap_err().to_string();
    assert!(
        fault(plain.clone().with_facts("p", 2, [vec![1, 2], vec![3]])).contains("row 1 of the facts `p/2`")
    );
    assert!(
        fault(plain.clone().with_probabilistic_facts("p", 1, [(f64::NAN, [1])])).contains("between 0 and 1")
    );
    assert!(fault(plain.with_facts("length", 2, [[1, 2]])).contains("built in"));
}

#[test]
fn a_closure_gives_solutions_and_its_faults_have_a_place() {
    let text = "0.5::n(6). 0.5::n(4). d(D) :- n(N), divisor(N, D).\nbad(X) :- divisor(X, _).";
    let divisors = |inputs: &[Value]| {
        let n = inputs[0].as_i64().ok_or("a number is needed")?;
        Ok((2..n).filter(|d| n % d == 0).map(|d| vec![d.into()]).collect())
    };
    let program = (Program::parse(text).unwrap().with_predicate("divisor", 1, 1, divisors))
        .and_then(|program| program.with_predicate("same", 1, 1, |inputs| Ok(vec![inputs.to_vec()])))
        .and_then(|program| program.with_predicate("short", 0, 2, |_| Ok(vec![vec![1.into()]])))
        .unwrap();
    let answers: Vec<f64> =
        program.query("d(_)").unwrap().iter().map(|answer| answer.probability()).collect();
    assert_close(&answers, &[0.75, 0.5], 1e-12);
    assert!(atoms(&program, "divisor(6, 4)").is_empty());
    assert_eq!(atoms(&program, "same(f([a|b],[]), _)"), ["same(f([a | b],[]),f([a | b],[]))"]);

    let fault = |goal: &str| program.query(goal).unwrap_err().to_string();
    assert!(fault("bad(a)").starts_with("line 2, column 11: a number is needed, in `divisor(a,_)`"));
    assert!(fault("bad(_)").contains("argument 1 must be ground"));
    assert!(fault("short(_,_)").contains("gave 1 outputs, not 2"));
    assert!(
        fault(&format!("same({}a{}, _)", "f(".repeat(9999), ")".repeat(9999))).contains("nested too deeply")
    );
    assert!(program.clone().with_predicate("n", 1, 0, divisors).is_err());
    assert!(program.with_facts("same", 2, [[1, 1]]).is_err());
}

/// Closures and tensors inside them must not take these away.
const _: fn() = || {
    fn shareable<T: Send + Sync + UnwindSafe + RefUnwindSafe>() {}
    shareable::<Program>();
    shareable::<Inputs>();
};
