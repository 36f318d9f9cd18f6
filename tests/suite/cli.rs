//! The `amc` binary, run as a user runs it.
#![cfg(feature = "cli")]

use std::process::{Command, Output, Stdio};

use burn_amc::compile::Compiler;
use burn_amc::{Formula, Variables, format};
use serde_json::{Value, json};
use tempfile::TempDir;

/// The paper's example, `(x ∨ y) ∧ z`.
const EXAMPLE: &str = "(x | y) & z\nweight x: 0.5\nweight y: 0.1\nweight z: 0.8\n";

/// A folder to run in, with a file named `in`.
struct Folder(TempDir);

impl Folder {
    fn with(content: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("in"), content).unwrap();
        Self(folder)
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_amc"));
        command.current_dir(self.0.path()).args(arguments.split(' '));
        command
    }

    fn run(&self, arguments: &str) -> (bool, String, String) {
        let Output { status, stdout, stderr } = self.command(arguments).output().unwrap();
        (status.success(), String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap())
    }

    #[track_caller]
    fn text(&self, arguments: &str) -> String {
        let (success, stdout, stderr) = self.run(arguments);
        assert!(success, "{stderr}");
        stdout
    }

    #[track_caller]
    fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.text(&format!("{arguments} --json"))).unwrap()
    }

    #[track_caller]
    fn assert_fails(&self, arguments: &str, cause: &str) {
        let (success, stdout, stderr) = self.run(arguments);
        assert!(!success && stdout.is_empty(), "{stdout}");
        assert!(stderr.starts_with("error: ") && stderr.contains(cause), "{stderr}");
    }
}

#[test]
fn count_prints_the_lines_of_the_competition() {
    let count = |content| Folder::with(content).text("count in");
    assert_eq!(
        count("p cnf 1 1\n1 0\n"),
        "s SATISFIABLE\nc s type mc\nc s log10-estimate 0\nc s exact arb int 1\n"
    );
    assert_eq!(
        count("p cnf 1 2\n1 0\n-1 0\nc ind 0\n"),
        "s UNSATISFIABLE\nc s type pmc\nc s log10-estimate -inf\nc s exact arb int 0\n"
    );
    assert_eq!(
        count("p cnf 1 1\n1 0\nc weights -100 1\n"),
        "s SATISFIABLE\nc s type wmc\nc s neglog10-estimate 2\nc s exact double prec-sci -1e2\n"
    );
}

#[test]
fn counts_are_exact_when_unweighted_and_of_any_magnitude_when_weighted() {
    assert_eq!(Folder::with("t 1 0").json("count in --vars 100")["count"], (1u128 << 100).to_string());
    let tiny = Folder::with("p cnf 2 2\n1 0\n2 0\nc weights 2e-400 1 -5e-300 1\n").json("count in");
    assert_eq!(tiny["count"], "-1e-699");
    assert!((tiny["log10"].as_f64().unwrap() + 699.0).abs() < 1e-10);
}

#[test]
fn weights_that_cancel_leave_a_formula_satisfiable() {
    let result = Folder::with("p cnf 1 0\nc weights 1 -1\n").json("count in");
    assert_eq!(result, json!({ "satisfiable": true, "type": "wmc", "count": "0e0", "log10": null }));
}

#[test]
fn grad_lists_each_literal() {
    assert_eq!(
        Folder::with(EXAMPLE).text("grad in --semiring prob"),
        "count: 0.44\n!x\t0.08\nx\t0.8\n!y\t0.4\ny\t0.8\n!z\t0\nz\t0.55\n"
    );
    assert_eq!(Folder::with(EXAMPLE).json("grad in")["count"], "4.4e-1");
    let extremes = Folder::with("p cnf 2 0\nc weights 1e-400 0 -250 0\n").text("grad in");
    assert_eq!(extremes, "count: -2.5e-398\n!1\t-250\n1\t-250\n!2\t1e-400\n2\t1e-400\n");
}

#[test]
fn grad_knows_the_semirings_by_name() {
    let folder = Folder::with(EXAMPLE);
    let at = |semiring: &str, literal: usize| {
        folder.json(&format!("grad in --semiring {semiring}"))["gradient"][literal]["value"].clone()
    };
    assert_eq!([at("bool", 4), at("Bool", 5), at("log", 4)], [json!(false), json!(true), json!(null)]);
    assert_eq!([at("nat", 5), at("viterbi", 5), at("sens", 0)], ["3", "4.5e-1", "w(y)·w(z)"]);
    let numbers = [at("log", 5), at("tropical", 5), at("fuzzy", 0), at("grad", 0)[1].clone()];
    let expected = [0.55f64.ln(), 0.45f64.ln(), 0.1, -0.08 * 0.08f64.ln()];
    crate::oracle::assert_close(&numbers.map(|number| number.as_f64().unwrap()), &expected, 1e-12);
    #[cfg(feature = "obdd")]
    assert!(burn_amc::semiring::Bdd::from_string(at("obdd", 4).as_str().unwrap()).is_false());
}

