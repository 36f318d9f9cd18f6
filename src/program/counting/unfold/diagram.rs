//! The nodes of a reduced decision diagram, as gates of a circuit.

use crate::circuit::{CircuitBuilder, Node};
use crate::interner::Interner;
use crate::logic::{Variable, Variables};

pub(super) struct Diagram {
    pub(super) builder: CircuitBuilder,
    /// The unique table of decision nodes. A key is a variable, and then each child with its value.
    keys: Interner<u32>,
    nodes: Vec<Node>,
    key: Vec<u32>,
    cases: Vec<Node>,
}

impl Diagram {
    pub(super) fn new(variables: &Variables) -> Self {
        let (keys, nodes, key, cases) = Default::default();
        Self { builder: CircuitBuilder::new(variables.clone()), keys, nodes, key, cases }
    }

    /// Returns the node that branches on `variable`, to the child of each `(child, value)` and to false for
    /// other values. Equal nodes are shared, and if all values lead to one child, that child is returned.
    pub(super) fn decision(&mut self, variable: Variable, branches: &mut [(Node, u32)]) -> Node {
        let never = self.builder.constant(false);
        branches.sort_unstable_by_key(|&(child, value)| (child != never, child, value));
        let branches = &branches[branches.partition_point(|&(child, _)| child == never)..];
        if branches.len() == variable.values() && branches[0].0 == branches[branches.len() - 1].0 {
            return branches[0].0;
        }
        self.key.clear();
        self.key.push(variable.index() as u32);
        self.key.extend(branches.iter().flat_map(|&(child, value)| [child.0, value]));
        let (number, is_new) = self.keys.number(&self.key);
        if is_new {
            for group in branches.chunk_by(|a, b| a.0 == b.0) {
                let first = self.cases.len();
                self.cases.extend(
                    group.iter().map(|&(_, value)| self.builder.literal(variable.is(value as usize))),
                );
                let values = self.builder.sum(self.cases.drain(first..));
                self.cases.push(self.builder.product([values, group[0].0]));
            }
            self.nodes.push(self.builder.sum(self.cases.drain(..)));
        }
        self.nodes[number]
    }

    /// Estimates the bytes held now, plus those that smoothing the circuit will take.
    pub(super) fn bytes(&self) -> usize {
        self.keys.bytes() + 24 * self.builder.gates().edge_count()
    }
}
