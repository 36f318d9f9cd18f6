//! A circuit as a Graphviz drawing.

use crate::circuit::{Circuit, NodeView};
use crate::semiring::WideFloat;

pub(super) fn write(circuit: &Circuit, weights: Option<&[WideFloat]>) -> String {
    let uses = circuit.gates().uses(circuit.roots());
    let mut text = String::from("digraph circuit {\n  node [shape=circle];\n");
    for (node, view) in circuit.nodes().enumerate().filter(|&(node, _)| uses[node] > 0) {
        let (label, children) = match view {
            NodeView::Literal(literal) => {
                let name = escaped(&circuit.variables().literal_name(literal));
                let weight = weights.map(|weights| format!("\\n{}", weights[node])).unwrap_or_default();
                text += &format!("  n{node} [shape=box, label=\"{name}{weight}\"];\n");
                continue;
            }
            NodeView::Sum(children) => (if children.is_empty() { "⊥" } else { "∨" }, children),
            NodeView::Product(children) => (if children.is_empty() { "⊤" } else { "∧" }, children),
        };
        text += &format!("  n{node} [label=\"{label}\"];\n");
        text.extend(children.iter().map(|child| format!("  n{node} -> n{child};\n")));
    }
    for (root, node) in circuit.roots().iter().enumerate() {
        text += &format!("  r{root} [shape=plaintext, label=\"root {root}\"];\n  r{root} -> n{node};\n");
    }
    text + "}\n"
}

/// Escapes a name for a quoted Graphviz label, in which both backslash escapes and HTML entities are expanded.
fn escaped(name: &str) -> String {
    let name = name.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;").replace('\n', "\\n");
    name.replace(char::is_control, "\u{fffd}")
}
