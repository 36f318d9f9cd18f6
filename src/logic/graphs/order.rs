//! An order of a graph's nodes in which few of those that have come still wait for a neighbour.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use crate::lists::Lists;

/// Each node's place in an order with a narrow frontier, one connected component after another.
///
/// A component is grown in each way from any of the `starts` in it, from its far ends, and from a neighbour of one of
/// those. The narrowest order is kept, and in a tie the earliest.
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
        // If the ends are hubs, a node between them is a better start than either.
        let own = own.chain([one_end, other_end]).chain(neighbours[one_end].first().copied());
        let orders = own.flat_map(|start| Growth::ALL.map(|growth| grown(&neighbours, start, growth)));
        for node in orders.min_by_key(|order| cost(&neighbours, order)).expect("there is a start") {
            (places[node], count) = (count, count + 1);
        }
    }
    places
}

/// Which of the nodes next to an order comes next.
#[derive(Clone, Copy)]
enum Growth {
    BreadthFirst,
    /// The one with the most neighbours that have come, less those that have not.
    Greedy,
    /// It suits trees.
    DepthFirst,
}

impl Growth {
    const ALL: [Self; 3] = [Self::BreadthFirst, Self::Greedy, Self::DepthFirst];
}

/// The nodes of the component of `start`, in the order of their growth.
fn grown(neighbours: &Lists<usize>, start: usize, growth: Growth) -> Vec<usize> {
    #[derive(Default)]
    struct Met {
        is_placed: bool,
        placed_neighbours: i64,
        /// How long the order was when it first had a neighbour of this node.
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

/// The sum of `4^width` over the order's places, which is roughly the number of states of a sweep.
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
