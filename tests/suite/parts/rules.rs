//! Rules that are too big to compile. The benchmarks time them too.

use std::collections::BTreeSet;
use std::io::Read;
use std::path::Path;

use burn_amc::logic::{Hierarchy, all_different};
use burn_amc::{Formula, Variables};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

pub fn sudoku() -> (Variables, Formula) {
    let mut vars = Variables::new();
    let cells = vars.categorical_vec("cell", 81, 9);
    let units = (0..9).flat_map(|u| {
        let unit = |cell: &dyn Fn(usize) -> usize| {
            all_different(&(0..9).map(|i| cells[cell(i)]).collect::<Vec<_>>())
        };
        [
            unit(&|i| 9 * u + i),
            unit(&|i| 9 * i + u),
            unit(&|i| 27 * (u / 3) + 3 * (u % 3) + 9 * (i / 3) + i % 3),
        ]
    });
    let rule = Formula::all(units);
    (vars, rule)
}

pub fn permutations(n: usize) -> (Variables, Formula) {
    let mut vars = Variables::new();
    let rule = all_different(&vars.categorical_vec("place", n, n));
    (vars, rule)
}

/// Four colours, on a random graph with twice as many edges as nodes.
pub fn colouring(nodes: usize) -> (Variables, Vec<Formula>) {
    let (mut vars, mut rng, mut edges) = (Variables::new(), StdRng::seed_from_u64(5), BTreeSet::new());
    let colours = vars.categorical_vec("colour", nodes, 4);
    while edges.len() < 2 * nodes {
        let [a, b] = [(); 2].map(|()| rng.random_range(0..nodes));
        edges.extend((a < b).then_some([a, b]));
    }
    (vars, edges.into_iter().map(|edge| all_different(&edge.map(|node| colours[node]))).collect())
}

pub fn no_repeats(positions: usize, values: usize) -> (Variables, Formula) {
    let mut vars = Variables::new();
    let x = vars.categorical_vec("x", positions, values);
    let rule = Formula::all(x.windows(2).flat_map(|x| (0..values).map(|v| !(x[0].is(v) & x[1].is(v)))));
    (vars, rule)
}

/// Each class implies its parents, in the Gene Ontology of a gzipped ARFF file.
pub fn ontology(path: &Path) -> (Variables, Formula) {
    let mut text = String::new();
    flate2::read::GzDecoder::new(std::fs::File::open(path).unwrap()).read_to_string(&mut text).unwrap();
    let list = text.split("hierarchical").nth(1).unwrap().split_whitespace().next().unwrap();
    let (mut vars, pairs) = (Variables::new(), list.split(',').map(|edge| edge.split_once('/').unwrap()));
    let rule = Hierarchy::new(&mut vars, [], pairs).unwrap().multi_label();
    (vars, rule)
}
