//! Checks each compilation strategy alone against enumeration. The public API only ever shows the winner's circuit.

use std::collections::BTreeSet;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::cnf::{Lit, encode};
use super::diagram::Order;
use super::meter::Meter;
use super::output::Output;
use super::portfolio::Strategy;
use super::problem::Problem;
use super::sat::SatSolver;
use super::{Budget, Compiler};
use crate::circuit::{Circuit, NodeView};
use crate::logic::dag::Dag;
use crate::logic::{Formula, Sum, Variable, Variables, at_most, one_hot};

/// The value of each root when each literal has its weight, modulo 2⁶⁴.
fn totals(circuit: &Circuit, weights: &[Vec<u64>]) -> Vec<u64> {
    let mut values: Vec<u64> = Vec::new();
    for node in circuit.nodes() {
        let value = |child: &u32| values[*child as usize];
        values.push(match node {
            NodeView::Literal(literal) => weights[literal.variable().index()][literal.value()],
            NodeView::Sum(children) => children.iter().map(value).fold(0, u64::wrapping_add),
            NodeView::Product(children) => children.iter().map(value).fold(1, u64::wrapping_mul),
        });
    }
    circuit.roots().iter().map(|&root| values[root as usize]).collect()
}

/// Runs a strategy in turns that start very short, so that it is stopped at all kinds of places.
fn run(mut strategy: Strategy, problem: &Problem) -> Circuit {
    let compiler = Compiler::new().with_budget(Budget::unlimited());
    let mut meter = Meter::new(&compiler);
    let growth = if let Strategy::Search(_) = strategy { 1 } else { 8 };
    let mut turns = (10..).step_by(growth).map(|bits| 1 << bits);
    turns.find_map(|turn| meter.within(turn, |meter| strategy.run(problem, meter)).unwrap()).unwrap()
}

fn random_weights(vars: &Variables, rng: &mut StdRng) -> Vec<Vec<u64>> {
    vars.as_slice().iter().map(|v| v.literals().map(|_| rng.random::<u64>() | 1).collect()).collect()
}

/// Enumerates each root's models, projected onto the variables that the circuit keeps.
fn models(problem: &Problem) -> Vec<BTreeSet<Vec<usize>>> {
    let variables = problem.variables.as_slice();
    let mut models = vec![BTreeSet::new(); problem.dag.roots().len()];
    for mut code in 0..variables.iter().map(|v| v.values()).product() {
        let mut assignment = Vec::new();
        for variable in variables {
            assignment.push(code % variable.values());
            code /= variable.values();
        }
        let truth = problem.dag.evaluate(&assignment);
        for (models, _) in
            models.iter_mut().zip(problem.dag.roots()).filter(|(_, root)| truth[**root as usize])
        {
            models.insert(
                assignment
                    .iter()
                    .zip(variables)
                    .filter_map(|(&k, &v)| problem.shown(v).and(Some(k)))
                    .collect(),
            );
        }
    }
    models
}

/// Returns three random formulas. Subformulas are built from earlier ones, so that much is shared.
fn random_formulas(vars: &Variables, rng: &mut StdRng) -> Vec<Formula> {
    let variable = |rng: &mut StdRng| *vars.as_slice().choose(rng).unwrap();
    let mut pool: Vec<Formula> = Vec::new();
    for _ in 0..rng.random_range(4..30) {
        let variable = variable(rng);
        pool.push(variable.is(rng.random_range(0..variable.values())).into());
    }
    for _ in 0..rng.random_range(3..20) {
        let parts: Vec<Formula> =
            (0..rng.random_range(2..5)).map(|_| pool.choose(rng).unwrap().clone()).collect();
        let sum =
            Sum::from(variable(rng)) * rng.random_range(-2..3) + Sum::of(&parts) * rng.random_range(-3..4);
        pool.push(match rng.random_range(0..10) {
            0 => !Formula::all(parts),
            1 => &parts[0] & &parts[1],
            2 | 3 => Formula::any(parts),
            4 => &parts[0] ^ &parts[1],
            5 => parts[0].clone().iff(&parts[1]),
            6 => at_most(1, parts),
            7 => one_hot(parts),
            8 => sum.equals(variable(rng)),
            _ => sum.at_most(rng.random_range(-2..5)),
        });
    }
    let mut root =
        |conjuncts| Formula::all(pool.iter().rev().take(8).filter(|_| rng.random_ratio(conjuncts, 8)));
    [root(3), root(1), root(2)].into()
}

fn random_shown(vars: &Variables, rng: &mut StdRng) -> Vec<Variable> {
    let share = if rng.random_bool(0.5) { 1.0 } else { 0.6 };
    vars.as_slice().iter().copied().filter(|_| rng.random_bool(share)).collect()
}

