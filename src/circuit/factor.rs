//! Factoring: nodes that recur together in products are multiplied once.
//!
//! Most edges of a compiled circuit lead from a product to a literal that unit propagation
//! implied, and the same implications recur all over. This is pair replacement, as in the Re-Pair
//! compressor (Larsson and Moffat, 1999), done in rounds. Each product's children are sorted by how
//! often they occur, which makes neighbours of those that always occur together. Then the
//! neighbouring pairs that recur become products of their own, the most frequent first.

use rustc_hash::FxHashMap;

use super::{Gates, Graph, Kind};

/// Shares the products that recur. Returns a graph with the same polynomial at each root, and usually far fewer edges.
pub(super) fn factor(graph: &Graph) -> Graph {
    let graph = graph.merged().tidied();
    let products = graph.gates.iter().filter(|gate| gate.1 == Kind::Product);
    let mut lists: Vec<Vec<u32>> = products.map(|gate| gate.2.to_vec()).collect();
    // The pairs are nodes too, numbered after the graph's own.
    let (first_pair, mut pairs) = (graph.gates.node_count(), Vec::new());
    while replace_pairs(&mut lists, first_pair, &mut pairs) {}

    let mut gates = Gates::new(graph.gates.literal_count());
    let mut renamed: Vec<Option<u32>> = (0..gates.literal_count() as u32).map(Some).collect();
    renamed.resize(first_pair + pairs.len(), None);
    let mut lists = lists.iter();
    for (node, kind, children) in graph.gates.iter() {
        let children =
            if kind == Kind::Product { lists.next().expect("one list per product") } else { children };
        let children: Vec<u32> =
            children.iter().map(|&child| emit(child, &pairs, &mut renamed, &mut gates)).collect();
        renamed[node as usize] = Some(gates.push(kind, &children));
    }
    let roots = graph.roots.iter().filter_map(|&root| renamed[root as usize]).collect();
    Graph { gates, roots }.tidied().in_runs()
}

/// Returns the number of `node` in the new `gates`. If it is a pair that is used for the first time, its product is
/// made now. The recursion is no deeper than there were rounds.
fn emit(node: u32, pairs: &[[u32; 2]], renamed: &mut [Option<u32>], gates: &mut Gates) -> u32 {
    if let Some(known) = renamed[node as usize] {
        return known;
    }
    let pair =
        pairs[node as usize + pairs.len() - renamed.len()].map(|half| emit(half, pairs, renamed, gates));
    *renamed[node as usize].insert(gates.push(Kind::Product, &pair))
}

/// Runs one round of replacing adjacent pairs that recur in `lists` by new nodes, which it appends to `pairs`. Returns
/// whether that saved over 1% of the entries, and so whether another round is worth its time.
fn replace_pairs(lists: &mut [Vec<u32>], first_pair: usize, pairs: &mut Vec<[u32; 2]>) -> bool {
    let mut frequency = vec![0u32; first_pair + pairs.len()];
    lists.iter().flatten().for_each(|&node| frequency[node as usize] += 1);
    let recurs = |pair: &[u32]| frequency[pair[1] as usize] > 1;
    let mut seen: FxHashMap<[u32; 2], Pair> = FxHashMap::default();
    for list in lists.iter_mut() {
        list.sort_unstable_by_key(|&node| std::cmp::Reverse((frequency[node as usize], node)));
        list.windows(2)
            .filter(|pair| recurs(pair))
            .for_each(|pair| seen.entry([pair[0], pair[1]]).or_default().count += 1);
    }

    let (mut before, mut after) = (0, 0);
    let mut counts = Vec::new();
    for list in lists {
        counts.clear();
        counts.extend(list.windows(2).take_while(|pair| recurs(pair)).map(|pair| seen[pair].count));
        let (mut read, mut write) = (0, 0);
        while read < list.len() {
            let count = counts.get(read).copied().unwrap_or(0);
            if count > 1 && counts.get(read + 1).is_none_or(|&next| next <= count) {
                let pair = [list[read], list[read + 1]];
                list[write] =
                    *seen.get_mut(&pair).expect("the pair was counted").node.get_or_insert_with(|| {
                        pairs.push(pair);
                        (first_pair + pairs.len() - 1) as u32
                    });
                read += 2;
            } else {
                list[write] = list[read];
                read += 1;
            }
            write += 1;
        }
        list.truncate(write);
        (before, after) = (before + read, after + write);
    }
    (before - after) * 100 > before
}

#[derive(Default)]
struct Pair {
    count: u32,
    node: Option<u32>,
}
