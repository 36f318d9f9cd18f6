//! The circuit: an immutable, multi-rooted, smooth d-DNNF.

mod alike;
mod builder;
mod determinism;
mod factor;
mod gates;
mod graph;
mod group;
mod mentioned;
mod parts;
mod roots;
mod runs;
mod scope;
mod scored;
mod smooth;
mod stored;
mod transpose;

use std::fmt;
use std::sync::{Arc, OnceLock};

pub(crate) use alike::Alike;
pub use builder::CircuitBuilder;
pub(crate) use determinism::ambiguous_sum;
pub use gates::Node;
pub(crate) use gates::{Gates, Kind};
pub(crate) use graph::Graph;
pub(crate) use mentioned::Mentioned;
pub(crate) use parts::{Part, Parts};
pub(crate) use runs::in_runs;
pub(crate) use scored::Scored;
pub(crate) use smooth::{Halt, Overlap, Watch};
pub(crate) use stored::StoredCircuit;

use crate::logic::{Formula, Literal, Variables};

/// One or more compiled formulas, in a form on which counting takes linear time (a smooth d-DNNF).
///
/// The children of a product share no variable (decomposable), the children of a sum share no
/// model (deterministic) and mention the same variables (smooth), and each root that is not false
/// mentions every declared variable. A clone is cheap.
///
/// ```
/// use burn_amc::{Variables, amc, compile};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let circuit = compile(&vars, &(x | y))?;
/// assert_eq!((circuit.root_count(), amc::model_count(&circuit)), (1, 3u8.into()));
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Clone)]
pub struct Circuit(Arc<Shared>);

struct Shared {
    variables: Variables,
    /// If no gate mentions some variables: the mentioned ones, and the circuit over those alone. `graph` and `factored`
    /// are then made from it on first use.
    core: Option<(Mentioned, Circuit)>,
    graph: OnceLock<Graph>,
    /// The factored graph, which queries evaluate. It is `None` if `graph` needs no factoring and is evaluated itself.
    factored: OnceLock<Option<Graph>>,
}

