//! The fast path for training on automata: log counts, conditionals and marginals from logarithmic labels.

use rayon::prelude::*;

use super::emissions::Emissions;
use super::positions::{Position, Powers, total};
use super::sweep::{self, Sweep};
use super::weights::Weights;
use crate::kernel::automata::Lowered;
use crate::kernel::cpu::batch::{Chunk, Float};
use crate::kernel::cpu::isa::Isa;
use crate::kernel::cpu::memory::Buffer;
use crate::kernel::cpu::numbers::{Algebra, LANES, Lanes, Real, SHARP, Wide, one_by_one, split_into_limbs};
use crate::kernel::{Encoding, Mode, Pass, Query};

/// The working memory of one thread.
#[derive(Default)]
pub(in crate::kernel::cpu) struct Memory {
    pub(super) sweep: sweep::Memory,
    emissions: [[Buffer; 2]; 2],
    powers: Buffer,
    values: Buffer,
    scores: Buffer,
}

impl Memory {
    #[cfg(feature = "remote")]
    pub(in crate::kernel::cpu) fn buffers(&self) -> impl Iterator<Item = &Buffer> {
        self.sweep.as_flattened().iter().chain(self.emissions.as_flattened()).chain([
            &self.powers,
            &self.values,
            &self.scores,
        ])
    }
}

