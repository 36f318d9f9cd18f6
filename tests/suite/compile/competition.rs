//! Weighted instances of the Model Counting Competition 2022.

use burn_amc::compile::Compiler;
use burn_amc::semiring::WideProb;
use burn_amc::{Budget, amc, format};

use crate::oracle::{data, table};

#[test]
#[ignore = "reads AMC_TEST_DATA"]
fn every_competition_instance_has_its_published_count() {
    let compiler = Compiler::new().with_budget(Budget::unlimited());
    let rows = table("cnf/competition/expected.tsv");
    assert!(!rows.is_empty());
    for row in rows {
        let document = format::read(data("cnf/competition").join(&row[0])).unwrap();
        let circuit = document.circuit(&compiler).unwrap();
        let actual = amc::count(&circuit, &WideProb, document.weights().unwrap()).log10();
        let expected: f64 = row[1].parse().unwrap();
        assert!((actual - expected).abs() < 1e-6, "{}: {actual}, expected {expected}", row[0]);
    }
}
