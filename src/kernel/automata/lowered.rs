//! An automaton's transition table, lowered to the form that the kernels run.
//!
//! A *class* is a set of values that no arc tells apart. The value of a state at a position is the total weight of all
//! paths from there to the end. A *node* is a class together with a state that it leads to, and its value is the sum of
//! the class's labels times that state's value at the next position. A state's value is then the sum over its arcs of
//! the arc's weight times its node's value.

use std::ops::Range;
use std::sync::Arc;

use crate::lists::Lists;
use crate::logic::automata::ArcTable;
use crate::logic::scores::ScoreTable;

/// The number of adjacent states in a *bundle*, which is one block row of the block-sparse transition matrix.
pub(crate) const BUNDLE: usize = 4;
/// Stands in for a weight's index where a state of a bundle has no arc to a node.
pub(crate) const NO_ARC: u32 = u32::MAX;
/// A table with at least this many arcs per state is multiplied as a block-sparse matrix: see [`Bundles`].
const DENSE: usize = 4;
/// A class with at least this many values is worth summing with SIMD.
const WIDE: usize = 4;

pub(crate) struct Lowered {
    pub(crate) table: Arc<ArcTable>,
    /// For each state, the *nodes* that lead to it: the distinct `[class, state]` pairs of its incoming arcs.
    pub(crate) nodes: Lists<[u32; 2]>,
    /// For each state, its outgoing arcs as indices `[node, weight]`.
    pub(crate) arcs: Lists<[u32; 2]>,
    /// The source state of each of `arcs`. Empty if the table has `bundles`.
    pub(crate) sources: Vec<u32>,
    /// The values in each class. The list is empty for a class that no arc reads.
    pub(crate) members: Lists<u32>,
    /// The largest *class* (set of values that the automaton treats alike), if it has at least [`WIDE`] values. The
    /// kernel handles its values in bulk.
    pub(crate) largest: Option<usize>,
    /// The values outside the class `largest`, each as `[value, class]`.
    pub(crate) others: Vec<[u32; 2]>,
    /// For each arc weight, the indices of the shared scores that add up to its logarithm.
    pub(crate) scores: Lists<u32>,
    pub(crate) bundles: Option<Bundles>,
    /// For each state `s`, the bounds that `after` uses: the lowest target of any arc from a state `≥ s`, and one more
    /// than the highest target of any arc from a state `≤ s`.
    targets: Vec<[u32; 2]>,
}

/// The arcs as a block-sparse matrix, in which [`BUNDLE`] adjacent states share one read of each node.
pub(crate) struct Bundles {
    /// For each bundle, the nodes that one of its states has an arc to.
    pub(crate) nodes: Lists<u32>,
    /// For each entry of `nodes`, the weight index of each state's arc to it, or [`NO_ARC`].
    pub(crate) weights: Vec<[u32; BUNDLE]>,
    /// If the table has no scores, `weights` as numbers: one for an arc, and zero for none.
    pub(crate) ones: Option<Vec<[f64; BUNDLE]>>,
}

impl Lowered {
    pub(super) fn new(table: Arc<ArcTable>, scores: &[ScoreTable]) -> Self {
        let all = table.arcs.items();
        let incoming = Lists::grouped(table.states(), all.iter().map(|arc| arc.to).zip(0u32..));
        let (mut nodes, mut node_of) = (Lists::default(), vec![0; all.len()]);
        let mut latest: Vec<Option<[u32; 2]>> = vec![None; table.class_count];
        for (arcs, to) in incoming.iter().zip(0..) {
            let mut next = nodes.items().len() as u32;
            nodes.push(arcs.iter().filter_map(|&arc| {
                let class = all[arc as usize].class;
                let known = latest[class as usize].filter(|known| known[0] == to);
                node_of[arc as usize] = known.map_or(next, |known| known[1]);
                known.is_none().then(|| {
                    (latest[class as usize], next) = (Some([to, next]), next + 1);
                    [class, to]
                })
            }));
        }
        let arcs = table.arcs.keyed().zip(&node_of).map(|((from, arc), &node)| (from, [node, arc.weight]));
        let arcs = Lists::grouped(table.states(), arcs);

        let mut sizes = vec![0; table.class_count];
        table.classes.iter().for_each(|&class| sizes[class as usize] += 1);
        let largest =
            (0..sizes.len()).max_by_key(|&class| sizes[class]).filter(|&class| sizes[class] >= WIDE);
        let is_dense = all.len() >= DENSE * table.states();
        let values = table.classes.iter().copied().zip(0..);
        Self {
            nodes,
            members: Lists::grouped(
                sizes.len(),
                values.clone().filter(|own| latest[own.0 as usize].is_some()),
            ),
            largest,
            others: values
                .filter(|own| Some(own.0 as usize) != largest)
                .map(|(class, value)| [value, class])
                .collect(),
            scores: shared_scores(&table.weights, scores),
            bundles: is_dense.then(|| Bundles::new(&arcs, !scores.is_empty())),
            sources: if is_dense { Vec::new() } else { arcs.keyed().map(|own| own.0).collect() },
            targets: targets(&table),
            arcs,
            table,
        }
    }

