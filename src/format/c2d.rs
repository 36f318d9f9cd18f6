//! The `.nnf` format of c2d (Darwiche, 2004), which dsharp writes too.
//!
//! After the header `nnf nodes edges variables`, each line is a node, numbered from 0: `L literal`,
//! `A count children` or `O variable count children`. The last is the root.

use rustc_hash::FxHashSet;

use super::import::{Import, check_last_child};
use super::lines::{Line, fault, fault_on, statements};
use super::numbering::{Numbering, check_count};
use super::{Document, Format};
use crate::circuit::{Kind, Node};
use crate::error::Result;

pub(super) fn read(text: &str, variable_count: Option<usize>) -> Result<Document> {
    let mut lines = statements(text);
    let header = Header::parse(lines.next().ok_or_else(|| fault("the file has no `nnf` header"))?)?;
    let (mut numbering, mentioned) = leaves(text)?;
    numbering.declared = Some(header.variables);
    let mut warnings = Vec::new();
    let import = Import::new(numbering.variables(variable_count, &mut warnings)?);
    let mut file =
        File { import, nodes: Vec::new(), has_parent: Vec::new(), edges: 0, last_line: header.line };
    lines.try_for_each(|line| file.node(line))?;

    // The last node of a truncated file would be mistaken for the root. So a file with fewer nodes than its header says
    // is only accepted if its edge count matches, or its last node covers all nodes and variables.
    let found = file.nodes.len();
    let covers_all = file.orphans().next().is_none() && mentioned >= header.variables;
    let is_whole = found as u64 >= header.nodes || file.edges as u64 == header.edges || covers_all;
    let Some(&root) = file.nodes.last().filter(|_| is_whole) else {
        let message = format!("the file is truncated: it ends after {found} of {} nodes", header.nodes);
        return Err(fault_on(file.last_line, message));
    };
    check_last_child(text, file.orphans())?;
    check_count("nodes", header.nodes, found, &mut warnings);
    check_count("edges", header.edges, file.edges, &mut warnings);
    Ok(Document::of_circuit(Format::C2d, file.import.finish(root)?, warnings))
}

struct Header {
    line: usize,
    nodes: u64,
    edges: u64,
    variables: usize,
}

impl Header {
    fn parse(mut line: Line<'_>) -> Result<Self> {
        if !line.skip("nnf") {
            return Err(line.expected("the header `nnf NODES EDGES VARIABLES`"));
        }
        let (nodes, edges) = (line.number("the number of nodes")?, line.number("the number of edges")?);
        let variables = line.variable_count()?;
        line.end()?;
        Ok(Self { line: line.number, nodes, edges, variables })
    }
}

/// Scans the `L` (literal) lines. Returns the numbering of their variables, and how many distinct ones they mention.
fn leaves(text: &str) -> Result<(Numbering, usize)> {
    let mut numbering = Numbering::default();
    let mut mentioned = FxHashSet::default();
    for mut line in statements(text).filter(|line| line.word == "L") {
        line.take();
        let literal = line.literal()?;
        numbering.mention(literal, line.number);
        mentioned.insert(literal.abs());
    }
    Ok((numbering, mentioned.len()))
}

struct File {
    import: Import,
    nodes: Vec<Node>,
    has_parent: Vec<bool>,
    edges: usize,
    last_line: usize,
}

impl File {
    /// Lists the nodes that have no parent, except the last node, which is the root.
    fn orphans(&self) -> impl Iterator<Item = u64> {
        (0..self.nodes.len().saturating_sub(1)).filter(|&node| !self.has_parent[node]).map(|node| node as u64)
    }

    fn node(&mut self, mut line: Line<'_>) -> Result<()> {
        let node = if line.word == "L" {
            line.take();
            Import::literal(line.literal()?)
        } else if line.skip("A") {
            self.gate(Kind::Product, &mut line)?
        } else if line.skip("O") {
            line.number::<u64>("the variable that is decided, or 0")?;
            self.gate(Kind::Sum, &mut line)?
        } else {
            return Err(line.expected("a node: `L`, `A` or `O`"));
        };
        self.nodes.push(node);
        self.has_parent.push(false);
        self.last_line = line.number;
        line.end()
    }

    fn gate(&mut self, kind: Kind, line: &mut Line<'_>) -> Result<Node> {
        let count: usize = line.number("the number of children")?;
        let children = (0..count).map(|_| self.child(line)).collect::<Result<Vec<Node>>>()?;
        self.edges += count;
        Ok(self.import.gate(kind, children, line.number))
    }

    fn child(&mut self, line: &mut Line<'_>) -> Result<Node> {
        let start = line.clone();
        let child: usize = line.number("a child")?;
        let own = self.nodes.len();
        if child >= own {
            let message =
                format!("node {own} has child {child}: a child must come first, which rules out cycles");
            return Err(start.fault(message));
        }
        self.has_parent[child] = true;
        Ok(self.nodes[child])
    }
}
