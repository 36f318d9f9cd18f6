//! The weights of a table's arcs under the scores of one call.

use std::borrow::Cow;

use crate::kernel::automata::{BUNDLE, Lowered, NO_ARC};
use crate::kernel::cpu::batch::Float;
use crate::kernel::cpu::isa::Isa;
use crate::kernel::cpu::numbers::{Algebra, LANES, Lanes, Real, Wide, larger, one_by_one};

/// A binary exponent: the product of two factors that are each above `2^MILD` loses nothing to underflow.
pub(super) const MILD: f64 = -320.0;

/// Returns `e^score` for each score, in numbers that cannot underflow.
pub(super) fn exponentials<E: Float>(isa: Isa, scores: &[E]) -> Vec<Wide<1>> {
    isa.run(
        #[inline(always)]
        || {
            let mut powers = Vec::with_capacity(scores.len() + LANES);
            for block in one_by_one(scores.chunks(LANES)) {
                let own = Wide::<LANES>::exp(Lanes::from_fn(|lane| {
                    block.get(lane).map_or(0.0, |score| score.as_())
                }));
                powers.extend((0..LANES).map(|lane| own.lane(lane)));
            }
            powers
        },
    )
}

pub(super) struct Weights<'a> {
    pub(super) exact: Vec<Wide<1>>,
    /// The arc weights in the block-sparse order of the table's bundles, divided by `2^top`.
    pub(super) plain: Cow<'a, [[f64; BUNDLE]]>,
    pub(super) top: f64,
    /// Whether every weight, divided by `2^top`, is zero or has a binary exponent of at least [`MILD`].
    pub(super) are_mild: bool,
}

impl<'a> Weights<'a> {
    pub(super) fn new(lowered: &'a Lowered, exponentials: &[Wide<1>]) -> Self {
        let exact = lowered.scores.iter().map(|scores| {
            scores.iter().map(|&score| exponentials[score as usize]).reduce(Wide::times).unwrap_or(Wide::ONE)
        });
        let exact: Vec<Wide<1>> = exact.collect();
        let top = exact.iter().fold(0.0, |top, weight| larger(weight.exponent().0[0], top));
        let is_mild = |weight: &Wide<1>| !(f64::MIN..top + MILD).contains(&weight.exponent().0[0]);
        let plain = lowered.bundles.iter().flat_map(|bundles| &bundles.weights).map(|entry| {
            entry.map(
                |weight| if weight == NO_ARC { 0.0 } else { exact[weight as usize].below(Lanes([top])).0[0] },
            )
        });
        let ones = lowered.bundles.as_ref().and_then(|bundles| bundles.ones.as_deref());
        Self {
            plain: ones.map_or_else(|| plain.collect(), Cow::Borrowed),
            top,
            are_mild: exact.iter().all(is_mild),
            exact,
        }
    }
}
