//! A tile of rows: transposed into lanes, solved, and written back.

use super::batch::{Chunk, Float, gather, scatter};
use super::isa::Isa;
use super::labels::{Rows, blank_padding};
use super::memory::{Scratch, Workspace};
use super::numbers::{Algebra, Lanes, Real, one_by_one};
use crate::kernel::{Pass, Query};

/// Up to `N` rows of a pass, transposed.
pub(super) struct Tile<'a, const N: usize> {
    pub(super) pass: &'a Pass,
    pub(super) rows: Rows<'a, N>,
    pub(super) first_row: usize,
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

/// Has `answer` write each row of a chunk of up to `N`. A row with a NaN gives NaN.
pub(super) fn run<E: Float, const N: usize>(
    isa: Isa,
    pass: &Pass,
    chunk: Chunk<'_, E>,
    workspace: &mut Workspace,
    answer: fn(&mut Tile<'_, N>, &mut Scratch, Write<'_, N>),
) {
    let Chunk { first_row, batch, outputs: [values, gradient] } = chunk;
    let Workspace { inputs: [input, evidence, incoming], outputs, scratch } = workspace;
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
        len: batch.rows,
        is_single: size_of::<E>() == size_of::<f32>(),
        incoming,
        values: tile_values.view(values.len() / batch.rows),
        gradient: tile_gradient.view(gradient.len() / batch.rows),
    };
    let mut write = |tile: &mut Tile<'_, N>, lanes: &[usize]| {
        for &lane in lanes.iter().filter(|&&lane| nan(lane)) {
            let picks = matches!(pass.query, Query::MostProbable | Query::Sample(_));
            tile.values.iter_mut().for_each(|value| value.0[lane] = if picks { -1.0 } else { f64::NAN });
            tile.gradient.iter_mut().for_each(|gradient| gradient.0[lane] = f64::NAN);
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
