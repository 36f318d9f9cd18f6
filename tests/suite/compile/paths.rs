//! The simple-path builder.

use burn_amc::logic::{Formula, Variables, simple_path};
use burn_amc::{amc, compile};
use proptest::prelude::*;

use super::random::assert_models;
use crate::oracle::{assignments, cases};

fn paths_of(vertices: usize, edges: &[(usize, usize)]) -> (Variables, Formula) {
    let mut vars = Variables::new();
    let chosen = vars.boolean_vec("edge", edges.len());
    let endpoints = vars.boolean_vec("end", vertices);
    let edges: Vec<_> = edges.iter().zip(chosen).map(|(&(u, v), variable)| (u, v, variable)).collect();
    let formula = simple_path(&edges, &endpoints);
    (vars, formula)
}

fn grid(side: usize) -> (Variables, Formula) {
    let across = (0..side * side).filter(|v| v % side + 1 < side).map(|v| (v, v + 1));
    let down = (0..side * (side - 1)).map(|v| (v, v + side));
    paths_of(side * side, &across.chain(down).collect::<Vec<_>>())
}

/// Walks from one endpoint, and must use up the chosen edges, meet no vertex twice and stop at the other.
fn is_path(edges: &[(usize, usize)], assignment: &[usize]) -> bool {
    let (chosen, ends) = assignment.split_at(edges.len());
    let mut left: Vec<_> = edges.iter().zip(chosen).filter(|(_, on)| **on == 1).map(|(e, _)| *e).collect();
    let [mut at, goal] = (0..ends.len()).filter(|&v| ends[v] == 1).collect::<Vec<_>>()[..] else {
        return false;
    };
    let mut visited = vec![at];
    while let Some(next) = left.iter().position(|&(u, v)| u == at || v == at) {
        let (u, v) = left.swap_remove(next);
        at = u + v - at;
        if visited.contains(&at) {
            return false;
        }
        visited.push(at);
    }
    left.is_empty() && at == goal
}

proptest! {
    #![proptest_config(cases(60))]

    #[test]
    fn the_models_are_the_simple_paths_also_with_loops_and_parallel_edges(
        vertices in 1..=6usize,
        pairs in prop::collection::vec((0..60usize, 0..60usize), 0..=7),
    ) {
        let edges: Vec<_> = pairs.iter().map(|(u, v)| (u % vertices, v % vertices)).collect();
        let (vars, formula) = paths_of(vertices, &edges);
        let models: Vec<_> = assignments(&vars).into_iter().filter(|a| is_path(&edges, a)).collect();
        assert_models(&compile(&vars, &formula).unwrap(), &models);
    }
}

#[test]
fn a_4_by_4_grid_has_14248_paths() {
    let (vars, formula) = grid(4);
    assert_eq!(amc::model_count(&compile(&vars, &formula).unwrap()), 14_248u32.into());
}

#[test]
fn a_6_by_6_grid_has_1262816_paths_between_opposite_corners() {
    let (vars, formula) = grid(6);
    let corners = vars.find("end0").unwrap() & vars.find("end35").unwrap();
    assert_eq!(amc::model_count(&compile(&vars, &(formula & corners)).unwrap()), 1_262_816u32.into());
}

#[test]
fn an_unknown_vertex_or_a_categorical_variable_is_refused() {
    let (mut vars, formula) = paths_of(2, &[(0, 1), (1, 2)]);
    assert!(compile(&vars, &formula).unwrap_err().to_string().contains("edge 1 of a simple path"));
    let digit = vars.categorical("digit", 3);
    assert!(compile(&vars, &simple_path(&[], &[digit])).unwrap_err().to_string().contains("not Boolean"));
}