#[test]
fn every_strategy_agrees_with_enumeration() {
    for seed in 0..1500 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let mut vars = Variables::new();
        for i in 0..rng.random_range(2..8) {
            match rng.random_range(0..8) {
                0 if i == 0 => vars.categorical("wide", 40),
                values @ 1..=3 => vars.categorical("few", values),
                _ => vars.boolean("bit"),
            };
        }
        let formulas = random_formulas(&vars, rng);
        let roots = if seed % 3 == 0 { &formulas[..] } else { &formulas[..1] };
        let problem =
            Problem::new(&vars, Dag::new(&vars, roots).unwrap(), Some(&random_shown(&vars, rng))).unwrap();
        let weights = random_weights(&problem.kept, rng);
        let weight =
            |model: &Vec<usize>| model.iter().zip(&weights).map(|(&k, w)| w[k]).fold(1, u64::wrapping_mul);
        let expected: Vec<u64> = models(&problem)
            .iter()
            .map(|models| models.iter().map(weight).fold(0, u64::wrapping_add))
            .collect();
        let orders = [Order::Written, Order::Layered, Order::Declared].map(|order| order.variables(&problem));
        for (at, strategy) in
            orders.map(Strategy::Diagram).into_iter().chain([Strategy::Search(None)]).enumerate()
        {
            assert_eq!(totals(&run(strategy, &problem), &weights), expected, "seed {seed}, strategy {at}");
        }
    }
}

#[test]
fn the_search_agrees_with_a_diagram_on_clauses_that_cause_conflicts() {
    for seed in 0..150 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let mut vars = Variables::new();
        let x = vars.boolean_vec("x", 60);
        // Each clause lies in a window, so that components split off and the diagram stays small.
        let clauses = (0..rng.random_range(120..260)).map(|_| {
            let window = &x[rng.random_range(0..=48)..][..12];
            let len = if rng.random_bool(0.05) { 2 } else { rng.random_range(3..5) };
            Formula::any((0..len).map(|_| window.choose(rng).unwrap().is(rng.random_range(0..2))))
        });
        let formula = Formula::all(clauses);
        let problem =
            Problem::new(&vars, Dag::new(&vars, &[formula]).unwrap(), Some(&random_shown(&vars, rng)))
                .unwrap();
        let weights = random_weights(&problem.kept, rng);
        let [search, diagram] =
            [Strategy::Search(None), Strategy::Diagram(Order::Declared.variables(&problem))]
                .map(|s| totals(&run(s, &problem), &weights));
        assert_eq!(search, diagram, "seed {seed}");
    }
}

#[test]
fn the_search_counts_the_solutions_of_parities_through_many_conflicts() {
    // Random parities, as clauses, cause conflicts by the thousand. They are linearly
    // independent, so each halves the number of models.
    const VARIABLES: usize = 44;
    const FREE: usize = 10;
    for seed in 0..2 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let mut vars = Variables::new();
        let x = vars.boolean_vec("x", VARIABLES);
        let mut rows: Vec<u64> = Vec::new();
        let mut basis: Vec<u64> = Vec::new();
        while rows.len() < VARIABLES - FREE {
            let row = (0..6).fold(0, |row, _| row | 1 << rng.random_range(0..VARIABLES));
            let reduced = basis.iter().fold(row, |rest: u64, pivot| rest.min(rest ^ pivot));
            if reduced != 0 {
                basis.push(reduced);
                rows.push(row);
            }
        }
        let clauses = rows.iter().flat_map(|row| {
            let members: Vec<Variable> = x.iter().copied().filter(|v| row >> v.index() & 1 == 1).collect();
            let even = (0..1usize << members.len()).filter(|signs| signs.count_ones() % 2 == 0);
            even.map(move |signs| Formula::any(members.iter().enumerate().map(|(i, v)| v.is(signs >> i & 1))))
        });
        let problem = Problem::new(&vars, Dag::new(&vars, &[Formula::all(clauses)]).unwrap(), None).unwrap();
        let circuit = run(Strategy::Search(None), &problem);
        assert_eq!(totals(&circuit, &vec![vec![1, 1]; VARIABLES]), [1 << FREE], "seed {seed}");
    }
}

#[test]
fn resuming_restores_literals_whose_reasons_were_forgotten() {
    let mut vars = Variables::new();
    let [a, x, y] = vars.booleans(["a", "x", "y"]);
    let problem =
        Problem::new(&vars, Dag::new(&vars, &[Formula::all([!a | x | y, !a | x | !y])]).unwrap(), None)
            .unwrap();
    let compiler = Compiler::new();
    let meter = &mut Meter::new(&compiler);
    let cnf = encode(&problem, &mut Output::new(vars.clone()), meter).unwrap();
    let [a, x] = [1, 2].map(Lit::positive);

    let mut solver = SatSolver::new(&cnf, meter).unwrap();
    assert!(solver.assume(a));
    assert_eq!(solver.value(x), None);
    assert_eq!(solver.solve(&[2, 3], meter), Ok(true));
    assert_eq!(solver.value(x), Some(true));

    let mut forgetful = SatSolver::new(&cnf, meter).unwrap();
    forgetful.resume(solver.suspend());
    assert_eq!((solver.value(x), forgetful.value(x)), (None, Some(true)));
}
