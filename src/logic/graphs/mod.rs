//! Rules on the edges of a graph: paths and connectivity.
//!
//! Each is a [`fold`](super::fold) that decides the edges one by one (the frontier method: Kawahara et al., 2017).
//! The *frontier* is the nodes that have both decided and undecided edges. A state keeps only how the chosen edges
//! join the frontier's nodes, so the number of states grows with the graph's width and not with its length.

mod frontier;
mod order;
mod paths;
mod reach;

use std::sync::Arc;

use self::frontier::Frontier;
pub(crate) use self::order::narrow_order;
use super::{Formula, Variable};
use crate::error::{Error, Result};

/// Two nodes, and the variable that says whether the edge between them is chosen.
type Edge = (usize, usize, Variable);

/// A graph with a Boolean variable for each edge, and the rules about which edges are chosen.
///
/// The edges may be listed in any order. A rule's size is exponential in the width of the graph, and it is built
/// under the [`Budget`](crate::Budget) of the layer or compiler that first needs it. A clone is cheap.
///
/// ```
/// use burn_amc::{Variables, amc, compile, logic::Graph};
///
/// let mut vars = Variables::new();
/// let [ab, bc, ca] = vars.booleans(["ab", "bc", "ca"]);
/// let triangle = Graph::undirected(3, [(0, 1, ab), (1, 2, bc), (2, 0, ca)])?;
/// let count = |rule| compile(&vars, &rule).map(|circuit| amc::model_count(&circuit));
/// assert_eq!(count(triangle.path(0, 2))?, 2u32.into());
/// assert_eq!(count(triangle.path_of_at_most(1, 0, 2))?, 1u32.into());
/// assert_eq!(count(triangle.connects([0, 1, 2]))?, 4u32.into());
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Graph {
    nodes: usize,
    edges: Arc<[Edge]>,
    is_directed: bool,
}

impl Graph {
    /// A graph on the nodes `0..nodes`, whose edges `(a, b, variable)` can be taken either way.
    ///
    /// # Errors
    ///
    /// If an edge has an unknown node, or a variable that is not Boolean.
    pub fn undirected(
        nodes: usize,
        edges: impl IntoIterator<Item = (usize, usize, Variable)>,
    ) -> Result<Self> {
        Self::new(nodes, edges.into_iter().collect(), "a graph").map_err(Error::Invalid)
    }

    /// A graph on the nodes `0..nodes`, whose edges `(from, to, variable)` can be taken one way only.
    ///
    /// # Errors
    ///
    /// If an edge has an unknown node, or a variable that is not Boolean.
    pub fn directed(nodes: usize, edges: impl IntoIterator<Item = (usize, usize, Variable)>) -> Result<Self> {
        Ok(Self { is_directed: true, ..Self::undirected(nodes, edges)? })
    }

    /// True when the chosen edges are one path from `from` to `to` that meets no node twice, and nothing else.
    ///
    /// The path from a node to itself has no edges. An unknown node is an error where the formula is used. For
    /// ends that differ from row to row, see [`simple_path`].
    pub fn path(&self, from: usize, to: usize) -> Formula {
        self.path_of_at_most(usize::MAX, from, to)
    }

    /// True when the chosen edges are one [`path`](Self::path) from `from` to `to`, of at most `edges` edges.
    ///
    /// A tight limit makes the rule much smaller.
    pub fn path_of_at_most(&self, edges: usize, from: usize, to: usize) -> Formula {
        self.over_nodes(&[from, to], || match from == to {
            true => Formula::all(self.edges.iter().map(|edge| !edge.2)),
            false => paths::between_ends(self.frontier(&[from, to], &[from, to]), self.is_directed, edges),
        })
    }

    /// True when the chosen edges lead from `from` to each of `targets`. Any other edges may be chosen too.
    ///
    /// An unknown node is an error where the formula is used.
    pub fn reaches(&self, from: usize, targets: impl IntoIterator<Item = usize>) -> Formula {
        let nodes = Vec::from_iter([from].into_iter().chain(targets));
        self.over_nodes(&nodes, || match self.is_directed {
            true => reach::from_first(self.frontier(&[from], &[]), &nodes, &[reach::Way::Along]),
            false => self.connects(nodes.iter().copied()),
        })
    }

    /// True when the chosen edges lead from each of `nodes` to each other one. Any other edges may be chosen too.
    ///
    /// In a directed graph that is strong connectivity. An unknown node is an error where the formula is used.
    pub fn connects(&self, nodes: impl IntoIterator<Item = usize>) -> Formula {
        let mut nodes = Vec::from_iter(nodes);
        self.over_nodes(&nodes.clone(), || {
            let frontier = self.frontier(&nodes[..nodes.len().min(1)], &[]);
            // Any of the nodes can be the source. The first that the sweep meets gives the fewest states.
            nodes.sort_by_key(|&node| frontier.first_step(node));
            let ways = [reach::Way::Along, reach::Way::Against];
            reach::from_first(frontier, &nodes, if self.is_directed { &ways } else { &[reach::Way::Both] })
        })
    }

