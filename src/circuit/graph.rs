//! Gates together with their roots.

use rustc_hash::FxHashMap;

use super::{Gates, Kind, in_runs};

/// Gates, and the node of each root.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Graph {
    pub(crate) gates: Gates,
    pub(crate) roots: Vec<u32>,
}

impl Graph {
    /// Returns the graph's single root, and panics unless it has exactly one.
    pub(crate) fn only_root(&self) -> u32 {
        match self.roots[..] {
            [root] => root,
            _ => panic!(
                "expected a circuit with one root, got {}: pick one with `Circuit::root`",
                self.roots.len()
            ),
        }
    }

    /// Returns a copy in which gates with the same kind and children are merged (hash-consing).
    pub(super) fn merged(&self) -> Graph {
        let mut known: FxHashMap<(Kind, Vec<u32>), u32> = FxHashMap::default();
        self.rebuilt(self.gates.literal_count()..self.gates.node_count(), |gates, kind, mut children| {
            children.sort_unstable();
            *known.entry((kind, children)).or_insert_with_key(|(_, children)| gates.push(kind, children))
        })
    }

    /// Returns a copy that is reordered so that sums, and products of like width, come in runs, for branch prediction.
    pub(super) fn in_runs(&self) -> Graph {
        let gate = |node: usize| self.gates.get(node as u32).expect("it is no literal");
        let shape = |node: usize| match gate(node) {
            (Kind::Sum, _) => 0,
            (Kind::Product, children) => children.len().clamp(2, 5) - 1,
        };
        let order =
            in_runs(self.gates.literal_count()..self.gates.node_count(), 5, shape, |node| gate(node).1);
        self.rebuilt(order, |gates, kind, children| gates.push(kind, &children))
    }

    /// Builds a new graph by calling `push` for each gate of `order`, with its children renumbered. `push` returns the
    /// gate's new node.
    fn rebuilt(
        &self,
        order: impl IntoIterator<Item = usize>,
        mut push: impl FnMut(&mut Gates, Kind, Vec<u32>) -> u32,
    ) -> Graph {
        let mut gates = Gates::new(self.gates.literal_count());
        let mut renamed: Vec<u32> = (0..self.gates.node_count() as u32).collect();
        for node in order {
            let (kind, children) = self.gates.get(node as u32).expect("it is no literal");
            renamed[node] =
                push(&mut gates, kind, children.iter().map(|&child| renamed[child as usize]).collect());
        }
        Graph { gates, roots: self.roots.iter().map(|&root| renamed[root as usize]).collect() }
    }

    /// Returns a copy with only the gates that the roots reach, in depth-first order, which keeps a parent near its
    /// children. A gate whose only parent is of its own kind is merged into that parent.
    pub(super) fn tidied(&self) -> Graph {
        let uses = self.gates.uses(&self.roots);
        let mut gates = Gates::new(self.gates.literal_count());
        let mut renamed: Vec<Option<u32>> = (0..self.gates.literal_count() as u32).map(Some).collect();
        renamed.resize(self.gates.node_count(), None);

        // The children found so far, of all the gates that are open.
        let mut found: Vec<u32> = Vec::new();
        let mut open = vec![Open { node: None, rest: &self.roots, first_child: 0 }];
        while let Some(top) = open.last_mut() {
            let kind = top.node.and_then(|node| self.gates.get(node)).map(|gate| gate.0);
            if let Some((&child, rest)) = top.rest.split_first() {
                top.rest = rest;
                match (renamed[child as usize], self.gates.get(child)) {
                    (None, Some((_, rest))) => {
                        open.push(Open { node: Some(child), rest, first_child: found.len() })
                    }
                    (known, _) => found.extend(known),
                }
                continue;
            }
            let Some((Open { node: Some(node), first_child, .. }, kind)) = open.pop().zip(kind) else {
                break;
            };
            let parent = open.last().and_then(|parent| self.gates.get(parent.node?));
            if uses[node as usize] == 1 && parent.is_some_and(|parent| parent.0 == kind) {
                continue;
            }
            if found.len() != first_child + 1 {
                let new = gates.push(kind, &found[first_child..]);
                found.truncate(first_child);
                found.push(new);
            }
            renamed[node as usize] = Some(found[first_child]);
        }
        Graph { gates, roots: found }
    }
}

/// A frame of the depth-first walk in `tidied`: an unfinished gate, or the list of roots if `node` is `None`.
struct Open<'a> {
    node: Option<u32>,
    rest: &'a [u32],
    first_child: usize,
}
