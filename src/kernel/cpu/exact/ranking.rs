//! A row's most probable outputs, in order, for one set of labels or a mixture of several.
//!
//! A model is a way down the plan that takes one term of each step. The best takes the heavier term everywhere. Every
//! other is defined by its *flips*, the steps at which it takes the lighter term. So each model has one parent, which
//! lacks its last flip, and a heap lists them in order (Lawler, 1972).
//!
//! A mixture's components list their models in turn. No unlisted output can be more probable than the sum of their
//! latest models, which is the threshold algorithm (Fagin, Lotem and Naor, 2001).

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use bytemuck::cast_slice_mut;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use crate::kernel::cpu::automata::unrolled;
use crate::kernel::cpu::batch::Batch;
use crate::kernel::cpu::isa::Isa;
use crate::kernel::cpu::numbers::{Lanes, Max, Real, SHARP, Vast, Wide};
use crate::kernel::cpu::row::{OneRow, PATIENCE};
use crate::kernel::cpu::sweep::forward;
use crate::kernel::plan::Plan;
use crate::kernel::{Layout, Pass};

/// The parameters of a top-k query, where `outputs` is k.
#[derive(Clone, Copy)]
pub(crate) struct Wanted<'a> {
    pub(crate) outputs: usize,
    /// For each row of the batch, the logarithm of its weight in its mixture.
    pub(crate) log_shares: &'a [f64],
    /// This many adjacent rows of the batch are one mixture.
    pub(crate) components: usize,
    /// A row's budget for proving that its list is the best, in steps of a few nanoseconds.
    pub(crate) steps: u64,
}

#[derive(Default)]
pub(crate) struct Ranked {
    /// Each output's log-probability and values, the most probable first.
    pub(crate) outputs: Vec<(f64, Vec<usize>)>,
    /// Whether it is proven that no unlisted output is more probable than a listed one.
    pub(crate) is_final: bool,
}