/// One of a circuit's [`nodes`](Circuit::nodes). Children are positions in that sequence.
///
/// ```
/// use burn_amc::{Variables, circuit::NodeView, compile};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let circuit = compile(&vars, &(x | y))?;
/// assert_eq!(circuit.nodes().filter(|node| matches!(node, NodeView::Literal(_))).count(), 4);
/// # Ok::<(), burn_amc::Error>(())
/// ```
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
        Self(Arc::new(Shared { variables, core: None, graph: graph.into(), factored: OnceLock::new() }))
    }

    /// Smooths gates into a circuit, and checks that they are decomposable. No gate may have false as a child.
    fn smoothed(variables: Variables, gates: &Gates, roots: &[u32], watch: Watch<'_>) -> Result<Self, Halt> {
        let Some((mentioned, subset, core)) = Mentioned::of(&variables, gates, roots) else {
            let graph = smooth::smooth(&variables, gates, roots, watch)?;
            return Ok(Self::new(variables, graph));
        };
        let graph = smooth::smooth(&subset, &core.gates, &core.roots, watch).map_err(|mut halt| {
            if let Halt::Overlap(overlap) = &mut halt {
                overlap.product.0 += (gates.literal_count() - core.gates.literal_count()) as u32;
            }
            halt
        })?;
        let core = Some((mentioned, Self::new(subset, graph)));
        Ok(Self(Arc::new(Shared { variables, core, graph: OnceLock::new(), factored: OnceLock::new() })))
    }

    /// Wraps a graph as a circuit, without smoothing or factoring it. The gates must be smooth over the variables that
    /// they mention, each must be reachable from a root, and none may have false as a child.
    pub(crate) fn ready_made(variables: Variables, graph: Graph) -> Self {
        let Some((mentioned, subset, core)) = Mentioned::of(&variables, &graph.gates, &graph.roots) else {
            return Self(Arc::new(Shared {
                variables,
                core: None,
                graph: graph.into(),
                factored: None.into(),
            }));
        };
        let core = Some((mentioned, Self::ready_made(subset, core)));
        Self(Arc::new(Shared { variables, core, graph: OnceLock::new(), factored: OnceLock::new() }))
    }

    fn is_ready_made(&self) -> bool {
        matches!(self.core().map_or(self, |core| &core.1).0.factored.get(), Some(None))
    }

    /// Returns the variables that the gates mention and the circuit over those alone, or `None` if they mention all.
    pub(crate) fn core(&self) -> Option<&(Mentioned, Circuit)> {
        self.0.core.as_ref()
    }

    fn graph(&self) -> &Graph {
        self.0.graph.get_or_init(|| {
            let (mentioned, core) = self.core().expect("a circuit has a graph or a core");
            mentioned.widened(self.variables(), core.graph())
        })
    }

    /// Returns `[nodes, edges]`, without building the gates of the variables that nothing mentions.
    fn size(&self) -> [usize; 2] {
        let Some((mentioned, core)) = self.core() else {
            return [self.gates().node_count(), self.gates().edge_count()];
        };
        let [nodes, edges] = mentioned.growth(self.variables(), core.graph());
        [nodes + core.node_count(), edges + core.edge_count()]
    }

    /// The circuit of which every assignment is a model.
    pub(crate) fn tautology(variables: &Variables) -> Self {
        let builder = CircuitBuilder::new(variables.clone());
        let anything = builder.constant(true);
        builder.finish_deterministic(&[anything]).expect("there is no product to overlap")
    }

    /// The variables that the circuit's counts range over.
    pub fn variables(&self) -> &Variables {
        &self.0.variables
    }

    /// The number of the circuit's roots: one for each formula that it stands for.
    pub fn root_count(&self) -> usize {
        self.core().map_or(self, |core| &core.1).roots().len()
    }

    /// The number of nodes: one per literal, and the sums and products.
    pub fn node_count(&self) -> usize {
        self.size()[0]
    }

    /// The number of edges, which is what a pass over the circuit costs.
    pub fn edge_count(&self) -> usize {
        self.size()[1]
    }

    /// Returns the circuit's sums and products. Each is reachable from a root. False can be a root, but never a child.
    pub(crate) fn gates(&self) -> &Gates {
        &self.graph().gates
    }

    /// Whether no root has a model.
    pub(crate) fn is_false(&self) -> bool {
        let own = self.core().map_or(self, |core| &core.1);
        own.roots().iter().all(|&root| own.gates().is_false(root))
    }

    /// Returns the graph that queries evaluate, in which products that recur are computed once. It is built on first
    /// use.
    pub(crate) fn factored(&self) -> &Graph {
        let factored = self.0.factored.get_or_init(|| match self.core() {
            Some((mentioned, core)) => Some(mentioned.widened(self.variables(), core.factored())),
            None => Some(factor::factor(self.graph())),
        });
        factored.as_ref().unwrap_or_else(|| self.graph())
    }

    /// Iterates over the nodes, children before parents. All literals come first, in the order of
    /// [`Variables::literals`].
    pub fn nodes(&self) -> impl Iterator<Item = NodeView<'_>> {
        let gates = self.gates().iter().map(|(_, kind, children)| match kind {
            Kind::Sum => NodeView::Sum(children),
            Kind::Product => NodeView::Product(children),
        });
        self.variables().literals().map(NodeView::Literal).chain(gates)
    }

    /// Converts each root back to a formula, with `leaf(literal)` in place of each literal.
    pub(crate) fn formulas(&self, leaf: impl Fn(Literal) -> Formula) -> Vec<Formula> {
        let mut nodes: Vec<Formula> = Vec::with_capacity(self.node_count());
        for node in self.nodes() {
            nodes.push(match node {
                NodeView::Literal(literal) => leaf(literal),
                NodeView::Sum(children) => Formula::any(children.iter().map(|&c| &nodes[c as usize])),
                NodeView::Product(children) => Formula::all(children.iter().map(|&c| &nodes[c as usize])),
            });
        }
        self.roots().iter().map(|&root| nodes[root as usize].clone()).collect()
    }

    /// The position of each root among the [`nodes`](Self::nodes).
    pub fn roots(&self) -> &[u32] {
        &self.graph().roots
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
