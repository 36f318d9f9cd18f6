//! Entropy, cross-entropy and KL divergence for a row in which every model has a *mask*: a huge negative logit.
//!
//! The usual `ln Z − E[Σ ln q]` is then the small difference of two huge numbers. Here each node keeps
//! the entropies of its own models instead. By the chain rule, a sum's entropy is that of its terms
//! plus that of the choice between them. No term is negative, so nothing cancels. It takes
//! logarithms at every node, which is why other rows do without it.

use bytemuck::{Pod, Zeroable};

use super::sweeps::Sweeps;
use crate::kernel::cpu::isa::Isa;
use crate::kernel::cpu::numbers::{Algebra, Lanes, Real, Vast};
use crate::kernel::cpu::tile::Tile;
use crate::kernel::{Mode, Query};

/// A semiring element that sums up a set of models by their counts and entropies, under the labels `p` and `q`.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Models {
    /// The models' count under `p`, and under `q`.
    counts: [Vast; 2],
    /// The entropy of `p`, and its cross-entropy to `q`, with both normalised over these models alone.
    entropies: [f64; 2],
}

fn ln(number: Vast) -> f64 {
    number.ln().0[0]
}

impl Algebra for Models {
    const ZERO: Self = Self { counts: [Vast::ZERO; 2], entropies: [0.0; 2] };
    const ONE: Self = Self { counts: [Vast::ONE; 2], entropies: [0.0; 2] };

    fn plus(self, other: Self) -> Self {
        let counts = [0, 1].map(|side| self.counts[side].plus(other.counts[side]));
        let entropies = [0, 1].map(|side| {
            let terms = [self, other].map(|term| {
                let log_share = |side: usize| ln(term.counts[side].times(counts[side].inverse()));
                match (log_share(0), term.entropies[side] - log_share(side)) {
                    (f64::NEG_INFINITY, _) => 0.0,
                    (_, f64::INFINITY) => f64::INFINITY,
                    (log_share, cost) => log_share.exp() * cost,
                }
            });
            terms[0] + terms[1]
        });
        Self { counts, entropies }
    }

    fn times(self, other: Self) -> Self {
        Self {
            counts: [0, 1].map(|side| self.counts[side].times(other.counts[side])),
            entropies: [0, 1].map(|side| self.entropies[side] + other.entropies[side]),
        }
    }
}

/// Writes the outputs of one row. For the entropy there is one set of labels, which is both `p` and `q`.
pub(super) fn answer(tile: &mut Tile<'_, 1>) {
    let (pass, rows) = (tile.pass, tile.rows);
    let (sweeps, mut priors) = (Sweeps::of(tile), vec![Vast::ZERO; rows.layout.literals]);
    rows.priors(&mut priors);
    let mut labels = priors.clone();
    rows.mask(&mut labels);
    let (p, q) = (&labels[..sweeps.literals()], &labels[labels.len() - sweeps.literals()..]);
    let mut values = vec![Models::ZERO; sweeps.slots()];
    values.iter_mut().zip(p.iter().zip(q)).for_each(|(leaf, (&p, &q))| leaf.counts = [p, q]);
    sweeps.forward(Isa::BASELINE, &mut values);

    let root = values[sweeps.roots()[0] as usize];
    let is_possible = ln(root.counts[0]) > f64::NEG_INFINITY;
    let is_infinite =
        is_possible && (root.entropies[1] == f64::INFINITY || ln(root.counts[1]) == f64::NEG_INFINITY);
    // The result is `weights[0] · entropy + weights[1] · cross-entropy`.
    let weights = match pass.query {
        _ if !is_possible || is_infinite => [0.0, 0.0],
        Query::Entropy => [1.0, 0.0],
        query => [-f64::from(query == Query::KlDivergence), 1.0],
    };
    let weighed = |term: &dyn Fn(usize) -> f64| -> f64 {
        (0..2).filter(|&side| weights[side] != 0.0).map(|side| weights[side] * term(side)).sum()
    };
    tile.values.fill(Lanes([f64::from(is_infinite)]));
    tile.values[tile.values.len() - 1] = Lanes([weighed(&|side| root.entropies[side]).max(0.0)]);
    if pass.mode == Mode::Values {
        return;
    }

    // The seed divides by the counts, so a literal's `counts` times its label are its two marginals.
    let seed = Models { counts: root.counts.map(Vast::inverse), entropies: [0.0; 2] };
    let mut gamma = vec![Models::ZERO; sweeps.slots()];
    sweeps.backward(Isa::BASELINE, &values, &[(sweeps.roots()[0], seed)], &mut gamma);
    let of_p = gamma.iter().zip(&values).take(p.len()).map(|(rest, leaf)| {
        // How much more a model with this literal costs than the mean. The logarithm of a zero is left out.
        let excess = weighed(&|side| {
            let label = if ln(leaf.counts[side]).is_finite() { leaf.counts[side] } else { Vast::ONE };
            rest.entropies[side] - ln(rest.counts[side].times(label)) - root.entropies[side]
        });
        rest.counts[0].scaled(Lanes([if excess.is_finite() { excess } else { 0.0 }]))
    });
    let of_q = gamma.iter().zip(p.iter().zip(q)).map(|(rest, (&p, &q))| {
        let of_mean = rest.counts[0].times(p).times(q.inverse()).scaled(Lanes([-1.0]));
        rest.counts[1].plus(of_mean).scaled(Lanes([weights[1]]))
    });
    let mut slopes: Vec<Vast> = of_p.chain(of_q).take(priors.len()).collect();
    rows.chain(&priors, &mut slopes, tile.gradient);
}
