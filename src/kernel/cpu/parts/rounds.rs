//! Loopy belief propagation among the parts of a rule that lie on loops or between them (the *core*).
//!
//! A message is kept as its logarithm, so that weighting and damping are products. Each literal keeps the weighted
//! sum of its messages' finite logarithms, and apart from that how many are zero. A part then takes its own message
//! out again without dividing by zero, and a round is linear in the links.

use bytemuck::{Pod, cast_slice_mut};

use super::messages::Sender;
use crate::kernel::Factors;
use crate::kernel::cpu::numbers::{Algebra, LANES, Lanes, Real, Wide, larger, one_by_one};
use crate::lists::Lists;

/// A message's logarithm is clamped to `±REACH`, since round a loop certainty can grow doubly exponentially.
const REACH: f64 = 7e12;

/// A product of messages, as the sum of the logarithms of the non-zero ones and the number of zero ones.
type Said<const N: usize> = [Lanes<N>; 2];

#[inline(always)]
fn apart<const N: usize>(log: Lanes<N>) -> Said<N> {
    [
        log.map(|own| if own == f64::NEG_INFINITY { 0.0 } else { own }),
        log.map(|own| f64::from(own == f64::NEG_INFINITY)),
    ]
}

/// The state of loopy belief propagation for `N` rows.
pub(super) struct Rounds<'a, const N: usize> {
    factors: &'a Factors,
    /// For each literal of the rule, the product of the core's weighted messages to it.
    said: &'a mut [Said<N>],
    /// For each literal of the rule, at the start of the current turn: its belief without the messages that are zero,
    /// and in `zeros` the number of those.
    beliefs: &'a mut [Wide<N>],
    zeros: &'a mut [Lanes<N>],
    /// For each local literal of a part of the core, the logarithm of its message.
    logs: &'a mut [Lanes<N>],
    /// Scratch space for the parts that are updated together.
    spare: &'a mut [f64],
}

/// Parts that share a circuit and are updated together. Their lists in the turn's `wires` start at index `first`.
#[derive(Clone, Copy)]
struct Group<'a> {
    parts: &'a [usize],
    wires: &'a Lists<[u32; 2]>,
    first: usize,
}

/// Takes `len` items off the front of some memory.
fn carve<'a, T: Pod>(memory: &mut &'a mut [f64], len: usize) -> &'a mut [T] {
    let words = memory.split_off_mut(..len * size_of::<T>() / size_of::<f64>());
    cast_slice_mut(words.expect("`Rounds::words` has counted them"))
}

impl<'a, const N: usize> Rounds<'a, N> {
    /// Returns how many `f64` of memory [`new`](Self::new) needs.
    pub(super) fn words(factors: &Factors) -> usize {
        let of_core = factors.literal_count() - factors.leaf_literals;
        N * (5 * factors.parts.variables.literal_count() + of_core)
            + 9 * N.max(LANES) * factors.widest_in_core
    }

    /// Lays out the state in `memory`, and sets every message to one.
    pub(super) fn new(factors: &'a Factors, mut memory: &'a mut [f64]) -> Self {
        let literals = factors.parts.variables.literal_count();
        let (said, logs) = (
            carve(&mut memory, literals),
            carve(&mut memory, factors.literal_count() - factors.leaf_literals),
        );
        said.fill([Lanes::ZERO; 2]);
        logs.fill(Lanes::ZERO);
        let (beliefs, zeros) = (carve(&mut memory, literals), carve(&mut memory, literals));
        Self { factors, said, beliefs, zeros, logs, spare: memory }
    }

    /// Returns the product of the core's weighted messages to a literal.
    #[inline(always)]
    pub(super) fn heard(&self, literal: usize) -> Wide<N> {
        let [log, zeros] = self.said[literal];
        Wide::ZERO.where_positive(zeros, Wide::exp(log))
    }

    /// Updates each part of the core once. `outside` has the labels times the leaves' messages. The last round is
    /// passed `counts`, and writes each part's factor of the count there.
    pub(super) fn round(
        &mut self,
        sender: &mut Sender<'_>,
        outside: &[Wide<N>],
        is_first: bool,
        mut counts: Option<&mut [Wide<N>]>,
    ) {
        let (factors, parts) = (self.factors, &self.factors.parts);
        for turn in &factors.turns {
            sender.isa.run(
                #[inline(always)]
                || {
                    for literals in &turn.literals {
                        let (said, outside) = (&self.said[literals.clone()], &outside[literals.clone()]);
                        let own =
                            self.beliefs[literals.clone()].iter_mut().zip(&mut self.zeros[literals.clone()]);
                        for ((belief, zeros), (said, label)) in own.zip(said.iter().zip(outside)) {
                            (*belief, *zeros) = (label.term(Wide::exp(said[0])), said[1]);
                            // A single row is vectorised along the literals instead.
                            if N > 1 {
                                std::hint::black_box(());
                            }
                        }
                    }
                },
            );
            let mut first = 0;
            for alike in turn.parts.chunk_by(|&a, &b| parts.parts[a].circuit == parts.parts[b].circuit) {
                // The SIMD lanes hold the rows of a batch or, with a single row, parts that share a circuit.
                for group in alike.chunks(if N == 1 { LANES } else { 1 }) {
                    let group = Group { parts: group, wires: &turn.wires, first };
                    match group.parts.len() {
                        1 => self.send::<N>(sender, group, is_first, counts.as_deref_mut()),
                        _ => self.send::<LANES>(sender, group, is_first, counts.as_deref_mut()),
                    }
                    first += group.parts.len();
                }
            }
        }
    }

