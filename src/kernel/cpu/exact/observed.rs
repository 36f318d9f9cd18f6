//! A fast path for rows in which every variable is observed, as by a target. Such a row has at most one model, which a
//! Boolean pass finds, and its count is the product of that model's labels.

use super::solver::TileSolver;
use crate::kernel::cpu::memory::Scratch;
use crate::kernel::cpu::numbers::{Algebra, Lanes, Real, SHARP, Wide};
use crate::kernel::cpu::sweep::forward;
use crate::kernel::{Mode, Query};

/// The fast path needs at least this many steps per leaf. With fewer, the numeric pass costs no more.
const STEPS_PER_LEAF: usize = 4;

impl<const N: usize> TileSolver<'_, '_, N> {
    /// Returns a mask that is one in the lanes that can take [`observed`](Self::observed), and zero in the others.
    pub(super) fn observed_lanes<T: Real<N>>(&self, whole: T) -> Lanes<N> {
        let (Some(plan), rows) = (self.sweeps.plan(), self.tile.rows) else { return Lanes::ZERO };
        let applies = plan.roots().len() == 1
            && rows.layout.is_logarithmic
            && self.tile.pass.query == Query::LogCount
            && plan.steps().len() >= STEPS_PER_LEAF * plan.literals();
        let is_sharp = Lanes::from_fn(|lane| f64::from(Wide::of(whole).is_sharp(lane, SHARP)));
        if applies { rows.observes_all() * is_sharp } else { Lanes::ZERO }
    }

    /// For the fully observed rows in `lanes`, writes `ln(count / whole)` and the gradient of `ln(count)`. Returns the
    /// incoming gradient, and which lanes can be trusted.
    pub(super) fn observed<T: Real<N>>(
        &mut self,
        lanes: Lanes<N>,
        whole: T,
        scratch: &mut Scratch,
    ) -> (Lanes<N>, [bool; N]) {
        let (plan, rows) = (self.tile.pass.constraint.plan(), self.tile.rows);
        let priors = &*scratch.priors.view::<T>(plan.literals());
        let uses = scratch.values.view::<Lanes<N>>(plan.first_step());
        uses.fill(Lanes::ZERO);
        let (models, leaves) = self.models_leaves(scratch.gradients.view(2 * plan.slots()));

        let spread = |bits: u8| Lanes::<N>::from_fn(|lane| f64::from(bits >> lane & 1));
        let (mut count, mut least) = (Wide::from_lanes(spread(models)), Lanes::ONE);
        rows.isa.run(
            #[inline(always)]
            || {
                for &(leaf, bits) in &leaves {
                    let (leaf, is_used) = (leaf as usize, spread(bits));
                    let prior = priors[leaf].where_positive(is_used, T::ONE);
                    count = count.times(Wide::of(prior));
                    least =
                        least.zip(prior.to_lanes(), |least, prior| if prior < least { prior } else { least });
                    uses[leaf] = uses[leaf] + is_used;
                }
            },
        );
        let value = self.scale.log_ratio(count, Wide::of(whole));
        let weight = self.incoming(0, value);
        self.tile.values.iter_mut().for_each(|out| *out = value.where_positive(lanes, *out));
        if self.tile.pass.mode != Mode::Values {
            uses.iter_mut().for_each(|uses| *uses = *uses * weight);
            let own = scratch.literals.view::<Lanes<N>>(self.tile.gradient.len());
            rows.chain_flows(priors, uses, own);
            self.tile
                .gradient
                .iter_mut()
                .zip(own)
                .for_each(|(out, own)| *out = own.where_positive(lanes, *out));
        }
        (weight, std::array::from_fn(|lane| T::from_lanes(least).is_trusted(lane)))
    }

    /// Finds each row's only model. Returns a bit mask of the lanes that have one, and each use of a leaf with the bit
    /// mask of the lanes whose model has it.
    fn models_leaves(&self, memory: &mut [u8]) -> (u8, Vec<(u32, u8)>) {
        let (plan, rows) = (self.tile.pass.constraint.plan(), self.tile.rows);
        let (holds, reached) = memory.split_at_mut(plan.slots());
        holds[..plan.literals()].fill(u8::ONE);
        for (observed, seen) in rows.layout.observed.iter().zip(rows.evidence) {
            let literals = &mut holds[rows.layout.slots[observed.variable].literals.clone()];
            literals.fill(0);
            for lane in (0..N).filter(|&lane| seen.0[lane] >= 0.0) {
                literals.get_mut(seen.0[lane] as usize).into_iter().for_each(|bits| *bits |= 1 << lane);
            }
        }
        forward(rows.isa, plan, holds);

        let (root, mut leaves) = (plan.roots()[0] as usize, Vec::new());
        reached.fill(0);
        reached[root] = holds[root];
        let mut end = root + 1;
        while let Some(slot) = last_nonzero(&reached[..end]).filter(|&slot| slot >= plan.first_step()) {
            let ([a, b, c, d], lanes) = (plan.steps()[slot - plan.first_step()], reached[slot]);
            end = slot;
            let first = lanes & holds[a as usize] & holds[b as usize];
            for (operand, lanes) in [(a, first), (b, first), (c, lanes & !first), (d, lanes & !first)] {
                reached[operand as usize] |= lanes;
                leaves.extend((lanes != 0 && operand < plan.zero()).then_some((operand, lanes)));
            }
        }
        (holds[root], leaves)
    }
}

fn last_nonzero(bytes: &[u8]) -> Option<usize> {
    let zeros = bytes.as_rchunks::<16>().1.iter().rev().take_while(|&&block| block == [0; 16]).count();
    bytes[..bytes.len() - 16 * zeros].iter().rposition(|&byte| byte != 0)
}
