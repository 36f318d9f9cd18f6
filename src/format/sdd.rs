//! The `.sdd` format of the SDD package (Darwiche, 2011).
//!
//! After the header `sdd nodes`, each line is a node: `F id`, `T id`, `L id vtree literal` or
//! `D id vtree count (prime sub)*`. The last is the root. The vtree is not needed.

use rustc_hash::FxHashMap;

use super::import::{Import, check_last_child};
use super::lines::{Line, fault, fault_on, statements};
use super::numbering::{Numbering, check_count};
use super::{Document, Format};
use crate::circuit::{Kind, Node};
use crate::error::Result;

pub(super) fn read(text: &str, variable_count: Option<usize>) -> Result<Document> {
    let mut lines = statements(text);
    let mut header = lines.next().ok_or_else(|| fault("the file has no `sdd` header"))?;
    if !header.skip("sdd") {
        return Err(header.expected("the header `sdd NODES`"));
    }
    let declared: u64 = header.number("the number of nodes")?;
    header.end()?;

    let mut numbering = Numbering::default();
    for mut line in statements(text).filter(|line| line.word == "L") {
        line.take();
        line.number::<u64>("the id of the node")?;
        numbering.mention(leaf(&mut line)?, line.number);
    }
    let mut warnings = Vec::new();
    let import = Import::new(numbering.variables(variable_count, &mut warnings)?);
    let mut file = File { import, nodes: FxHashMap::default(), last: None };
    lines.try_for_each(|line| file.node(line))?;

    // The SDD package gives the root the id 0, which tells a wrong header from a truncated file.
    let found = file.nodes.len();
    let is_whole =
        found as u64 >= declared || (file.last == Some(0) && found > 1 && file.orphans().next().is_none());
    let last = file.last.map(|id| &file.nodes[&id]);
    let Some(&Entry { node: root, .. }) = last.filter(|_| is_whole) else {
        let message = format!("the file is truncated: it ends after {found} of {declared} nodes");
        return Err(fault_on(last.map_or(header.number, |last| last.line), message));
    };
    check_last_child(text, file.orphans())?;
    check_count("nodes", declared, found, &mut warnings);
    Ok(Document::of_circuit(Format::Sdd, file.import.finish(root)?, warnings))
}

/// Reads the rest of an `L` line after its node id: skips the vtree id, and returns the literal.
fn leaf(line: &mut Line<'_>) -> Result<i32> {
    line.number::<u64>("the id of a vtree node")?;
    line.literal()
}

struct File {
    import: Import,
    nodes: FxHashMap<u64, Entry>,
    last: Option<u64>,
}

struct Entry {
    node: Node,
    line: usize,
    has_parent: bool,
}

impl File {
    /// Lists the ids of the nodes that have no parent, except the last node, which is the root.
    fn orphans(&self) -> impl Iterator<Item = u64> {
        self.nodes
            .iter()
            .filter(|&(&id, entry)| !entry.has_parent && Some(id) != self.last)
            .map(|(&id, _)| id)
    }

    fn node(&mut self, mut line: Line<'_>) -> Result<()> {
        if !matches!(line.word, "F" | "T" | "L" | "D") {
            return Err(line.expected("a node: `F`, `T`, `L` or `D`"));
        }
        let kind = line.take();
        let id = line.number("the id of the node")?;
        let node = match kind {
            "L" => Import::literal(leaf(&mut line)?),
            "D" => self.decomposition(&mut line)?,
            _ => self.import.constant(kind == "T"),
        };
        if let Some(earlier) = self.nodes.insert(id, Entry { node, line: line.number, has_parent: false }) {
            let message = format!("node {id} was already declared on line {}", earlier.line);
            return Err(fault_on(line.number, message));
        }
        self.last = Some(id);
        line.end()
    }

    fn decomposition(&mut self, line: &mut Line<'_>) -> Result<Node> {
        line.number::<u64>("the id of a vtree node")?;
        let count: usize = line.number("the number of elements")?;
        let mut elements = Vec::new();
        for _ in 0..count {
            let pair = [self.child(line, "a prime")?, self.child(line, "a sub")?];
            elements.push(self.import.gate(Kind::Product, pair, line.number));
        }
        Ok(self.import.gate(Kind::Sum, elements, line.number))
    }

    fn child(&mut self, line: &mut Line<'_>, what: &str) -> Result<Node> {
        let start = line.clone();
        let id = line.number(what)?;
        let Some(entry) = self.nodes.get_mut(&id) else {
            let message =
                format!("node {id} is not declared yet: a child must come first, which rules out cycles");
            return Err(start.fault(message));
        };
        entry.has_parent = true;
        Ok(entry.node)
    }
}
