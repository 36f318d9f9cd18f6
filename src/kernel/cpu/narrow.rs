//! A fast path for log counts over variables with many values. The labels of each *class* (values that the rule does
//! not tell apart) are summed along the row, and a smaller circuit gets one label per class.

use std::ops::Range;

use rayon::prelude::*;

use super::batch::{Batch, Float};
use super::isa::Isa;
use super::numbers::{LANES, Lanes, Real, larger, one_by_one};
use crate::kernel::{Binding, Encoding, Layout, Mode, Pass, Query};

/// About the fewest columns that are worth a thread.
const WORTH_A_THREAD: usize = 1 << 14;

/// The largest magnitude of a log label on this path. Added to more, the logarithm of a class's size would lose digits.
const SHARPEST: f64 = 4e9;

/// A log count restated on the smaller circuit, whose variables have one value per class of interchangeable values.
pub(super) struct Narrow<'a> {
    pub(super) pass: Pass,
    evidence: Vec<i64>,
    pieces: Vec<Piece<'a>>,
}

/// A range of input `columns`, and the columns (`classes`) that they become for the smaller circuit. `runs` has the end
/// and class of each run of values. If it is empty, the columns are copied.
struct Piece<'a> {
    /// The index of the piece's first variable.
    variable: usize,
    columns: Range<usize>,
    classes: Range<usize>,
    runs: &'a [(u32, u32)],
}

impl<'a> Narrow<'a> {
    /// Restates `pass` on the smaller circuit. Returns `None` unless it is a plain log count from logarithmic labels,
    /// some values are merged, and the evidence names none of those.
    pub(super) fn of(pass: &'a Pass, evidence: &[i64]) -> Option<Self> {
        let Layout { binding, slots, .. } = &*pass.layout;
        let is_plain = pass.query == Query::LogCount
            && !binding.conditional
            && pass.sampling.is_none()
            && !binding.has_noise;
        let narrowed = (is_plain && !pass.layout.is_time_major).then(|| pass.constraint.narrowed())??;
        slots.iter().all(|slot| slot.encoding != Encoding::Probs).then_some(())?;
        let layout = narrowed.constraint.layout(Binding { unflattened: None, ..binding.clone() }).ok()?;
        let mut pieces: Vec<Piece<'_>> = Vec::new();
        for (variable, ((wide, narrow), runs)) in
            slots.iter().zip(&layout.slots).zip(&narrowed.runs).enumerate()
        {
            match pieces.last_mut() {
                _ if wide.columns.is_empty() && !runs.is_empty() => return None,
                Some(last) if last.runs.is_empty() && runs.is_empty() => {
                    (last.columns.end, last.classes.end) = (wide.columns.end, narrow.columns.end);
                }
                _ => pieces.push(Piece {
                    variable,
                    columns: wide.columns.clone(),
                    classes: narrow.columns.clone(),
                    runs,
                }),
            }
        }
        let evidence = evidence.iter().zip(binding.observed.iter().cycle()).map(|(&seen, observed)| {
            let padding = |layout: &Layout| layout.slots[observed.variable].padding().map(|own| own.1 as i64);
            match seen < 0 || narrowed.runs[observed.variable].is_empty() {
                true => Some(seen),
                false => padding(&layout).filter(|_| padding(&pass.layout) == Some(seen)),
            }
        });
        let evidence = evidence.collect::<Option<_>>()?;
        Some(Self {
            pass: Pass { constraint: narrowed.constraint.clone(), layout, ..pass.clone() },
            evidence,
            pieces,
        })
    }

