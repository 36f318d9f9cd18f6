//! The recursive calls of Bryant's `apply` algorithm, and the explicit stacks that run them.

use super::edge::{Edge, Run};

/// A binary operation on two decision diagrams. It is also the key under which the result is cached.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Call {
    And(Edge, Edge),
    Xor(Edge, Edge),
}

impl Call {
    pub(super) fn operands(self) -> [Edge; 2] {
        let (Call::And(a, b) | Call::Xor(a, b)) = self;
        [a, b]
    }

    /// Returns the same operation on `a` and `b`, which are sorted so that swapped operands share a cache entry.
    pub(super) fn on(self, a: Edge, b: Edge) -> Call {
        match self {
            Call::And(..) => Call::And(a.min(b), a.max(b)),
            Call::Xor(..) => Call::Xor(a.min(b), a.max(b)),
        }
    }

    pub(super) fn trivial(self) -> Option<Edge> {
        match self {
            Call::And(Edge::FALSE, _) => Some(Edge::FALSE),
            Call::And(a, b) if a == Edge::TRUE || a == b => Some(b),
            Call::And(a, b) if a == !b => Some(Edge::FALSE),
            Call::Xor(a, b) if a <= Edge::TRUE => Some(b.negated_if(a == Edge::TRUE)),
            Call::Xor(a, b) if a == b || a == !b => Some(Edge::FALSE.negated_if(a != b)),
            _ => None,
        }
    }
}

pub(super) enum Step {
    /// Compute `call`, and push its result as the child for the range of values that ends at `end`.
    Solve { call: Call, end: u32 },
    /// Make the node of `call` from `runs[first..]`, and replace those by one run that ends at `end` and leads to it.
    Join { call: Call, end: u32, level: u32, first: usize },
}

/// The stacks of `apply`, kept between calls.
#[derive(Default)]
pub(super) struct Scratch {
    pub(super) steps: Vec<Step>,
    pub(super) runs: Vec<Run>,
    pub(super) sides: [Vec<Run>; 2],
}
