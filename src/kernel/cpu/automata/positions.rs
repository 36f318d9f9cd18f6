//! The positions of a row that are not padding, and the exponentials of their labels.
//!
//! The work on a position is vectorised along its values, so a large vocabulary is read in order.

use bytemuck::{cast_slice, cast_slice_mut};

use crate::kernel::Layout;
use crate::kernel::cpu::batch::{Batch, Float};
use crate::kernel::cpu::isa::Isa;
use crate::kernel::cpu::memory::Buffer;
use crate::kernel::cpu::numbers::{Algebra, LANES, Lanes, Real, larger, one_by_one};

/// The most SIMD vectors of exponentiated labels that are stored for one tile of rows. With more, all are recomputed on
/// use.
const MOST_KEPT: usize = 1 << 16;

/// A position of one row that is not padding.
#[derive(Clone, Copy)]
pub(super) struct Position<'a, E> {
    pub(super) labels: &'a [E],
    /// The index of the position's variable. `top` is the largest of its labels.
    pub(super) variable: usize,
    pub(super) top: f64,
    /// The observed value, or a negative number for none. A zero in `flags` also rules a value out.
    pub(super) seen: i64,
    pub(super) flags: &'a [i64],
}

impl<'a, E: Float> Position<'a, E> {
    /// Returns the unpadded positions of a one-row batch, or `None` if one has no labels or no finite largest label.
    pub(super) fn all(isa: Isa, layout: &Layout, row: Batch<'a, E>) -> Option<Vec<Self>> {
        isa.run(
            #[inline(always)]
            || {
                let mut positions = Vec::with_capacity(layout.slots.len());
                for (variable, slot) in layout.slots.iter().enumerate() {
                    if slot.padding().is_some_and(|(column, padding)| row.evidence[column] == padding as i64)
                    {
                        continue;
                    }
                    let labels = &row.input[slot.columns.clone()];
                    let top = Some(largest(labels)).filter(|top| top.is_finite())?;
                    let seen = slot.evidence.map_or(-1, |column| row.evidence[column]);
                    let flags = slot.flags.map_or(&[][..], |first| &row.evidence[first..][..labels.len()]);
                    positions.push(Self { labels, variable, top, seen, flags });
                }
                Some(positions)
            },
        )
    }

    /// Returns this position with the evidence that it has in the denominator of a conditional query.
    pub(super) fn in_condition(&self, layout: &Layout) -> Self {
        let instead = layout.slots[self.variable].evidence.and_then(|own| layout.observed[own].in_condition);
        Self { seen: instead.map_or(self.seen, i64::from), flags: &[], ..*self }
    }

    /// Whether the position has neither an observed value nor flags, so that all its values are allowed.
    #[inline(always)]
    pub(super) fn is_free(&self) -> bool {
        self.seen < 0 && self.flags.is_empty()
    }

    /// Returns a value's log label minus the position's largest, or −∞ if the evidence rules it out.
    #[inline(always)]
    pub(super) fn log(&self, value: usize) -> f64 {
        let is_allowed = (self.seen < 0 || self.seen == value as i64) && self.flags.get(value) != Some(&0);
        if is_allowed { self.labels[value].as_() - self.top } else { f64::NEG_INFINITY }
    }

    /// Zeroes the entries of `numbers` whose values are ruled out.
    #[inline(always)]
    pub(super) fn mask(&self, numbers: &mut [f64]) {
        for (value, number) in
            numbers[..if self.is_free() { 0 } else { self.labels.len() }].iter_mut().enumerate()
        {
            *number = if self.log(value) == f64::NEG_INFINITY { 0.0 } else { *number };
        }
    }

    /// Writes each log label minus the largest to `out`, and fills the rest of the last vector with −∞.
    #[inline(always)]
    fn shift(&self, out: &mut [Lanes<LANES>]) {
        blocks(
            self.labels,
            #[inline(always)]
            |at, block| out[at] = block - Lanes::splat(self.top),
        );
    }
}

/// `e^(label − largest label)` for the values of `N` rows' positions, with zeros up to a whole vector.
pub(super) struct Powers<'a, E, const N: usize> {
    rows: [&'a [Position<'a, E>]; N],
    /// The number of SIMD vectors per position.
    width: usize,
    /// The exponentials of all positions, by step and then row, or `None` if they are too many to store.
    kept: Option<&'a [Lanes<LANES>]>,
}

impl<'a, E: Float, const N: usize> Powers<'a, E, N> {
    pub(super) fn new(
        isa: Isa,
        rows: [&'a [Position<'a, E>]; N],
        values: usize,
        memory: &'a mut Buffer,
    ) -> Self {
        let (width, steps) = (values.div_ceil(LANES), rows.iter().map(|row| row.len()).max().unwrap_or(0));
        let are_kept = steps * N * width <= MOST_KEPT;
        let vectors = memory.view(if are_kept { steps * N * width } else { 0 });
        isa.run(
            #[inline(always)]
            || {
                for (step, own) in vectors.chunks_mut(N * width).enumerate() {
                    for (row, own) in rows.iter().zip(own.chunks_mut(width)) {
                        match row.get(step) {
                            Some(position) => position.shift(own),
                            None => own.fill(Lanes::ZERO),
                        }
                    }
                    exponentiate(own);
                }
            },
        );
        Self { rows, width, kept: are_kept.then_some(vectors) }
    }

    pub(super) fn are_kept(&self) -> bool {
        self.kept.is_some()
    }

    /// Returns the exponentiated labels of one position. If they were not stored, they are computed in `room`.
    #[inline(always)]
    pub(super) fn of<'b>(&'b self, step: usize, lane: usize, room: &'b mut [f64]) -> &'b [f64] {
        if let Some(kept) = self.kept {
            return cast_slice(&kept[(step * N + lane) * self.width..][..self.width]);
        }
        self.rows[lane][step].shift(cast_slice_mut(room));
        exponentiate(cast_slice_mut(room));
        room
    }
}

/// Replaces each number by its exponential. A separate loop lets the processor overlap the work on several vectors.
#[inline(always)]
fn exponentiate(vectors: &mut [Lanes<LANES>]) {
    for vector in one_by_one(vectors) {
        *vector = Lanes::exp(*vector);
    }
}

/// Sums `numbers`, whose length is a multiple of the vector width, in the same order on every processor.
#[inline(always)]
pub(super) fn total(numbers: &[f64]) -> f64 {
    let mut sum = Lanes::<LANES>::ZERO;
    for &block in one_by_one(numbers.as_chunks().0) {
        sum = sum + Lanes(block);
    }
    let [a, b, c, d, e, f, g, h] = sum.0;
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

/// Returns the largest label, or NaN if any is NaN.
#[inline(always)]
fn largest<E: Float>(labels: &[E]) -> f64 {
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

/// Calls `take` with the index and contents of each SIMD vector of labels. The last is filled up with −∞.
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
