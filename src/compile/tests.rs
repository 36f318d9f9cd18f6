//! Each strategy alone against enumeration. Through the public API only the winner is ever seen.

use std::collections::BTreeSet;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::diagram::Order;
use super::meter::Meter;
use super::portfolio::Strategy;
use super::problem::Problem;
use super::search::Search;
use super::{Budget, Compiler};
use crate::circuit::{Circuit, NodeView};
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

/// Each root's models, cut down to the shown variables.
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
                assignment.iter().zip(&problem.shown).filter_map(|(&k, shown)| shown.and(Some(k))).collect(),
            );
        }
    }
    models
}

/// Literals, and then formulas over earlier ones, so that much is shared.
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
        let problem = Problem::new(&vars, roots, Some(&random_shown(&vars, rng))).unwrap();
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
        let problem = Problem::new(&vars, &[formula], Some(&random_shown(&vars, rng))).unwrap();
        let weights = random_weights(&problem.kept, rng);
        let [search, diagram] =
            [Strategy::Search(None), Strategy::Diagram(Order::Declared.variables(&problem))]
                .map(|s| totals(&run(s, &problem), &weights));
        assert_eq!(search, diagram, "seed {seed}");
    }
}

#[test]
fn the_search_is_right_when_it_forgets_clauses_between_turns() {
    const SIDE: usize = 10;
    let mut vars = Variables::new();
    let cells = vars.boolean_vec("queen", SIDE * SIDE);
    let lines = |key: fn(usize, usize) -> usize, count| {
        let cells = &cells;
        (0..count)
            .map(move |k| (0..cells.len()).filter(move |i| key(i / SIDE, i % SIDE) == k).map(|i| cells[i]))
    };
    let straight = lines(|r, _| r, SIDE).chain(lines(|_, c| c, SIDE)).map(one_hot);
    let slanted = lines(|r, c| r + c, 2 * SIDE).chain(lines(|r, c| r + SIDE - c, 2 * SIDE));
    let queens = Formula::all(straight.chain(slanted.map(|line| at_most(1, line))));
    let problem = Problem::new(&vars, &[queens], None).unwrap();

    let compiler = Compiler::new().with_budget(Budget::unlimited());
    let mut meter = Meter::new(&compiler);
    let mut strategy = Strategy::Search(Some(Box::new(Search::new(&problem, &mut meter).unwrap())));
    let circuit = (0..).find_map(|_| meter.within(20_000, |meter| strategy.run(&problem, meter)).unwrap());
    assert_eq!(totals(&circuit.unwrap(), &vec![vec![1, 1]; cells.len()]), [724]);
}
