//! The loop over a [`Flow`]'s steps, which every forward and backward sweep shares.

use std::ops::Range;

use crate::kernel::cpu::slots::prefetch;
use crate::kernel::flow::{Flow, FusedForm, FusedStep};

/// Operands are prefetched if all slots take more than this many bytes. Fewer stay in the first two caches.
const CACHED_BYTES: usize = 256 << 10;
/// How many sums ahead their shares are prefetched.
const SHARES_AHEAD: isize = 16;

/// What a sweep does at each kind of step. Operands and results are given as slots.
pub(super) trait Sweep {
    /// What one sum keeps for the backward pass.
    type Shares;
    /// What one slot holds.
    type Slot;
    /// Whether it goes from the roots to the literals.
    const IS_BACKWARD: bool = false;

    /// `result = Π factors`.
    fn product<const F: usize>(&mut self, factors: [u32; F], result: u32);
    /// `result = Π first + Π second`.
    fn sum<const A: usize, const B: usize>(
        &mut self,
        terms: ([u32; A], [u32; B]),
        result: u32,
        shares: &mut Self::Shares,
    );
    /// `result = Σ a·b`, over the pairs `[a, b]` in `terms`.
    fn long_sum(&mut self, terms: &[[u32; 2]], result: u32);
    /// The address of the first slot.
    fn slots(&self) -> *const Self::Slot;

    /// Whether the rest of the steps may be left out.
    #[inline(always)]
    fn has_failed(&self) -> bool {
        false
    }
}

/// Takes `sweep` through all steps in its direction. `shares` has an element for each sum of two terms.
#[inline(always)]
pub(super) fn run<S: Sweep>(flow: &Flow, sweep: &mut S, mut shares: &mut [S::Shares]) {
    let (mut runs, mut steps) = (flow.runs().iter(), 0..flow.step_count());
    while let Some(&(form, len)) = next::<S, _>(&mut runs)
        && !sweep.has_failed()
    {
        let (len, sums) = (len as usize, if form.is_pair() { len as usize } else { 0 });
        let (range, shares) = if S::IS_BACKWARD {
            steps.end -= len;
            (steps.end..steps.end + len, shares.split_off_mut(shares.len() - sums..))
        } else {
            steps.start += len;
            (steps.start - len..steps.start, shares.split_off_mut(..sums))
        };
        let run = Run { flow, sweep: &mut *sweep, range, shares: shares.expect("each sum has its shares") };
        match form {
            FusedForm::Two => run.products::<2>(),
            FusedForm::Three => run.products::<3>(),
            FusedForm::Four => run.products::<4>(),
            FusedForm::LongDecision => run.sums::<3, 2>(),
            FusedForm::Decision => run.sums::<2, 2>(),
            FusedForm::ProductPlus => run.sums::<2, 1>(),
            FusedForm::Sum => run.sums::<1, 1>(),
            FusedForm::Dot => run.long_sums(),
        }
    }
}

/// Consecutive steps of one form.
struct Run<'a, S: Sweep> {
    flow: &'a Flow,
    sweep: &'a mut S,
    range: Range<usize>,
    shares: &'a mut [S::Shares],
}

impl<S: Sweep> Run<'_, S> {
    #[inline(always)]
    fn products<const F: usize>(self) {
        let (mut steps, is_large) = (self.flow.steps_and_later(self.range), is_large::<S>(self.flow));
        while let Some((&step, later)) = next::<S, _>(&mut steps) {
            if is_large {
                prefetch_operands(self.sweep, later, F);
            }
            self.sweep.product::<F>(operands(step, 0), step.result);
        }
    }

    #[inline(always)]
    fn sums<const A: usize, const B: usize>(self) {
        let (mut steps, is_large) =
            (self.flow.steps_and_later(self.range).zip(self.shares), is_large::<S>(self.flow));
        while let Some(((&step, later), shares)) = next::<S, _>(&mut steps) {
            if is_large {
                prefetch_operands(self.sweep, later, A + B);
            }
            if size_of::<S::Shares>() >= 64 {
                prefetch((&raw const *shares).wrapping_offset(if S::IS_BACKWARD {
                    -SHARES_AHEAD
                } else {
                    SHARES_AHEAD
                }));
            }
            self.sweep.sum::<A, B>((operands(step, 0), operands(step, A)), step.result, shares);
        }
    }

    #[inline(always)]
    fn long_sums(self) {
        let mut steps = self.flow.steps_and_later(self.range);
        while let Some((&FusedStep { operands: [start, end, ..], result }, _)) = next::<S, _>(&mut steps) {
            self.sweep.long_sum(&self.flow.terms()[start as usize..end as usize], result);
        }
    }
}

/// The next item in the direction of `S`.
#[inline(always)]
fn next<S: Sweep, I: DoubleEndedIterator>(items: &mut I) -> Option<I::Item> {
    if S::IS_BACKWARD { items.next_back() } else { items.next() }
}

/// Whether prefetching operands pays. The processor reads far enough ahead by itself if a slot is one cache line or
/// less, and the backward sweep is bound by its stores.
#[inline(always)]
fn is_large<S: Sweep>(flow: &Flow) -> bool {
    !S::IS_BACKWARD && size_of::<S::Slot>() > 64 && flow.slots() * size_of::<S::Slot>() > CACHED_BYTES
}

#[inline(always)]
fn prefetch_operands<S: Sweep>(sweep: &S, step: &FusedStep, count: usize) {
    for &slot in &step.operands[..count] {
        prefetch(sweep.slots().wrapping_add(slot as usize));
    }
}

/// `F` of a step's operands, from number `first` on.
#[inline(always)]
fn operands<const F: usize>(step: FusedStep, first: usize) -> [u32; F] {
    *step.operands[first..].first_chunk().expect("a form has at most five operands")
}

/// The numbers of `K` tiles, in a loop that the compiler does not vectorise across them.
#[inline(always)]
pub(super) fn each_of<const K: usize>() -> impl Iterator<Item = usize> {
    (0..K).inspect(
        #[inline(always)]
        |_| {
            if K > 1 {
                std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
            }
        },
    )
}
