//! ProbLog programs, against hand-worked values, enumeration of worlds and ProbLog's own output.

mod errors;
mod graphs;
mod language;
mod lists;
mod outside;
mod relations;
mod scale;
mod worlds;

use burn_amc::format::read_program;
use burn_amc::program::{Answer, Program};

use crate::oracle;

/// Checks the atoms, their order and their probabilities.
#[track_caller]
fn assert_exact_answers(text: &str, expected: &[(&str, f64)]) {
    let answers =
        Program::parse(text).and_then(|program| program.answers()).unwrap_or_else(|e| panic!("{e}"));
    let (atoms, probabilities): (Vec<_>, Vec<_>) = expected.iter().copied().unzip();
    assert_eq!(answers.iter().map(|answer| answer.atom.as_str()).collect::<Vec<_>>(), atoms);
    let actual: Vec<f64> = answers.iter().map(|answer| answer.probability()).collect();
    oracle::assert_close(&actual, &probabilities, 1e-11);
}

/// As [`assert_exact_answers`], and the same from all proofs.
#[track_caller]
fn assert_answers(text: &str, expected: &[(&str, f64)]) {
    assert_exact_answers(text, expected);
    let answers = Program::parse(text)
        .and_then(|program| program.answers_top_k(1 << 20))
        .unwrap_or_else(|e| panic!("{e}"));
    for (atom, expected) in expected {
        let actual = answers.iter().find(|answer| answer.atom == *atom).map_or(0.0, Answer::probability);
        oracle::assert_close(&[actual], &[*expected], 1e-11);
    }
}

#[track_caller]
fn error_of(text: &str) -> String {
    Program::parse(text).and_then(|program| program.answers()).expect_err(text).to_string()
}

/// Checks each program of a folder of the public data against its table.
fn check_table(folder: &str) {
    let rows = oracle::table(&format!("programs/{folder}/expected.tsv"));
    assert!(!rows.is_empty());
    for rows in rows.chunk_by(|a, b| a[0] == b[0]) {
        let file = &rows[0][0];
        let answers =
            read_program(oracle::data(&format!("programs/{folder}/{file}"))).and_then(|p| p.answers());
        if rows[0][1] == "error" {
            let cause = match rows[0][2].as_str() {
                "UnknownClause" => "unknown predicate",
                "NegativeCycle" => "negative cycle",
                "NonGroundProbabilisticClause" => "non-ground probabilistic clause",
                "NonGroundQuery" => "non-ground answer",
                "CallModeError" => "must be a list",
                "IndirectCallCycleError" => "a cycle through `findall`",
                // The table leaves out `has(day)`, but without it the evidence is possible, in ProbLog too.
                _ if file == "evidence_unnamed.pl" => {
                    "evidence: `\\+has(vote)` (line 5), `\\+has(goal)` (line 5) and `has(day)` (line 5) cannot hold"
                }
                other => panic!("{file}: no message is known for {other}"),
            };
            let message = answers.expect_err(file).to_string();
            assert!(message.contains(cause), "{file}: {message}");
            continue;
        }
        let answers = answers.unwrap_or_else(|e| panic!("{file}: {e}"));
        assert_eq!(answers.len(), rows.len(), "{file}: {answers:?}");
        for row in rows {
            // Some tables leave out the spaces in lists.
            let is_asked = |answer: &&Answer| answer.atom == row[1] || answer.atom.replace(' ', "") == row[1];
            let answer = answers.iter().find(is_asked).unwrap_or_else(|| panic!("{row:?}: {answers:?}"));
            assert!(
                (answer.probability() - row[2].parse::<f64>().unwrap()).abs() < 1e-8,
                "{row:?}: {answer:?}"
            );
        }
    }
}

#[test]
#[ignore = "reads AMC_TEST_DATA"]
fn problog_system_tests_give_problogs_output() {
    check_table("problog");
    check_table("problog_meta");
}

#[test]
#[ignore = "reads AMC_TEST_DATA"]
fn programs_that_users_reported_are_answered() {
    check_table("reported");
}
