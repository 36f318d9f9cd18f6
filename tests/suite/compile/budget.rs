//! Budgets, progress, cancellation and bad input.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use burn_amc::circuit::NodeView;
use burn_amc::compile::Compiler;
use burn_amc::format::Reader;
use burn_amc::logic::{Formula, Variables, exactly};
use burn_amc::semiring::BigUint;
use burn_amc::{Budget, Error, amc, compile};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::oracle::World;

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

#[test]
fn unmentioned_variables_fit_the_smallest_budget_of_memory() {
    let compiler = Compiler::new().with_budget(Budget::default().with_memory(100_000));
    for text in ["p cnf 9999999 1\n5 0\n", "nnf 1 0 9999999\nL 5\n"] {
        let circuit = Reader::new().parse(text).unwrap().circuit(&compiler).unwrap();
        assert_eq!(amc::model_count(&circuit), BigUint::from(1u8) << 9_999_998);
        assert_eq!((circuit.root_count(), circuit.edge_count()), (1, 3 * 9_999_998 + 2));
    }
    let small = Compiler::new().with_budget(Budget::default().with_edges(1000));
    let error = Reader::new().parse("p cnf 9999999 1\n5 0\n").unwrap().circuit(&small).unwrap_err();
    assert!(matches!(error, Error::OutOfBudget(_)));
}

#[test]
fn the_size_of_a_circuit_is_known_before_its_free_variables_have_nodes() {
    for seed in 0..200 {
        let mut world = World::new(seed, 6);
        let formulas = [world.formula().0, world.formula().0, false.into()];
        let circuit = Compiler::new().compile_all(&world.vars, &formulas[seed as usize % 3..]).unwrap();
        let size = (circuit.node_count(), circuit.edge_count());
        let edges = circuit.nodes().map(|node| match node {
            NodeView::Literal(_) => 0,
            NodeView::Sum(children) | NodeView::Product(children) => children.len(),
        });
        assert_eq!(size, (circuit.nodes().count(), edges.sum()), "seed {seed}");
    }
}

#[test]
fn laying_out_and_smoothing_are_under_the_budget_too() {
    // The last term is bad, so only a stop on the way can come before that error.
    let (mut vars, formula) = random_clauses(20_000);
    let spoilt = Formula::all([formula, vars.categorical("no truth value", 3).into()]);
    for budget in [Budget::unlimited().with_memory(100_000), Budget::unlimited().with_time(Duration::ZERO)] {
        let outcome = Compiler::new().with_budget(budget).compile(&vars, &spoilt);
        assert!(matches!(outcome, Err(Error::OutOfBudget(_))), "{outcome:?}");
    }

    // A few gates mention wide variables, which smoothing then has to spell out.
    let mut vars = Variables::new();
    let wide = vars.categorical_vec("wide", 2, 500_000);
    let roots = [wide[0].is(0).into(), wide[1].is(0).into()];
    let within = |budget: Budget| Compiler::new().with_budget(budget).compile_all(&vars, &roots);
    assert!(matches!(within(Budget::default().with_memory(1 << 20)), Err(Error::OutOfBudget(_))));
    assert!(within(Budget::default()).is_ok());
}