#[test]
fn grad_refuses_what_a_semiring_cannot_hold() {
    let folder = Folder::with("x & y\nweight x: -1\nweight !x: 2");
    for semiring in ["log", "viterbi", "tropical", "fuzzy", "grad"] {
        folder.assert_fails(&format!("grad in --semiring {semiring}"), "needs weights");
    }
    Folder::with("x & y; weight x: 1e-200; weight y: 1e-200")
        .assert_fails("grad in --semiring grad", "range");
    Folder::with("p cnf 50 0").assert_fails("grad in --semiring sens", "term per model");
    folder.assert_fails("grad in --semiring real", "possible values");
}

#[test]
fn compile_writes_the_format_of_the_extension() {
    let folder = Folder::with(EXAMPLE);
    assert_eq!(folder.json("compile in -o out.amc"), folder.json("info out.amc"));
    assert_eq!(folder.json("grad out.amc"), folder.json("grad in"));
    assert!(folder.run("compile in -o out.nnf").2.contains("no place for the weights"));
    assert_eq!(folder.json("count out.nnf")["count"], "3");
    folder.text("compile out.nnf -o out.dot");
    assert!(std::fs::read_to_string(folder.0.path().join("out.dot")).unwrap().starts_with("digraph"));
    folder.assert_fails("compile in -o out.png", ".amc, .nnf or .dot");
    folder.assert_fails("compile in -o nowhere/out.amc", "nowhere/out.amc");
}

#[test]
fn info_gives_the_size_of_the_smooth_circuit() {
    let info = Folder::with("nnf 3 2 2\nL 1\nL -2\nA 2 0 1\n").json("info in");
    assert_eq!([&info["variables"], &info["nodes"], &info["edges"]], [2, 5, 2]);
}

#[test]
fn one_of_several_roots_must_be_picked() {
    let folder = Folder::with("");
    let circuit = Compiler::new().compile_all(&Variables::new(), &[false, true].map(Formula::from)).unwrap();
    format::write(folder.0.path().join("two.amc"), &circuit).unwrap();
    assert_eq!(folder.json("info two.amc")["roots"], 2);
    assert_eq!(folder.json("count two.amc --root 1")["count"], "1");
    folder.assert_fails("count two.amc", "--root");
    folder.assert_fails("count two.amc --root 2", "no root 2");
}

#[test]
fn errors_and_warnings_go_to_standard_error() {
    let folder = Folder::with("p cnf 2 1\n1 x 0\n");
    folder.assert_fails("count in --json", "in: line 2, column 3");
    folder.assert_fails("count missing.cnf", "missing.cnf");
    folder.assert_fails("count in --timeout 0", "positive");
    let (success, stdout, stderr) = Folder::with("p cnf 1 2\n1 0\n").run("count in --json");
    assert!(success && stdout.starts_with('{'));
    assert_eq!(stderr, "warning: in: the header declares 2 clauses, but the file has 1\n");
}

#[test]
fn a_timeout_ends_a_hopeless_compilation() {
    let names: Vec<String> = (0..60).map(|i| format!("x{i}")).collect();
    let folder = Folder::with(&format!("categorical {0}: 60\nall_different({0})", names.join(", ")));
    folder.assert_fails("compile in -o out.amc --timeout 0.2", "time limit");
    assert_eq!(folder.0.path().read_dir().unwrap().count(), 1);
}

#[test]
fn a_closed_pipe_is_no_error() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let folder = Folder::with(EXAMPLE);
    let output = folder.command("grad in").stdout(writer).stderr(Stdio::piped()).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
}

#[test]
fn query_prints_probabilities_as_problog_does() {
    let folder = Folder::with(
        "\u{feff}1/3::a. 0.00001234::b. 1e-200::c(_). sure. tiny :- c(1), c(2).\r\n\
         query(a). query(b). query(sure). query(\\+sure). query(tiny).\r\n",
    );
    assert_eq!(
        folder.text("query in"),
        "     a:\t0.33333333\n     b:\t1.234e-05\n  sure:\t1\n\\+sure:\t0\n  tiny:\t1e-400\n"
    );
    assert_eq!(Folder::with("0.5::p(\"x\"). query(p(_)).").json("query in"), json!({ "p(\"x\")": 0.5 }));
}

