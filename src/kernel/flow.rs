//! Lowers a plan for the CPU's fast sweeps: steps are fused into longer products and sums, and slots are reused.

use std::iter::Zip;
use std::ops::{Range, RangeInclusive};
use std::slice::Iter;

use super::plan::{Plan, StepForm};
use crate::circuit::in_runs;

/// What a step makes of its operands `[a, b, c, d, e]`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum FusedForm {
    /// `a·b`
    Two,
    /// `a·b·c`
    Three,
    /// `a·b·c·d`
    Four,
    /// `a·b·c + d·e`
    LongDecision,
    /// `a·b + c·d`
    Decision,
    /// `a·b + c`
    ProductPlus,
    /// `a + b`
    Sum,
    /// The sum of the products of the pairs `a..b` among the flow's terms.
    Dot,
}

impl FusedForm {
    fn factors(self) -> Option<usize> {
        (self as usize <= Self::Four as usize).then_some(self as usize + 2)
    }

    /// Whether it is a sum of two terms.
    pub(super) fn is_pair(self) -> bool {
        matches!(self, Self::LongDecision | Self::Decision | Self::ProductPlus | Self::Sum)
    }
}

/// How many steps ahead a sweep prefetches operands.
const AHEAD: usize = 4;
/// A sum of this many terms can be one step, a *long sum*. Fewer are faster in pairs, and more would leave the cache.
const DOT: RangeInclusive<usize> = 6..=256;
/// A long sum keeps its operands for backprop in place of its terms' shares. That pays if each has this many uses.
const RECURS: u32 = 4;
/// An operand with more uses than this is read through copies, so that backprop sums its flow in two stages.
const CROWDED: u32 = 256;
/// Each rounding moves an `f32` by up to 2⁻²⁴ of itself, so this many stay within the 1e-4 of a marginal.
const MOST_SINGLE_ROUNDINGS: u32 = 1600;

/// The slots that a step reads and writes. Its form says how many of the operands count.
#[derive(Clone, Copy, Default)]
pub(super) struct FusedStep {
    pub(super) operands: [u32; 5],
    pub(super) result: u32,
}

/// The steps of a circuit, in order. The literals, zero and one keep the plan's slots, and all slots are below `slots`.
pub(crate) struct Flow {
    /// The steps, and then [`AHEAD`] blank ones.
    steps: Vec<FusedStep>,
    terms: Vec<[u32; 2]>,
    runs: Vec<(FusedForm, u32)>,
    roots: Vec<u32>,
    zero: usize,
    slots: usize,
    sums: usize,
    /// The most roundings that a flow can meet on its way from a root to a literal.
    roundings: u32,
}

impl Flow {
    pub(crate) fn new(plan: &Plan) -> Self {
        let first = plan.first_step();
        let fused = Fused::new(plan);
        let mut uses = fused.uses(plan);
        let roundings = fused.roundings(plan, &uses);
        // What a long sum reads and writes is kept for the way back, as if it had one more use.
        for step in fused.steps.iter().filter(|step| step.form == FusedForm::Dot) {
            fused.operands(step).iter().chain([&step.slot]).for_each(|&slot| uses[slot as usize] += 1);
        }
        let (mut moved, mut free, mut slots) =
            (Vec::from_iter(0..fused.slots as u32), Vec::new(), first as u32);
        let mut terms = Vec::with_capacity(fused.terms.len());
        let placed = fused.steps.iter().map(|step| {
            for &operand in fused.operands(step).iter().filter(|&&operand| operand as usize >= first) {
                uses[operand as usize] -= 1;
                free.extend((uses[operand as usize] == 0).then(|| moved[operand as usize]));
            }
            let result = free.pop().unwrap_or(slots);
            slots = slots.max(result + 1);
            moved[step.slot as usize] = result;
            if step.form == FusedForm::Dot {
                let (start, own) = (terms.len() as u32, fused.operands(step).as_chunks::<2>().0);
                terms.extend(own.iter().map(|term| term.map(|operand| moved[operand as usize])));
                return FusedStep { operands: [start, terms.len() as u32, 0, 0, 0], result };
            }
            FusedStep { operands: step.operands.map(|operand| moved[operand as usize]), result }
        });
        Self {
            steps: placed.chain([FusedStep::default(); AHEAD]).collect(),
            terms,
            runs: fused
                .steps
                .chunk_by(|a, b| a.form == b.form)
                .map(|run| (run[0].form, run.len() as u32))
                .collect(),
            roots: plan.roots().iter().map(|&root| moved[root as usize]).collect(),
            zero: plan.zero() as usize,
            slots: slots as usize,
            sums: fused.steps.iter().filter(|step| step.form.is_pair()).count(),
            roundings,
        }
    }

