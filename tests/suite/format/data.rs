//! Files that other tools wrote, against the counts that were published with them.

use std::io::Read;

use burn_amc::compile::Compiler;
use burn_amc::format::{self, Reader};
use burn_amc::semiring::WideProb;
use burn_amc::{Circuit, Result, amc};

use crate::oracle::{data, table};

fn tool_circuit(file: &str, variables: usize) -> Result<Circuit> {
    let reader = Reader::new().with_variable_count(variables);
    reader.read(data(&format!("circuits/tools/{file}")))?.circuit(&Compiler::new())
}

#[test]
#[ignore = "reads AMC_TEST_DATA"]
fn circuits_of_other_tools_have_their_published_counts() {
    for row in table("circuits/tools/expected.tsv") {
        let count = tool_circuit(&row[0], row[1].parse().unwrap()).map(|circuit| amc::model_count(&circuit));
        assert_eq!(count.map_or("error".into(), |count| count.to_string()), row[2], "{}", row[0]);
    }
}

/// Whether a count is the published fraction, or rounds to the published digits.
fn agrees(count: f64, published: &str) -> bool {
    if let Some((above, below)) = published.split_once('/') {
        return (count * below.parse::<f64>().unwrap() / above.parse::<f64>().unwrap() - 1.0).abs() < 1e-14;
    }
    let mantissa = published.split('e').next().unwrap().trim_start_matches(['-', '0', '.']);
    let places = mantissa.chars().filter(char::is_ascii_digit).count().max(4) - 1;
    format!("{count:.places$e}") == format!("{:.places$e}", published.parse::<f64>().unwrap())
}

#[test]
#[ignore = "reads AMC_TEST_DATA"]
fn dimacs_dialects_have_their_published_counts() {
    for row in table("cnf/dialects/expected.tsv") {
        let document = format::read(data(&format!("cnf/dialects/{}", row[0]))).unwrap();
        let circuit = document.circuit(&Compiler::new()).unwrap();
        match document.weights().map(|weights| amc::count(&circuit, &WideProb, weights)) {
            Some(count) => assert!(agrees(count.to_f64(), &row[1]), "{}: {count}, not {}", row[0], row[1]),
            None => assert_eq!(amc::model_count(&circuit).to_string(), row[1], "{}", row[0]),
        }
    }
}

#[test]
#[ignore = "reads AMC_TEST_DATA"]
fn conditioned_counts_are_the_published_ones_digit_for_digit() {
    let plain = std::fs::read_to_string(data("circuits/tools/VP9_d4.conditioned.csv")).unwrap();
    let packed = std::fs::File::open(data("circuits/tools/auto1_d4.conditioned.csv.gz")).unwrap();
    let mut unpacked = String::new();
    flate2::read::GzDecoder::new(packed).read_to_string(&mut unpacked).unwrap();
    for (file, published) in
        [("VP9_d4.nnf", &plain), ("auto1_d4.nnf", &unpacked), ("auto1_c2d.nnf", &unpacked)]
    {
        let counts = amc::conditioned_counts(&tool_circuit(file, published.lines().count()).unwrap());
        for (index, row) in published.lines().enumerate() {
            assert!(row.starts_with(&format!("{},{},", index + 1, counts[2 * index + 1])), "{file}: {row}");
        }
    }
}