#[test]
fn query_counts_and_lists_the_likeliest_proofs() {
    let folder = Folder::with("0.5::a. 0.25::b. 0.1::c. q :- a ; b, \\+c ; c. query(q).");
    assert_eq!(folder.text("query in --top-k 1"), "q:\t0.5\n");
    assert_eq!(folder.text("query in --top-k 2 --proofs"), "q:\t0.6125\n  \t0.5\ta\n  \t0.225\tb, \\+c\n");
    let listed = json!({ "q": { "probability": 0.5, "proofs": [{ "probability": 0.5, "facts": ["a"] }] } });
    assert_eq!(folder.json("query in --top-k 1 --proofs"), listed);
    folder.assert_fails("query in --top-k 0", "not 0");
    Folder::with("p(X) :- p(f(X)). query(p(a)).").assert_fails("query in --work 100000", "raise `--work`");
}

#[test]
fn query_names_the_file_and_the_limit() {
    Folder::with("a :- b.\nquery(a).").assert_fails("query in", "in: line 1, column 6: unknown predicate");
    Folder::with("a('\u{fffd}').").assert_fails("query in", "in: line 1, column 4: this character");
    Folder::with("p(X) :- p(f(X)). query(p(a)).").assert_fails("query in --memory 8", "ran out of memory");
    Folder::with("p(X) :- p(f(X)). query(p(a)).")
        .assert_fails("query in --memory 8", "answers: raise `--memory`");
}

#[test]
fn the_limit_on_memory_holds_for_steps_beside_the_compiler() {
    let folder = Folder::with("p cnf 9999999 1\n1 0\n");
    assert_eq!(folder.json("info in --memory 64")["variables"], 9_999_999);
    folder.assert_fails("grad in --memory 64", "the memory limit of 64 MiB ran out while evaluating");
}

#[test]
fn a_known_format_that_is_not_read_is_named() {
    let bif = "// asia\nnetwork unknown {\n}\nvariable asia {\n  type discrete [ 2 ] { yes, no };\n}\n";
    for (content, name) in [
        (bif, "BIF"),
        ("BAYES\n2\n2 2\n2\n1 0\n2 0 1\n\n2\n0.4 0.6\n", "UAI"),
        ("MARKOV\r\n1\r\n2\r\n1\r\n1 0\r\n", "UAI"),
        ("<?xml version=\"1.0\"?>\n<BIF VERSION=\"0.3\">\n</BIF>\n", "XMLBIF"),
        ("aag 3 2 0 1 1\n2\n4\n6\n6 2 4\n", "AIGER"),
        ("(set-logic QF_BV)\n(check-sat)\n", "SMT-LIB"),
    ] {
        for command in ["count in", "query in"] {
            Folder::with(content)
                .assert_fails(command, &format!("in: this is {name}, a format that is not read"));
        }
    }
    assert_eq!(Folder::with("BAYES\nnetwork | variable\n").json("count in")["count"], "3");
}

#[test]
fn a_file_for_another_command_is_sent_there() {
    Folder::with("0.5::a.\nquery(a).\n")
        .assert_fails("count in", "a ProbLog program, which `amc query` reads");
    Folder::with("p cnf 1 1\n1 0\n").assert_fails("query in", "the dimacs format, which `amc count`");
    Folder::with("").assert_fails("count in", "the file is empty");
    let folder = Folder::with(EXAMPLE);
    folder.assert_fails("query in", "the formula format");
    folder.text("compile in -o saved.amc");
    folder.assert_fails("query saved.amc", "the amc format");
}

#[test]
fn completions_know_the_commands_and_their_flags() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Folder::with("").text(&format!("completions {shell}"));
        assert!(["query", "semiring", "tropical"].iter().all(|word| script.contains(word)), "{shell}");
    }
}

#[test]
fn bench_feeds_logits_with_the_shares_of_the_weights() {
    let report = Folder::with(EXAMPLE).json("bench in --logits --batch 2");
    // A logit's gradient is its variable's marginal less its probability.
    let slopes = [0.4 / 0.44 - 0.5, 0.08 / 0.44 - 0.1, 1.0 - 0.8f64];
    let expected = [0.44f64.ln(), slopes.iter().map(|slope| slope * slope).sum::<f64>().sqrt()];
    crate::oracle::assert_close(
        &["log_count", "gradient_norm"].map(|key| report[key].as_f64().unwrap()),
        &expected,
        1e-5,
    );
}

#[test]
fn check_compares_a_device_with_the_cpu_and_times_both() {
    let device = if cfg!(feature = "wgpu") { "wgpu" } else { "flex" };
    let report = Folder::with("").json(&format!("check --device {device} --batch 2"));
    let cases = report["cases"].as_array().unwrap();
    assert_eq!(cases.len(), 16);
    assert!(cases.iter().all(|case| case["agrees"] == true && case["device_ms"].as_f64().unwrap() > 0.0));
    // The reference is in `f64`, so some rounding must show.
    assert!(cases.iter().any(|case| case["gradient_error"].as_f64().unwrap() > 0.0));
}
