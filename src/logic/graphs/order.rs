//! Heuristics for a node order of low pathwidth: at any point, few visited nodes still have an unvisited neighbour.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use crate::lists::Lists;

/// Orders the nodes to keep the frontier narrow, one connected component after another, and returns each node's rank.
/// The frontier is the visited nodes that have an unvisited neighbour.
///
/// Each `Growth` strategy is tried from each of the component's `starts`, from two nodes that are far apart, and from a
/// neighbour of one of those. The order of lowest `cost` is kept, and in a tie the first.
pub(crate) fn narrow_order(
    nodes: usize,
    edges: impl Iterator<Item = [usize; 2]>,
    starts: &[usize],
) -> Vec<usize> {
    let both_ways = edges.filter(|[a, b]| a != b).flat_map(|[a, b]| [(a as u32, b), (b as u32, a)]);
    let mut pairs = Vec::from_iter(both_ways);
    pairs.sort_unstable();
    pairs.dedup();
    let neighbours = Lists::grouped(nodes, pairs.iter().copied());
    let (mut places, mut count) = (vec![usize::MAX; nodes], 0);
    for seed in starts.iter().copied().chain(0..nodes) {
        if places[seed] != usize::MAX {
            continue;
        }
        let component = grown(&neighbours, seed, Growth::BreadthFirst);
        let one_end = component[component.len() - 1];
        let other_end = grown(&neighbours, one_end, Growth::BreadthFirst)[component.len() - 1];
        let own = starts.iter().copied().filter(|start| component.contains(start));
        // If the two far ends have many neighbours, a node between them is a better start than either.
        let own = own.chain([one_end, other_end]).chain(neighbours[one_end].first().copied());
        let orders = own.flat_map(|start| Growth::ALL.map(|growth| grown(&neighbours, start, growth)));
        for node in orders.min_by_key(|order| cost(&neighbours, order)).expect("there is a start") {
            (places[node], count) = (count, count + 1);
        }
    }
    places
}

/// A strategy for picking the next node, among the neighbours of those that are already ordered.
#[derive(Clone, Copy)]
enum Growth {
    BreadthFirst,
    /// Picks the node that maximises its ordered neighbours minus its unordered ones.
    Greedy,
    /// Picks a neighbour of the latest node that has one left, which suits trees.
    DepthFirst,
}

impl Growth {
    const ALL: [Self; 3] = [Self::BreadthFirst, Self::Greedy, Self::DepthFirst];
}

/// Lists the connected component of `start`, in the order in which `growth` visits it.
fn grown(neighbours: &Lists<usize>, start: usize, growth: Growth) -> Vec<usize> {
    #[derive(Default)]
    struct Met {
        is_placed: bool,
        placed_neighbours: i64,
        /// The length of the order when the first neighbour of this node was added to it.
        since: usize,
    }
    let (mut order, mut met) = (Vec::new(), FxHashMap::<usize, Met>::default());
    let mut queue = BinaryHeap::from([(0, Reverse(0), start)]);
    while let Some((.., node)) = queue.pop() {
        if std::mem::replace(&mut met.entry(node).or_default().is_placed, true) {
            continue;
        }
        order.push(node);
        for &next in &neighbours[node] {
            let own = met.entry(next).or_insert(Met { since: order.len(), ..Met::default() });
            own.placed_neighbours += 1;
            let gain = match growth {
                Growth::BreadthFirst => 0,
                Growth::Greedy => 2 * own.placed_neighbours - neighbours[next].len() as i64,
                Growth::DepthFirst => order.len() as i64,
            };
            queue.push((gain, Reverse(own.since), next));
        }
    }
    order
}

/// Estimates the number of states of a sweep in this node order, as the sum of `4^(frontier width)` over its steps.
fn cost(neighbours: &Lists<usize>, order: &[usize]) -> u128 {
    let places: FxHashMap<usize, usize> = order.iter().copied().zip(0..).collect();
    let mut changes = vec![0i32; order.len()];
    for (place, &node) in order.iter().enumerate() {
        changes[place] += 1;
        changes[neighbours[node].iter().map(|next| places[next]).fold(place, usize::max)] -= 1;
    }
    let widths = changes.iter().scan(0, |width, change| {
        *width += change;
        Some(*width)
    });
    widths.map(|width| 1u128 << (2 * width).min(96)).sum()
}
