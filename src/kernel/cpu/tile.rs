//! An exact query on one tile: transposed into lanes, solved, and written back.

use super::algebra::Algebra;
use super::batch::{Chunk, Float, gather, scatter};
use super::exact::{Tile, solve};
use super::isa::Isa;
use super::labels::Rows;
use super::lanes::Lanes;
use super::memory::Workspace;
use super::wide::Wide;
use crate::kernel::{Pass, Query};

/// Answers a query for up to `N` rows: in plain `f64`, and again in [`Wide`] numbers for the rows
/// where that may have underflowed. A row's result does not depend on its neighbours.
pub(super) fn run<E: Float, const N: usize>(
    isa: Isa,
    pass: &Pass,
    chunk: Chunk<'_, E>,
    workspace: &mut Workspace,
) {
    let Chunk { first_row, batch, outputs: [values, gradient] } = chunk;
    let Workspace { inputs: [input, evidence, incoming], outputs, scratch } = workspace;
    let input = input.view::<Lanes<N>>(batch.input.len() / batch.rows);
    let evidence = evidence.view::<Lanes<N>>(batch.evidence.len() / batch.rows);
    let incoming = incoming.view::<Lanes<N>>(batch.incoming.len() / batch.rows);
    let nan = isa.run(
        #[inline(always)]
        || {
            gather(batch.input, batch.rows, input);
            gather(batch.evidence, batch.rows, evidence);
            gather(batch.incoming, batch.rows, incoming);
            let mut nan = Lanes::<N>::ZERO;
            for &x in input.iter() {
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
        incoming,
        values: tile_values.view(values.len() / batch.rows),
        gradient: tile_gradient.view(gradient.len() / batch.rows),
    };
    let mut write = |tile: &mut Tile<'_, N>, lane: usize| {
        if nan(lane) {
            let picks = matches!(pass.query, Query::MostProbable | Query::Sample(_));
            tile.values.iter_mut().for_each(|value| value.0[lane] = if picks { -1.0 } else { f64::NAN });
            tile.gradient.iter_mut().for_each(|gradient| gradient.0[lane] = f64::NAN);
        }
        scatter(tile.values, lane, values);
        scatter(tile.gradient, lane, gradient);
    };
    let trusted = solve::<Lanes<N>, N>(&mut tile, scratch);
    (0..batch.rows).filter(|&lane| trusted[lane]).for_each(|lane| write(&mut tile, lane));
    if trusted.contains(&false) {
        solve::<Wide<N>, N>(&mut tile, scratch);
        (0..batch.rows).filter(|&lane| !trusted[lane]).for_each(|lane| write(&mut tile, lane));
    }
}
