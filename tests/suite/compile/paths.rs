//! Paths and connectivity in graphs.

use burn_amc::compile::Compiler;
use burn_amc::logic::{Formula, Graph, Literal, Variable, Variables, simple_path};
use burn_amc::semiring::Prob;
use burn_amc::{Budget, Error, Estimator, RuleConfig, amc, compile};
use num_bigint::BigUint;
use proptest::prelude::*;

use super::random::assert_models;
use crate::oracle::{assignments, cases};

type Pair = (usize, usize);

fn with_variables(vars: &mut Variables, edges: &[Pair]) -> Vec<(usize, usize, Variable)> {
    edges.iter().zip(vars.boolean_vec("edge", edges.len())).map(|(&(a, b), own)| (a, b, own)).collect()
}

fn paths_of(nodes: usize, edges: &[Pair]) -> (Variables, Formula) {
    let mut vars = Variables::new();
    let edges = with_variables(&mut vars, edges);
    let formula = simple_path(&edges, &vars.boolean_vec("end", nodes));
    (vars, formula)
}

fn graph_of(nodes: usize, edges: &[Pair], is_directed: bool) -> (Variables, Graph) {
    let mut vars = Variables::new();
    let edges = with_variables(&mut vars, edges);
    let graph = if is_directed { Graph::directed(nodes, edges) } else { Graph::undirected(nodes, edges) };
    (vars, graph.unwrap())
}

/// All edges across, and then all down, which is as wide an order as there is.
fn grid(side: usize) -> Vec<Pair> {
    let across = (0..side * side).filter(|v| v % side + 1 < side).map(|v| (v, v + 1));
    across.chain((0..side * (side - 1)).map(|v| (v, v + side))).collect()
}

fn count(vars: &Variables, formula: &Formula) -> BigUint {
    amc::model_count(&Compiler::new().with_budget(Budget::unlimited()).compile(vars, formula).unwrap())
}

fn chosen(edges: &[Pair], assignment: &[usize]) -> Vec<Pair> {
    edges.iter().zip(assignment).filter(|(_, on)| **on == 1).map(|(edge, _)| *edge).collect()
}

/// Walks from one end, and must use up the edges, meet no node twice and stop at the other.
fn is_path(mut left: Vec<Pair>, is_directed: bool, mut at: usize, goal: usize) -> bool {
    let mut visited = vec![at];
    while let Some(next) = left.iter().position(|&(a, b)| a == at || (b == at && !is_directed)) {
        let (a, b) = left.swap_remove(next);
        at = a + b - at;
        if visited.contains(&at) {
            return false;
        }
        visited.push(at);
    }
    left.is_empty() && at == goal
}

fn leads(edges: &[Pair], is_directed: bool, from: usize, to: usize) -> bool {
    let mut reached = vec![from];
    let both_ways = || edges.iter().flat_map(|&(a, b)| [(a, b), if is_directed { (a, b) } else { (b, a) }]);
    while let Some((_, new)) = both_ways().find(|(a, b)| reached.contains(a) && !reached.contains(b)) {
        reached.push(new);
    }
    reached.contains(&to)
}

/// A multigraph with loops, and some of its nodes.
fn graphs(most_edges: usize) -> impl Strategy<Value = (usize, Vec<Pair>, Vec<usize>)> {
    (1..=7usize).prop_flat_map(move |nodes| {
        let edges = prop::collection::vec((0..nodes, 0..nodes), 0..=most_edges);
        (Just(nodes), edges, prop::collection::vec(0..nodes, 2..=6))
    })
}

proptest! {
    #![proptest_config(cases(150))]

    #[test]
    fn paths_with_variable_ends_are_those_of_enumeration((nodes, edges, _) in graphs(6)) {
        let (vars, formula) = paths_of(nodes, &edges);
        let holds = |own: &Vec<usize>| match Vec::from_iter((0..nodes).filter(|v| own[edges.len() + v] == 1))[..] {
            [from, to] => is_path(chosen(&edges, own), false, from, to),
            _ => false,
        };
        assert_models(&compile(&vars, &formula).unwrap(), &Vec::from_iter(assignments(&vars).into_iter().filter(holds)));
    }

    #[test]
    fn paths_and_connectivity_are_those_of_enumeration((nodes, edges, some) in graphs(11), is_directed: bool, most in 0..6usize) {
        let (vars, graph) = graph_of(nodes, &edges, is_directed);
        let check = |formula: Formula, holds: &dyn Fn(Vec<Pair>) -> bool| {
            let models = assignments(&vars).into_iter().filter(|own| holds(chosen(&edges, own)));
            assert_models(&compile(&vars, &formula).unwrap(), &Vec::from_iter(models));
        };
        let (from, to) = (some[0], some[1]);
        let reaches_all = |own: &[Pair], from| some.iter().all(|&to| leads(own, is_directed, from, to));
        check(graph.path(from, to), &|own| is_path(own, is_directed, from, to));
        check(graph.path_of_at_most(most, from, to), &|own| own.len() <= most && is_path(own, is_directed, from, to));
        check(graph.reaches(from, some.clone()), &|own| reaches_all(&own, from));
        check(graph.connects(some.clone()), &|own| some.iter().all(|&from| reaches_all(&own, from)));
        check(!graph.connects([from, to]) | graph.path(to, from), &|own| {
            !(leads(&own, is_directed, from, to) && leads(&own, is_directed, to, from)) || is_path(own, is_directed, to, from)
        });
    }

    #[test]
    fn a_limit_keeps_the_paths_that_a_search_finds(from in 0..20usize, to in 0..20usize, most in 0..20usize, chords in prop::collection::vec((0..20usize, 0..20usize), 4), is_directed: bool) {
        let ladder = grid(5).into_iter().filter(|edge| edge.1 < 20);
        let edges = Vec::from_iter(ladder.flat_map(|(a, b)| [(a, b), (b, a)].into_iter().take(1 + usize::from(is_directed))).chain(chords));
        let (mut pending, mut paths) = (vec![(from, 1u32 << from)], 0u32);
        while let Some((at, seen)) = pending.pop() {
            paths += u32::from(at == to);
            let nexts = edges.iter().filter(|&&(a, b)| a == at || (b == at && !is_directed)).map(|(a, b)| a + b - at);
            let goes_on = at != to && seen.count_ones() as usize <= most;
            pending.extend(nexts.filter(|next| goes_on && seen >> next & 1 == 0).map(|next| (next, seen | 1 << next)));
        }
        let (vars, graph) = graph_of(20, &edges, is_directed);
        prop_assert_eq!(count(&vars, &graph.path_of_at_most(most, from, to)), paths.into());
    }
}

