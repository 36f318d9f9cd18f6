//! The `.nnf` format of d4 (Lagniez and Marquis, 2017).
//!
//! A line declares a node (`o`, `a`, `t` or `f`, its number, 0) or an edge (parent, child, the
//! literals that hold along it, 0). There is no header, so a truncated file shows only by a gate
//! without edges or a second node without a parent.

use rustc_hash::FxHashMap;

use super::import::Import;
use super::lines::{Line, fault, fault_on, statements};
use super::numbering::Numbering;
use super::{Document, Format};
use crate::circuit::{Kind, Node};
use crate::error::Result;

pub(super) fn read(text: &str, variable_count: Option<usize>) -> Result<Document> {
    let mut file = File::default();
    statements(text).try_for_each(|line| file.statement(line))?;
    file.connect()?;
    let mut warnings = Vec::new();
    let mut import = Import::new(file.numbering.variables(variable_count, &mut warnings)?);
    let built = file.build(&mut import)?;
    let root = built[file.root()?];
    Ok(Document::of_circuit(Format::D4, import.finish(root)?, warnings))
}

#[derive(Default)]
struct File {
    nodes: Vec<Declared>,
    position_of: FxHashMap<u32, u32>,
    /// The edges. `parent` and `child` are the file's node ids until `connect` makes them indices into `nodes`.
    edges: Vec<Edge>,
    literals: Vec<i32>,
    numbering: Numbering,
}

struct Declared {
    id: u32,
    line: usize,
    /// Sum or product. With `constant` set, a product is the constant true, and a sum the constant false.
    kind: Kind,
    constant: bool,
    has_parent: bool,
    edges: std::ops::Range<u32>,
}

struct Edge {
    parent: u32,
    child: u32,
    line: u32,
    literals: std::ops::Range<u32>,
}

impl File {
    fn statement(&mut self, mut line: Line<'_>) -> Result<()> {
        match line.word {
            "o" => self.node(&mut line, Kind::Sum, false),
            "a" => self.node(&mut line, Kind::Product, false),
            "f" => self.node(&mut line, Kind::Sum, true),
            "t" => self.node(&mut line, Kind::Product, true),
            _ => self.edge(&mut line),
        }?;
        line.end()
    }

    fn node(&mut self, line: &mut Line<'_>, kind: Kind, constant: bool) -> Result<()> {
        line.take();
        let id = line.number("the number of a node")?;
        if !line.skip("0") {
            return Err(line.expected("0"));
        }
        if let Some(earlier) = self.position_of.insert(id, self.nodes.len() as u32) {
            let earlier = self.nodes[earlier as usize].line;
            return Err(fault_on(line.number, format!("node {id} was already declared on line {earlier}")));
        }
        self.nodes.push(Declared { id, line: line.number, kind, constant, has_parent: false, edges: 0..0 });
        Ok(())
    }

    fn edge(&mut self, line: &mut Line<'_>) -> Result<()> {
        let parent = line.number("a d4 node (`o`, `a`, `t`, `f`) or edge")?;
        let child = line.number("the node that the edge leads to")?;
        let first = self.literals.len() as u32;
        while let literal @ (..=-1 | 1..) = line.literal_or_zero()? {
            self.numbering.mention(literal, line.number);
            self.literals.push(literal);
        }
        let literals = first..self.literals.len() as u32;
        self.edges.push(Edge { parent, child, line: line.number as u32, literals });
        Ok(())
    }

    /// Resolves the edges' node ids to indices, and groups the edges by parent. Refuses an undeclared node, an edge out
    /// of a constant, and a gate with no edges.
    fn connect(&mut self) -> Result<()> {
        for edge in &mut self.edges {
            let line = edge.line as usize;
            for end in [&mut edge.parent, &mut edge.child] {
                let position = self.position_of.get(end);
                *end = *position.ok_or_else(|| fault_on(line, format!("node {end} is never declared")))?;
            }
            self.nodes[edge.child as usize].has_parent = true;
            if let Declared { id, constant: true, .. } = self.nodes[edge.parent as usize] {
                return Err(fault_on(line, format!("node {id} is a constant, so no edge can leave it")));
            }
        }
        self.edges.sort_unstable_by_key(|edge| (edge.parent, edge.line));
        let mut first = 0;
        for edges in self.edges.chunk_by(|a, b| a.parent == b.parent) {
            self.nodes[edges[0].parent as usize].edges = first..first + edges.len() as u32;
            first += edges.len() as u32;
        }
        match self.nodes.iter().rfind(|node| !node.constant && node.edges.is_empty()) {
            Some(Declared { id, line, .. }) => {
                Err(fault_on(*line, format!("node {id} has no edges: is the file truncated?")))
            }
            None => Ok(()),
        }
    }

    /// Returns the index of the root, which is the only node without a parent. Unused constants are ignored.
    fn root(&self) -> Result<usize> {
        let is_root = |node: &Declared| !node.has_parent && (!node.constant || self.edges.is_empty());
        let mut roots = self.nodes.iter().enumerate().filter(|(_, node)| is_root(node));
        match (roots.next(), roots.next()) {
            (Some((root, _)), None) => Ok(root),
            (Some((_, root)), Some((_, Declared { id, line, .. }))) => Err(fault_on(
                *line,
                format!(
                    "no edge leads to node {id}, but node {} is the root: is the file truncated?",
                    root.id
                ),
            )),
            (None, _) => Err(fault("the circuit has no root")),
        }
    }

    fn edges_of(&self, node: usize) -> &[Edge] {
        let edges = &self.nodes[node].edges;
        &self.edges[edges.start as usize..edges.end as usize]
    }

    /// Builds every node, depth first. An edge to a node that is still on the stack is a cycle, and an error.
    fn build(&self, import: &mut Import) -> Result<Vec<Node>> {
        let mut built: Vec<Option<Node>> = vec![None; self.nodes.len()];
        let mut entered = vec![false; self.nodes.len()];
        let mut open = Vec::new();
        for start in 0..self.nodes.len() {
            if !std::mem::replace(&mut entered[start], true) {
                open.push((start, self.edges_of(start).iter()));
            }
            while let Some((node, edges)) = open.last_mut() {
                let Some(edge) = edges.find(|edge| built[edge.child as usize].is_none()) else {
                    built[*node] = Some(self.gate(*node, &built, import));
                    open.pop();
                    continue;
                };
                let child = edge.child as usize;
                if std::mem::replace(&mut entered[child], true) {
                    let message = format!("the circuit has a cycle through node {}", self.nodes[child].id);
                    return Err(fault_on(edge.line as usize, message));
                }
                open.push((child, self.edges_of(child).iter()));
            }
        }
        Ok(built.into_iter().flatten().collect())
    }

    /// Builds a node whose children are built.
    fn gate(&self, node: usize, built: &[Option<Node>], import: &mut Import) -> Node {
        let conjuncts = |edge: &Edge| {
            let literals = &self.literals[edge.literals.start as usize..edge.literals.end as usize];
            literals.iter().copied().map(Import::literal).chain(built[edge.child as usize])
        };
        let Declared { kind, line, .. } = self.nodes[node];
        let edges = self.edges_of(node).iter();
        let children: Vec<Node> = match kind {
            Kind::Product => edges.flat_map(conjuncts).collect(),
            Kind::Sum => {
                edges.map(|edge| import.gate(Kind::Product, conjuncts(edge), edge.line as usize)).collect()
            }
        };
        import.gate(kind, children, line)
    }
}
