//! Given a 4×4 grid that lacks some edges, and two of its points, predict a shortest path.

use std::collections::VecDeque;

use burn_amc::Variables;
use burn_amc::logic::simple_path;
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::index::sample;

use crate::task::{Example, Settings, Task, numbers};

const POINTS: usize = 16;
const EDGES: usize = 24;

pub(crate) fn task(examples: Vec<Example>) -> Task {
    let mut variables = Variables::new();
    let chosen = variables.boolean_vec("edge", EDGES);
    let endpoints = variables.boolean_vec("endpoint", POINTS);
    let edges: Vec<_> = (0..EDGES).map(|edge| (ends(edge)[0], ends(edge)[1], chosen[edge])).collect();
    let rule = simple_path(&edges, &endpoints);
    let settings = Settings { hidden: vec![50; 5], weight: 0.15, rate: 0.01, epochs: 3000 };
    Task { variables, given: endpoints, rule, examples, settings, draw }
}

/// Returns an edge's two points. Horizontal edges are numbered first, row by row, then vertical ones, column by column.
fn ends(edge: usize) -> [usize; 2] {
    let (line, step) = (edge % 12 / 3, edge % 3);
    if edge < 12 { [4 * line + step, 4 * line + step + 1] } else { [4 * step + line, 4 * step + line + 4] }
}

fn example(removed: &[usize], endpoints: &[usize], path: &[usize]) -> Example {
    let bits =
        |count: usize, on: &[usize]| (0..count).map(|bit| i32::from(on.contains(&bit))).collect::<Vec<i32>>();
    Example { input: [bits(EDGES, removed), bits(POINTS, endpoints)].concat(), target: bits(EDGES, path) }
}

/// Parses one example from each line: `removed edges,two endpoints,shortest path[,other shortest paths]`.
pub(crate) fn parse(lines: &[(usize, &str)]) -> Result<Vec<Example>, String> {
    let parse = |line: &str| {
        let [removed, endpoints, path, ..] = line.split(',').collect::<Vec<&str>>()[..] else {
            return Err("expected `removed edges,two endpoints,shortest path`".to_owned());
        };
        let (endpoints, path) = (numbers(endpoints, '-', POINTS)?, numbers(path, '-', EDGES)?);
        let odd = |point: &usize| path.iter().filter(|&&edge| ends(edge).contains(point)).count() % 2 == 1;
        if endpoints.len() != 2
            || path.is_empty()
            || (0..POINTS).any(|point| odd(&point) != endpoints.contains(&point))
        {
            return Err("the path does not join two endpoints".to_owned());
        }
        Ok(example(&numbers(removed, '-', EDGES)?, &endpoints, &path))
    };
    lines
        .iter()
        .map(|(number, line)| parse(line).map_err(|cause| format!("line {number}: {cause}")))
        .collect()
}

/// 1,600 examples like the paper's: a third of the edges are removed.
pub(crate) fn generate() -> Vec<Example> {
    let mut rng = StdRng::seed_from_u64(0);
    let attempts = std::iter::repeat_with(|| {
        let (removed, endpoints) =
            (sample(&mut rng, EDGES, 8).into_vec(), sample(&mut rng, POINTS, 2).into_vec());
        let path = shortest_path(&removed, endpoints[0].min(endpoints[1]), endpoints[0].max(endpoints[1]))?;
        Some(example(&removed, &endpoints, &path))
    });
    attempts.flatten().take(1600).collect()
}

fn shortest_path(removed: &[usize], from: usize, to: usize) -> Option<Vec<usize>> {
    let mut seen = vec![from];
    let mut queue = VecDeque::from([(from, Vec::new())]);
    while let Some((point, path)) = queue.pop_front() {
        if point == to {
            return Some(path);
        }
        for edge in (0..EDGES).filter(|edge| !removed.contains(edge) && ends(*edge).contains(&point)) {
            let next = ends(edge)[0] + ends(edge)[1] - point;
            if !seen.contains(&next) {
                seen.push(next);
                queue.push_back((next, [&path[..], &[edge]].concat()));
            }
        }
    }
    None
}

fn draw(input: &[i32], output: &[i32]) -> Vec<String> {
    let mut canvas = [[' '; 13]; 7];
    for point in 0..POINTS {
        canvas[point / 4 * 2][point % 4 * 4] = if input[EDGES + point] == 1 { '●' } else { '+' };
    }
    for edge in (0..EDGES).filter(|&edge| output[edge] == 1 || input[edge] == 0) {
        let (row, column, chosen) = (ends(edge)[0] / 4 * 2, ends(edge)[0] % 4 * 4, output[edge] == 1);
        if edge < 12 {
            canvas[row][column + 1..column + 4].copy_from_slice(if chosen {
                &['━'; 3]
            } else {
                &[' ', '·', ' ']
            });
        } else {
            canvas[row + 1][column] = if chosen { '┃' } else { '·' };
        }
    }
    canvas.iter().map(String::from_iter).collect()
}
