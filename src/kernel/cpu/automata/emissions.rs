//! From a position's logarithmic labels to the masses of its classes, and from their flows back.
//!
//! The work on a position is vectorised along its values, so a large vocabulary is read once, in order.

use super::flows::TRUSTED;
use crate::kernel::automata::Lowered;
use crate::kernel::cpu::batch::Float;
use crate::kernel::cpu::memory::Buffer;
use crate::kernel::cpu::numbers::{Algebra, LANES, Lanes, Real, Wide, larger, one_by_one};

/// A position of one row that is not padding.
#[derive(Clone, Copy)]
pub(super) struct Position<'a, E> {
    pub(super) labels: &'a [E],
    /// Its first column, and the largest of its labels.
    pub(super) column: usize,
    pub(super) top: f64,
    /// The value that it has, or a negative number. A flag of zero rules a value out.
    pub(super) seen: i64,
    pub(super) flags: &'a [i64],
}

impl<E: Float> Position<'_, E> {
    #[inline(always)]
    fn allows(&self, value: usize) -> bool {
        (self.seen < 0 || self.seen == value as i64) && self.flags.get(value) != Some(&0)
    }

    /// Zeroes the numbers of the values that are ruled out.
    #[inline(always)]
    fn mask(&self, numbers: &mut [f64]) {
        if self.seen >= 0 || !self.flags.is_empty() {
            numbers.iter_mut().enumerate().filter(|own| !self.allows(own.0)).for_each(|own| *own.1 = 0.0);
        }
    }

    /// Writes `e^(label − top)` for each value, and zeros after them. Returns their sum.
    #[inline(always)]
    pub(super) fn exponentials(&self, out: &mut [Lanes<LANES>]) -> f64 {
        let mut sum = Lanes::ZERO;
        blocks(
            self.labels,
            #[inline(always)]
            |at, block| {
                out[at] = Lanes::exp(block - Lanes::splat(self.top));
                sum = sum + out[at];
            },
        );
        total(sum)
    }

    /// Each value of a class that is not ruled out, with `e^(label − top)` in a form that cannot underflow.
    fn members(&self, lowered: &Lowered, class: usize) -> impl Iterator<Item = (usize, Wide<1>)> {
        let values = lowered.members[class].iter().map(|&value| value as usize);
        let possible =
            values.filter(|&value| self.allows(value) && self.labels[value].as_() > f64::NEG_INFINITY);
        possible.map(|value| (value, Wide::exp(Lanes([self.labels[value].as_() - self.top]))))
    }
}

/// The largest label, or NaN if one is.
#[inline(always)]
pub(super) fn largest<E: Float>(labels: &[E]) -> f64 {
    let (mut top, mut nan) = (Lanes::splat(f64::NEG_INFINITY), Lanes::ZERO);
    blocks(
        labels,
        #[inline(always)]
        |_, block| {
            top = top.zip(block, larger);
            nan = nan.zip(block, |nan, x| if x.is_nan() { 1.0 } else { nan });
        },
    );
    if nan.any() { f64::NAN } else { top.0.into_iter().fold(f64::NEG_INFINITY, larger) }
}

/// Hands over the labels a vector at a time, with −∞ after the last.
#[inline(always)]
fn blocks<E: Float>(labels: &[E], mut take: impl FnMut(usize, Lanes<LANES>)) {
    let (whole, rest) = labels.as_chunks::<LANES>();
    for (at, block) in one_by_one(whole.iter().enumerate()) {
        take(at, Lanes::from_fn(|lane| block[lane].as_()));
    }
    if !rest.is_empty() {
        take(whole.len(), Lanes::from_fn(|lane| rest.get(lane).map_or(f64::NEG_INFINITY, |x| x.as_())));
    }
}

#[inline(always)]
fn total(Lanes([a, b, c, d, e, f, g, h]): Lanes<LANES>) -> f64 {
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

/// The labels of `N` rows, summed by class at each step. Each is divided by its position's largest label.
pub(super) struct Emissions<'a, E, const N: usize> {
    lowered: &'a Lowered,
    pub(super) rows: [&'a [Position<'a, E>]; N],
    pub(super) masses: &'a mut [Wide<N>],
    /// At first the masses in plain `f64`, and after the flows each class's flow over its mass. A class that is
    /// `faint` has no mass here, and then just its flow.
    pub(super) rates: &'a mut [Lanes<N>],
    /// Each `[step, lane, class]` whose mass is above zero but too small for `f64`, in order.
    faint: Vec<[usize; 3]>,
    /// The product of each position's sum of labels.
    pub(super) totals: Wide<N>,
}

