//! From a network's outputs to labels, and the chain rule back.
//!
//! Each variable's labels are divided by their sum, which gives its *priors*. A count is linear in
//! each variable's labels, so the sums come out as one factor, the *scale*. Evidence then zeroes
//! the literals that it rules out. A table of scores is divided by its largest, so none exceeds one.

use super::isa::Isa;
use super::memory::Buffer;
use super::numbers::{Algebra, Lanes, Real, Wide, each_column, larger};
use crate::kernel::layout::{Shared, Slot};
use crate::kernel::{Encoding, Layout};

/// The input and the evidence of `N` rows.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a, const N: usize> {
    pub(super) isa: Isa,
    pub(super) layout: &'a Layout,
    pub(super) input: &'a [Lanes<N>],
    pub(super) evidence: &'a [Lanes<N>],
}

/// The factor that was taken out of the labels to normalise them: `e^shift · sums`.
#[derive(Clone, Copy)]
pub(super) struct Scale<const N: usize> {
    shift: Lanes<N>,
    /// The rounding error of `shift`. Beside a huge mask, it holds the terms of all other variables.
    lost: Lanes<N>,
    sums: Wide<N>,
    /// Zero in a row where all labels of some variable are zero, and one elsewhere.
    pub(super) possible: Lanes<N>,
}

impl<const N: usize> Scale<N> {
    #[inline(always)]
    fn add_to_shift(&mut self, term: Lanes<N>) {
        let (shift, lost) = self.shift.sum_and_error(term);
        (self.shift, self.lost) = (shift, self.lost + lost);
    }

    /// The logarithm of the scale times `count`.
    pub(super) fn log_of<T: Real<N>>(&self, count: T) -> Lanes<N> {
        let scaled = count.scaled(self.possible).ln() + self.sums.ln();
        scaled.zip(
            self.shift,
            |scaled, shift| if scaled == f64::NEG_INFINITY { scaled } else { scaled + shift },
        )
    }

    /// Converts a count from the scale `from` to this one. Both are of the same labels under different evidence, and
    /// differ where a variable without labels is observed in just one of them.
    pub(super) fn converted(&self, count: Wide<N>, from: &Self) -> Wide<N> {
        count.times(from.sums).times(self.sums.inverse())
    }

    /// Two numbers that add up to the scale's logarithm.
    pub(super) fn terms(&self) -> [Lanes<N>; 2] {
        [self.shift, self.lost + self.sums.ln()]
    }

    /// The logarithm of one count over another, which has the same scale: −∞ if either is zero.
    pub(super) fn log_ratio<T: Real<N>>(&self, part: T, whole: T) -> Lanes<N> {
        part.scaled(self.possible).times(whole.inverse()).ln().map(|log| if log > 0.0 { 0.0 } else { log })
    }
}

/// Overwrites the columns of padded positions, whatever they hold, with labels that sum to one.
#[inline(always)]
pub(super) fn blank_padding<const N: usize>(layout: &Layout, input: &mut [Lanes<N>], evidence: &[Lanes<N>]) {
    for slot in &layout.others {
        let Some((column, padding)) = slot.padding() else { continue };
        let [one, zero] =
            if slot.encoding == Encoding::Probs { [1.0, 0.0] } else { [0.0, f64::NEG_INFINITY] };
        for (position, x) in input[slot.columns.clone()].iter_mut().enumerate() {
            let blank = if position == 0 { one } else { zero };
            *x = x.zip(evidence[column], |x, seen| if seen == padding as f64 { blank } else { x });
        }
    }
    for shared in &layout.shared {
        let Some((column, padding)) = shared.padding else { continue };
        for x in &mut input[shared.columns.clone()] {
            *x = x.zip(evidence[column], |x, seen| if seen == padding as f64 { 0.0 } else { x });
        }
    }
}

