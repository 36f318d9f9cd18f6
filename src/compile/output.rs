//! The circuit under construction, with equal gates merged.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::meter::{Meter, Metered};
use crate::circuit::{Circuit, CircuitBuilder, Kind, Node};
use crate::interner::Interner;
use crate::logic::{Literal, Variable, Variables};

/// The fan-in of the shared sums over a variable's consecutive values: blocks have 16, 256, … literals.
const BLOCK: usize = 16;

/// A [`CircuitBuilder`] with hash-consing, so that equal gates are made once.
pub(super) struct Output {
    builder: CircuitBuilder,
    /// The key of each gate made so far: its sorted children, followed by its kind.
    keys: Interner,
    nodes: Vec<Node>,
    key: Vec<u32>,
    /// The sum of a block of literals, by its first literal and its length.
    blocks: FxHashMap<(Node, usize), Node>,
}

impl Output {
    pub(super) fn new(variables: Variables) -> Self {
        Self {
            builder: CircuitBuilder::new(variables),
            keys: Interner::default(),
            nodes: Vec::new(),
            key: Vec::new(),
            blocks: FxHashMap::default(),
        }
    }

    pub(super) fn edges(&self) -> usize {
        self.builder.gates().edge_count()
    }

    /// Estimates the bytes held now, plus those that smoothing will take.
    pub(super) fn bytes(&self) -> usize {
        self.keys.bytes() + 8 * self.edges() + 40 * self.nodes.len()
    }

    pub(super) fn constant(&self, value: bool) -> Node {
        self.builder.constant(value)
    }

    pub(super) fn literal(&self, literal: Literal) -> Node {
        self.builder.literal(literal)
    }

    pub(super) fn product(&mut self, children: &[Node]) -> Node {
        self.gate(Kind::Product, children)
    }

    pub(super) fn sum(&mut self, children: &[Node]) -> Node {
        self.gate(Kind::Sum, children)
    }

    fn gate(&mut self, kind: Kind, children: &[Node]) -> Node {
        let neutral = self.constant(kind == Kind::Product);
        self.key.clear();
        self.key.extend(children.iter().filter(|&&child| child != neutral).map(|child| child.0));
        match self.key[..] {
            [] => return neutral,
            [only] => return Node(only),
            _ => self.key.sort_unstable(),
        }
        self.key.push(kind as u32);
        let id = self.keys.intern(&self.key) as usize;
        if id == self.nodes.len() {
            let children = self.key[..self.key.len() - 1].iter().map(|&child| Node(child));
            self.nodes.push(match kind {
                Kind::Sum => self.builder.sum(children),
                Kind::Product => self.builder.product(children),
            });
        }
        self.nodes[id]
    }

    /// Returns the node that is true when `variable` has a value in one of the disjoint `ranges`.
    ///
    /// A long range is made of aligned blocks that all ranges share, so it adds few edges.
    pub(super) fn one_of(&mut self, variable: Variable, ranges: impl Iterator<Item = Range<usize>>) -> Node {
        let mut parts = Vec::new();
        for Range { mut start, end } in ranges {
            while start < end {
                let mut len = 1;
                while start % (len * BLOCK) == 0 && start + len * BLOCK <= end {
                    len *= BLOCK;
                }
                parts.push(self.block(variable, start, len));
                start += len;
            }
        }
        self.sum(&parts)
    }

    /// Returns the shared sum of the literals for the values `start..start + len`, where `len` is a power of [`BLOCK`].
    fn block(&mut self, variable: Variable, start: usize, len: usize) -> Node {
        let first = self.literal(variable.is(start));
        if len == 1 {
            return first;
        }
        if let Some(&known) = self.blocks.get(&(first, len)) {
            return known;
        }
        let part = len / BLOCK;
        let parts: [Node; BLOCK] = std::array::from_fn(|i| self.block(variable, start + i * part, part));
        let block = self.sum(&parts);
        self.blocks.insert((first, len), block);
        block
    }

    pub(super) fn finish(self, roots: &[Node], meter: &mut Meter) -> Metered<Circuit> {
        drop(self.keys);
        let mut verdict = Ok(());
        let circuit = self.builder.finish_watched(roots, &mut |edges, bytes| {
            verdict = meter.watch(edges, bytes);
            verdict.is_ok()
        });
        verdict?;
        let circuit = circuit.expect("the compiler's products are decomposable");
        meter.admit(circuit.edge_count())?;
        Ok(circuit)
    }
}
