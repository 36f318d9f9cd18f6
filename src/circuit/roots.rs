//! Turns a circuit with several roots into a rule in parts, with one small circuit per root.
//!
//! A smooth root mentions every variable, so its structure does not show which it depends on. Two
//! values of a variable are alike if the root is the same polynomial with either put in. That is
//! tested at a random point modulo a prime (Schwartz, 1980), where one backprop compares all
//! values. Two that differ pass for alike with a chance below `variables / 2⁶¹`.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rustc_hash::FxHashMap;

use super::{Circuit, CircuitBuilder, Gates, Graph, Kind, Node, Part, Parts};
use crate::logic::Variables;

const PRIME: u64 = (1 << 61) - 1;

fn plus(a: u64, b: u64) -> u64 {
    (a + b) % PRIME
}

fn times(a: u64, b: u64) -> u64 {
    let product = u128::from(a) * u128::from(b);
    plus(product as u64 & PRIME, (product >> 61) as u64)
}

impl Parts {
    /// Makes one part per root of `circuit`. Each keeps only the variables that its root depends on, and merges the
    /// values that the root does not tell apart.
    pub(crate) fn of_roots(circuit: &Circuit) -> Self {
        let (variables, gates) = (circuit.variables(), circuit.gates());
        let values = values_at_random(gates);
        let mut parts = Self { variables: variables.clone(), circuits: Vec::new(), parts: Vec::new() };
        let (mut known, mut slopes) = (FxHashMap::<_, usize>::default(), vec![0; gates.node_count()]);
        let mut renamed = vec![Node(0); gates.node_count()];
        for &root in circuit.roots() {
            let reached = reached(gates, root);
            backprop(gates, &reached, root, &values, &mut slopes);
            let (own, scope) = classes(variables, &slopes);
            let builder = restricted(variables, own, &scope, gates, &reached, &mut renamed);
            let graph =
                Graph { gates: builder.gates().clone(), roots: vec![renamed[root as usize].0] }.tidied();
            let sizes: Vec<usize> = builder.variables().iter().map(|variable| variable.values()).collect();
            let circuit = *known.entry((graph, sizes)).or_insert_with(|| {
                parts.circuits.push(
                    builder
                        .finish_deterministic(&[renamed[root as usize]])
                        .expect("it is still decomposable"),
                );
                parts.circuits.len() - 1
            });
            parts.parts.push(Part { circuit, scope });
        }
        parts
    }
}

fn values_at_random(gates: &Gates) -> Vec<u64> {
    let mut rng = StdRng::seed_from_u64(0);
    let mut values: Vec<u64> = (0..gates.literal_count()).map(|_| rng.random_range(0..PRIME)).collect();
    for (_, kind, children) in gates.iter() {
        let children = children.iter().map(|&child| values[child as usize]);
        values.push(if kind == Kind::Sum { children.fold(0, plus) } else { children.fold(1, times) });
    }
    values
}

/// The gates below a root, children first.
fn reached(gates: &Gates, root: u32) -> Vec<(u32, Kind, &[u32])> {
    let (mut seen, mut found, mut pending) = (vec![false; gates.node_count()], Vec::new(), vec![root]);
    while let Some(node) = pending.pop() {
        if let Some((kind, children)) =
            gates.get(node).filter(|_| !std::mem::replace(&mut seen[node as usize], true))
        {
            found.push((node, kind, children));
            pending.extend(children);
        }
    }
    found.sort_unstable_by_key(|gate| gate.0);
    found
}

/// Writes the root's derivative with respect to each literal, modulo `PRIME`, to the start of `slopes`.
fn backprop(gates: &Gates, reached: &[(u32, Kind, &[u32])], root: u32, values: &[u64], slopes: &mut [u64]) {
    slopes[..gates.literal_count()].fill(0);
    slopes[root as usize] = 1;
    let mut before = Vec::new();
    for &(node, kind, children) in reached.iter().rev() {
        let factor = |child: u32| if kind == Kind::Sum { 1 } else { values[child as usize] };
        before.clear();
        before.extend(
            children.iter().scan(1, |so_far, &c| Some(std::mem::replace(so_far, times(*so_far, factor(c))))),
        );
        let mut after = std::mem::take(&mut slopes[node as usize]);
        for (&child, &before) in children.iter().zip(&before).rev() {
            slopes[child as usize] = plus(slopes[child as usize], times(before, after));
            after = times(after, factor(child));
        }
    }
}

/// Groups each variable's values into classes with equal derivatives (`slopes`). Returns a new variable for each one
/// that has several classes, with a value per class, and the matching `Part::scope`.
fn classes(variables: &Variables, slopes: &[u64]) -> (Variables, Vec<(usize, Vec<u32>)>) {
    let (mut own, mut scope) = (Variables::new(), Vec::new());
    for variable in variables.iter() {
        let slopes = &slopes[variables.literal_range(variable)];
        if slopes.iter().any(|&slope| slope != slopes[0]) {
            let mut numbers = FxHashMap::default();
            let classes = slopes.iter().map(|slope| {
                let next = numbers.len() as u32;
                *numbers.entry(slope).or_insert(next)
            });
            scope.push((variable.index(), classes.collect()));
            own.categorical("", numbers.len());
        }
    }
    (own, scope)
}

/// Copies the `reached` gates to a builder over `own`, and records their new nodes in `renamed`. The first value of
/// each class of `scope` stands for that class, and each variable outside the scope is fixed to its first value.
fn restricted(
    variables: &Variables,
    own: Variables,
    scope: &[(usize, Vec<u32>)],
    gates: &Gates,
    reached: &[(u32, Kind, &[u32])],
    renamed: &mut [Node],
) -> CircuitBuilder {
    let mut builder = CircuitBuilder::new(own.clone());
    renamed[..gates.literal_count()].fill(builder.constant(false));
    variables
        .iter()
        .for_each(|variable| renamed[variables.literal_range(variable).start] = builder.constant(true));
    for ((variable, classes), own) in scope.iter().zip(own.iter()) {
        let mut next = 0;
        for (literal, &class) in variables.literal_range(variables.get(*variable)).zip(classes) {
            if class as usize == next {
                renamed[literal] = builder.literal(own.is(next));
                next += 1;
            }
        }
    }
    for &(node, kind, children) in reached {
        let children = children.iter().map(|&child| renamed[child as usize]);
        renamed[node as usize] =
            if kind == Kind::Sum { builder.sum(children) } else { builder.product(children) };
    }
    builder
}