    pub(super) fn terms(&self) -> &[[u32; 2]] {
        &self.terms
    }

    pub(super) fn step_count(&self) -> usize {
        self.steps.len() - AHEAD
    }

    /// Some steps, each with the one that comes [`AHEAD`] steps after it.
    #[inline(always)]
    pub(super) fn steps_and_later(
        &self,
        range: Range<usize>,
    ) -> Zip<Iter<'_, FusedStep>, Iter<'_, FusedStep>> {
        self.steps[range.clone()].iter().zip(&self.steps[range.start + AHEAD..range.end + AHEAD])
    }

    /// The form and the length of each run of steps of one form, in order.
    pub(super) fn runs(&self) -> &[(FusedForm, u32)] {
        &self.runs
    }

    pub(super) fn zero(&self) -> usize {
        self.zero
    }

    pub(crate) fn slots(&self) -> usize {
        self.slots
    }

    /// How many steps are sums of two terms.
    pub(super) fn sums(&self) -> usize {
        self.sums
    }

    /// Whether flows in `f32` are sure to be accurate enough for a gradient in `f32`.
    pub(super) fn has_single_flows(&self) -> bool {
        self.roundings <= MOST_SINGLE_ROUNDINGS
    }

    pub(super) fn roots(&self) -> &[u32] {
        &self.roots
    }
}

#[derive(Clone, Copy)]
struct Step {
    /// The result's slot in the plan. Copies get slots after all of the plan's.
    slot: u32,
    form: FusedForm,
    /// The operands' slots, padded with that of the constant one. A long sum has its range of `terms` here instead.
    operands: [u32; 5],
}

/// A plan's steps, after some that have a single use were merged into the step that uses them.
struct Fused {
    steps: Vec<Step>,
    terms: Vec<[u32; 2]>,
    slots: usize,
}

impl Fused {
    fn new(plan: &Plan) -> Self {
        let shapes = plan.runs().iter().flat_map(|&(shape, len)| std::iter::repeat_n(shape, len as usize));
        let steps = (plan.first_step() as u32..).zip(shapes).zip(plan.steps()).map(
            |((slot, shape), &[a, b, c, d])| {
                let form = match shape {
                    StepForm::Product => FusedForm::Two,
                    StepForm::Decision => FusedForm::Decision,
                    StepForm::ProductPlus => FusedForm::ProductPlus,
                    StepForm::Sum => FusedForm::Sum,
                };
                Step { slot, form, operands: [a, b, c, d, plan.one()] }
            },
        );
        let mut fused = Self { steps: steps.collect(), terms: Vec::new(), slots: plan.slots() };
        let uses = fused.uses(plan);
        // The step of a slot that has one use.
        let only =
            |slot: u32| (slot as usize).checked_sub(plan.first_step()).filter(|_| uses[slot as usize] == 1);
        let mut is_kept = vec![true; fused.steps.len()];
        fused.join_sums(
            plan.one(),
            only,
            |slot| (slot as usize) < plan.first_step() || uses[slot as usize] >= RECURS,
            &mut is_kept,
        );
        fused.join_products(plan.one(), only, &mut is_kept);
        fused.join_decisions(only, &mut is_kept);
        // Reorder the plan's `[a, 1, c, 1]` to `[a, c, 1, 1]`, so that the padding comes last.
        fused
            .steps
            .iter_mut()
            .filter(|step| step.form == FusedForm::Sum)
            .for_each(|step| step.operands.swap(1, 2));
        fused.steps.retain(|step| is_kept[step.slot as usize - plan.first_step()]);
        fused.add_copies(plan, &uses);
        if fused.steps.len() < is_kept.len() || fused.slots > plan.slots() {
            fused.schedule();
        }
        fused
    }

