//! The circuit: an immutable, multi-rooted, smooth d-DNNF.

mod builder;
mod determinism;
mod factor;
mod gates;
mod graph;
mod group;
mod runs;
mod scope;
mod smooth;
mod stored;

use std::fmt;
use std::sync::{Arc, OnceLock};

pub use builder::{CircuitBuilder, Node};
pub(crate) use determinism::ambiguous_sum;
pub(crate) use gates::{Gates, Kind};
pub(crate) use graph::Graph;
pub(crate) use runs::in_runs;
pub(crate) use smooth::Overlap;

use crate::logic::{Literal, Variables};

/// One or more formulas in a form on which counting takes linear time.
///
/// The children of a product share no variable (decomposable), the children of a sum share no
/// model (deterministic) and mention the same variables (smooth), and each root that is not false
/// mentions every declared variable. A clone is cheap.
#[derive(Clone)]
pub struct Circuit(Arc<Parts>);

struct Parts {
    variables: Variables,
    graph: Graph,
    factored: OnceLock<Graph>,
}

/// One of a circuit's [`nodes`](Circuit::nodes). Children are positions in that sequence.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum NodeView<'a> {
    /// A leaf.
    Literal(Literal),
    /// A disjunction: false if it has no children.
    Sum(&'a [u32]),
    /// A conjunction: true if it has no children.
    Product(&'a [u32]),
}

impl Circuit {
    fn new(variables: Variables, graph: Graph) -> Self {
        Self(Arc::new(Parts { variables, graph, factored: OnceLock::new() }))
    }

    /// The circuit of which every assignment is a model.
    pub(crate) fn tautology(variables: &Variables) -> Self {
        let builder = CircuitBuilder::new(variables.clone());
        let anything = builder.constant(true);
        builder.finish(&[anything]).expect("there is no product to overlap")
    }

    /// The variables that its counts range over.
    pub fn variables(&self) -> &Variables {
        &self.0.variables
    }

    /// The number of formulas that it stands for.
    pub fn root_count(&self) -> usize {
        self.0.graph.roots.len()
    }

    /// The number of nodes: one per literal, and the sums and products.
    pub fn node_count(&self) -> usize {
        self.0.graph.gates.node_count()
    }

    /// The number of edges, which is what a pass over the circuit costs.
    pub fn edge_count(&self) -> usize {
        self.0.graph.gates.edge_count()
    }

    /// The sums and products. A root reaches each. False is only ever a root, never a child.
    pub(crate) fn gates(&self) -> &Gates {
        &self.0.graph.gates
    }

    /// The same circuit with recurring products shared: the form that is evaluated.
    pub(crate) fn factored(&self) -> &Graph {
        self.0.factored.get_or_init(|| factor::factor(&self.0.graph))
    }

    /// The nodes, children first. Every literal leads, in the order of [`Variables::literals`].
    pub fn nodes(&self) -> impl Iterator<Item = NodeView<'_>> {
        let gates = self.gates().iter().map(|(_, kind, children)| match kind {
            Kind::Sum => NodeView::Sum(children),
            Kind::Product => NodeView::Product(children),
        });
        self.variables().literals().map(NodeView::Literal).chain(gates)
    }

    /// The position of each root among the [`nodes`](Self::nodes).
    pub fn roots(&self) -> &[u32] {
        &self.0.graph.roots
    }

    /// The circuit of one root alone. Takes time linear in the whole circuit.
    ///
    /// # Panics
    ///
    /// If there is no such root.
    pub fn root(&self, index: usize) -> Circuit {
        assert!(index < self.root_count(), "Circuit::root: no root {index} among {}", self.root_count());
        let graph = Graph { gates: self.gates().clone(), roots: vec![self.roots()[index]] };
        Self::new(self.variables().clone(), graph.tidied())
    }
}

impl fmt::Debug for Circuit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Circuit")
            .field("variables", &self.variables().len())
            .field("roots", &self.root_count())
            .field("nodes", &self.node_count())
            .field("edges", &self.edge_count())
            .finish()
    }
}
