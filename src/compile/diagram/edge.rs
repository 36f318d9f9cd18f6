//! References to the functions of a diagram.

use std::ops::Not;

/// A function: a node, negated if the lowest bit is set. Equal functions have equal edges.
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

/// The values from the end of the run before up to `end`, which all lead to `child`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Run {
    pub(crate) end: u32,
    pub(crate) child: Edge,
}
