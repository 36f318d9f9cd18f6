//! Code shared by the d4, c2d and SDD readers: building the circuit, validating it, and tracing errors to a line.

use super::lines::{fault_on, loose_end};
use super::numbering::literal_index;
use crate::circuit::{Circuit, CircuitBuilder, Kind, Node, ambiguous_sum};
use crate::error::Result;
use crate::logic::Variables;

pub(super) const AMBIGUOUS: &str =
    "the circuit is not deterministic: two children of a disjunction share a model";

/// A circuit builder that records each gate's line in the file, for error messages.
pub(super) struct Import {
    builder: CircuitBuilder,
    /// The line of each gate after the two constants.
    lines: Vec<u32>,
}

impl Import {
    pub(super) fn new(variables: Variables) -> Self {
        Self { builder: CircuitBuilder::new(variables), lines: Vec::new() }
    }

    pub(super) fn constant(&self, value: bool) -> Node {
        self.builder.constant(value)
    }

    pub(super) fn literal(number: i32) -> Node {
        Node(literal_index(number) as u32)
    }

    pub(super) fn gate(&mut self, kind: Kind, children: impl IntoIterator<Item = Node>, line: usize) -> Node {
        let node = match kind {
            Kind::Sum => self.builder.sum(children),
            Kind::Product => self.builder.product(children),
        };
        self.lines.resize(self.builder.gates().node_count() - self.first_gate(), line as u32);
        node
    }

    fn first_gate(&self) -> usize {
        self.constant(true).0 as usize + 1
    }

    /// Smooths the circuit. Refuses one that is not decomposable or is found not to be deterministic, naming the line.
    pub(super) fn finish(self, root: Node) -> Result<Circuit> {
        let first_gate = self.first_gate();
        let line = |node: Node| self.lines[node.0 as usize - first_gate] as usize;
        let gates = self.builder.gates().clone();
        let circuit = self.builder.finish_or_overlap(&[root]);
        let circuit = circuit.map_err(|overlap| fault_on(line(overlap.product), overlap.to_string()))?;
        match ambiguous_sum(circuit.variables(), &gates, &[root.0]) {
            Some(sum) => Err(fault_on(line(sum), AMBIGUOUS)),
            None => Ok(circuit),
        }
    }
}

/// Detects a file that is cut off inside its last number. The sign is a node without a parent (one of `orphans`) whose
/// id starts with the file's final digits.
pub(super) fn check_last_child(text: &str, mut orphans: impl Iterator<Item = u64>) -> Result<()> {
    match loose_end(text) {
        Some((line, digits)) if orphans.any(|orphan| orphan.to_string().starts_with(digits)) => {
            Err(fault_on(line, format!("the file is truncated inside the number that starts with {digits}")))
        }
        _ => Ok(()),
    }
}