    /// How often each slot is an operand or a root.
    fn uses(&self, plan: &Plan) -> Vec<u32> {
        let mut uses = vec![0u32; self.slots];
        let operands = self.steps.iter().flat_map(|step| self.operands(step));
        operands.chain(plan.roots()).for_each(|&slot| uses[slot as usize] += 1);
        uses
    }

    /// A bound on the roundings of any literal's flow: one for each term of a slot's flow, and four for a sum's shares.
    fn roundings(&self, plan: &Plan, uses: &[u32]) -> u32 {
        let mut above = vec![0u32; self.slots];
        for step in self.steps.iter().rev() {
            let for_shares = if step.form.factors().is_some() { 0 } else { 4 };
            let own = above[step.slot as usize].saturating_add(uses[step.slot as usize] + for_shares);
            self.operands(step).iter().for_each(|&slot| above[slot as usize] = above[slot as usize].max(own));
        }
        (0..plan.literals()).map(|literal| above[literal].saturating_add(uses[literal])).max().unwrap_or(0)
    }

    /// Has each operand of `n` uses, if it is [`CROWDED`], read through `√n` copies or fewer. A copy is its product with one.
    fn add_copies(&mut self, plan: &Plan, uses: &[u32]) {
        let is_crowded =
            |slot: u32| uses[slot as usize] > CROWDED && slot != plan.zero() && slot != plan.one();
        if !(0..uses.len() as u32).any(is_crowded) {
            return;
        }
        // Each crowded slot's latest copy, and how many more uses that takes.
        let mut copies = vec![(0, 0); uses.len()];
        for mut step in std::mem::take(&mut self.steps) {
            let operands = match step.operands {
                [start, end, ..] if step.form == FusedForm::Dot => {
                    self.terms[start as usize..end as usize].as_flattened_mut()
                }
                _ => &mut step.operands,
            };
            for operand in operands.iter_mut().filter(|operand| is_crowded(**operand)) {
                let (copy, left) = &mut copies[*operand as usize];
                if *left == 0 {
                    (*copy, *left) = (self.slots as u32, uses[*operand as usize].isqrt().max(CROWDED / 2));
                    self.steps.push(Step {
                        slot: *copy,
                        form: FusedForm::Two,
                        operands: [*operand, plan.one(), plan.one(), plan.one(), plan.one()],
                    });
                    self.slots += 1;
                }
                (*operand, *left) = (*copy, *left - 1);
            }
            self.steps.push(step);
        }
    }

    fn operands<'a>(&'a self, step: &'a Step) -> &'a [u32] {
        match *step {
            Step { form: FusedForm::Dot, operands: [start, end, ..], .. } => {
                self.terms[start as usize..end as usize].as_flattened()
            }
            _ => &step.operands,
        }
    }

