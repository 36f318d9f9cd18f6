//! The forward pass: evaluates a circuit bottom-up in a semiring.

use crate::circuit::{Circuit, Graph, Kind};
use crate::semiring::Semiring;

/// A circuit's algebraic model count: the sum, over its models, of the product of their literals' labels.
///
/// It ranges over all declared variables, and takes one operation per edge.
pub fn count<S: Semiring>(circuit: &Circuit, semiring: &S, labels: &[S::Element]) -> S::Element {
    circuit.core().map_or(circuit, |core| &core.1).factored().only_root();
    counts(circuit, semiring, labels).swap_remove(0)
}

/// The [`count`] of every root, in one pass.
pub fn counts<S: Semiring>(circuit: &Circuit, semiring: &S, labels: &[S::Element]) -> Vec<S::Element> {
    if let Some((mentioned, core)) = circuit.core() {
        let all = circuit.variables();
        check_length(all.literal_count(), labels.len());
        let own: Vec<S::Element> = mentioned.literals(all).map(|literal| labels[literal].clone()).collect();
        let sums = mentioned.free(all).map(|variable| {
            labels[all.literal_range(variable)]
                .iter()
                .fold(semiring.zero(), |sum, label| semiring.add(&sum, label))
        });
        let (gap, gates) = (balanced_product(semiring, sums), core.gates());
        let roots = counts(core, semiring, &own).into_iter().zip(core.roots());
        return roots
            .map(|(count, &root)| if gates.is_false(root) { count } else { semiring.mul(&count, &gap) })
            .collect();
    }
    let graph = circuit.factored();
    // Each value is freed after its last use: the big integers of a long chain would not all fit in memory.
    let mut uses = graph.gates.uses(&graph.roots);
    let values = evaluate(graph, semiring, labels, |values, children| {
        for &child in children {
            uses[child as usize] -= 1;
            if uses[child as usize] == 0 {
                values[child as usize] = semiring.zero();
            }
        }
    });
    graph.roots.iter().map(|&root| values[root as usize].clone()).collect()
}

/// Multiplies `factors` as a balanced binary tree, which keeps big integers from taking quadratic time.
pub(super) fn balanced_product<S: Semiring>(
    semiring: &S,
    factors: impl Iterator<Item = S::Element>,
) -> S::Element {
    let mut stack: Vec<S::Element> = Vec::new();
    for (position, factor) in factors.enumerate() {
        let equals = stack.drain(stack.len() - position.trailing_ones() as usize..).rev();
        let product = equals.fold(factor, |product, other| semiring.mul(&other, &product));
        stack.push(product);
    }
    stack.iter().rev().fold(semiring.one(), |product, other| semiring.mul(other, &product))
}

/// Evaluates the graph, and returns the value of every node, starting with the literals' labels.
pub(super) fn node_values<S: Semiring>(
    graph: &Graph,
    semiring: &S,
    labels: &[S::Element],
) -> Vec<S::Element> {
    evaluate(graph, semiring, labels, |_, _| {})
}

/// Returns the value of every node, computed children first. After each gate, it calls `after` with the values so far
/// and that gate's children.
fn evaluate<S: Semiring>(
    graph: &Graph,
    semiring: &S,
    labels: &[S::Element],
    mut after: impl FnMut(&mut [S::Element], &[u32]),
) -> Vec<S::Element> {
    check_length(graph.gates.literal_count(), labels.len());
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
        after(&mut values, children);
    }
    values
}

pub(super) fn check_length(literals: usize, length: usize) {
    assert!(
        length == literals,
        "amc: expected a slice of {literals} elements, one per literal, got {length}"
    );
}
