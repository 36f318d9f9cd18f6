//! Sums each position's labels by *class* (values that no arc tells apart), and spreads the classes' gradients back.

use super::positions::{Position, Powers, total};
use super::sweep::TRUSTED;
use crate::kernel::automata::Lowered;
use crate::kernel::cpu::batch::Float;
use crate::kernel::cpu::memory::Buffer;
use crate::kernel::cpu::numbers::{Algebra, Lanes, Real, Wide, one_by_one};

/// The labels of `N` rows at each step, divided by the position's largest and summed by class into *masses*.
pub(super) struct Emissions<'a, E, const N: usize> {
    lowered: &'a Lowered,
    rows: [&'a [Position<'a, E>]; N],
    pub(super) masses: &'a mut [Wide<N>],
    /// Before backprop, the masses in plain `f64`. After it, each class's flow (its share of the count) over its mass.
    /// A `faint` class has zero here at first, and then its undivided flow until that is [set
    /// apart](Self::set_faint_apart).
    pub(super) rates: &'a mut [Lanes<N>],
    /// Each `[step, lane, class]` whose mass is above zero but too small for `f64`, in order.
    faint: Vec<[usize; 3]>,
    faint_flows: Vec<f64>,
    /// The product over the positions of the sum of all their labels, which is the softmax normaliser.
    pub(super) totals: Wide<N>,
}

/// Iterates over the values of a class that are not ruled out, each with its label in a form that cannot underflow.
fn members<E: Float>(
    lowered: &Lowered,
    position: &Position<'_, E>,
    class: usize,
) -> impl Iterator<Item = (usize, Wide<1>)> {
    let logs = lowered.members[class].iter().map(|&value| (value as usize, position.log(value as usize)));
    logs.filter(|own| own.1 > f64::NEG_INFINITY).map(|(value, log)| (value, Wide::exp(Lanes([log]))))
}

impl<'a, E: Float, const N: usize> Emissions<'a, E, N> {
    /// Sums the rows' labels by class. `room` is scratch space for two copies of a position's exponentiated labels.
    #[inline(always)]
    pub(super) fn new(
        lowered: &'a Lowered,
        rows: [&'a [Position<'a, E>]; N],
        powers: &Powers<'_, E, N>,
        [masses, rates]: &'a mut [Buffer; 2],
        room: &mut [f64],
    ) -> Self {
        let (room, spare) = room.split_at_mut(room.len() / 2);
        let (classes, steps) =
            (lowered.table.class_count, rows.iter().map(|row| row.len()).max().unwrap_or(0));
        let (masses, rates) =
            (masses.view::<Wide<N>>(steps * classes), rates.view::<Lanes<N>>(steps * classes));
        let (mut faint, mut totals) = (Vec::new(), Wide::ONE);
        let largest = lowered.largest.filter(|&class| !lowered.members[class].is_empty());
        for (step, (masses, sums)) in masses.chunks_mut(classes).zip(rates.chunks_mut(classes)).enumerate() {
            let (mut own, mut is_there) = (Lanes::ONE, Lanes::ZERO);
            sums.fill(Lanes::ZERO);
            for (lane, position) in
                rows.iter().enumerate().filter_map(|(lane, row)| Some((lane, row.get(step)?)))
            {
                let mut powers = powers.of(step, lane, room);
                (own.0[lane], is_there.0[lane]) = (total(powers), 1.0);
                if largest.is_some() || !position.is_free() {
                    spare.copy_from_slice(powers);
                    position.mask(spare);
                    powers = spare;
                }
                for &[value, class] in &lowered.others {
                    sums[class as usize].0[lane] += powers[value as usize];
                }
                if let Some(class) = largest {
                    lowered.others.iter().for_each(|own| spare[own[0] as usize] = 0.0);
                    sums[class].0[lane] = total(spare);
                }
            }
            totals = totals.scaled(own);
            let known = faint.len();
            for (class, (mass, sum)) in one_by_one(masses.iter_mut().zip(sums).enumerate()) {
                let is_faint = sum.zip(is_there, |sum, is_there| if sum < TRUSTED { is_there } else { 0.0 });
                *sum = sum.map(|sum| if sum < TRUSTED { 0.0 } else { sum });
                *mass = Wide::from_lanes(*sum);
                if is_faint.any() && !lowered.members[class].is_empty() {
                    for lane in (0..N).filter(|&lane| is_faint.0[lane] > 0.0) {
                        let labels = members(lowered, &rows[lane][step], class).map(|own| own.1);
                        let Some(exact) = labels.reduce(Wide::plus) else { continue };
                        *mass = Wide::splat(exact).where_positive(Lanes::only(lane), *mass);
                        faint.push([step, lane, class]);
                    }
                }
            }
            faint[known..].sort_unstable();
        }
        Self { lowered, rows, masses, rates, faint, faint_flows: Vec::new(), totals }
    }

    /// Moves the flows of the classes whose mass is too small for `f64` from `rates` to `faint_flows`.
    pub(super) fn set_faint_apart(&mut self) {
        let classes = self.lowered.table.class_count;
        let take = |&[step, lane, class]: &[usize; 3]| {
            std::mem::take(&mut self.rates[step * classes + class].0[lane])
        };
        self.faint_flows = self.faint.iter().map(take).collect();
    }

    /// Adds each value's flow (its share of the count) at one position to `flows`. `powers` has the position's
    /// exponentiated labels, and `spare` is scratch space of the same length.
    #[inline(always)]
    pub(super) fn add_flows(
        &self,
        [step, lane]: [usize; 2],
        powers: &[f64],
        spare: &mut [f64],
        flows: &mut [f64],
    ) {
        let Some(position) = self.rows[lane].get(step) else { return };
        let (lowered, first) = (self.lowered, step * self.lowered.table.class_count);
        let start = self.faint.partition_point(|own| own[..2] < [step, lane][..]);
        let faint = self.faint[start..].iter().take_while(|own| own[..2] == [step, lane]);
        for (&[.., class], &flow) in faint.zip(&self.faint_flows[start..]) {
            let inverse = self.masses[first + class].lane(lane).inverse();
            for (value, label) in members(lowered, position, class).take_while(|_| flow != 0.0) {
                flows[value] += flow * label.times(inverse).to_lanes().0[0];
            }
        }
        let rates = &self.rates[first..];
        let of_largest = lowered.largest.map_or(0.0, |class| rates[class].0[lane]);
        if of_largest == 0.0 && position.is_free() {
            for &[value, class] in &lowered.others {
                flows[value as usize] += powers[value as usize] * rates[class as usize].0[lane];
            }
            return;
        }
        spare.fill(of_largest);
        for &[value, class] in &lowered.others {
            spare[value as usize] = rates[class as usize].0[lane];
        }
        position.mask(spare);
        for (flow, (power, rate)) in flows.iter_mut().zip(powers.iter().zip(spare)) {
            *flow += power * *rate;
        }
    }
}