    /// Returns a range that contains every successor of `states`. States are numbered breadth first, so it is narrow at
    /// the first positions, and throughout for an automaton without loops.
    #[inline]
    pub(crate) fn after(&self, states: Range<usize>) -> Range<usize> {
        let ends = (!states.is_empty())
            .then(|| self.targets[states.start][0] as usize..self.targets[states.end - 1][1] as usize);
        ends.filter(|range| !range.is_empty()).unwrap_or(0..0)
    }

    /// Returns a range that contains the node of every arc that leaves `states`.
    #[inline]
    pub(crate) fn nodes_of(&self, states: Range<usize>) -> Range<usize> {
        self.nodes.span(self.after(states))
    }

    /// Lays out the reachable states after 0 to `steps` values in one array. Returns each step's range of states with
    /// its offset in that array, and the array's length.
    pub(crate) fn windows(&self, steps: usize) -> (Vec<(Range<usize>, usize)>, usize) {
        let (reached, mut cells) =
            (std::iter::successors(Some(0..1), |own| Some(self.after(own.clone()))), 0);
        let windows = reached.take(steps + 1).map(|states| {
            cells += states.len();
            (states.clone(), cells - states.len())
        });
        (windows.collect(), cells)
    }

    /// Estimates the bytes that the table holds.
    #[cfg(feature = "remote")]
    pub(crate) fn bytes(&self) -> usize {
        64 * (self.arcs.items().len() + self.table.states() + self.table.classes.len())
            + 8 * self.table.weights.items().len()
    }
}

impl Bundles {
    fn new(arcs: &Lists<[u32; 2]>, has_scores: bool) -> Self {
        let (mut nodes, mut weights, mut own) = (Lists::default(), Vec::new(), Vec::new());
        for first in (0..arcs.len()).step_by(BUNDLE) {
            own.clear();
            for (place, state) in (first..arcs.len()).take(BUNDLE).enumerate() {
                own.extend(arcs[state].iter().map(|&[node, weight]| (node, place, weight)));
            }
            own.sort_unstable();
            nodes.push(own.chunk_by(|a, b| a.0 == b.0).map(|arcs| {
                let mut entry = [NO_ARC; BUNDLE];
                arcs.iter().for_each(|&(_, place, weight)| entry[place] = weight);
                weights.push(entry);
                arcs[0].0
            }));
        }
        let ones =
            weights.iter().map(|entry: &[u32; BUNDLE]| entry.map(|weight| f64::from(weight != NO_ARC)));
        Self { nodes, ones: (!has_scores).then(|| ones.collect()), weights }
    }
}

fn shared_scores(weights: &Lists<u32>, tables: &[ScoreTable]) -> Lists<u32> {
    let mut scores = Lists::default();
    for picks in weights.iter() {
        let shared = picks.iter().zip(tables).filter(|own| !own.1.is_predicted);
        let numbers = shared.scan(0, |next, (&pick, table)| {
            let first = std::mem::replace(next, *next + table.scores as u32);
            Some(pick.checked_sub(1).map(|score| first + score))
        });
        scores.push(numbers.flatten());
    }
    scores
}

fn targets(table: &ArcTable) -> Vec<[u32; 2]> {
    let (mut targets, [mut least, mut end]) = (vec![[0; 2]; table.states()], [u32::MAX, 0]);
    for (state, own) in targets.iter_mut().enumerate() {
        end = table.arcs[state].iter().fold(end, |end, arc| end.max(arc.to + 1));
        own[1] = end;
    }
    for (state, own) in targets.iter_mut().enumerate().rev() {
        least = table.arcs[state].iter().fold(least, |least, arc| least.min(arc.to));
        own[0] = least;
    }
    targets
}