#[test]
fn a_4_by_4_grid_has_14248_paths() {
    let (vars, formula) = paths_of(16, &grid(4));
    assert_eq!(count(&vars, &formula), 14_248u32.into());
}

#[test]
fn a_6_by_6_grid_has_1262816_paths_between_opposite_corners() {
    let (vars, formula) = paths_of(36, &grid(6));
    let corners = vars.find("end0").unwrap() & vars.find("end35").unwrap();
    assert_eq!(count(&vars, &(formula & corners)), 1_262_816u32.into());
}

#[test]
fn large_grids_have_the_known_numbers_of_paths_however_their_nodes_are_numbered() {
    let scrambled = Vec::from_iter(grid(10).into_iter().map(|(a, b)| (37 * a % 100, 37 * b % 100)));
    let (vars, graph) = graph_of(100, &scrambled, false);
    assert_eq!(count(&vars, &graph.path(0, 37 * 99 % 100)), 41_044_208_702_632_496_804u128.into());
    // The shortest paths are the ways to pick 19 of 38 steps.
    let (vars, graph) = graph_of(400, &grid(20), false);
    assert_eq!(count(&vars, &graph.path_of_at_most(39, 0, 399)), 35_345_263_800u64.into());
}

#[test]
fn a_9_by_9_grid_has_a_rule_with_variable_ends() {
    let (vars, formula) = paths_of(81, &grid(9));
    let ends = |literal: &Literal| {
        let node = literal.variable().index().checked_sub(144);
        f64::from(node.is_none_or(|node| (node % 80 == 0) == (literal.value() == 1)))
    };
    let labels = Vec::from_iter(vars.as_slice().iter().flat_map(|own| own.literals()).map(|own| ends(&own)));
    let circuit =
        Compiler::new().with_budget(Budget::default().without_time()).compile(&vars, &formula).unwrap();
    assert_eq!(amc::count(&circuit, &Prob, &labels), 3_266_598_486_981_642.0);
}

#[test]
fn hubs_and_trees_are_narrow() {
    let routes = Vec::from_iter([0, 1].into_iter().flat_map(|hub| (2..102).map(move |middle| (hub, middle))));
    let (vars, graph) = graph_of(102, &routes, false);
    assert_eq!(count(&vars, &graph.path(0, 1)), 100u32.into());
    assert_eq!(
        count(&vars, &graph.reaches(0, [1])),
        BigUint::from(4u32).pow(100) - BigUint::from(3u32).pow(100)
    );
    let tree = Vec::from_iter((1..1023).map(|node| ((node - 1) / 2, node)));
    for is_directed in [false, true] {
        let (vars, graph) = graph_of(1023, &tree, is_directed);
        assert_eq!(count(&vars, &graph.reaches(0, 0..1023)), 1u32.into());
    }
}

#[test]
fn a_graph_rule_obeys_the_budget_of_whatever_uses_it() {
    let (vars, graph) = graph_of(36, &grid(6), false);
    let (with_ends, any_path) = paths_of(36, &grid(6));
    for (vars, rule, subject) in [
        (&vars, graph.path(0, 35), "the path"),
        (&vars, graph.connects(0..36), "the connectivity"),
        (&with_ends, any_path, "the path"),
    ] {
        for budget in [
            Budget::default().with_work(1000),
            Budget::default().with_memory(1000),
            Budget::default().with_edges(10),
        ] {
            for estimator in
                [Estimator::Exact, Estimator::Parts { rounds: 1 }, Estimator::IndeCateR { samples: 1 }]
            {
                for formula in [rule.clone(), &rule & vars.as_slice()[0]] {
                    let built =
                        RuleConfig::new().with_estimator(estimator).with_budget(budget).init(vars, &formula);
                    assert!(
                        matches!(&built, Err(Error::OutOfBudget(why)) if why.starts_with(subject)),
                        "{built:?}"
                    );
                }
            }
        }
        assert!(RuleConfig::new().init(vars, &rule).is_ok());
    }
}

#[test]
fn an_unknown_node_or_a_categorical_variable_is_refused() {
    let (mut vars, formula) = paths_of(2, &[(0, 1), (1, 2)]);
    assert!(compile(&vars, &formula).unwrap_err().to_string().contains("edge 1 of a simple path"));
    let digit = vars.categorical("digit", 3);
    assert!(compile(&vars, &simple_path(&[], &[digit])).unwrap_err().to_string().contains("not Boolean"));
    assert!(Graph::directed(2, [(0, 1, digit)]).unwrap_err().to_string().contains("not Boolean"));
    let (vars, graph) = graph_of(2, &[(0, 1)], false);
    for formula in [graph.path(0, 2), graph.reaches(2, []), graph.connects([0, 2])] {
        assert!(compile(&vars, &formula).unwrap_err().to_string().contains("has no node 2"));
    }
}
