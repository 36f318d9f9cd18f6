//! The log count and its gradient.

use burn::tensor::DType;
use burn_amc::compile::Compiler;
use burn_amc::{CircuitOp, Labels, format};

use super::case::Case;
use super::{Backend, on_each_backend, read, with_gradient};
use crate::oracle::{assert_close, data, table};

fn check_against_enumeration(backend: &Backend, seed: u64) {
    println!("seed {seed}");
    let roots = [1, 1, 3][seed as usize % 3];
    let mut case = Case::new(seed, roots, true);
    let op = CircuitOp::new(&case.circuit());
    let incoming = case.incoming(roots);
    let oracle = |input: &[f64], evidence: &[i32]| {
        (0..roots).map(|root| case.count(root, input, evidence).ln()).collect()
    };

    let plain = op.log_count(case.labels(backend, case.input(backend)));
    assert_close(&read(plain), &case.values(oracle), backend.tolerance);
    let (_, gradient) = with_gradient(case.input(backend), |input| {
        let counts = op.log_count(case.labels(backend, input));
        assert_close(&read(counts.clone()), &case.values(oracle), backend.tolerance);
        counts * backend.tensor(case.rows.len(), &incoming)
    });
    let expected =
        case.differences(&incoming, oracle, |root, input, evidence| case.count(root, input, evidence) > 0.0);
    assert_close(&gradient, &expected, backend.tolerance);
}

#[test]
fn values_match_enumeration_and_gradients_match_finite_differences() {
    on_each_backend(|backend| (0..120).for_each(|seed| check_against_enumeration(backend, seed)));
}

#[test]
fn gradient_checkpointing_changes_nothing() {
    on_each_backend(|backend| {
        let backend = Backend { device: backend.device.clone().gradient_checkpointing(), ..*backend };
        (0..12).for_each(|seed| check_against_enumeration(&backend, seed));
    });
}

#[test]
fn counts_too_small_for_f64_keep_the_gradient_of_their_formula() {
    on_each_backend(|backend| {
        for seed in (0..20).map(|i| 4 * i + 3) {
            // An unlikely variable that every root needs only shifts the counts.
            let mut case = Case::new(seed, 2, true);
            let incoming = case.incoming(2);
            let run = |case: &Case| {
                let op = CircuitOp::new(&case.circuit());
                with_gradient(case.input(backend), |input| {
                    op.log_count(case.labels(backend, input)) * backend.tensor(case.rows.len(), &incoming)
                })
            };
            let (counts, gradient) = run(&case);
            let width = case.rows[0].0.len();
            let rare = case.world.vars.boolean("rare");
            case.formulas.iter_mut().for_each(|formula| *formula &= rare);
            for (input, evidence) in &mut case.rows {
                input.extend([0.0, -2000.0]);
                evidence.push(-1);
            }
            let (tiny_counts, tiny_gradient) = run(&case);
            let shifted: Vec<f64> =
                counts.iter().zip(&incoming).map(|(count, g)| count - 2000.0 * g).collect();
            assert_close(&tiny_counts, &shifted, backend.tolerance);
            let kept: Vec<f64> =
                tiny_gradient.chunks(width + 2).flat_map(|row| row[..width].to_vec()).collect();
            assert_close(&kept, &gradient, backend.tolerance);
        }
    });
}

#[test]
#[ignore = "reads AMC_TEST_DATA"]
fn competition_circuits_give_the_expected_counts_and_marginals() {
    let mut checked = 0;
    for row in table("cnf/competition/expected.tsv") {
        let name = row[0].trim_end_matches(".cnf.gz");
        let path = data(&format!("circuits/bench/{name}.nnf.gz"));
        if !path.exists() {
            continue;
        }
        let cnf = format::read(data(&format!("cnf/competition/{}", row[0]))).unwrap();
        let labels: Vec<f64> = cnf.weights().unwrap().iter().map(|weight| weight.to_f64().ln()).collect();
        let document = format::Reader::new().with_variable_count(cnf.variables().len()).read(path).unwrap();
        let op = CircuitOp::new(&document.circuit(&Compiler::new()).unwrap());
        let count = row[1].parse::<f64>().unwrap() * std::f64::consts::LN_10;
        let marginals = table(&format!("circuits/bench/{name}.marginals.tsv"));
        let marginals: Vec<f64> = marginals.iter().map(|row| row[1].parse().unwrap()).collect();
        on_each_backend(|backend| {
            for rows in [1, 3] {
                println!("{name}, {rows} rows");
                let input = backend.typed(rows, &labels.repeat(rows), DType::F32);
                let (counts, gradient) =
                    with_gradient(input, |input| op.log_count(Labels::log_weights(input)));
                assert_close(&counts, &vec![count; rows], backend.promised.0);
                let positive: Vec<f64> = gradient.iter().copied().skip(1).step_by(2).collect();
                assert_close(&positive, &marginals.repeat(rows), backend.promised.1);
            }
        });
        checked += 1;
    }
    assert_eq!(checked, 11);
}

#[test]
fn a_count_has_the_same_bits_with_and_without_its_gradient() {
    on_each_backend(|backend| {
        for seed in 0..40 {
            let case = Case::new(seed, 1, true);
            let op = CircuitOp::new(&case.circuit());
            let count = |input| op.log_count(case.labels(backend, input));
            let input = || case.input(backend).cast(DType::F32);
            assert_eq!(read(count(input())), with_gradient(input(), count).0, "seed {seed}");
        }
    });
}
