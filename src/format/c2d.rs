//! The `.nnf` format of c2d (Darwiche, 2004), which dsharp writes too.
//!
//! After the header `nnf nodes edges variables`, each line is a node, numbered from 0: `L literal`,
//! `A count children` or `O variable count children`. The last is the root.

use super::import::Import;
use super::lines::{Line, fault, fault_on, statements};
use super::numbering::{Numbering, check_count};
use super::{Document, Format};
use crate::circuit::{Kind, Node};
use crate::error::Result;

pub(super) fn read(text: &str, variable_count: Option<usize>) -> Result<Document> {
    let mut lines = statements(text);
    let mut header = lines.next().ok_or_else(|| fault("the file has no `nnf` header"))?;
    if !header.skip("nnf") {
        return Err(header.expected("the header `nnf NODES EDGES VARIABLES`"));
    }
    let nodes: u64 = header.number("the number of nodes")?;
    let edges: u64 = header.number("the number of edges")?;
    let mut numbering = Numbering::default();
    numbering.declared = Some(header.variable_count()?);
    header.end()?;

    let mut mentioned = Vec::new();
    for mut line in statements(text).filter(|line| line.word == "L") {
        line.take();
        let literal = line.literal()?;
        numbering.mention(literal, line.number);
        mentioned.push(literal.unsigned_abs());
    }
    mentioned.sort_unstable();
    mentioned.dedup();

    let mut warnings = Vec::new();
    let import = Import::new(numbering.variables(variable_count, &mut warnings)?);
    let mut file =
        File { import, nodes: Vec::new(), has_parent: Vec::new(), edges: 0, last_line: header.number };
    lines.try_for_each(|line| file.node(line))?;

    // The last node of a truncated file would pass for the root. A header that promises more nodes
    // is taken to be wrong only on evidence: the edges add up, or that node covers everything.
    let covers_all = file.has_parent.iter().rev().skip(1).all(|&has_parent| has_parent)
        && Some(mentioned.len()) >= numbering.declared;
    let is_whole = file.nodes.len() as u64 >= nodes || file.edges as u64 == edges || covers_all;
    let Some(&root) = file.nodes.last().filter(|_| is_whole) else {
        let message = format!("the file is truncated: it ends after {} of {nodes} nodes", file.nodes.len());
        return Err(fault_on(file.last_line, message));
    };
    check_count("nodes", nodes, file.nodes.len(), &mut warnings);
    check_count("edges", edges, file.edges, &mut warnings);
    Ok(Document::of_circuit(Format::C2d, file.import.finish(root)?, warnings))
}

struct File {
    import: Import,
    nodes: Vec<Node>,
    has_parent: Vec<bool>,
    edges: usize,
    last_line: usize,
}

impl File {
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