impl<'a, E: Float, const N: usize> Emissions<'a, E, N> {
    /// `powers` has room for a position's values.
    #[inline(always)]
    pub(super) fn new(
        lowered: &'a Lowered,
        rows: [&'a [Position<'a, E>]; N],
        [masses, rates]: &'a mut [Buffer; 2],
        powers: &mut [Lanes<LANES>],
    ) -> Self {
        let (classes, steps) =
            (lowered.table.class_count, rows.iter().map(|row| row.len()).max().unwrap_or(0));
        let (masses, rates) =
            (masses.view::<Wide<N>>(steps * classes), rates.view::<Lanes<N>>(steps * classes));
        let (mut faint, mut totals) = (Vec::new(), Wide::ONE);
        for (step, (masses, sums)) in masses.chunks_mut(classes).zip(rates.chunks_mut(classes)).enumerate() {
            let (mut own, mut is_there) = (Lanes::ONE, Lanes::ZERO);
            sums.fill(Lanes::ZERO);
            for (lane, position) in
                rows.iter().enumerate().filter_map(|(lane, row)| Some((lane, row.get(step)?)))
            {
                (own.0[lane], is_there.0[lane]) = (position.exponentials(powers), 1.0);
                let flat: &mut [f64] = bytemuck::cast_slice_mut(powers);
                position.mask(flat);
                for &[value, class] in &lowered.others {
                    sums[class as usize].0[lane] += std::mem::take(&mut flat[value as usize]);
                }
                if !lowered.members[lowered.largest].is_empty() {
                    let mut rest = Lanes::ZERO;
                    for &block in one_by_one(powers.iter()) {
                        rest = rest + block;
                    }
                    sums[lowered.largest].0[lane] = total(rest);
                }
            }
            totals = totals.scaled(own);
            let known = faint.len();
            for (class, (mass, sum)) in one_by_one(masses.iter_mut().zip(sums).enumerate()) {
                let is_faint = sum.zip(is_there, |sum, is_there| if sum < TRUSTED { is_there } else { 0.0 });
                *sum = sum.map(|sum| if sum < TRUSTED { 0.0 } else { sum });
                *mass = Wide::from_lanes(*sum);
                if is_faint.any() {
                    for lane in (0..N).filter(|&lane| is_faint.0[lane] > 0.0) {
                        let members = rows[lane][step].members(lowered, class);
                        let Some(exact) = members.map(|own| own.1).reduce(Wide::plus) else { continue };
                        *mass = Wide::splat(exact)
                            .where_positive(Lanes::from_fn(|own| f64::from(own == lane)), *mass);
                        faint.push([step, lane, class]);
                    }
                }
            }
            faint[known..].sort_unstable();
        }
        Self { lowered, rows, masses, rates, faint, totals }
    }

    /// Adds the flow of each value of one position to `flows`. `powers` has its [exponentials](Position::exponentials),
    /// and `factors` has as much room.
    #[inline(always)]
    pub(super) fn add_flows(
        &mut self,
        [step, lane]: [usize; 2],
        powers: &[f64],
        factors: &mut [f64],
        flows: &mut [f64],
    ) {
        let Some(position) = self.rows[lane].get(step) else { return };
        let (lowered, first) = (self.lowered, step * self.lowered.table.class_count);
        let faint = &self.faint[self.faint.partition_point(|own| own[..2] < [step, lane][..])..];
        for &[.., class] in faint.iter().take_while(|own| own[..2] == [step, lane]) {
            let flow = std::mem::take(&mut self.rates[first + class].0[lane]);
            let inverse = self.masses[first + class].lane(lane).inverse();
            for (value, label) in position.members(lowered, class).take_while(|_| flow != 0.0) {
                flows[value] += flow * label.times(inverse).to_lanes().0[0];
            }
        }
        let rates = &self.rates[first..];
        factors.fill(rates[lowered.largest].0[lane]);
        for &[value, class] in &lowered.others {
            factors[value as usize] = rates[class as usize].0[lane];
        }
        position.mask(factors);
        for (flow, (power, factor)) in flows.iter_mut().zip(powers.iter().zip(factors)) {
            *flow += power * *factor;
        }
    }
}
