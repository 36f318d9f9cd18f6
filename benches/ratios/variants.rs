//! The four kinds of backpropagation in the paper's Table 2, on a circuit as it was read.

use burn_amc::circuit::NodeView;
use burn_amc::semiring::Semiring;

/// How backprop through a product node gets, for each child, the product of the other children.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Variant {
    /// Algorithm 2: divides the child out if it can, else reuses the product if a sibling absorbs it, else recomputes.
    Optimised,
    /// Algorithm 1: multiplies prefix and suffix products.
    Dynamic,
    /// Divides the child out if it can, and else recomputes.
    NaiveWithCancellation,
    /// Recomputes the product for each child, in quadratic time.
    Naive,
}

/// Returns ∇AMC: the derivative of the last node in each literal's label.
pub(crate) fn gradient<S: Semiring<Element: Copy>>(
    nodes: &[NodeView<'_>],
    s: &S,
    labels: &[S::Element],
    variant: Variant,
) -> Vec<S::Element> {
    let mut values = labels.to_vec();
    for node in &nodes[labels.len()..] {
        values.push(match node {
            NodeView::Sum(children) => {
                children.iter().fold(s.zero(), |sum, &child| s.add(&sum, &values[child as usize]))
            }
            NodeView::Product(children) => times(s, &values, s.one(), children),
            NodeView::Literal(_) => unreachable!("the literals come first"),
        });
    }
    let mut gamma = vec![s.zero(); nodes.len()];
    gamma[nodes.len() - 1] = s.one();
    let mut siblings = Vec::new();
    for (node, view) in nodes.iter().enumerate().rev() {
        let own = gamma[node];
        let mut add =
            |child: u32, term: S::Element| gamma[child as usize] = s.add(&gamma[child as usize], &term);
        match view {
            NodeView::Sum(children) => children.iter().for_each(|&child| add(child, own)),
            NodeView::Product(children) => {
                find_siblings(s, &values, values[node], children, variant, &mut siblings);
                children
                    .iter()
                    .zip(siblings.drain(..))
                    .for_each(|(&child, siblings)| add(child, s.mul(&own, &siblings)));
            }
            NodeView::Literal(_) => break,
        }
    }
    gamma.truncate(labels.len());
    gamma
}

fn times<S: Semiring<Element: Copy>>(
    s: &S,
    values: &[S::Element],
    first: S::Element,
    nodes: &[u32],
) -> S::Element {
    nodes.iter().fold(first, |product, &node| s.mul(&product, &values[node as usize]))
}

fn find_siblings<S: Semiring<Element: Copy>>(
    s: &S,
    values: &[S::Element],
    product: S::Element,
    children: &[u32],
    variant: Variant,
    siblings: &mut Vec<S::Element>,
) {
    let value = |position: usize| &values[children[position] as usize];
    let afresh = |position: usize| {
        times(s, values, times(s, values, s.one(), &children[..position]), &children[position + 1..])
    };
    let positions = 0..children.len();
    match variant {
        Variant::Naive => siblings.extend(positions.map(afresh)),
        Variant::NaiveWithCancellation => {
            siblings.extend(positions.map(|i| s.cancel(&product, value(i)).unwrap_or_else(|| afresh(i))))
        }
        Variant::Optimised => {
            let mut absorbing = None;
            siblings.extend(positions.clone().map(|i| {
                s.cancel(&product, value(i)).unwrap_or_else(|| {
                    let absorbing = *absorbing
                        .get_or_insert_with(|| positions.clone().find(|&j| s.absorbs(value(j), &product)));
                    if absorbing.is_some_and(|j| j != i) { product } else { afresh(i) }
                })
            }));
        }
        Variant::Dynamic => {
            let mut running = s.one();
            for i in positions.clone() {
                siblings.push(running);
                running = s.mul(&running, value(i));
            }
            running = s.one();
            for i in positions.rev() {
                siblings[i] = s.mul(&siblings[i], &running);
                running = s.mul(&running, value(i));
            }
        }
    }
}
