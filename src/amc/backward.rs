//! Algebraic backpropagation (Maene and De Raedt, "The Gradient of Algebraic Model Counting", 2025).
//!
//! Parents come before children. A sum hands its gradient γ to each child. A product hands each child γ times the
//! product of that child's siblings, which it finds in one of three ways, each linear in its width: by cancellation
//! (division), by ordering (one child absorbs the others, as zero does), or from cumulative products.

use super::forward::node_values;
use crate::circuit::{Circuit, Kind};
use crate::semiring::Semiring;

/// An algebraic model count and its gradient, as [`gradient`] returns them.
///
/// ```
/// use burn_amc::{Variables, amc, compile, semiring::Prob};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let result = amc::gradient(&compile(&vars, &(x | y))?, &Prob, &[0.5; 4]); // ¬x, x, ¬y, y
/// assert_eq!((result.count, result.literals), (0.75, vec![0.5, 1.0, 0.5, 1.0]));
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Gradient<T> {
    /// The algebraic model count of the circuit's formula φ: `AMC(φ)`.
    pub count: T,
    /// The gradient: for each literal `l`, the count `AMC(φ | l)` over the other variables, with `l` true.
    pub literals: Vec<T>,
}

/// A circuit's algebraic model count (AMC) and its gradient (∇AMC) in any semiring, from one label per literal.
///
/// It takes time linear in the edges, and memory linear in the nodes.
pub fn gradient<S: Semiring>(circuit: &Circuit, semiring: &S, labels: &[S::Element]) -> Gradient<S::Element> {
    let graph = circuit.factored();
    let root = graph.only_root() as usize;
    let values = node_values(graph, semiring, labels);
    let mut pass = Backward {
        semiring,
        values: &values,
        gradients: vec![semiring.zero(); values.len()],
        scratch: Vec::new(),
    };
    pass.gradients[root] = semiring.one();
    for (node, kind, children) in graph.gates.iter().rev() {
        let gamma = pass.gradients.pop().expect("one gradient per node");
        match (kind, children) {
            (Kind::Sum, _) => children.iter().for_each(|&child| pass.add(child, &gamma)),
            (Kind::Product, &[left, right]) => {
                pass.add_product(left, &gamma, &values[right as usize]);
                pass.add_product(right, &gamma, &values[left as usize]);
            }
            (Kind::Product, _) => pass.product(&gamma, &values[node as usize], children),
        }
    }
    pass.gradients.shrink_to_fit();
    Gradient { count: values[root].clone(), literals: pass.gradients }
}

struct Backward<'a, S: Semiring> {
    semiring: &'a S,
    values: &'a [S::Element],
    gradients: Vec<S::Element>,
    scratch: Vec<S::Element>,
}

impl<S: Semiring> Backward<'_, S> {
    #[inline]
    fn add(&mut self, node: u32, term: &S::Element) {
        let gradient = &mut self.gradients[node as usize];
        *gradient = self.semiring.add(gradient, term);
    }

    #[inline]
    fn add_product(&mut self, node: u32, a: &S::Element, b: &S::Element) {
        self.add(node, &self.semiring.mul(a, b));
    }

    /// Backpropagates `gamma` through a product node by dividing each child out of `product` (the paper's Algorithm 2).
    /// From the first child that cannot be divided out, the rest are handled without division, as a product of their
    /// own.
    fn product(&mut self, gamma: &S::Element, product: &S::Element, children: &[u32]) {
        let (semiring, values) = (self.semiring, self.values);
        for (done, &child) in children.iter().enumerate() {
            if let Some(siblings) = semiring.cancel(product, &values[child as usize]) {
                self.add_product(child, gamma, &siblings);
                continue;
            }
            let (cancelled, rest) = children.split_at(done);
            let gamma = self.times(gamma, cancelled);
            match self.absorbing(rest) {
                Some(position) => self.ordered(&gamma, rest, position),
                None => self.cumulative(gamma, rest),
            }
            return;
        }
    }

    fn times(&self, first: &S::Element, nodes: &[u32]) -> S::Element {
        nodes
            .iter()
            .fold(first.clone(), |product, &node| self.semiring.mul(&product, &self.values[node as usize]))
    }

    /// Returns the position of a child `a` with `a ⊗ b = a` for every other child `b`, which so equals their product.
    fn absorbing(&self, children: &[u32]) -> Option<usize> {
        let absorbs = |a: usize, b: usize| {
            self.semiring.absorbs(&self.values[children[a] as usize], &self.values[children[b] as usize])
        };
        let best = (1..children.len()).fold(0, |best, other| if absorbs(other, best) { other } else { best });
        (0..children.len()).all(|other| other == best || absorbs(best, other)).then_some(best)
    }

    /// Backpropagates through a product whose child at `position` absorbs the others. Each other child gets `gamma`
    /// times that child, so only the absorbing child needs its siblings multiplied out.
    fn ordered(&mut self, gamma: &S::Element, children: &[u32], position: usize) {
        let (before, absorbing, after) =
            (&children[..position], children[position], &children[position + 1..]);
        let shared = self.times(gamma, &[absorbing]);
        before.iter().chain(after).for_each(|&child| self.add(child, &shared));
        self.add(absorbing, &self.times(&self.times(gamma, before), after));
    }

    /// Backpropagates through a product by prefix and suffix products (the paper's Algorithm 1): each child gets
    /// `gamma` times the siblings before it, times those after it.
    fn cumulative(&mut self, gamma: S::Element, children: &[u32]) {
        let mut before = gamma;
        for &child in children {
            let next = self.semiring.mul(&before, &self.values[child as usize]);
            self.scratch.push(std::mem::replace(&mut before, next));
        }
        let mut after = self.semiring.one();
        for &child in children.iter().rev() {
            let before = self.scratch.pop().expect("one prefix per child");
            self.add_product(child, &before, &after);
            after = self.semiring.mul(&after, &self.values[child as usize]);
        }
    }
}