impl<const N: usize> Rows<'_, N> {
    /// The evidence under which a conditional query counts its divisor.
    pub(super) fn condition(&self) -> Vec<Lanes<N>> {
        self.layout.condition(self.evidence, |seen, value, padding| {
            seen.map(|seen| if Some(seen as i64) == padding { seen } else { value as f64 })
        })
    }

    /// One in the lanes where every variable is observed, and zero in the others.
    pub(super) fn observes_all(&self) -> Lanes<N> {
        let is_observed = |lane: usize| self.evidence.iter().all(|seen| seen.0[lane] >= 0.0);
        Lanes::from_fn(|lane| f64::from(self.layout.may_observe_all() && is_observed(lane)))
    }

    /// Writes each literal's normalised label to `priors`, and returns the factor that was taken out.
    pub(super) fn priors<T: Real<N>>(&self, priors: &mut [T]) -> Scale<N> {
        self.isa.run(
            #[inline(always)]
            || {
                let mut scale =
                    Scale { shift: Lanes::ZERO, lost: Lanes::ZERO, sums: Wide::ONE, possible: Lanes::ONE };
                for Slot { encoding, columns, literals, .. } in self.layout.booleans.iter().cloned() {
                    booleans(encoding, &self.input[columns], priors[literals].as_chunks_mut().0);
                }
                // In a short loop of their own, the processor overlaps the exponentials of several variables.
                for slot in
                    each_column::<N, _>(&self.layout.others).filter(|slot| slot.encoding != Encoding::Probs)
                {
                    if let [first, second] = self.input[slot.columns.clone()] {
                        let smaller = first.where_positive(second - first, second);
                        priors[slot.literals.start] = T::exp_below(smaller, first.zip(second, larger));
                    }
                }
                for slot in &self.layout.others {
                    let (encoding, input) = (slot.encoding, &self.input[slot.columns.clone()]);
                    let (priors, padding) =
                        priors[slot.literals.clone()].split_at_mut(slot.own_literals().len());
                    match (encoding, input) {
                        (_, []) => {
                            // A given value has its variable to itself, once the others are masked.
                            let seen =
                                slot.evidence.map_or(Lanes::splat(-1.0), |column| self.evidence[column]);
                            let values = seen.map(|seen| if seen < 0.0 { priors.len() as f64 } else { 1.0 });
                            priors.fill(T::from_lanes(values.inverse()));
                            scale.sums = scale.sums.scaled(values);
                        }
                        _ if slot.is_folded() => booleans(encoding, input, priors.as_chunks_mut().0),
                        (Encoding::Probs, _) => {
                            let sum = absolute_sum(input);
                            for (prior, &x) in each_column::<N, _>(priors.iter_mut().zip(input)) {
                                *prior = T::from_lanes(
                                    x.zip(sum, |x, sum| if sum == 0.0 { 0.0 } else { x / sum }),
                                );
                            }
                            scale.sums = scale.sums.scaled(sum);
                            scale.possible =
                                scale.possible.zip(sum, |p, sum| if sum == 0.0 { 0.0 } else { p });
                        }
                        _ => {
                            let (top, sum) = softmax(input, priors);
                            let empty = |top: f64| top == f64::NEG_INFINITY;
                            if top.0.into_iter().any(empty) {
                                let has_value = top.map(|top| f64::from(!empty(top)));
                                priors.iter_mut().for_each(|prior| *prior = prior.scaled(has_value));
                                scale.possible = scale.possible * has_value;
                            }
                            if encoding != Encoding::Logits {
                                scale.add_to_shift(top.map(|top| if empty(top) { 0.0 } else { top }));
                                scale.sums = scale.sums.scaled(sum);
                            }
                        }
                    }
                    if let [padding] = padding {
                        let seen = slot.evidence.map_or(Lanes::splat(-1.0), |column| self.evidence[column]);
                        let is_padded = seen.map(|seen| if seen == priors.len() as f64 { 1.0 } else { 0.0 });
                        *padding = T::from_lanes(is_padded);
                        if is_padded.0.contains(&1.0) {
                            priors.iter_mut().for_each(|prior| *prior = prior.scaled(Lanes::ONE - is_padded));
                        }
                    }
                }
                for shared in &self.layout.shared {
                    let mut top = Lanes::ZERO;
                    for &score in &self.input[shared.columns.clone()] {
                        top = top.zip(score, larger);
                    }
                    priors[shared.neutral] = T::exp_below(Lanes::ZERO, top);
                    for (column, literal) in shared.column_literals() {
                        priors[literal] = T::exp_below(self.input[column], top);
                    }
                    scale.add_to_shift(top * Lanes::splat(shared.places as f64));
                }
                scale
            },
        )
    }

    /// The priors with zero for the literals that the evidence rules out. If there is any, they are copied to `room`.
    pub(super) fn masked<'p, T: Real<N>>(&self, priors: &'p [T], room: &'p mut Buffer) -> &'p [T] {
        if self.evidence.is_empty() {
            return priors;
        }
        let copy = room.view(priors.len());
        copy.copy_from_slice(priors);
        self.mask(copy);
        copy
    }

    /// Zeroes the elements of the literals that the evidence rules out.
    pub(super) fn mask<T: Real<N>>(&self, literals: &mut [T]) {
        self.isa.run(
            #[inline(always)]
            || {
                for (observed, &seen) in self.layout.observed.iter().zip(self.evidence) {
                    let literals = &mut literals[self.layout.slots[observed.variable].literals.clone()];
                    for (value, literal) in each_column::<N, _>(literals.iter_mut().enumerate()) {
                        *literal = literal.scaled(
                            seen.map(|seen| if seen < 0.0 || seen == value as f64 { 1.0 } else { 0.0 }),
                        );
                    }
                }
                for slot in self.layout.slots.iter().take_while(|_| self.layout.binding.flags > 0) {
                    let flags = slot.flags.map_or(&[][..], |first| &self.evidence[first..]);
                    for (literal, flag) in
                        each_column::<N, _>(literals[slot.own_literals()].iter_mut().zip(flags))
                    {
                        *literal = literal.scaled(flag.map(|flag| f64::from(flag != 0.0)));
                    }
                }
            },
        );
    }

    /// Turns the derivatives `gamma` in the masked priors into those in the input.
    pub(super) fn chain<T: Real<N>>(&self, priors: &[T], gamma: &mut [T], gradient: &mut [Lanes<N>]) {
        self.mask(gamma);
        self.isa.run(
            #[inline(always)]
            || {
                for slot in &self.layout.slots {
                    let literals = slot.own_literals();
                    self.chain_variable(
                        slot,
                        &priors[literals.clone()],
                        &gamma[literals],
                        &mut gradient[slot.columns.clone()],
                    );
                }
                for (column, literal) in self.layout.shared.iter().flat_map(Shared::column_literals) {
                    gradient[column] = priors[literal].times(gamma[literal]).to_lanes();
                }
            },
        );
    }

    #[inline(always)]
    fn chain_variable<T: Real<N>>(&self, slot: &Slot, priors: &[T], gamma: &[T], out: &mut [Lanes<N>]) {
        let encoding = slot.encoding;
        if slot.is_folded() {
            let slope = match encoding {
                Encoding::Logits => priors[0].times(priors[1]),
                Encoding::Probs => T::ONE,
                Encoding::LogProbs | Encoding::LogWeights => priors[1],
            };
            out[0] = gamma[1].times(slope).to_lanes() - gamma[0].times(slope).to_lanes();
        } else if encoding == Encoding::Probs {
            let sum = absolute_sum(&self.input[slot.columns.clone()]);
            for (out, gamma) in out.iter_mut().zip(gamma) {
                *out = gamma.to_lanes().zip(sum, |gamma, sum| if sum == 0.0 { 0.0 } else { gamma / sum });
            }
        } else {
            for (out, (prior, gamma)) in out.iter_mut().zip(priors.iter().zip(gamma)) {
                *out = prior.times(*gamma).to_lanes();
            }
            if encoding == Encoding::Logits {
                through_softmax(priors, out);
            }
        }
    }

    /// Turns `flows`, the derivatives in the log priors, into those in the input. All inputs must be logarithms or logits.
    pub(super) fn chain_flows<T: Real<N>>(
        &self,
        priors: &[T],
        flows: &[Lanes<N>],
        gradient: &mut [Lanes<N>],
    ) {
        self.isa.run(
            #[inline(always)]
            || {
                for Slot { columns, literals, .. } in self.layout.booleans.iter().cloned() {
                    let pairs =
                        priors[literals.clone()].as_chunks().0.iter().zip(flows[literals].as_chunks().0);
                    for (out, ([no, yes], &[off, on])) in
                        each_column::<N, _>(gradient[columns].iter_mut().zip(pairs))
                    {
                        *out = on * no.to_lanes() - off * yes.to_lanes();
                    }
                }
                for slot in self.layout.others.iter().filter(|slot| !slot.columns.is_empty()) {
                    let (priors, flows) = (&priors[slot.own_literals()], &flows[slot.own_literals()]);
                    let out = &mut gradient[slot.columns.clone()];
                    if slot.is_folded() {
                        out[0] = flows[1] * priors[0].to_lanes() - flows[0] * priors[1].to_lanes();
                        continue;
                    }
                    out.iter_mut().zip(flows).for_each(|(out, flow)| *out = *flow);
                    if slot.encoding == Encoding::Logits {
                        through_softmax(priors, out);
                    }
                }
                for (column, literal) in self.layout.shared.iter().flat_map(Shared::column_literals) {
                    gradient[column] = flows[literal];
                }
            },
        );
    }
}