    fn new(nodes: usize, edges: Arc<[Edge]>, subject: &str) -> Result<Self, String> {
        for (at, &(a, b, variable)) in edges.iter().enumerate() {
            if a.max(b) >= nodes {
                return Err(format!(
                    "edge {at} of {subject} joins nodes {a} and {b}, but there are {nodes} nodes"
                ));
            }
            check_is_boolean(variable, subject)?;
        }
        Ok(Self { nodes, edges, is_directed: false })
    }

    /// Returns `build()`, or a formula that reports an error if one of `nodes` is not in the graph.
    fn over_nodes(&self, nodes: &[usize], build: impl FnOnce() -> Formula) -> Formula {
        match nodes.iter().find(|&&node| node >= self.nodes) {
            Some(node) => Formula::invalid(format!("a graph of {} nodes has no node {node}", self.nodes)),
            None => build(),
        }
    }

    /// Schedules a sweep over the edges, which begins at one of `starts` unless that widens the frontier. See
    /// [`Frontier::new`] for `held`.
    fn frontier(&self, starts: &[usize], held: &[usize]) -> Frontier {
        Frontier::new(self.nodes, &self.ordered_edges(starts), held)
    }

    /// Orders the edges so that, at any point of a sweep, few nodes have both visited and unvisited edges. The sweep
    /// begins at one of the nodes `starts`, unless another node does better.
    fn ordered_edges(&self, starts: &[usize]) -> Vec<Edge> {
        let places = narrow_order(self.nodes, self.edges.iter().map(|&(a, b, _)| [a, b]), starts);
        // Sort the edges by their earlier node or by their later one, whichever gives the narrower frontier.
        let orders = [usize::min, usize::max].map(|pick| {
            let mut edges = self.edges.to_vec();
            edges.sort_by_key(|&(a, b, _)| (pick(places[a], places[b]), places[a] + places[b]));
            edges
        });
        orders
            .into_iter()
            .min_by_key(|edges| Frontier::new(self.nodes, edges, &[]).width)
            .expect("there are two")
    }
}

/// Builds the rule that the chosen `edges` are exactly one simple path between the two chosen `endpoints`.
///
/// The graph is undirected. Its nodes are `0..endpoints.len()`, and an edge is two nodes and a Boolean variable.
/// Exactly two endpoints must be true. Give them as evidence, and each row has its own ends. If all rows have the same
/// ends, [`Graph::path`] is much smaller.
///
/// ```
/// use burn_amc::{Variables, amc, compile, logic::simple_path};
///
/// let mut vars = Variables::new();
/// let [ab, bc, ca] = vars.booleans(["ab", "bc", "ca"]);
/// let endpoints = vars.booleans(["a", "b", "c"]);
/// let path = simple_path(&[(0, 1, ab), (1, 2, bc), (2, 0, ca)], &endpoints);
/// // In a triangle, two paths join each of the three pairs of nodes.
/// assert_eq!(amc::model_count(&compile(&vars, &path)?), 6u32.into());
/// # Ok::<(), burn_amc::Error>(())
/// ```
///
/// An unknown node, a categorical variable, or a graph too wide for the [`Budget`](crate::Budget) is an error
/// where the formula is used.
pub fn simple_path(edges: &[(usize, usize, Variable)], endpoints: &[Variable]) -> Formula {
    const SUBJECT: &str = "a simple path";
    let checked = endpoints.iter().try_for_each(|&endpoint| check_is_boolean(endpoint, SUBJECT));
    let graph = match checked.and_then(|()| Graph::new(endpoints.len(), edges.into(), SUBJECT)) {
        Ok(graph) => graph,
        Err(message) => return Formula::invalid(message),
    };
    // An endpoint's variable is an edge to one more node, the hub. It is decided after the node's own edges.
    let (hub, own) = (graph.nodes, graph.ordered_edges(&[]));
    let mut last_edges = vec![0; hub];
    own.iter().enumerate().for_each(|(at, &(a, b, _))| (last_edges[a], last_edges[b]) = (at, at));
    let spokes =
        endpoints.iter().enumerate().map(|(node, &variable)| (last_edges[node], (node, hub, variable)));
    let mut all = Vec::from_iter(own.into_iter().enumerate().chain(spokes));
    all.sort_by_key(|edge| edge.0);
    paths::through_hub(Frontier::new(hub + 1, &Vec::from_iter(all.into_iter().map(|edge| edge.1)), &[hub]))
}

fn check_is_boolean(variable: Variable, subject: &str) -> Result<(), String> {
    if variable.is_boolean() {
        return Ok(());
    }
    Err(format!("variable {} of {subject} is not Boolean", variable.index()))
}
