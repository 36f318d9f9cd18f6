//! Factoring: literals that recur together in products are multiplied once.
//!
//! Most edges of a compiled circuit lead from a product to a literal that unit propagation
//! implied, and the same implications recur all over. This is pair replacement, as in the Re-Pair
//! compressor (Larsson and Moffat, 1999), done in rounds. Each list of literals is sorted by how
//! often its members occur, which makes neighbours of those that always occur together. Then the
//! neighbouring pairs that recur become products of their own, the most frequent first.

use rustc_hash::FxHashMap;

use super::{Gates, Graph, Kind};

/// A graph with the same polynomial at each root, and usually far fewer edges.
pub(super) fn factor(graph: &Graph) -> Graph {
    let old = &graph.gates;
    let literals = old.literal_count() as u32;
    let mut lists = Lists::default();
    let list_of: Vec<Option<usize>> = old
        .iter()
        .map(|(_, kind, children)| {
            let leaves = children.iter().copied().filter(|&child| child < literals);
            (kind == Kind::Product && leaves.clone().count() > 1).then(|| lists.intern(leaves.collect()))
        })
        .collect();

    let mut gates = Gates::new(old.literal_count());
    let mut members = lists.members;
    while replace_pairs(&mut members, &mut gates) {}
    let list_nodes: Vec<u32> = members.iter().map(|list| gates.push(Kind::Product, list)).collect();

    let mut renamed: Vec<u32> = (0..literals).collect();
    let mut kept = Vec::new();
    for ((_, kind, children), list) in old.iter().zip(list_of) {
        kept.clear();
        kept.extend(list.map(|list| list_nodes[list]));
        let others = children.iter().filter(|&&child| list.is_none() || child >= literals);
        kept.extend(others.map(|&child| renamed[child as usize]));
        renamed.push(if let [only] = kept[..] { only } else { gates.push(kind, &kept) });
    }
    Graph { gates, roots: graph.roots.iter().map(|&root| renamed[root as usize]).collect() }.tidied()
}

/// The distinct sets of literals that products have.
#[derive(Default)]
struct Lists {
    known: FxHashMap<Vec<u32>, usize>,
    members: Vec<Vec<u32>>,
}

impl Lists {
    fn intern(&mut self, mut list: Vec<u32>) -> usize {
        list.sort_unstable();
        *self.known.entry(list).or_insert_with_key(|list| {
            self.members.push(list.clone());
            self.members.len() - 1
        })
    }
}

/// One round. Tells whether it gained enough for another to be worth its time.
fn replace_pairs(lists: &mut [Vec<u32>], gates: &mut Gates) -> bool {
    let mut frequency = vec![0u32; gates.node_count()];
    lists.iter().flatten().for_each(|&node| frequency[node as usize] += 1);
    let mut pairs: FxHashMap<[u32; 2], Pair> = FxHashMap::default();
    for list in lists.iter_mut() {
        list.sort_unstable_by_key(|&node| (frequency[node as usize], node));
        list.windows(2).for_each(|pair| pairs.entry([pair[0], pair[1]]).or_default().count += 1);
    }

    let (mut before, mut after) = (0, 0);
    let mut counts = Vec::new();
    for list in lists {
        counts.clear();
        counts.extend(list.windows(2).map(|pair| pairs[pair].count));
        let (mut read, mut write) = (0, 0);
        while read < list.len() {
            let count = counts.get(read).copied().unwrap_or(0);
            if count > 1 && counts.get(read + 1).is_none_or(|&next| next <= count) {
                let pair = [list[read], list[read + 1]];
                let product = &mut pairs.get_mut(&pair).expect("the pair was counted").product;
                list[write] = *product.get_or_insert_with(|| gates.push(Kind::Product, &pair));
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
    product: Option<u32>,
}
