//! Which variables to decide first: those near the middle of a tree decomposition.
//!
//! Once the variables of a bag have values, the subtrees around it are separate components. So a
//! search that works outward from a central bag meets at most `2^width` components per bag
//! (Korhonen and Järvisalo, "Integrating Tree Decompositions into Decision Heuristics of
//! Propositional Model Counters", 2021).

use super::elimination::{Elimination, Graph, graph};
use crate::compile::cnf::Cnf;
use crate::compile::meter::{Meter, Metered};

/// The most elimination orders that are tried. Retries also stop once their work passes `RETRY_EFFORT`.
const TRIES: u32 = 16;
const RETRY_EFFORT: f64 = 1e7;

/// Returns a bonus to each variable's branching score, which is highest at the centre of a tree decomposition.
///
/// The narrower the decomposition is for its size, the more the bonus outweighs all else.
pub(super) fn bonuses(cnf: &Cnf, meter: &mut Meter) -> Metered<Vec<f64>> {
    let graph = graph(cnf, meter)?;
    let best = cheapest(&graph, 50_000_000 + 200 * cnf.size(), meter)?;
    meter.spend(100 * graph.len())?;
    let depths = Tree::new(&best).depths();
    let deepest = f64::from(depths.iter().copied().max().unwrap_or(0).max(1));
    let size = graph.iter().filter(|neighbours| !neighbours.is_empty()).count().max(1) as f64;
    let weight = (100.0 * (size / best.width().max(1) as f64).exp() / size).min(1e7);
    Ok(depths[..cnf.var_count()].iter().map(|&depth| weight * (1.0 - f64::from(depth) / deepest)).collect())
}

/// Returns the cheapest of several min-fill elimination orders. Retries stop once they have cost about what the search
/// will.
fn cheapest(graph: &Graph, effort: usize, meter: &mut Meter) -> Metered<Elimination> {
    let mut best = Elimination::new(graph, 0, effort, meter)?;
    let mut spent = best.work;
    for seed in 1..TRIES {
        if spent as f64 > RETRY_EFFORT.min(10.0 * best.cost()) {
            break;
        }
        let next = Elimination::new(graph, seed, effort, meter)?;
        spent += next.work;
        if next.cost() < best.cost() {
            best = next;
        }
    }
    Ok(best)
}

/// A tree decomposition, possibly a forest, in which no bag (set of vertices) is a subset of a neighbouring bag.
struct Tree {
    bags: Vec<Vec<u32>>,
    neighbours: Vec<Vec<usize>>,
    vertices: usize,
}

impl Tree {
    fn new(elimination: &Elimination) -> Self {
        let vertices = elimination.bags.len();
        let mut times = vec![usize::MAX; vertices];
        elimination.order.iter().enumerate().for_each(|(time, &v)| times[v as usize] = time);
        let rest = (0..vertices as u32).filter(|&v| times[v as usize] == usize::MAX).collect();
        let mut tree = Self { bags: vec![rest], neighbours: vec![Vec::new()], vertices };
        let mut homes = vec![0; vertices];
        for &v in elimination.order.iter().rev() {
            let above = &elimination.bags[v as usize];
            let parent = above.iter().min_by_key(|&&u| times[u as usize]).map(|&u| homes[u as usize]);
            let home = parent.filter(|&parent| tree.bags[parent].len() == above.len()).unwrap_or_else(|| {
                let new = tree.bags.len();
                tree.bags.push(above.clone());
                tree.neighbours.push(Vec::from_iter(parent));
                parent.inspect(|&parent| tree.neighbours[parent].push(new));
                new
            });
            tree.bags[home].push(v);
            homes[v as usize] = home;
        }
        tree
    }

    /// Returns, for each vertex, the distance from the central bag to the nearest bag that has it. Long, thin subtrees
    /// are cut at their own centres, recursively.
    fn depths(&self) -> Vec<u32> {
        let mut depths = vec![u32::MAX; self.vertices];
        let mut done = vec![false; self.bags.len()];
        let mut pieces: Vec<(usize, u32)> = (0..self.bags.len()).map(|bag| (bag, 0)).collect();
        while let Some((start, base)) = pieces.pop() {
            if done[start] {
                continue;
            }
            let mut piece = self.walk(centre(&self.walk(start, &done)), &done);
            let middle = piece[0].bag;
            if is_long(piece.len(), self.bags[middle].len()) {
                piece.truncate(1);
                pieces.extend(self.neighbours[middle].iter().map(|&bag| (bag, base + 1)));
            }
            for visit in piece {
                done[visit.bag] = true;
                for &v in &self.bags[visit.bag] {
                    depths[v as usize] = depths[v as usize].min(base + visit.depth);
                }
            }
        }
        depths
    }

    /// Lists the bags that `start` reaches without passing one that is `done`, breadth first.
    fn walk(&self, start: usize, done: &[bool]) -> Vec<Visit> {
        let mut visits = vec![Visit { bag: start, parent: 0, depth: 0 }];
        let mut at = 0;
        while let Some(&Visit { bag, parent, depth }) = visits.get(at) {
            let from = visits[parent].bag;
            let onward = self.neighbours[bag].iter().filter(|&&next| next != from && !done[next]);
            visits.extend(onward.map(|&bag| Visit { bag, parent: at, depth: depth + 1 }));
            at += 1;
        }
        visits
    }
}

#[derive(Clone, Copy)]
struct Visit {
    bag: usize,
    /// The position of the visit that led here.
    parent: usize,
    depth: u32,
}

/// Returns the centroid of the visited tree: the bag whose removal leaves no subtree with more than half of the bags.
fn centre(visits: &[Visit]) -> usize {
    let mut sizes = vec![1; visits.len()];
    for (at, visit) in visits.iter().enumerate().rev() {
        if 2 * sizes[at] > visits.len() {
            return visit.bag;
        }
        sizes[visit.parent] += sizes[at];
    }
    unreachable!("the start of a walk has all of it beneath")
}

/// Whether a subtree with this many `bags` should be split again at its central bag, which has `cut` variables. Each
/// decision costs the size of its component, so a long, thin subtree must be halved.
fn is_long(bags: usize, cut: usize) -> bool {
    bags.ilog2() as usize > 2 * cut + 1
}