/// Ranks the outputs of each mixture, in parallel.
pub(crate) fn rank(pass: &Pass, batch: Batch<'_, f64>, wanted: Wanted<'_>) -> Vec<Ranked> {
    let (automata, layout) = (pass.constraint.automata(), &*pass.layout);
    let rows = batch.rows / wanted.components;
    let unroll = |row: usize, is_per_row: bool| {
        let automata = automata.filter(|own| rows > 0 && own.tables.is_per_row == is_per_row)?;
        Some(unrolled(automata, automata.of_row(row, rows), layout))
    };
    let shared = unroll(0, false);
    let ranked = (0..rows).into_par_iter().map(|number| {
        let of_row = unroll(number, true);
        let plan = of_row.as_deref().or(shared.as_deref()).unwrap_or_else(|| pass.constraint.plan());
        let own = (number * wanted.components..).take(wanted.components);
        let own = own.map(|row| (OneRow::of(layout, batch, row), wanted.log_shares[row]));
        let own: Vec<(OneRow<'_>, f64)> = own.collect();
        if own.iter().any(|(row, share)| row.has_nan() || share.is_nan()) {
            return Ranked { is_final: true, ..Ranked::default() };
        }
        let ranked = mixture::<Wide<1>>(plan, layout, &own, wanted);
        ranked
            .or_else(|| mixture::<Vast>(plan, layout, &own, wanted))
            .expect("these numbers are always sharp")
    });
    ranked.collect()
}

/// Lists the most probable outputs of one mixture, whose components are `rows` with their log weights. Returns `None`
/// if the number type `T` has too few digits for it.
fn mixture<T: Real<1>>(
    plan: &Plan,
    layout: &Layout,
    rows: &[(OneRow<'_>, f64)],
    wanted: Wanted<'_>,
) -> Option<Ranked> {
    let (mut components, mut scratch) = (Vec::new(), Vec::new());
    for (row, log_share) in rows.iter().filter(|row| row.1 > f64::NEG_INFINITY) {
        components.extend(Component::<T>::new(plan, row, *log_share)?);
    }
    // Where a variable is summed over, an output is several models: at most this many.
    let is_summed = rows[0].0.is_summed();
    let sizes = rows[0].0.summed().map(|variable| layout.slots[variable].literals.len() as f64);
    let most_models = sizes.fold(T::ONE, |most, size| most.scaled(Lanes([size])));
    // With one component and nothing summed over, the outputs come in order, so the first ones are the best.
    let may_repeat = is_summed || components.len() > 1;
    let (mut seen, mut best) = (FxHashSet::default(), Vec::<(T, Vec<usize>)>::new());
    let (mut steps, mut listed) = (0, 0.0);
    let is_final = loop {
        let bound = components.iter().fold(T::ZERO, |bound, component| bound.plus(component.latest));
        let is_full = best.len() >= wanted.outputs;
        let is_proven = is_full
            && best.last().is_none_or(|last| {
                // The probability that is not yet listed bounds the rest too, as far as rounding lets it.
                let is_little_left = is_summed && 1.0 - listed + 1e-7 <= last.0.to_lanes().0[0];
                !may_repeat || is_little_left || log_ratio(bound.times(most_models), last.0) < 1e-9
            });
        if is_proven || components.iter().all(|component| component.heap.is_empty()) {
            break true;
        }
        if may_repeat && steps > wanted.steps.saturating_mul(if is_full { 1 } else { PATIENCE }) {
            break false;
        }
        for turn in 0..components.len() {
            let waiting = components[turn].heap.len();
            let Some(leaves) = components[turn].next(plan) else { continue };
            let mut values = values_of(layout, &leaves);
            layout
                .slots
                .iter()
                .zip(&mut values)
                .filter(|(s, _)| s.columns.is_empty())
                .for_each(|(_, v)| *v = 0);
            steps += 16 * (leaves.len() + components[turn].heap.len() + 2 - waiting) as u64;
            if !seen.insert(values.clone()) {
                continue;
            }
            let probability = components.iter().fold(T::ZERO, |sum, component| {
                let weight = match is_summed {
                    true => component.count_of(plan, layout, &values, &mut scratch),
                    false => component.weight(&leaves),
                };
                sum.plus(weight.times(component.unit))
            });
            steps += (components.len() * if is_summed { plan.slots() } else { leaves.len() }) as u64;
            listed += probability.to_lanes().0[0];
            best.insert(
                best.partition_point(|other| log_ratio(other.0, probability) >= 0.0),
                (probability, values),
            );
            best.truncate(wanted.outputs);
        }
    };
    // Later outputs may contain a huge negative logit that the first ones avoid, and so need more digits.
    if best.last().is_some_and(|last| !last.0.is_sharp(0, SHARP)) {
        return None;
    }
    let outputs = best.into_iter().map(|(probability, values)| (probability.ln().0[0].min(0.0), values));
    Some(Ranked { outputs: outputs.collect(), is_final })
}

/// `ln(a / b)`, and −∞ if either is zero.
fn log_ratio<T: Real<1>>(a: T, b: T) -> f64 {
    a.times(b.inverse()).ln().0[0]
}

/// Returns each variable's value in the model that has these leaves.
fn values_of(layout: &Layout, leaves: &[u32]) -> Vec<usize> {
    let mut values = vec![0; layout.slots.len()];
    for &leaf in leaves {
        // A score's leaf is past all variables.
        let variable = layout.slots.partition_point(|slot| slot.literals.end <= leaf as usize);
        if let Some(slot) = layout.slots.get(variable) {
            values[variable] = leaf as usize - slot.literals.start;
        }
    }
    values
}

struct Component<T> {
    /// For each slot of the plan, the weight of its heaviest model.
    maxima: Vec<T>,
    /// The component's mixture weight divided by its count, which turns a model's weight into a probability.
    unit: T,
    /// An upper bound on what any unlisted model of this component adds to an output's probability.
    latest: T,
    /// For each listed model, the sums at which it takes the lighter term, numbered in the order that it meets them.
    flips: Vec<Vec<u32>>,
    heap: BinaryHeap<Waiting<T>>,
}

/// A model in the heap of candidates, as its parent plus one more flip to a lighter term. The heaviest is listed next.
struct Waiting<T> {
    /// The model's weight divided by the best model's. `regret` is `−ln(ratio)`.
    ratio: T,
    regret: f64,
    parent: u32,
    last_flip: u32,
}

impl<T: Real<1>> Ord for Waiting<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        // Regrets that include a huge negative logit have no digits left to tell them apart, so compare the ratios.
        let by_weight = match self.regret.min(other.regret) < 1e6 {
            true => other.regret.total_cmp(&self.regret),
            false => log_ratio(self.ratio, other.ratio).partial_cmp(&0.0).unwrap_or(Ordering::Equal),
        };
        by_weight.then_with(|| (other.parent, other.last_flip).cmp(&(self.parent, self.last_flip)))
    }
}

impl<T: Real<1>> PartialOrd for Waiting<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T: Real<1>> PartialEq for Waiting<T> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<T: Real<1>> Eq for Waiting<T> {}

impl<T: Real<1>> Component<T> {
    /// Runs the forward passes of one component. Returns `None` if `T` has too few digits, and `Some(None)` if it has
    /// no model.
    fn new(plan: &Plan, row: &OneRow<'_>, log_share: f64) -> Option<Option<Self>> {
        let mut maxima = vec![T::ZERO; plan.slots()];
        let possible = row.rows().priors(&mut maxima).possible;
        row.rows().mask(&mut maxima);
        forward(Isa::BASELINE, plan, &mut maxima);
        let count = maxima[plan.roots()[0] as usize].scaled(possible);
        if count.ln().0[0] == f64::NEG_INFINITY {
            return Some(None);
        }
        forward::<Max<T, 1>>(Isa::BASELINE, plan, cast_slice_mut(&mut maxima));
        let share = T::exp(Lanes([log_share]));
        let heap = BinaryHeap::from([Waiting { ratio: T::ONE, regret: 0.0, parent: u32::MAX, last_flip: 0 }]);
        let component =
            Self { maxima, unit: share.times(count.inverse()), latest: share, flips: Vec::new(), heap };
        count.is_sharp(0, SHARP).then_some(Some(component))
    }

    /// Returns the leaves of the next heaviest model, with each score as often as it counts, and queues its children.
    fn next(&mut self, plan: &Plan) -> Option<Vec<u32>> {
        let Waiting { ratio, regret, parent, last_flip } = self.heap.pop()?;
        let flips =
            self.flips.get(parent as usize).map_or(Vec::new(), |flips| [&flips[..], &[last_flip]].concat());
        let (mut due, mut leaves, mut pending) = (&flips[..], Vec::new(), vec![plan.roots()[0]]);
        let mut decisions = 0..;
        while let Some(slot) = pending.pop() {
            let Some(step) = (slot as usize).checked_sub(plan.first_step()) else {
                leaves.extend((slot < plan.zero()).then_some(slot));
                continue;
            };
            let [a, b, c, d] = plan.steps()[step];
            if c == plan.zero() {
                pending.extend([a, b]);
                continue;
            }
            let [first, second] = [[a, b], [c, d]].map(|term| self.weight(&term));
            // The gap is −∞ if either term is zero. The walk must then take the other term.
            let gap = log_ratio(first, second);
            let first_leads = if gap.is_finite() { gap >= 0.0 } else { first.ln().0[0].is_finite() };
            let decision = decisions.next().expect("there is no last number");
            let is_flipped = due.first() == Some(&decision);
            if is_flipped {
                due = &due[1..];
            } else if due.is_empty() && gap.is_finite() {
                let [heavier, lighter] = if first_leads { [first, second] } else { [second, first] };
                self.heap.push(Waiting {
                    ratio: ratio.times(lighter).times(heavier.inverse()),
                    regret: regret + gap.abs(),
                    parent: self.flips.len() as u32,
                    last_flip: decision,
                });
            }
            pending.extend(if first_leads != is_flipped { [a, b] } else { [c, d] });
        }
        self.flips.push(flips);
        self.latest = if self.heap.is_empty() { T::ZERO } else { self.weight(&leaves).times(self.unit) };
        Some(leaves)
    }

    fn weight(&self, slots: &[u32]) -> T {
        slots.iter().fold(T::ONE, |weight, &slot| weight.times(self.maxima[slot as usize]))
    }

    /// Returns the count of the models that agree with `values` on all variables that have input columns.
    fn count_of(&self, plan: &Plan, layout: &Layout, values: &[usize], scratch: &mut Vec<T>) -> T {
        scratch.clone_from(&self.maxima);
        for (slot, &value) in layout.slots.iter().zip(values).filter(|(slot, _)| !slot.columns.is_empty()) {
            let others = slot.literals.clone().filter(|&literal| literal != slot.literals.start + value);
            others.for_each(|literal| scratch[literal] = T::ZERO);
        }
        forward(Isa::BASELINE, plan, scratch);
        scratch[plan.roots()[0] as usize]
    }
}