/// Writes the outputs of a pass for up to `N` rows, each passed as a one-row chunk. Returns which were answered. A row
/// is skipped if it has a variable without labels, a NaN, or a huge negative logit in every model.
pub(super) fn answer<E: Float, const N: usize>(
    isa: Isa,
    pass: &Pass,
    (lowered, weights): (&Lowered, &Weights<'_>),
    rows: &mut [Chunk<'_, E>],
    memory: &mut Memory,
) -> [bool; N] {
    let (layout, Memory { sweep, emissions, powers, values, scores }) = (&*pass.layout, memory);
    let is_conditional = layout.binding.conditional;
    let own: [_; N] = std::array::from_fn(|lane| Position::all(isa, layout, rows.get(lane)?.batch));
    let mut is_answered = own.each_ref().map(Option::is_some);
    let own = own.map(Option::unwrap_or_default);
    // If every position is observed, a conditional's numerator is a single path, which is followed directly.
    let is_walked = own
        .each_ref()
        .map(|row| is_conditional && row.iter().all(|own| own.seen >= 0 && own.flags.is_empty()));

    let size = lowered.table.classes.len();
    let powers = Powers::new(isa, own.each_ref().map(Vec::as_slice), size, powers);
    let width = size.next_multiple_of(LANES);
    let (room, for_flows) = values.view::<f64>(5 * width).split_at_mut(2 * width);
    let of_scores = scores.view::<Lanes<N>>(if pass.mode == Mode::Values { 0 } else { layout.scores() });
    of_scores.fill(Lanes::ZERO);
    let has_flows = pass.mode != Mode::Values || pass.query == Query::Marginals;
    let mut counter = Counter { isa, lowered, weights, sweep, powers, room, of_scores, has_flows };

    let swept = std::array::from_fn(|lane| if is_walked[lane] { &[] } else { &own[lane][..] });
    let seed = Lanes::from_fn(|lane| f64::from(is_answered[lane] && !is_walked[lane]));
    let [for_own, for_condition] = emissions;
    let (mut count, first) = counter.count(swept, seed, for_own);
    for lane in (0..N).filter(|&lane| is_answered[lane] && is_walked[lane]) {
        let walked = Wide::splat(counter.walk(&own[lane], lane));
        count = walked.where_positive(Lanes::only(lane), count);
    }
    let is_sharp = |count: Wide<N>| std::array::from_fn::<bool, N, _>(|lane| count.is_sharp(lane, SHARP));
    let mut sharp = vec![is_sharp(count)];
    let (possible, mut sides) = (count.support(), vec![first]);
    let is_softmax =
        !is_conditional && layout.slots.first().is_some_and(|slot| slot.encoding == Encoding::Logits);
    let conditions = own
        .each_ref()
        .map(|row| Vec::from_iter(row.iter().filter(|_| is_conditional).map(|own| own.in_condition(layout))));
    if is_conditional {
        let (whole, second) =
            counter.count(conditions.each_ref().map(Vec::as_slice), Lanes::ZERO - possible, for_condition);
        sharp.push(is_sharp(whole));
        sides.push(second);
        count = count.times(whole.inverse());
    } else if is_softmax {
        count = count.times(sides[0].totals.inverse());
    }
    (0..N).for_each(|lane| is_answered[lane] &= sharp.iter().all(|own| own[lane]));

    let logs = count.ln().map(|log| if is_conditional { log.min(0.0) } else { log });
    for (lane, row) in
        rows.iter_mut().enumerate().filter(|row| is_answered[row.0] && pass.query != Query::Marginals)
    {
        let is_shifted = !is_conditional && !is_softmax && possible.0[lane] > 0.0;
        // Compensated summation: beside a huge negative logit, rounding would lose the other positions' largest labels.
        let (mut shift, mut lost) = (0.0, 0.0);
        for position in own[lane].iter().filter(|_| is_shifted) {
            let (Lanes([sum]), Lanes([error])) = Lanes([shift]).sum_and_error(Lanes([position.top]));
            (shift, lost) = (sum, lost + error);
        }
        match &mut *row.outputs[0] {
            [only] => *only = E::from_f64(logs.0[lane] + shift),
            limbs => {
                let split = split_into_limbs(
                    [logs.0[lane], shift, lost, 0.0, 0.0, 0.0],
                    size_of::<E>() == size_of::<f32>(),
                );
                limbs.iter_mut().zip(split).for_each(|(out, limb)| *out = E::from_f64(limb));
            }
        }
    }
    if !has_flows {
        return is_answered;
    }

    // Write each value's flow (its share of the count), as a marginal or as the gradient.
    let (output, Counter { powers, of_scores, .. }) = (usize::from(pass.query != Query::Marginals), counter);
    let lanes: Vec<usize> = (0..N).filter(|&lane| is_answered[lane] && possible.0[lane] > 0.0).collect();
    let write = std::convert::identity(
        #[inline(always)]
        |step: usize, lane: usize, room: &mut [f64], out: &mut [E]| {
            let (room, rest) = room.split_at_mut(width);
            let (powers, (spare, flows)) = (powers.of(step, lane, room), rest.split_at_mut(width));
            let of_softmax = if is_softmax && output == 1 { -1.0 / total(powers) } else { 0.0 };
            flows.iter_mut().zip(powers).for_each(|(flow, power)| *flow = power * of_softmax);
            if is_walked[lane] {
                flows[own[lane][step].seen as usize] += 1.0;
            }
            for side in &sides {
                side.add_flows([step, lane], powers, spare, flows);
            }
            out.iter_mut().zip(&*flows).for_each(|(out, &flow)| *out = E::from_f64(flow));
        },
    );
    // A single row over a large vocabulary is much work, so its positions go to the threads.
    let is_spread = N == 1 && !lanes.is_empty() && !powers.are_kept();
    if is_spread {
        let mut outs = Vec::from_iter(rows[0].outputs[output].chunks_exact_mut(size).map(Some));
        let columns = own[0].iter().map(|position| layout.slots[position.variable].columns.start);
        let outs = Vec::from_iter(
            columns.map(|first| outs[first / size].take().expect("no two positions share columns")),
        );
        outs.into_par_iter().enumerate().with_min_len(8).for_each_init(
            Buffer::default,
            |room, (step, out)| {
                isa.run(
                    #[inline(always)]
                    || write(step, 0, room.view(3 * width), out),
                );
            },
        );
    }
    let steps = if is_spread { 0 } else { own.iter().map(Vec::len).max().unwrap_or(0) };
    isa.run(
        #[inline(always)]
        || {
            for step in 0..steps {
                for (lane, position) in lanes.iter().filter_map(|&lane| Some((lane, own[lane].get(step)?))) {
                    let columns = layout.slots[position.variable].columns.clone();
                    write(step, lane, for_flows, &mut rows[lane].outputs[output][columns]);
                }
            }
            for (block, first) in of_scores.chunks(64).zip((layout.columns..).step_by(64)) {
                for &lane in &lanes {
                    let out = &mut rows[lane].outputs[1][first..][..block.len()];
                    out.iter_mut().zip(block).for_each(|(out, flow)| *out = E::from_f64(flow.0[lane]));
                }
            }
        },
    );
    is_answered
}

/// The state for running forward-backward on up to `N` rows that share one transition table.
struct Counter<'a, E, const N: usize> {
    isa: Isa,
    lowered: &'a Lowered,
    weights: &'a Weights<'a>,
    sweep: &'a mut sweep::Memory,
    powers: Powers<'a, E, N>,
    /// Scratch space for two copies of a position's exponentiated labels.
    room: &'a mut [f64],
    /// The gradient in each shared score. Empty if the pass has no gradient.
    of_scores: &'a mut [Lanes<N>],
    has_flows: bool,
}

impl<'a, E: Float, const N: usize> Counter<'a, E, N> {
    /// Returns each row's count, with each position's labels divided by their largest, and the labels summed by class.
    /// If the pass needs flows, also backpropagates `seed` through each row whose count is not zero.
    fn count<'b>(
        &mut self,
        rows: [&'b [Position<'b, E>]; N],
        seed: Lanes<N>,
        memory: &'b mut [Buffer; 2],
    ) -> (Wide<N>, Emissions<'b, E, N>)
    where
        'a: 'b,
    {
        let (lowered, classes) = (self.lowered, self.lowered.table.class_count);
        let mut emissions = self.isa.run(
            #[inline(always)]
            || Emissions::new(lowered, rows, &self.powers, memory, self.room),
        );
        let [of_values, of_flows] = &mut *self.sweep;
        let mut sweep = Sweep::new(lowered, self.weights, rows.map(<[_]>::len), of_values);
        let count = self.isa.run(
            #[inline(always)]
            || sweep.count(emissions.masses),
        );
        if self.has_flows {
            self.isa.run(
                #[inline(always)]
                || {
                    sweep.flow(
                        emissions.masses,
                        seed * count.support(),
                        self.of_scores,
                        of_flows,
                        #[inline(always)]
                        |step, flows| {
                            for (rate, &flow) in
                                one_by_one(emissions.rates[step * classes..].iter_mut().zip(flows))
                            {
                                *rate =
                                    flow.zip(*rate, |flow, mass| flow / if mass > 0.0 { mass } else { 1.0 });
                            }
                        },
                    );
                },
            );
            emissions.set_faint_apart();
        }
        (count, emissions)
    }

    /// Returns the weight of the path that a fully observed row takes, and adds one to the gradient of each score on
    /// it.
    fn walk(&mut self, row: &[Position<'_, E>], lane: usize) -> Wide<1> {
        let (table, mut state, mut log, mut path) =
            (&self.lowered.table, 0, 0.0, Vec::with_capacity(row.len() + 1));
        for position in row {
            let Some(arc) = table.step(state, position.seen as usize) else { return Wide::ZERO };
            (state, log) = (arc.to, log + (position.labels[position.seen as usize].as_() - position.top));
            path.push(arc.weight as usize);
        }
        let Some(end) = table.ends[state as usize] else { return Wide::ZERO };
        path.push(end.weight as usize);
        if !self.of_scores.is_empty() {
            let scores = path.iter().flat_map(|&weight| &self.lowered.scores[weight]);
            scores.for_each(|&score| self.of_scores[score as usize].0[lane] += 1.0);
        }
        path.iter().fold(Wide::exp(Lanes([log])), |count, &weight| count.times(self.weights.exact[weight]))
    }
}
