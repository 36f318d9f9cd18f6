//! The row-major matrices that the kernel reads and writes, and their transposition into lanes.

use num_traits::AsPrimitive;

use super::numbers::{Lanes, each_column};

/// The columns that are transposed together.
const BLOCK: usize = 8;

/// A tensor's element type: `f32` or `f64`.
pub(crate) trait Float: AsPrimitive<f64> + Default + Send + Sync {
    /// The largest finite value.
    const LARGEST: f64;

    fn from_f64(value: f64) -> Self;
}

impl Float for f32 {
    const LARGEST: f64 = f32::MAX as f64;

    #[inline(always)]
    fn from_f64(value: f64) -> Self {
        // The sign of a zero would tell what underflowed on the way.
        value as f32 + 0.0
    }
}

impl Float for f64 {
    const LARGEST: f64 = f64::MAX;

    #[inline(always)]
    fn from_f64(value: f64) -> Self {
        value
    }
}

/// The inputs of a pass, each with `rows` rows. One that the pass does not have is empty.
#[derive(Clone, Copy)]
pub(crate) struct Batch<'a, E> {
    pub(crate) rows: usize,
    pub(crate) input: &'a [E],
    pub(crate) evidence: &'a [i64],
    pub(crate) incoming: &'a [E],
    /// A single row of scores, which all rows share.
    pub(crate) scores: &'a [E],
}

/// Some adjacent rows of a batch, with their part of the two outputs.
pub(super) struct Chunk<'a, E> {
    /// The index of the chunk's first row in the whole batch.
    pub(super) first_row: usize,
    /// The number of rows in the whole batch.
    pub(super) batch_rows: usize,
    pub(super) batch: Batch<'a, E>,
    pub(super) outputs: [&'a mut [E]; 2],
}

impl<'a, E> Chunk<'a, E> {
    /// Takes the first rows off: as many as there are, up to `rows`.
    pub(super) fn take(&mut self, rows: usize) -> Option<Self> {
        let Batch { rows: all, input, evidence, incoming, scores } = &mut self.batch;
        let rows = rows.min(*all);
        if rows == 0 {
            return None;
        }
        let share = |len: usize| ..len / *all * rows;
        let [values, gradient] = &mut self.outputs;
        let head = Self {
            first_row: self.first_row,
            batch_rows: self.batch_rows,
            batch: Batch {
                rows,
                input: input.split_off(share(input.len()))?,
                evidence: evidence.split_off(share(evidence.len()))?,
                incoming: incoming.split_off(share(incoming.len()))?,
                scores,
            },
            outputs: [
                values.split_off_mut(share(values.len()))?,
                gradient.split_off_mut(share(gradient.len()))?,
            ],
        };
        self.first_row += rows;
        *all -= rows;
        Some(head)
    }
}

/// Puts each row of `matrix` in a lane. Spare lanes repeat the last row.
#[inline(always)]
pub(super) fn gather<E: AsPrimitive<f64>, const N: usize>(
    matrix: &[E],
    rows: usize,
    columns: &mut [Lanes<N>],
) {
    let width = columns.len();
    let lanes: [&[E]; N] = std::array::from_fn(|lane| &matrix[lane.min(rows - 1) * width..][..width]);
    for (column, out) in each_column::<N, _>(columns.iter_mut().enumerate()) {
        *out = Lanes::from_fn(|lane| lanes[lane][column].as_());
    }
}

/// Writes some lanes to their rows of `matrix`.
#[inline(always)]
pub(super) fn scatter<E: Float, const N: usize>(columns: &[Lanes<N>], lanes: &[usize], matrix: &mut [E]) {
    let width = columns.len();
    if lanes.len() == N && width > 0 {
        let mut rows = matrix.chunks_exact_mut(width);
        let mut rows: [&mut [E]; N] = std::array::from_fn(|_| rows.next().expect("each lane has a row"));
        let (blocks, rest) = columns.as_chunks::<BLOCK>();
        for (number, block) in each_column::<N, _>(blocks.iter().enumerate()) {
            for (lane, row) in rows.iter_mut().enumerate() {
                for (out, column) in row[number * BLOCK..][..BLOCK].iter_mut().zip(block) {
                    *out = E::from_f64(column.0[lane]);
                }
            }
        }
        for (lane, row) in rows.iter_mut().enumerate() {
            for (out, column) in row[width - rest.len()..].iter_mut().zip(rest) {
                *out = E::from_f64(column.0[lane]);
            }
        }
        return;
    }
    for &lane in lanes {
        for (out, column) in matrix[lane * width..].iter_mut().zip(columns) {
            *out = E::from_f64(column.0[lane]);
        }
    }
}
