//! Rules on grids: the time and memory until they are ready, and learning terrain costs from shortest paths.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Instant;

use burn::nn::loss::Reduction;
use burn::prelude::*;
use burn_amc::logic::{Graph, simple_path};
use burn_amc::{ConstrainedOutput, ConstrainedOutputConfig, Formula, Result, Variables};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::measure::{alone_each, input, millis, peak_mib, step};

/// The environment variable that gives a child process its one case.
pub(crate) const CASE: &str = "AMC_BENCH_GRAPH";
const BATCH: usize = 16;
/// The cost of a cell of each terrain.
const TERRAINS: [u32; 5] = [8, 12, 53, 77, 92];
/// The most edges of a path through the terrain.
const MOST_EDGES: usize = 32;

pub(crate) fn run() -> Result<()> {
    println!("| rule on a grid | ready (s) | peak memory (MiB) | a later step (ms) |\n|---|--:|--:|--:|");
    alone_each(CASE, ["path 10", "ends 9", "corners 8", "limit 12"]);
    Ok(())
}

fn grid(side: usize) -> Vec<[usize; 2]> {
    let across = (0..side * side).filter(|cell| cell % side + 1 < side).map(|cell| [cell, cell + 1]);
    across.chain((side..side * side).map(|cell| [cell - side, cell])).collect()
}

/// Builds the rule called `name` on a grid of `side × side` nodes.
pub(crate) fn rule(name: &str, side: usize) -> Result<(Variables, Formula)> {
    let (mut vars, last) = (Variables::new(), side * side - 1);
    let edges = Vec::from_iter(grid(side).into_iter().map(|[a, b]| (a, b, vars.boolean(format!("{a}-{b}")))));
    let graph = Graph::undirected(last + 1, edges.iter().copied())?;
    let rule = match name {
        "path" => graph.path(0, last),
        "ends" => simple_path(&edges, &vars.boolean_vec("end", last + 1)),
        "corners" => graph.connects([0, side - 1, last + 1 - side, last]),
        _ => graph.path_of_at_most(MOST_EDGES, 0, last),
    };
    Ok((vars, rule))
}

/// Runs one case, such as `path 10`, and prints its row. The time until ready includes the first training step.
pub(crate) fn alone(case: &str) -> Result<()> {
    let (name, side) =
        case.split_once(' ').and_then(|(name, side)| Some((name, side.parse().ok()?))).expect("a case");
    let start = Instant::now();
    let (vars, rule) = rule(name, side)?;
    let layer = ConstrainedOutputConfig::new().init(&vars, &rule)?;
    let logits = input(BATCH, vars.column_count(), &Device::flex());
    let train = || step(&logits, |x| layer.condition(x).log_count());
    train();
    let (ready, memory) = (start.elapsed().as_secs_f64(), peak_mib());
    println!("| {case} | {ready:.2} | {memory:.0} | {:.1} |", millis(train));
    if name == "limit" {
        learn_costs(&layer, side);
    }
    Ok(())
}

/// Draws `count` random terrain maps. Returns how many of each edge's two ends have each terrain,
/// `[maps × edges, terrains]`, and each map's cheapest path as 0 or 1 per edge, `[maps, edges]`.
fn maps(count: usize, side: usize, rng: &mut StdRng) -> (Tensor<2>, Tensor<2, Int>) {
    let (edges, mut ends, mut paths) = (grid(side), Vec::new(), Vec::new());
    while paths.len() < count * edges.len() {
        let cells = Vec::from_iter((0..side * side).map(|_| rng.random_range(0..TERRAINS.len())));
        let path = cheapest_path(&edges, &cells);
        if path.iter().sum::<i32>() as usize <= MOST_EDGES {
            let of_edge = |&[a, b]: &[usize; 2]| [cells[a], cells[b]];
            let counts = |own: [usize; 2]| {
                (0..TERRAINS.len()).map(move |kind| own.iter().filter(|&&end| end == kind).count())
            };
            ends.extend(edges.iter().map(of_edge).flat_map(counts).map(|count| count as f32));
            paths.extend(path);
        }
    }
    let (ends, paths) = (
        TensorData::new(ends, [count * edges.len(), TERRAINS.len()]),
        TensorData::new(paths, [count, edges.len()]),
    );
    (
        Tensor::from_data(ends, &Device::flex().autodiff()),
        Tensor::from_data(paths, &Device::flex().autodiff()),
    )
}

/// Finds the cheapest path from the first cell to the last by Dijkstra's algorithm, as 0 or 1 per edge.
fn cheapest_path(edges: &[[usize; 2]], cells: &[usize]) -> Vec<i32> {
    let (mut arrivals, mut queue) = (vec![None; cells.len()], BinaryHeap::from([Reverse((0, 0, 0))]));
    while let Some(Reverse((cost, cell, by))) = queue.pop() {
        if arrivals[cell].is_none() {
            arrivals[cell] = Some(by);
            let onwards = edges.iter().enumerate().filter(|edge| edge.1.contains(&cell));
            let onwards = onwards.map(|(edge, [a, b])| (edge, a + b - cell));
            queue.extend(onwards.map(|(edge, next)| Reverse((cost + TERRAINS[cells[next]], next, edge))));
        }
    }
    let (mut path, mut cell) = (vec![0; edges.len()], cells.len() - 1);
    while let Some(edge) = arrivals[cell].filter(|_| cell > 0) {
        (path[edge], cell) = (1, edges[edge][0] + edges[edge][1] - cell);
    }
    path
}

/// Learns a cost for each terrain from cheapest paths alone, by gradient descent.
fn learn_costs(layer: &ConstrainedOutput, side: usize) {
    let (rng, device) = (&mut StdRng::seed_from_u64(0), Device::flex().autodiff());
    let logits = |ends: &Tensor<2>, costs: Tensor<2>| {
        -ends.clone().matmul(costs).reshape([-1, grid(side).len() as i32])
    };
    let (test, best) = maps(128, side, rng);
    let true_costs = Tensor::<1>::from_floats(TERRAINS.map(|own| own as f32), &device).unsqueeze_dim(1);
    let price = |paths: Tensor<2, Int>| (logits(&test, true_costs.clone()) * paths.float()).sum_dim(1);
    let share_cheapest = |costs: &Tensor<2>| {
        let predicted = layer.predict(logits(&test, costs.clone()));
        price(predicted).equal(price(best.clone())).float().mean().into_scalar::<f32>()
    };
    let mut costs = Tensor::<2>::ones([TERRAINS.len(), 1], &device);
    let before = share_cheapest(&costs);
    for _ in 0..100 {
        let (ends, paths) = maps(BATCH, side, rng);
        let gradient =
            step(&costs, |costs| layer.forward(logits(&ends, costs), paths.clone(), Reduction::Mean));
        costs = Tensor::from_data((costs.without_autodiff() - gradient * 0.1).into_data(), &device);
    }
    let learned: Vec<f32> = costs.to_data().iter().collect();
    let after = share_cheapest(&costs);
    println!(
        "\nThe cheapest path is found in {before:.2} of the maps before training, and {after:.2} after."
    );
    println!("The learned costs are {learned:.2?}, for {TERRAINS:?}.");
}
