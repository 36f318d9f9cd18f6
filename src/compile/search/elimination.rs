//! A tree decomposition of the clauses, by the min-fill heuristic.
//!
//! Two variables are neighbours if they share a clause. Eliminating one makes neighbours of all its
//! neighbours, and the next to go is the one for which that adds the fewest edges, its *fill*
//! (Bodlaender and Koster, "Treewidth Computations I. Upper Bounds", 2010).

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use crate::compile::cnf::Cnf;
use crate::compile::meter::{Meter, Metered};

/// The longest clause whose variables form a clique in the graph. A longer one gets its own vertex, adjacent to them.
const LONGEST_CLIQUE: usize = 48;

/// The neighbours of each vertex. The first vertices are the variables.
pub(super) type Graph = Vec<Vec<u32>>;

pub(super) fn graph(cnf: &Cnf, meter: &mut Meter) -> Metered<Graph> {
    let mut graph = vec![Vec::new(); cnf.var_count()];
    let mut edges = 0;
    for (clause, _) in cnf.clauses() {
        let vars = || clause.iter().map(|lit| lit.var() as u32);
        let added = if clause.len() > LONGEST_CLIQUE {
            let hub = graph.len() as u32;
            vars().for_each(|var| graph[var as usize].push(hub));
            graph.push(vars().collect());
            2 * clause.len()
        } else {
            vars().for_each(|var| graph[var as usize].extend(vars().filter(|&other| other != var)));
            clause.len() * clause.len()
        };
        edges += added;
        meter.spend(added)?;
        meter.hold(0, cnf.bytes() + 8 * edges)?;
    }
    for neighbours in &mut graph {
        meter.spend(4 * neighbours.len())?;
        neighbours.sort_unstable();
        neighbours.dedup();
    }
    Ok(graph)
}

/// An elimination order of a graph's vertices. `bags[v]` has the neighbours of `v` at the time of its elimination.
pub(super) struct Elimination {
    pub(super) order: Vec<u32>,
    pub(super) bags: Graph,
    pub(super) work: usize,
}

impl Elimination {
    /// Eliminates vertices until `effort` is spent. Ties are broken by `seed`.
    pub(super) fn new(graph: &Graph, seed: u32, effort: usize, meter: &mut Meter) -> Metered<Self> {
        let mut state = State::new(graph, meter)?;
        let entry = |state: &State, v: u32| {
            Reverse((state.fills[v as usize], FxBuildHasher.hash_one((v, seed)) as u32, v))
        };
        let mut queue: BinaryHeap<_> = (0..graph.len() as u32).map(|v| entry(&state, v)).collect();
        let mut order = Vec::new();
        let mut work = 0;
        while let Some(Reverse((fill, _, v))) = queue.pop().filter(|_| work < effort) {
            if !state.gone[v as usize] && fill == state.fills[v as usize] {
                work += state.eliminate(v as usize, meter)?;
                order.push(v);
                for u in std::mem::take(&mut state.changed) {
                    state.is_changed[u as usize] = false;
                    queue.push(entry(&state, u));
                }
            }
        }
        Ok(Self { order, bags: state.neighbours, work })
    }

    /// The size of the largest bag. The vertices that were not eliminated are one bag.
    pub(super) fn width(&self) -> usize {
        self.sizes().max().unwrap_or(0)
    }

    /// Returns `Σ 2^size` over the bags, which bounds the cost of a search that follows this decomposition.
    pub(super) fn cost(&self) -> f64 {
        self.sizes().map(|size| 2f64.powi(size.min(900) as i32)).sum()
    }

    fn sizes(&self) -> impl Iterator<Item = usize> {
        self.order
            .iter()
            .map(|&v| self.bags[v as usize].len() + 1)
            .chain([self.bags.len() - self.order.len()])
    }
}

struct State {
    /// Adjacency lists, which may still include eliminated vertices.
    neighbours: Graph,
    degrees: Vec<u64>,
    fills: Vec<u64>,
    gone: Vec<bool>,
    marks: Vec<bool>,
    changed: Vec<u32>,
    is_changed: Vec<bool>,
}

impl State {
    fn new(graph: &Graph, meter: &mut Meter) -> Metered<Self> {
        let degrees: Vec<u64> = graph.iter().map(|neighbours| neighbours.len() as u64).collect();
        // Twice the pairs of neighbours, less twice the triangles.
        let mut fills: Vec<u64> = degrees.iter().map(|degree| degree * degree.saturating_sub(1)).collect();
        let mut marks = vec![false; graph.len()];
        for (a, neighbours) in graph.iter().enumerate() {
            neighbours.iter().for_each(|&b| marks[b as usize] = true);
            for b in neighbours.iter().map(|&b| b as usize).filter(|&b| (degrees[b], b) < (degrees[a], a)) {
                let common = graph[b].iter().filter(|&&c| marks[c as usize]).count() as u64;
                fills[a] -= common;
                fills[b] -= common;
                meter.spend(4 + graph[b].len() / 4)?;
            }
            neighbours.iter().for_each(|&b| marks[b as usize] = false);
        }
        fills.iter_mut().for_each(|fill| *fill /= 2);
        let (gone, is_changed) = (marks.clone(), marks.clone());
        Ok(Self { neighbours: graph.clone(), degrees, fills, gone, marks, changed: Vec::new(), is_changed })
    }

    /// Eliminates a vertex, and returns the work that took.
    fn eliminate(&mut self, v: usize, meter: &mut Meter) -> Metered<usize> {
        self.neighbours[v].retain(|&u| !self.gone[u as usize]);
        let bag = self.neighbours[v].clone();
        let mut total = 0;
        for (i, &a) in bag.iter().enumerate() {
            let work = 30 + if self.fills[v] > 0 { self.connect(a as usize, &bag[i + 1..]) } else { 0 };
            meter.spend(work)?;
            total += work;
        }
        for &u in &bag {
            self.fills[u as usize] -= self.degrees[u as usize] - self.degrees[v];
            self.degrees[u as usize] -= 1;
            self.touch(u);
        }
        self.gone[v] = true;
        Ok(total)
    }

    /// Adds the missing edges from `a` to the `others`, and updates each vertex's fill (its number of non-adjacent
    /// pairs of neighbours). Returns the work done.
    fn connect(&mut self, a: usize, others: &[u32]) -> usize {
        self.neighbours[a].retain(|&u| !self.gone[u as usize]);
        self.neighbours[a].iter().for_each(|&u| self.marks[u as usize] = true);
        let mut work = self.neighbours[a].len() + others.len();
        for b in others.iter().map(|&b| b as usize) {
            if self.marks[b] {
                continue;
            }
            let mut common = 0;
            for i in 0..self.neighbours[b].len() {
                let c = self.neighbours[b][i];
                if self.marks[c as usize] {
                    common += 1;
                    self.fills[c as usize] -= 1;
                    self.touch(c);
                }
            }
            work += self.neighbours[b].len();
            for (end, other) in [(a, b), (b, a)] {
                self.fills[end] += self.degrees[end] - common;
                self.degrees[end] += 1;
                self.neighbours[end].push(other as u32);
            }
            self.marks[b] = true;
        }
        self.neighbours[a].iter().for_each(|&u| self.marks[u as usize] = false);
        work
    }

    fn touch(&mut self, v: u32) {
        if !std::mem::replace(&mut self.is_changed[v as usize], true) {
            self.changed.push(v);
        }
    }
}
