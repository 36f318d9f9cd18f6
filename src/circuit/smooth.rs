//! Smoothing, and with it the check that a circuit is decomposable.
//!
//! A child of a sum that lacks some of its siblings' variables is multiplied by a *gap*: the
//! product, over those variables, of the sum of their literals. Gaps are built along a fixed tree
//! over the variables and shared at every level of it, so a run of `n` missing variables costs
//! `O(log n)` edges (after Shih et al., "Smoothing Structured Decomposable Circuits", 2019).

use rustc_hash::FxHashMap;

use super::scope::{FAN, Scope, Span};
use super::{Gates, Graph, Kind, Node};
use crate::logic::Variables;

/// A product whose children share a variable.
#[derive(Debug, thiserror::Error)]
#[error("the circuit is not decomposable: two children of a conjunction mention variable `{variable}`")]
pub(crate) struct Overlap {
    pub(crate) product: Node,
    variable: String,
}

/// A callback during smoothing. It gets the edges so far and the estimated bytes in use, and returns whether to go on.
pub(crate) type Watch<'a> = &'a mut dyn FnMut(usize, usize) -> bool;

/// Why smoothing did not finish.
#[derive(Debug)]
pub(crate) enum Halt {
    Overlap(Overlap),
    Watch,
}

impl Halt {
    /// Unwraps the `Overlap`, for callers whose `Watch` never stops the smoothing. Panics otherwise.
    pub(super) fn overlap(self) -> Overlap {
        let Self::Overlap(overlap) = self else { unreachable!("nothing was watching") };
        overlap
    }
}

/// Smooths the gates that `roots` reach, so that the children of each sum mention the same variables, and each root
/// that is not false mentions all. Fails if a product is not decomposable, or `watch` returns false.
pub(super) fn smooth(
    variables: &Variables,
    gates: &Gates,
    roots: &[u32],
    watch: Watch<'_>,
) -> Result<Graph, Halt> {
    let mut check = |output: &Gates| {
        let (nodes, edges) =
            (gates.node_count() + output.node_count(), gates.edge_count() + output.edge_count());
        watch(output.edge_count(), 24 * nodes + 6 * edges).then_some(()).ok_or(Halt::Watch)
    };
    check(&Gates::new(gates.literal_count()))?;
    let literals = gates.literal_count();
    let mut smoother = Smoother {
        variables,
        variable_of: variables.literals().map(|literal| literal.variable().index()).collect(),
        span: Span::covering(variables.len()),
        uses: gates.uses(roots),
        scopes: vec![Scope::default(); gates.node_count() - literals],
        renamed: (0..gates.node_count() as u32).collect(),
        output: Gates::new(literals),
        word_gaps: vec![FxHashMap::default(); variables.len().div_ceil(64)],
        first_products: Vec::new(),
        products: FxHashMap::default(),
    };
    let mut children = Vec::new();
    for (node, kind, old) in gates.iter() {
        if smoother.uses[node as usize] == 0 {
            continue;
        }
        children.clear();
        let scope = match kind {
            Kind::Sum => smoother.sum(old, &mut children),
            Kind::Product => smoother.product(old, &mut children).map_err(|variable| {
                let variable = variables.name(variables.get(variable)).to_owned();
                Halt::Overlap(Overlap { product: Node(node), variable })
            })?,
        };
        smoother.scopes[node as usize - literals] = scope;
        smoother.renamed[node as usize] = smoother.output.push(kind, &children);
        check(&smoother.output)?;
    }

    let mut everything = Scope::default();
    for variable in 0..variables.len() {
        everything.insert(smoother.span, variable);
    }
    let roots = roots.iter().map(|&root| {
        if gates.is_false(root) {
            return Ok(smoother.renamed[root as usize]);
        }
        let scope = smoother.take_scope(root);
        let root = smoother.padded(root, &scope, &everything);
        check(&smoother.output).map(|()| root)
    });
    let roots = roots.collect::<Result<_, Halt>>()?;
    Ok(Graph { gates: smoother.output, roots })
}

struct Smoother<'a> {
    variables: &'a Variables,
    variable_of: Vec<usize>,
    span: Span,
    /// How many parents have yet to read each node's scope.
    uses: Vec<u32>,
    scopes: Vec<Scope>,
    renamed: Vec<u32>,
    output: Gates,
    /// The cache of `word_gap`, by `start / 64` and then by mask.
    word_gaps: Vec<FxHashMap<u64, u32>>,
    /// For each output gate, the first product of gaps whose newest child it is. Most products are
    /// such a first, which spares them a random access to `products`.
    first_products: Vec<Option<u32>>,
    products: FxHashMap<[Option<u32>; FAN], u32>,
}