    /// Updates the messages of parts that share a circuit. Lane `i` of the `M` has row `i % N` of part `i / N`.
    fn send<const M: usize>(
        &mut self,
        sender: &mut Sender<'_>,
        Group { parts: group, wires, first }: Group<'_>,
        is_first: bool,
        counts: Option<&mut [Wide<N>]>,
    ) {
        let Self { factors, said, beliefs, zeros, logs, spare } = self;
        let circuit = factors.parts.parts[group[0]].circuit;
        let (local, isa) = (factors.parts.circuits[circuit].variables(), sender.isa);
        let (size, mut spare) = (local.literal_count(), &mut **spare);
        let [labels, messages] = [(); 2].map(|()| carve::<Wide<M>>(&mut spare, size));
        let (own_logs, changes) = (carve::<Lanes<M>>(&mut spare, size), carve::<Said<M>>(&mut spare, size));
        let sums = carve::<Wide<N>>(&mut spare, group.len() * size);
        // The messages of parts that are updated together are adjacent.
        let logs =
            &mut logs[factors.literals(group[0]).start - factors.leaf_literals..][..group.len() * size];
        let member = |lane: usize| (lane / N).min(group.len() - 1);
        let weight = Lanes::<M>::from_fn(|lane| factors.reweightings[group[member(lane)]].weight);
        let step = Lanes::<M>::from_fn(|lane| factors.reweightings[group[member(lane)]].step(is_first));
        let wires = |member: usize| {
            one_by_one(&wires[first + member]).map(|wire| (wire[0] as usize, wire[1] as usize))
        };

        // A part's labels are the beliefs divided by its own messages, summed by class.
        isa.run(
            #[inline(always)]
            || {
                sums.fill(Wide::ZERO);
                for (member, (sums, logs)) in sums.chunks_mut(size).zip(logs.chunks(size)).enumerate() {
                    for (literal, own) in wires(member) {
                        let of_others = zeros[literal] - apart(logs[own])[1];
                        sums[own] =
                            sums[own].aligned_sum(Wide::ZERO.where_positive(of_others, beliefs[literal])).0;
                    }
                }
                for (at, (label, log)) in one_by_one(labels.iter_mut().zip(&mut *own_logs).enumerate()) {
                    *log = Lanes::from_fn(|lane| logs[member(lane) * size + at].0[lane % N]);
                    let sum = Wide::gathered(|lane| (sums[member(lane) * size + at], lane % N));
                    *label = sum.term(Wide::exp(Lanes::ZERO - apart(*log)[0]));
                }
            },
        );
        let count = sender.send(circuit, labels, messages);
        isa.run(
            #[inline(always)]
            || {
                for ((log, change), message) in
                    one_by_one(own_logs.iter_mut().zip(&mut *changes).zip(&*messages))
                {
                    let ([old, was_zero], [new, is_zero]) = (apart(*log), apart(message.ln_in_vectors()));
                    let damped = (old + step * (new - old))
                        .map(|own| larger(if own < REACH { own } else { REACH }, -REACH));
                    *log = Lanes::splat(f64::NEG_INFINITY).where_positive(was_zero + is_zero, damped);
                    let [now, is_zero] = apart(*log);
                    *change = [weight * (now - old), is_zero - was_zero];
                }
                for (at, logs) in logs.chunks_mut(size).enumerate() {
                    let rows = |all: Lanes<M>| Lanes::<N>::from_fn(|row| all.0[at * N + row]);
                    one_by_one(logs.iter_mut().zip(&*own_logs)).for_each(|(log, &all)| *log = rows(all));
                    for (literal, own) in wires(at) {
                        let ([log, zeros], said) = (changes[own], &mut said[literal]);
                        *said = [said[0] + rows(log), said[1] + rows(zeros)];
                    }
                }
            },
        );

        // A part's factor of the count is `(count / Π_variables Σ_values label · message)^weight`.
        let Some(counts) = counts else { return };
        let factor = isa.run(
            #[inline(always)]
            || {
                let mut overlap = Wide::ONE;
                for &variable in local.as_slice() {
                    let mut sum = Wide::ZERO;
                    for own in one_by_one(local.literal_range(variable)) {
                        sum = sum.plus(labels[own].term(Wide::exp(own_logs[own])));
                    }
                    overlap = overlap.times(sum);
                }
                Wide::exp(weight * count.times(overlap.inverse()).ln_in_vectors())
            },
        );
        group
            .iter()
            .enumerate()
            .for_each(|(at, &part)| counts[part] = Wide::gathered(|row| (factor, at * N + row)));
    }
}
