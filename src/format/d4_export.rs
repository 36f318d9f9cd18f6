//! Writing the `.nnf` format of d4.
//!
//! As in d4's own files, literals are only on the edges that leave an `o` node, and the root is
//! node 1. Its one edge comes last, so that no truncated copy can be read.

use crate::circuit::{Circuit, CircuitBuilder, Kind, Node};
use crate::error::{Error, Result};
use crate::logic::{Variable, Variables};

const ROOT: usize = 1;
const TRUE: usize = 2;
/// A product with more literals than this gets its own node, so that nested products do not copy them repeatedly.
const MOST_LITERALS: usize = 256;

pub(super) fn write(circuit: &Circuit) -> Result<String> {
    if circuit.root_count() != 1 {
        let roots = circuit.root_count();
        return Err(Error::Invalid(format!("a d4 file has one root, not {roots}: pick one, or write .amc")));
    }
    let is_boolean = circuit.variables().as_slice().iter().all(|variable| variable.is_boolean());
    let circuit = if is_boolean { circuit.clone() } else { one_hot(circuit)? };
    let (gates, root) = (circuit.gates(), circuit.roots()[0]);
    if let Some((Kind::Sum, [])) = gates.get(root) {
        return Ok(format!("f {ROOT} 0\n"));
    }
    let uses = gates.uses(&[root]);
    let mut file = File { text: format!("o {ROOT} 0\nt {TRUE} 0\n"), last_node: TRUE };
    let numbers = (1..=circuit.variables().len() as i32).flat_map(|number| [-number, number]);
    let mut edges: Vec<Edge> = numbers.map(|literal| Edge { to: TRUE, literals: vec![literal] }).collect();
    for (node, kind, children) in gates.iter() {
        let children = children.iter().map(|&child| &edges[child as usize]);
        edges.push(match kind {
            Kind::Sum => file.node('o', children),
            Kind::Product => file.product(children, uses[node as usize] > 1),
        });
    }
    file.edge(ROOT, &edges[root as usize]);
    Ok(file.text)
}

/// A circuit node as the file refers to it: an edge to the file's node `to`, labelled with `literals`.
struct Edge {
    to: usize,
    literals: Vec<i32>,
}

struct File {
    text: String,
    last_node: usize,
}

impl File {
    fn edge(&mut self, from: usize, edge: &Edge) {
        self.text += &format!("{from} {} ", edge.to);
        self.text.extend(edge.literals.iter().map(|literal| format!("{literal} ")));
        self.text += "0\n";
    }

    fn node<'a>(&mut self, kind: char, edges: impl IntoIterator<Item = &'a Edge>) -> Edge {
        self.last_node += 1;
        let node = self.last_node;
        self.text += &format!("{kind} {node} 0\n");
        edges.into_iter().for_each(|edge| self.edge(node, edge));
        Edge { to: node, literals: Vec::new() }
    }

    fn product<'a>(&mut self, children: impl Iterator<Item = &'a Edge> + Clone, is_shared: bool) -> Edge {
        let targets = children.clone().filter(|edge| edge.to != TRUE);
        let targets: Vec<Edge> = targets.map(|edge| Edge { to: edge.to, literals: Vec::new() }).collect();
        let to = match &targets[..] {
            [] => TRUE,
            [only] => only.to,
            _ => self.node('a', &targets).to,
        };
        let edge = Edge { to, literals: children.flat_map(|edge| &edge.literals).copied().collect() };
        if edge.literals.len() > if is_shared { 1 } else { MOST_LITERALS } {
            self.node('o', [&edge])
        } else {
            edge
        }
    }
}

/// Re-encodes a circuit over Boolean variables only, with a one-hot code for each categorical variable.
fn one_hot(circuit: &Circuit) -> Result<Circuit> {
    let mut variables = Variables::new();
    let columns = variables.boolean_vec("", circuit.variables().column_count());
    let mut columns = &columns[..];
    let mut builder = CircuitBuilder::new(variables);
    let mut nodes: Vec<Node> = Vec::new();
    for variable in circuit.variables().as_slice() {
        let bits = columns.split_off(..variable.columns()).expect("there is a bit per column");
        match variable.is_boolean() {
            true => nodes.extend(bits[0].literals().map(|literal| builder.literal(literal))),
            false => nodes.extend(codes(&mut builder, bits)),
        }
    }
    for (_, kind, children) in circuit.gates().iter() {
        let children = children.iter().map(|&child| nodes[child as usize]);
        nodes.push(if kind == Kind::Sum { builder.sum(children) } else { builder.product(children) });
    }
    builder.finish_deterministic(&[nodes[circuit.roots()[0] as usize]])
}

/// Builds the one-hot codes: for each bit, a node that holds when only that bit is true. The products over the false
/// bits before and after it are shared.
fn codes(builder: &mut CircuitBuilder, bits: &[Variable]) -> Vec<Node> {
    let mut runs = |bits: &mut dyn Iterator<Item = &Variable>| {
        let mut runs = vec![builder.constant(true)];
        bits.for_each(|bit| runs.push(builder.product([runs[runs.len() - 1], builder.literal(bit.is(0))])));
        runs
    };
    let (before, after) = (runs(&mut bits.iter()), runs(&mut bits.iter().rev()));
    let code = |(k, bit): (usize, &Variable)| {
        builder.product([builder.literal(bit.is(1)), before[k], after[bits.len() - 1 - k]])
    };
    bits.iter().enumerate().map(code).collect()
}
