//! A tile of rows: transposed into lanes, solved, and written back.

use smallvec::SmallVec;

use super::batch::{Batch, Chunk, Float, gather, scatter};
use super::isa::Isa;
use super::labels::{Rows, blank_padding};
use super::memory::{Scratch, Workspace};
use super::numbers::{Algebra, Lanes, Real, each_column, split_into_limbs};
use crate::kernel::{LIMBS, Output, Pass, Query};

/// The most tiles that are answered at once.
pub(super) const MOST_TILES: usize = 4;

/// One value for each of the tiles that are answered at once.
pub(super) type PerTile<T> = SmallVec<[T; MOST_TILES]>;

/// Up to `N` rows of a pass, transposed.
pub(super) struct Tile<'a, const N: usize> {
    pub(super) pass: &'a Pass,
    pub(super) rows: Rows<'a, N>,
    /// The index of the tile's first row in the whole batch.
    pub(super) first_row: usize,
    /// The number of rows in the whole batch.
    pub(super) batch_rows: usize,
    /// How many lanes are in use. The others repeat the last row.
    pub(super) len: usize,
    /// Whether the outputs will be rounded to `f32`.
    pub(super) is_single: bool,
    pub(super) incoming: &'a [Lanes<N>],
    pub(super) values: &'a mut [Lanes<N>],
    pub(super) gradient: &'a mut [Lanes<N>],
}

/// A callback that copies the listed lanes of a tile to the pass's outputs, as their final answer.
pub(super) type Write<'a, const N: usize> = &'a mut dyn FnMut(&mut Tile<'_, N>, &[usize]);

impl<const N: usize> Tile<'_, N> {
    /// Has `solve` fill in the outputs of one lane, as a tile of its own.
    pub(super) fn alone(&mut self, lane: usize, solve: impl FnOnce(&mut Tile<'_, 1>)) {
        let columns = [self.rows.input, self.rows.evidence, self.incoming, self.values, self.gradient];
        let [input, evidence, incoming, mut values, mut gradient]: [Vec<Lanes<1>>; 5] =
            columns.map(|columns| columns.iter().map(|column| column.lane(lane)).collect());
        solve(&mut Tile {
            pass: self.pass,
            rows: Rows { isa: Isa::BASELINE, layout: self.rows.layout, input: &input, evidence: &evidence },
            first_row: self.first_row + lane,
            batch_rows: self.batch_rows,
            len: 1,
            is_single: self.is_single,
            incoming: &incoming,
            values: &mut values,
            gradient: &mut gradient,
        });
        let outputs = self.values.iter_mut().zip(values).chain(self.gradient.iter_mut().zip(gradient));
        outputs.for_each(|(column, Lanes([x]))| column.0[lane] = x);
    }
}

/// Writes each column's marginal or its logarithm, as the query asks.
pub(super) fn write_marginals<T: Real<N>, const N: usize>(
    pass: &Pass,
    values: &mut [Lanes<N>],
    of_literal: impl Fn(usize) -> T,
) {
    for (column, literal) in pass.layout.column_literals() {
        values[column] = match pass.query == Query::LogMarginals {
            true => of_literal(literal).ln().map(|log| if log > 0.0 { 0.0 } else { log }),
            false => of_literal(literal).to_lanes(),
        };
    }
}

/// Gives one lane's outputs their final form: NaN (or −1 in an assignment) if its input had a NaN, and for a split log
/// count, limbs in place of the terms that the solver left.
pub(super) fn finish<const N: usize>(
    pass: &Pass,
    [values, gradient]: [&mut [Lanes<N>]; 2],
    lane: usize,
    is_single: bool,
    has_nan: bool,
) {
    if has_nan {
        let blank = if pass.query.output() == Output::Assignment { -1.0 } else { f64::NAN };
        values.iter_mut().for_each(|value| value.0[lane] = blank);
        gradient.iter_mut().for_each(|gradient| gradient.0[lane] = f64::NAN);
    } else if pass.query == Query::SplitLogCount {
        let limbs: [f64; LIMBS] = split_into_limbs(std::array::from_fn(|at| values[at].0[lane]), is_single);
        values.iter_mut().zip(limbs).for_each(|(value, limb)| value.0[lane] = limb);
    }
}

/// Cuts a chunk into tiles of `N` rows, and has `answer` write each row. A row with a NaN gives NaN.
pub(super) fn run<E: Float, const N: usize>(
    isa: Isa,
    pass: &Pass,
    mut chunk: Chunk<'_, E>,
    workspace: &mut Workspace,
    answer: fn(&mut [Tile<'_, N>], &mut Scratch, Write<'_, N>),
) {
    let Workspace { columns, scratch, .. } = workspace;
    let (Batch { rows, evidence, incoming, .. }, [values, gradient]) = (chunk.batch, &chunk.outputs);
    let [evidence, incoming, values, gradient] =
        [evidence.len(), incoming.len(), values.len(), gradient.len()].map(|all| all / rows);
    let widths = [pass.layout.width, evidence, incoming, values, gradient];
    let mut room = columns.view::<Lanes<N>>(rows.div_ceil(N) * widths.iter().sum::<usize>());

    let (first_row, mut tiles, mut targets) = (chunk.first_row, PerTile::new(), PerTile::new());
    while let Some(Chunk { first_row, batch_rows, batch, outputs }) = chunk.take(N) {
        let [input, evidence, incoming, values, gradient] =
            widths.map(|width| room.split_off_mut(..width).expect("there is room for each tile"));
        let nan = isa.run(
            #[inline(always)]
            || {
                let (own, scores) = input.split_at_mut(pass.layout.columns);
                gather(batch.input, batch.rows, own);
                gather(batch.scores, 1, scores);
                gather(batch.evidence, batch.rows, evidence);
                gather(batch.incoming, batch.rows, incoming);
                blank_padding(&pass.layout, input, evidence);
                let mut nan = Lanes::<N>::ZERO;
                for &x in each_column::<N, _>(input.iter().chain(&*incoming)) {
                    nan = nan.zip(x, |nan, x| if x.is_nan() { 1.0 } else { nan });
                }
                nan
            },
        );
        let (rows, is_single) =
            (Rows { isa, layout: &pass.layout, input, evidence }, size_of::<E>() == size_of::<f32>());
        tiles.push(Tile {
            pass,
            rows,
            first_row,
            batch_rows,
            len: batch.rows,
            is_single,
            incoming,
            values,
            gradient,
        });
        targets.push((outputs, nan));
    }
    let mut write = |tile: &mut Tile<'_, N>, lanes: &[usize]| {
        let ([values, gradient], nan) = &mut targets[(tile.first_row - first_row) / N];
        for &lane in lanes {
            finish(pass, [tile.values, tile.gradient], lane, tile.is_single, nan.0[lane] != 0.0);
        }
        isa.run(
            #[inline(always)]
            || {
                scatter(tile.values, lanes, values);
                scatter(tile.gradient, lanes, gradient);
            },
        );
    };
    answer(&mut tiles, scratch, &mut write);
}
