//! A tile of rows: transposed into lanes, solved, and written back.

use super::batch::{Chunk, Float, gather, scatter};
use super::isa::Isa;
use super::labels::{Rows, blank_padding};
use super::memory::{Scratch, Workspace};
use super::numbers::{Algebra, Lanes, Real, one_by_one, split_into_limbs};
use crate::kernel::{LIMBS, Output, Pass, Query};

/// Up to `N` rows of a pass, transposed.
pub(super) struct Tile<'a, const N: usize> {
    pub(super) pass: &'a Pass,
    pub(super) rows: Rows<'a, N>,
    /// Where it starts in its batch, and how many rows that has.
    pub(super) first_row: usize,
    pub(super) batch_rows: usize,
    /// The lanes that are in use. The others repeat the last row.
    pub(super) len: usize,
    /// Whether the outputs will be rounded to `f32`.
    pub(super) is_single: bool,
    pub(super) incoming: &'a [Lanes<N>],
    pub(super) values: &'a mut [Lanes<N>],
    pub(super) gradient: &'a mut [Lanes<N>],
}

/// Takes the outputs of some lanes as final.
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

/// Gives one lane's outputs their final form. A solver leaves a split log count as terms of any size.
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

/// Has `answer` write each row of a chunk of up to `N`. A row with a NaN gives NaN.
pub(super) fn run<E: Float, const N: usize>(
    isa: Isa,
    pass: &Pass,
    chunk: Chunk<'_, E>,
    workspace: &mut Workspace,
    answer: fn(&mut Tile<'_, N>, &mut Scratch, Write<'_, N>),
) {
    let Chunk { first_row, batch_rows, batch, outputs: [values, gradient] } = chunk;
    let Workspace { inputs: [input, evidence, incoming], outputs, scratch, .. } = workspace;
    let input = input.view::<Lanes<N>>(pass.layout.width);
    let evidence = evidence.view::<Lanes<N>>(batch.evidence.len() / batch.rows);
    let incoming = incoming.view::<Lanes<N>>(batch.incoming.len() / batch.rows);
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
            for &x in one_by_one(input.iter()) {
                nan = nan.zip(x, |nan, x| if x.is_nan() { 1.0 } else { nan });
            }
            nan
        },
    );
    let nan = |lane: usize| nan.0[lane] != 0.0 || incoming.iter().any(|x| x.0[lane].is_nan());

    let [tile_values, tile_gradient] = outputs;
    let mut tile = Tile {
        pass,
        rows: Rows { isa, layout: &pass.layout, input, evidence },
        first_row,
        batch_rows,
        len: batch.rows,
        is_single: size_of::<E>() == size_of::<f32>(),
        incoming,
        values: tile_values.view(values.len() / batch.rows),
        gradient: tile_gradient.view(gradient.len() / batch.rows),
    };
    let mut write = |tile: &mut Tile<'_, N>, lanes: &[usize]| {
        for &lane in lanes {
            finish(pass, [tile.values, tile.gradient], lane, tile.is_single, nan(lane));
        }
        isa.run(
            #[inline(always)]
            || {
                scatter(tile.values, lanes, values);
                scatter(tile.gradient, lanes, gradient);
            },
        );
    };
    answer(&mut tile, scratch, &mut write);
}
