//! ProbLog programs, against hand-worked values, enumeration of worlds and ProbLog's own output.

mod errors;
mod language;
mod scale;
mod worlds;

use burn_amc::program::Program;

use crate::oracle;

/// Checks the atoms, their order and their probabilities.
#[track_caller]
fn assert_answers(text: &str, expected: &[(&str, f64)]) {
    let answers =
        Program::parse(text).and_then(|program| program.answers()).unwrap_or_else(|e| panic!("{e}"));
    let (atoms, probabilities): (Vec<_>, Vec<_>) = expected.iter().copied().unzip();
    assert_eq!(answers.iter().map(|answer| answer.atom.as_str()).collect::<Vec<_>>(), atoms);
    let actual: Vec<f64> = answers.iter().map(|answer| answer.probability()).collect();
    oracle::assert_close(&actual, &probabilities, 1e-11);
}

#[track_caller]
fn error_of(text: &str) -> String {
    Program::parse(text).and_then(|program| program.answers()).expect_err(text).to_string()
}

#[test]
#[ignore = "reads AMC_TEST_DATA"]
fn problog_system_tests_give_problogs_output() {
    let rows = oracle::table("programs/problog/expected.tsv");
    assert!(!rows.is_empty());
    for rows in rows.chunk_by(|a, b| a[0] == b[0]) {
        let file = &rows[0][0];
        let text = std::fs::read_to_string(oracle::data(&format!("programs/problog/{file}"))).unwrap();
        if rows[0][1] == "error" {
            let cause = match rows[0][2].as_str() {
                "UnknownClause" => "unknown predicate",
                "NegativeCycle" => "negative cycle",
                "NonGroundProbabilisticClause" => "non-ground probabilistic clause",
                other => panic!("{file}: no message is known for {other}"),
            };
            assert!(error_of(&text).contains(cause), "{file}: {}", error_of(&text));
            continue;
        }
        let answers =
            Program::parse(&text).and_then(|p| p.answers()).unwrap_or_else(|e| panic!("{file}: {e}"));
        assert_eq!(answers.len(), rows.len(), "{file}: {answers:?}");
        for row in rows {
            let answer =
                answers.iter().find(|answer| answer.atom == row[1]).unwrap_or_else(|| panic!("{row:?}"));
            assert!(
                (answer.probability() - row[2].parse::<f64>().unwrap()).abs() < 1e-8,
                "{row:?}: {answer:?}"
            );
        }
    }
}
