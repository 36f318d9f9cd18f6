//! References to the nodes of a decision diagram, with complement edges.

use std::ops::Not;

/// A Boolean function in a decision diagram: twice a node's index, plus one if it is negated. Equal functions have
/// equal edges.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Edge(pub(super) u32);

impl Edge {
    pub(crate) const FALSE: Edge = Edge(0);
    pub(crate) const TRUE: Edge = Edge(1);

    pub(crate) fn negated_if(self, negate: bool) -> Edge {
        Edge(self.0 ^ u32::from(negate))
    }

    pub(crate) fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

impl Not for Edge {
    type Output = Edge;
    fn not(self) -> Edge {
        self.negated_if(true)
    }
}

/// A range of a variable's values that all lead to `child`. It starts where the previous run ends, and excludes `end`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Run {
    pub(crate) end: u32,
    pub(crate) child: Edge,
}
