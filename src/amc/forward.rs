//! The forward pass.

use crate::circuit::{Circuit, Graph, Kind};
use crate::semiring::Semiring;

/// `AMC(φ) = ⨁ models ⨂ labels`, over all declared variables. Takes one operation per edge.
pub fn count<S: Semiring>(circuit: &Circuit, semiring: &S, labels: &[S::Element]) -> S::Element {
    let graph = circuit.factored();
    let root = graph.only_root();
    node_values(graph, semiring, labels).swap_remove(root as usize)
}

/// The [`count`] of every root, in one pass.
pub fn counts<S: Semiring>(circuit: &Circuit, semiring: &S, labels: &[S::Element]) -> Vec<S::Element> {
    let graph = circuit.factored();
    let values = node_values(graph, semiring, labels);
    graph.roots.iter().map(|&root| values[root as usize].clone()).collect()
}

/// The count of every node.
pub(super) fn node_values<S: Semiring>(
    graph: &Graph,
    semiring: &S,
    labels: &[S::Element],
) -> Vec<S::Element> {
    check_length(graph, labels.len());
    let mut values = Vec::with_capacity(graph.gates.node_count());
    values.extend_from_slice(labels);
    for (_, kind, children) in graph.gates.iter() {
        let mut terms = children.iter().map(|&child| &values[child as usize]);
        let value = match (kind, terms.next()) {
            (Kind::Sum, None) => semiring.zero(),
            (Kind::Product, None) => semiring.one(),
            (Kind::Sum, Some(first)) => terms.fold(first.clone(), |sum, term| semiring.add(&sum, term)),
            (Kind::Product, Some(first)) => {
                terms.fold(first.clone(), |product, term| semiring.mul(&product, term))
            }
        };
        values.push(value);
    }
    values
}

pub(super) fn check_length(graph: &Graph, length: usize) {
    let literals = graph.gates.literal_count();
    assert!(
        length == literals,
        "amc: expected a slice of {literals} elements, one per literal, got {length}"
    );
}