    /// Sums the labels of each class of alike values, has `solve` count the smaller circuit on those sums, and spreads
    /// its gradient back over the values. Returns `None` if a log label is beyond [`SHARPEST`], where that would lose
    /// digits.
    pub(super) fn run<E: Float>(
        &self,
        isa: Isa,
        batch: Batch<'_, E>,
        [values, gradient]: [&mut [E]; 2],
        solve: impl FnOnce(Batch<'_, f64>) -> [Vec<f64>; 2],
    ) -> Option<()> {
        let mut labels = vec![0.0; batch.rows * self.pass.layout.columns];
        let least = WORTH_A_THREAD.div_ceil(batch.input.len() / (batch.rows * self.pieces.len()) + 1);
        self.jobs(batch.input, gradient, &mut labels).into_par_iter().with_min_len(least).for_each_init(
            Vec::new,
            |scratch, Job { runs, input, gradient, classes }| match runs {
                [] => classes.iter_mut().zip(input).for_each(|(class, x)| *class = x.as_()),
                _ => isa.run(
                    #[inline(always)]
                    || sum_classes(runs, input, classes, gradient, scratch),
                ),
            },
        );
        if (0..batch.rows).any(|row| self.is_blunt(&labels, row)) {
            return None;
        }
        let incoming: Vec<f64> = batch.incoming.iter().map(|x| x.as_()).collect();
        let [counts, mut slopes] = solve(Batch {
            rows: batch.rows,
            input: &labels,
            evidence: &self.evidence,
            incoming: &incoming,
            scores: &[],
        });
        values.iter_mut().zip(counts).for_each(|(out, count)| *out = E::from_f64(count));
        if self.pass.mode == Mode::Values {
            return Some(());
        }
        self.jobs(batch.input, gradient, &mut slopes).into_par_iter().with_min_len(least).for_each(
            |Job { runs, gradient, classes, .. }| match runs {
                [] => gradient.iter_mut().zip(classes).for_each(|(out, slope)| *out = E::from_f64(*slope)),
                _ => isa.run(
                    #[inline(always)]
                    || {
                        for (values, class) in ranges(runs) {
                            let slope = classes[class];
                            gradient[values]
                                .iter_mut()
                                .for_each(|share| *share = E::from_f64(share.as_() * slope));
                        }
                    },
                ),
            },
        );
        Some(())
    }

    /// Whether, in `row`, the largest log label of some merged variable that is not padding is beyond ±[`SHARPEST`].
    fn is_blunt(&self, labels: &[f64], row: usize) -> bool {
        let Layout { evidence_width, slots, columns, .. } = &*self.pass.layout;
        let (labels, evidence) = (&labels[row * columns..], &self.evidence[row * evidence_width..]);
        self.pieces.iter().filter(|piece| !piece.runs.is_empty()).any(|piece| {
            let top = labels[piece.classes.clone()].iter().fold(f64::NEG_INFINITY, |top, &x| larger(x, top));
            let is_padded = slots[piece.variable].evidence.is_some_and(|column| evidence[column] >= 0);
            top.abs() > SHARPEST && top != f64::NEG_INFINITY && !is_padded
        })
    }

    fn jobs<'b, E>(
        &self,
        mut input: &'b [E],
        mut gradient: &'b mut [E],
        mut classes: &'b mut [f64],
    ) -> Vec<Job<'a, 'b, E>> {
        let pieces =
            self.pieces.iter().cycle().take(classes.len() / self.pass.layout.columns * self.pieces.len());
        let jobs = pieces.map(|piece| Job {
            runs: piece.runs,
            input: input.split_off(..piece.columns.len()).expect("the pieces cover a row"),
            gradient: gradient.split_off_mut(..piece.columns.len()).unwrap_or_default(),
            classes: classes.split_off_mut(..piece.classes.len()).expect("the pieces cover a row"),
        });
        jobs.collect()
    }
}

/// The slices of one [`Piece`] in one row. `gradient` is empty if the pass computes none.
struct Job<'a, 'b, E> {
    runs: &'a [(u32, u32)],
    input: &'b [E],
    gradient: &'b mut [E],
    classes: &'b mut [f64],
}

#[inline(always)]
fn ranges(runs: &[(u32, u32)]) -> impl Iterator<Item = (Range<usize>, usize)> {
    let mut start = 0;
    runs.iter()
        .map(move |&(end, class)| (std::mem::replace(&mut start, end as usize)..end as usize, class as usize))
}

/// Writes each class's log-sum-exp to `classes`, and each value's softmax within its class to `shares`.
#[inline(always)]
fn sum_classes<E: Float>(
    runs: &[(u32, u32)],
    input: &[E],
    classes: &mut [f64],
    shares: &mut [E],
    scratch: &mut Vec<f64>,
) {
    scratch.resize(input.len().next_multiple_of(LANES) + classes.len(), 0.0);
    let (sums, terms) = scratch.split_at_mut(classes.len());
    for (term, x) in terms.iter_mut().zip(input) {
        *term = x.as_();
    }
    classes.fill(f64::NEG_INFINITY);
    for (values, class) in ranges(runs) {
        let keeps_nan = |top: f64, x: f64| if x.is_nan() { x } else { larger(x, top) };
        classes[class] = reduced(&terms[values], classes[class], keeps_nan);
    }
    for (values, class) in ranges(runs) {
        let top = classes[class];
        terms[values].iter_mut().for_each(|x| *x = if *x == top { 0.0 } else { *x - top });
    }
    for block in one_by_one(terms.as_chunks_mut::<LANES>().0) {
        *block = Lanes::exp(Lanes(*block)).0;
    }
    sums.fill(0.0);
    for (values, class) in ranges(runs) {
        sums[class] += reduced(&terms[values], 0.0, |sum, x| sum + x);
    }
    for (top, sum) in classes.iter_mut().zip(&mut *sums) {
        (*top, *sum) = (*top + sum.ln(), Lanes([*sum]).inverse().0[0]);
    }
    for (values, class) in ranges(runs).take(if shares.is_empty() { 0 } else { usize::MAX }) {
        let inverse = sums[class];
        shares[values.clone()]
            .iter_mut()
            .zip(&terms[values])
            .for_each(|(share, term)| *share = E::from_f64(term * inverse));
    }
}

/// Folds `numbers` with `join` in SIMD lanes, in the same order on every processor. Each lane begins at `start`.
#[inline(always)]
fn reduced(numbers: &[f64], start: f64, join: impl Fn(f64, f64) -> f64) -> f64 {
    let (blocks, rest) = numbers.as_chunks::<LANES>();
    let mut lanes = Lanes::splat(start);
    for block in one_by_one(blocks) {
        lanes = lanes.zip(Lanes(*block), &join);
    }
    let mut result = start;
    for &x in rest.iter().chain(if blocks.is_empty() { &[][..] } else { &lanes.0 }) {
        result = join(result, x);
    }
    result
}