/// Turns the gradient of a log-softmax's output into that of its input, in place.
#[inline(always)]
fn through_softmax<T: Real<N>, const N: usize>(priors: &[T], gradient: &mut [Lanes<N>]) {
    let mut total = Lanes::ZERO;
    for &slope in each_column::<N, _>(gradient.iter()) {
        total = total + slope;
    }
    for (slope, prior) in each_column::<N, _>(gradient.iter_mut().zip(priors)) {
        *slope = *slope - prior.to_lanes() * total;
    }
}

/// The priors of false and true, from the one column of each Boolean variable.
#[inline(always)]
fn booleans<T: Real<N>, const N: usize>(encoding: Encoding, input: &[Lanes<N>], priors: &mut [[T; 2]]) {
    if encoding != Encoding::Logits {
        for (pair, &x) in each_column::<N, _>(priors.iter_mut().zip(input)) {
            *pair = match encoding {
                Encoding::Probs => [T::from_lanes(Lanes::ONE - x), T::from_lanes(x)],
                _ => [T::from_lanes(x.map(|x| -x.exp_m1())), T::exp(x)],
            };
        }
        return;
    }
    // In two short loops the processor overlaps more variables than in one long one.
    for (priors, input) in priors.chunks_mut(32).zip(input.chunks(32)) {
        for (pair, x) in each_column::<N, _>(priors.iter_mut().zip(input)) {
            pair[0] = T::exp(x.map(|x| -x.abs()));
        }
        for (pair, &x) in each_column::<N, _>(priors.iter_mut().zip(input)) {
            let likelier = T::from_lanes(pair[0].to_lanes().map(|odds| 1.0 / (1.0 + odds)));
            let other = pair[0].times(likelier);
            *pair = [other.where_positive(x, likelier), likelier.where_positive(x, other)];
        }
    }
}

