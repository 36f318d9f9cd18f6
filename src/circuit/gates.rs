//! Flat storage for sums and products.

/// A handle to a literal, sum or product, valid only in the [`CircuitBuilder`](super::CircuitBuilder) that made it.
///
/// ```
/// use burn_amc::{Variables, amc, circuit::CircuitBuilder};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let mut builder = CircuitBuilder::new(vars);
/// let both = builder.product([builder.literal(x.is(1)), builder.literal(y.is(1))]);
/// assert_eq!(amc::model_count(&builder.finish(&[both])?), 1u8.into());
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Node(pub(crate) u32);

/// What a gate does with its children.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    /// A disjunction. With no children it is false.
    Sum,
    /// A conjunction. With no children it is true.
    Product,
}

/// The sums and products of a circuit, in flat arrays and in topological order (children before parents).
///
/// Nodes are numbered: first the literals, by their index in a slice of labels, then the gates.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Gates {
    pub(super) literals: u32,
    pub(super) kinds: Vec<Kind>,
    /// Gate `g` has the children `children[bounds[g]..bounds[g + 1]]`.
    pub(super) bounds: Vec<u32>,
    pub(super) children: Vec<u32>,
}

impl Gates {
    pub(crate) fn new(literals: usize) -> Self {
        Self { literals: literals as u32, kinds: Vec::new(), bounds: vec![0], children: Vec::new() }
    }

    /// Appends a gate over earlier nodes, and returns its node.
    pub(crate) fn push(&mut self, kind: Kind, children: &[u32]) -> u32 {
        let node = u32::try_from(self.node_count()).expect("a circuit has fewer than 2^32 nodes");
        assert!(children.iter().all(|&child| child < node), "a gate's children come before it");
        self.children.extend_from_slice(children);
        self.bounds.push(u32::try_from(self.children.len()).expect("a circuit has fewer than 2^32 edges"));
        self.kinds.push(kind);
        node
    }

    /// Returns a copy of the gates with `literals` leaves, and each child mapped by `rename`. The mapping must keep
    /// children before their parents.
    pub(super) fn renamed(&self, literals: usize, rename: impl Fn(&u32) -> u32) -> Self {
        let (kinds, bounds) = (self.kinds.clone(), self.bounds.clone());
        Self {
            literals: literals as u32,
            kinds,
            bounds,
            children: self.children.iter().map(rename).collect(),
        }
    }

    pub(crate) fn is_false(&self, node: u32) -> bool {
        matches!(self.get(node), Some((Kind::Sum, [])))
    }

    pub(crate) fn literal_count(&self) -> usize {
        self.literals as usize
    }

    pub(crate) fn node_count(&self) -> usize {
        self.literal_count() + self.kinds.len()
    }

    pub(crate) fn edge_count(&self) -> usize {
        self.children.len()
    }

    /// The kind and children of a node, or `None` for a literal.
    #[inline]
    pub(crate) fn get(&self, node: u32) -> Option<(Kind, &[u32])> {
        let gate = node.checked_sub(self.literals)? as usize;
        Some((self.kinds[gate], &self.children[self.bounds[gate] as usize..self.bounds[gate + 1] as usize]))
    }

    /// Each gate's node, kind and children, children first.
    #[inline]
    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = (u32, Kind, &[u32])> {
        self.kinds.iter().zip(self.bounds.windows(2)).enumerate().map(|(gate, (&kind, bounds))| {
            (self.literals + gate as u32, kind, &self.children[bounds[0] as usize..bounds[1] as usize])
        })
    }

    /// Counts, for each node, how often it is a root or the child of a gate that a root reaches.
    pub(crate) fn uses(&self, roots: &[u32]) -> Vec<u32> {
        let mut uses = vec![0; self.node_count()];
        roots.iter().for_each(|&root| uses[root as usize] += 1);
        for (node, _, children) in self.iter().rev() {
            if uses[node as usize] > 0 {
                children.iter().for_each(|&child| uses[child as usize] += 1);
            }
        }
        uses
    }
}