impl Smoother<'_> {
    /// Returns the set of variables that a node mentions. Its last reader takes the set without a copy, so memory is
    /// freed and updates happen in place.
    fn take_scope(&mut self, node: u32) -> Scope {
        let node = node as usize;
        let Some(gate) = node.checked_sub(self.variable_of.len()) else {
            let mut scope = Scope::default();
            scope.insert(self.span, self.variable_of[node]);
            return scope;
        };
        self.uses[node] -= 1;
        if self.uses[node] == 0 { std::mem::take(&mut self.scopes[gate]) } else { self.scopes[gate].clone() }
    }

    /// Appends a product's renumbered children to `children`, and returns the set of variables that it mentions. The
    /// error is a variable that two of its children share.
    fn product(&mut self, old: &[u32], children: &mut Vec<u32>) -> Result<Scope, usize> {
        let literals = self.variable_of.len() as u32;
        let mut scope = Scope::default();
        for &gate in old.iter().filter(|&&child| child >= literals) {
            let part = self.take_scope(gate);
            let union = scope.union(&part);
            if union.len() != scope.len() + part.len() {
                return Err(scope.first_shared(&part, self.span).expect("the scopes overlap"));
            }
            scope = union;
        }
        for &literal in old.iter().filter(|&&child| child < literals) {
            let variable = self.variable_of[literal as usize];
            if !scope.insert(self.span, variable) {
                return Err(variable);
            }
        }
        children.extend(old.iter().map(|&child| self.renamed[child as usize]));
        Ok(scope)
    }

    fn sum(&mut self, old: &[u32], children: &mut Vec<u32>) -> Scope {
        let parts: Vec<Scope> = old.iter().map(|&child| self.take_scope(child)).collect();
        let scope = parts.iter().fold(Scope::default(), |scope, part| scope.union(part));
        children.extend(old.iter().zip(&parts).map(|(&child, part)| self.padded(child, part, &scope)));
        scope
    }

    /// Returns the output node for input `node`, multiplied by the sum of the literals of each variable that is in
    /// `wanted` but not in its `scope`.
    fn padded(&mut self, node: u32, scope: &Scope, wanted: &Scope) -> u32 {
        let node = self.renamed[node as usize];
        match self.gap(scope, wanted, self.span) {
            Some(gap) => self.output.push(Kind::Product, &[node, gap]),
            None => node,
        }
    }

    /// Returns the *gap* of the variables in `wanted` but not in its subset `scope`: the product, over those, of the
    /// sum of their literals. Returns `None` if there are none.
    fn gap(&mut self, scope: &Scope, wanted: &Scope, span: Span) -> Option<u32> {
        if scope.len() == wanted.len() {
            return None;
        }
        let memo = wanted.memo().filter(|_| scope.len() == 0);
        if let Some(gap) = memo.and_then(|memo| memo.get()) {
            return Some(gap);
        }
        let parts = std::array::from_fn(|part| match span.is_leaf() {
            true => self.word_gap(span.part(part).start, wanted.word(part) & !scope.word(part)),
            false => self.gap(scope.child(part), wanted.child(part), span.part(part)),
        });
        let gap = self.shared_product(parts);
        memo.inspect(|memo| memo.set(Some(gap)));
        Some(gap)
    }

    /// Returns the gap (see `gap`) of the variables `start + i`, for each set bit `i` of `mask`. It is a product of its
    /// bytes' gaps, each a product of its bits' gaps.
    fn word_gap(&mut self, start: usize, mask: u64) -> Option<u32> {
        if mask == 0 {
            return None;
        }
        if let Some(&gap) = self.word_gaps[start / 64].get(&mask) {
            return Some(gap);
        }
        let lowest = mask.trailing_zeros();
        let gap = if mask.is_power_of_two() {
            let variable = self.variables.get(start + lowest as usize);
            let literals: Vec<u32> =
                self.variables.literal_range(variable).map(|literal| literal as u32).collect();
            self.output.push(Kind::Sum, &literals)
        } else {
            let first_byte = lowest & !7;
            let parts: [u64; 8] = match mask >> first_byte < 0x100 {
                true => std::array::from_fn(|bit| 1 << (first_byte as usize + bit)),
                false => std::array::from_fn(|byte| 0xff << (8 * byte)),
            };
            let parts = parts.map(|part| self.word_gap(start, mask & part));
            self.shared_product(parts)
        };
        self.word_gaps[start / 64].insert(mask, gap);
        Some(gap)
    }

    /// Returns the product of the nodes in `parts`, of which there is at least one. Equal products are made once.
    fn shared_product(&mut self, parts: [Option<u32>; FAN]) -> u32 {
        let (mut children, mut count) = ([0; FAN], 0);
        for part in parts.into_iter().flatten() {
            children[count] = part;
            count += 1;
        }
        let children = &children[..count];
        let newest = *children.iter().max().expect("a gap has a variable");
        if count == 1 {
            return newest;
        }
        let literals = self.output.literal_count();
        self.first_products.resize(self.output.node_count() - literals, None);
        let first = self.first_products[newest as usize - literals]
            .get_or_insert_with(|| self.output.push(Kind::Product, children));
        if self.output.get(*first) == Some((Kind::Product, children)) {
            return *first;
        }
        *self.products.entry(parts).or_insert_with(|| self.output.push(Kind::Product, children))
    }
}
