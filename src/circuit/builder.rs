//! Building a circuit node by node.

use super::{Circuit, Gates, Halt, Kind, Node, Overlap, Watch, ambiguous_sum};
use crate::error::{Error, Result};
use crate::logic::{Literal, Variables};

/// Builds a circuit whose structure you know, without the compiler.
///
/// [`finish`](Self::finish) checks that the circuit is decomposable, tests at random that no assignment satisfies two
/// children of one sum, and smooths it. **A variable that a branch does not mention is free there**, so the branch counts
/// once for each of its values. To say that it is false, multiply in its false literal.
///
/// ```
/// use burn_amc::{Variables, circuit::CircuitBuilder};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let mut builder = CircuitBuilder::new(vars);
/// let only_y = builder.product([builder.literal(x.is(0)), builder.literal(y.is(1))]);
/// let x_or_y = builder.sum([builder.literal(x.is(1)), only_y]);
/// assert_eq!(builder.finish(&[x_or_y])?.root_count(), 1);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct CircuitBuilder {
    variables: Variables,
    gates: Gates,
    children: Vec<u32>,
}

impl CircuitBuilder {
    /// A builder of a circuit over these variables, with no gates yet.
    pub fn new(variables: Variables) -> Self {
        let mut gates = Gates::new(variables.literal_count());
        gates.push(Kind::Sum, &[]);
        gates.push(Kind::Product, &[]);
        Self { variables, gates, children: Vec::new() }
    }

    /// The node that is always true, or always false.
    pub fn constant(&self, value: bool) -> Node {
        Node(self.gates.literal_count() as u32 + u32::from(value))
    }

    /// The node of a literal.
    ///
    /// # Panics
    ///
    /// If the literal is not one of the builder's variables.
    pub fn literal(&self, literal: Literal) -> Node {
        Node(self.variables.literal_index(literal) as u32)
    }

    /// Adds the conjunction of some nodes, which must share no variable.
    pub fn product(&mut self, children: impl IntoIterator<Item = Node>) -> Node {
        self.gate(Kind::Product, children)
    }

    /// Adds the disjunction of some nodes, which must share no model.
    pub fn sum(&mut self, children: impl IntoIterator<Item = Node>) -> Node {
        self.gate(Kind::Sum, children)
    }

    /// Adds a gate, unless it folds to a constant or to its only child.
    fn gate(&mut self, kind: Kind, children: impl IntoIterator<Item = Node>) -> Node {
        let neutral = self.constant(kind == Kind::Product);
        let never = self.constant(false);
        self.children.clear();
        self.children.extend(children.into_iter().filter(|&child| child != neutral).map(|child| child.0));
        match self.children[..] {
            [] => neutral,
            [child] => Node(child),
            _ if self.children.contains(&never.0) => never,
            _ => Node(self.gates.push(kind, &self.children)),
        }
    }

    pub(crate) fn variables(&self) -> &Variables {
        &self.variables
    }

    /// The gates so far, those that no root will reach included.
    pub(crate) fn gates(&self) -> &Gates {
        &self.gates
    }

    /// Checks the nodes, and makes the smooth circuit that has these roots.
    ///
    /// # Errors
    ///
    /// If two children of a product share a variable, or two children of a sum are found to share a model.
    ///
    /// A sum whose children fix one variable to different values is proved deterministic. The others are
    /// probed with assignments, in linear time. A probe raises no false alarm, but it can miss children
    /// that share few of their models, and those models are then counted twice.
    pub fn finish(self, roots: &[Node]) -> Result<Circuit> {
        self.variables.check_closed()?;
        let roots: Vec<u32> = roots.iter().map(|root| root.0).collect();
        let circuit = Circuit::smoothed(self.variables, &self.gates, &roots, &mut |_, _| true)
            .map_err(|halt| Error::Invalid(halt.overlap().to_string()))?;
        match ambiguous_sum(circuit.variables(), &self.gates, &roots) {
            None => Ok(circuit),
            Some(sum) => Err(Error::Invalid(format!(
                "the sum {sum:?} is not deterministic: two of its children share a model, which would be \
                 counted twice. Make its children exclude each other, or write a `Formula` and compile it"
            ))),
        }
    }

    /// Finishes a circuit that is deterministic by construction, and so skips the random check of determinism.
    pub(crate) fn finish_deterministic(self, roots: &[Node]) -> Result<Circuit> {
        self.finish_or_overlap(roots).map_err(|overlap| Error::Invalid(overlap.to_string()))
    }

    /// Finishes without checking determinism. An error has the product that is not decomposable, so that the caller can
    /// tell where it came from.
    pub(crate) fn finish_or_overlap(self, roots: &[Node]) -> Result<Circuit, Overlap> {
        self.finish_watched(roots, &mut |_, _| true).map_err(Halt::overlap)
    }

    /// Finishes without checking determinism, and stops early if `watch`, which is told the size so far, returns false.
    pub(crate) fn finish_watched(self, roots: &[Node], watch: Watch<'_>) -> Result<Circuit, Halt> {
        let roots: Vec<u32> = roots.iter().map(|root| root.0).collect();
        Circuit::smoothed(self.variables, &self.gates, &roots, watch)
    }
}