/// Writes the softmax of `input`. Returns its largest element, and the sum of `e^(x − largest)`.
///
/// For an input of two, `priors[0]` must already hold `e^(smaller − larger)`.
#[inline(always)]
fn softmax<T: Real<N>, const N: usize>(input: &[Lanes<N>], priors: &mut [T]) -> (Lanes<N>, Lanes<N>) {
    if let (&[first, second], [of_first, of_second]) = (input, &mut *priors) {
        let (top, is_second, odds) = (first.zip(second, larger), second - first, *of_first);
        let sum = T::ONE.plus(odds);
        let likelier = sum.inverse();
        let other = odds.times(likelier);
        (*of_first, *of_second) =
            (other.where_positive(is_second, likelier), likelier.where_positive(is_second, other));
        return (top, sum.to_lanes());
    }
    let mut top = input[0];
    for &x in each_column::<N, _>(&input[1..]) {
        top = top.zip(x, larger);
    }
    let mut sum = T::ZERO;
    for (prior, &x) in each_column::<N, _>(priors.iter_mut().zip(input)) {
        *prior = T::exp_below(x, top);
        sum = sum.plus(*prior);
    }
    let inverse = sum.inverse();
    for prior in each_column::<N, _>(priors) {
        *prior = prior.times(inverse);
    }
    (top, sum.to_lanes())
}

#[inline(always)]
fn absolute_sum<const N: usize>(input: &[Lanes<N>]) -> Lanes<N> {
    let mut sum = Lanes::ZERO;
    for x in input {
        sum = sum + x.map(f64::abs);
    }
    sum
}