    /// Merges each tree of sums into one long sum, if it has [`DOT`] terms whose factors all pass `recurs`. `only` gives the step
    /// of a slot that has one use, and a merged step is no longer `is_kept`.
    fn join_sums(
        &mut self,
        one: u32,
        only: impl Fn(u32) -> Option<usize>,
        recurs: impl Fn(u32) -> bool,
        is_kept: &mut [bool],
    ) {
        let halves =
            |step: &Step| [[step.operands[0], step.operands[1]], [step.operands[2], step.operands[3]]];
        // How many terms each sum has, with those of the sums that are its alone: too many if one does not recur.
        let size = |term: [u32; 2]| if term.into_iter().all(&recurs) { 1 } else { DOT.end() + 1 };
        let mut sizes = vec![0; self.steps.len()];
        let inner = |[a, b]: [u32; 2], sizes: &[usize]| only(a).filter(|&step| b == one && sizes[step] > 0);
        for (number, step) in self.steps.iter().enumerate().filter(|step| step.1.form.is_pair()) {
            sizes[number] = halves(step)
                .iter()
                .map(|&term| inner(term, &sizes).map_or(size(term), |step| sizes[step]))
                .sum();
        }
        let mut pending = Vec::new();
        for number in (0..self.steps.len()).rev() {
            if !is_kept[number] || !DOT.contains(&sizes[number]) {
                continue;
            }
            let start = self.terms.len() as u32;
            pending.extend(halves(&self.steps[number]));
            while let Some(term) = pending.pop() {
                match inner(term, &sizes) {
                    Some(step) => {
                        is_kept[step] = false;
                        pending.extend(halves(&self.steps[step]));
                    }
                    None => self.terms.push(term),
                }
            }
            self.terms[start as usize..].sort_unstable();
            (self.steps[number].form, self.steps[number].operands) =
                (FusedForm::Dot, [start, self.terms.len() as u32, 0, 0, 0]);
        }
    }

    /// Merges each product that has one use into the product that uses it, up to four factors.
    fn join_products(&mut self, one: u32, only: impl Fn(u32) -> Option<usize>, is_kept: &mut [bool]) {
        for number in 0..self.steps.len() {
            let Step { form: FusedForm::Two, operands: [a, b, ..], .. } = self.steps[number] else {
                continue;
            };
            let (mut factors, mut len) = ([one; 5], 0);
            for (operand, to_come) in [(a, 1), (b, 0)] {
                let own = only(operand)
                    .and_then(|step| Some(&self.steps[step].operands[..self.steps[step].form.factors()?]));
                let own = own.filter(|own| len + own.len() + to_come <= 4);
                only(operand).zip(own).into_iter().for_each(|(step, _)| is_kept[step] = false);
                for &factor in own.unwrap_or(&[operand]) {
                    (factors[len], len) = (factor, len + 1);
                }
            }
            (self.steps[number].form, self.steps[number].operands) =
                ([FusedForm::Two, FusedForm::Three, FusedForm::Four][len - 2], factors);
        }
    }

    /// Merges into each decision one product of two that nothing else uses, if it has one as a factor.
    fn join_decisions(&mut self, only: impl Fn(u32) -> Option<usize>, is_kept: &mut [bool]) {
        for number in 0..self.steps.len() {
            let Step { form, operands: [a, b, c, d, _], .. } = self.steps[number];
            if form != FusedForm::Decision || !is_kept[number] {
                continue;
            }
            for [factor, sibling, c, d] in [[a, b, c, d], [b, a, c, d], [c, d, a, b], [d, c, a, b]] {
                if let Some(inner) = only(factor)
                    && let Step { form: FusedForm::Two, operands: [a, b, ..], .. } = self.steps[inner]
                {
                    is_kept[inner] = false;
                    (self.steps[number].form, self.steps[number].operands) =
                        (FusedForm::LongDecision, [a, b, sibling, c, d]);
                    break;
                }
            }
        }
    }

    /// Reorders the steps into long runs of one form.
    fn schedule(&mut self) {
        // The leaves all get the number 0, and the steps those from 1 on.
        let mut numbers = vec![0; self.slots];
        self.steps.iter().zip(1..).for_each(|(step, number)| numbers[step.slot as usize] = number);
        let step = |number: usize| &self.steps[number - 1];
        let operands =
            |number: usize| self.operands(step(number)).iter().map(|&slot| &numbers[slot as usize]);
        let order = in_runs(
            1..self.steps.len() + 1,
            FusedForm::Dot as usize + 1,
            |number| step(number).form as usize,
            operands,
        );
        self.steps = order.into_iter().map(|number| *step(number)).collect();
    }
}
