//! Budgets, progress, cancellation and bad input.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use burn_amc::compile::Compiler;
use burn_amc::logic::{Formula, Variables, exactly};
use burn_amc::{Budget, Error, compile};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

/// Twice as many random clauses of three literals as variables: hopeless beyond a hundred or so.
fn random_clauses(variables: usize) -> (Variables, Formula) {
    let mut rng = StdRng::seed_from_u64(3);
    let mut vars = Variables::new();
    let x = vars.boolean_vec("x", variables);
    let mut literal = || x[rng.random_range(0..variables)].is(rng.random_range(0..2));
    let formula = Formula::all((0..2 * variables).map(|_| Formula::any([literal(), literal(), literal()])));
    (vars, formula)
}

#[test]
fn running_out_names_the_limit_and_the_way_out() {
    let (vars, formula) = random_clauses(300);
    for (budget, limit) in [
        (Budget::unlimited().with_time(Duration::from_millis(50)), "time limit of 50ms"),
        (Budget::unlimited().with_memory(2_000_000), "memory limit of 2000000 bytes"),
        (Budget::unlimited().with_edges(1000), "size limit of 1000 edges"),
    ] {
        let error = Compiler::new().with_budget(budget).compile(&vars, &formula).unwrap_err();
        let Error::OutOfBudget(message) = error else { panic!("{error}") };
        assert!(message.contains(limit) && message.contains("Estimator::IndeCateR"), "{message}");
    }
}

#[test]
fn the_size_limit_is_on_the_finished_circuit() {
    let mut vars = Variables::new();
    let formula = exactly(3, vars.boolean_vec("x", 12));
    let edges = compile(&vars, &formula).unwrap().edge_count();
    let within =
        |edges| Compiler::new().with_budget(Budget::default().with_edges(edges)).compile(&vars, &formula);
    assert_eq!(within(edges).unwrap().edge_count(), edges);
    assert!(matches!(within(edges / 2), Err(Error::OutOfBudget(_))));
}

#[test]
fn progress_is_reported_until_the_work_is_cancelled() {
    let (vars, formula) = random_clauses(300);
    let flag = Arc::new(AtomicBool::new(false));
    let compiler = Compiler::new()
        .with_budget(Budget::unlimited())
        .with_cancel(flag.clone())
        .with_progress(|progress| flag.store(progress.edges > 0 && progress.memory > 0, Ordering::Relaxed));
    assert!(matches!(compiler.compile(&vars, &formula), Err(Error::Cancelled)));
    assert!(matches!(
        Compiler::new().with_cancel(flag.clone()).compile(&vars, &true.into()),
        Err(Error::Cancelled)
    ));
}

#[test]
fn the_same_input_gives_the_same_circuit() {
    let [first, second] = [(); 2].map(|()| {
        let (vars, formula) = random_clauses(35);
        compile(&vars, &formula).unwrap()
    });
    assert!(first.nodes().eq(second.nodes()));
}

#[test]
fn a_projection_keeps_the_names_in_their_order_and_refuses_strangers() {
    let mut vars = Variables::new();
    let [x, y, z] = vars.booleans(["x", "y", "z"]);
    let circuit = Compiler::new().compile_projected(&vars, &(x & y & z), &[z, x, z]).unwrap();
    let kept = circuit.variables();
    assert_eq!(kept.as_slice().iter().map(|&v| kept.name(v)).collect::<Vec<_>>(), ["x", "z"]);

    let stranger = vars.clone().boolean("w");
    let error = Compiler::new().compile_projected(&vars, &(x & y), &[stranger]).unwrap_err();
    assert!(error.to_string().contains("declared in other `Variables`"));
}
