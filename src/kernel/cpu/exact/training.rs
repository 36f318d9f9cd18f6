//! A step of training in `f32`: the log count and its gradient, for several tiles in one pair of sweeps.
//!
//! The forward pass is in `f64` as everywhere. The flows are in `f32`, where the circuit allows that.

use std::marker::PhantomData;

use super::flow::{backward_in, forward_in, view};
use super::rescaled;
use super::shares::{Odds, Singles, SlotFlow, root_flow};
use super::solver::TileSolver;
use crate::kernel::cpu::isa::Isa;
use crate::kernel::cpu::memory::{Buffer, Scratch};
use crate::kernel::cpu::numbers::{Lanes, Real, Wide, each_column};
use crate::kernel::cpu::tile::{MOST_TILES, PerTile, Tile};
use crate::kernel::flow::Flow;
use crate::kernel::{Mode, Pass, Query};

/// Tiles are swept together while their values take up to this many bytes. More would leave the cache.
const MOST_VALUE_BYTES: usize = 5 << 20;
/// A thread takes several tiles at once while their shares and labels take up to this many bytes.
const MOST_OTHER_BYTES: usize = 32 << 20;

/// Whether a pass on `f32` tensors is a training step that this module can answer.
pub(super) fn applies(pass: &Pass) -> bool {
    (pass.query, pass.mode) == (Query::LogCount, Mode::Joint)
        && pass.layout.is_logarithmic
        && !pass.layout.binding.conditional
        && pass.constraint.is_compiled()
        && pass.constraint.flow().has_single_flows()
}

/// How many tiles of `N` rows a pass on `f32` tensors may take at once: a power of two.
pub(in crate::kernel::cpu) fn most_tiles<const N: usize>(pass: &Pass) -> usize {
    if !applies(pass) {
        return 1;
    }
    let (flow, labels) = (pass.constraint.flow(), pass.layout.literals + 2 * pass.layout.width);
    let bytes = labels * size_of::<Lanes<N>>() + flow.sums() * size_of::<[f32; N]>();
    fitting(MOST_OTHER_BYTES, bytes).min(fitting(MOST_VALUE_BYTES, flow.slots() * size_of::<Lanes<N>>()))
}

/// How many tiles of some `bytes` each fit in `room`, as a power of two from one to [`MOST_TILES`].
fn fitting(room: usize, bytes: usize) -> usize {
    1 << (room / bytes.max(1)).clamp(1, MOST_TILES).ilog2()
}

/// A way to run the forward pass.
pub(super) trait Forward<const N: usize> {
    /// What a slot holds for one tile.
    type Value: Real<N>;

    /// Sweeps from the labels in `values` to the root, and writes each sum's odds to the first of the `buffers`. Returns
    /// the power of two by which the root's values are to be multiplied, or `None` if they are of no use.
    fn run<const K: usize>(
        isa: Isa,
        flow: &Flow,
        values: &mut [[Self::Value; K]],
        buffers: [&mut Buffer; 2],
    ) -> Option<i64>;
}

/// Each row in its own number of type `T`.
pub(super) struct PerRow<T>(PhantomData<T>);

impl<T: Real<N>, const N: usize> Forward<N> for PerRow<T> {
    type Value = T;

    fn run<const K: usize>(
        isa: Isa,
        flow: &Flow,
        values: &mut [[T; K]],
        [odds, _]: [&mut Buffer; 2],
    ) -> Option<i64> {
        forward_in(isa, flow, values, view::<_, [Odds<N>; K]>(flow, odds));
        Some(0)
    }
}

/// All rows under one exponent: see [`rescaled`].
pub(super) struct Rescaled;

impl<const N: usize> Forward<N> for Rescaled {
    type Value = Lanes<N>;

    fn run<const K: usize>(
        isa: Isa,
        flow: &Flow,
        values: &mut [[Lanes<N>; K]],
        [odds, exponents]: [&mut Buffer; 2],
    ) -> Option<i64> {
        rescaled::forward(isa, flow, values, exponents.view(flow.slots()), odds.view(flow.sums()))
    }
}

/// Answers 1, 2 or 4 tiles with the forward pass `F`, and tells for which lanes the answer can be trusted.
pub(super) fn solve<F: Forward<N>, const N: usize>(
    tiles: &mut [Tile<'_, N>],
    scratch: &mut Scratch,
) -> PerTile<[bool; N]> {
    let width = fitting(MOST_VALUE_BYTES, tiles[0].pass.constraint.flow().slots() * size_of::<F::Value>());
    let mut trusted = PerTile::new();
    for tiles in tiles.chunks_mut(width) {
        match tiles.len() {
            2 if const { N > 1 } => trusted.extend(together::<F, N, 2>(tiles, scratch)),
            4 if const { N > 1 } => trusted.extend(together::<F, N, 4>(tiles, scratch)),
            _ => trusted.extend(together::<F, N, 1>(tiles, scratch)),
        }
    }
    trusted
}

/// Answers exactly `K` tiles in one pair of sweeps.
fn together<F: Forward<N>, const N: usize, const K: usize>(
    tiles: &mut [Tile<'_, N>],
    scratch: &mut Scratch,
) -> [[bool; N]; K] {
    assert_eq!(tiles.len(), K);
    let (isa, pass) = (tiles[0].rows.isa, tiles[0].pass);
    let (flow, literals) = (pass.constraint.flow(), pass.layout.literals);
    let (priors, of_tile) =
        (scratch.priors.view::<F::Value>(K * literals), |tile: usize| tile * literals..(tile + 1) * literals);
    let (values, mut tiles) = (scratch.values.view::<[F::Value; K]>(flow.slots()), tiles.iter_mut());
    let mut solvers: [TileSolver<'_, '_, N>; K] = std::array::from_fn(|at| {
        let solver = TileSolver::with_priors(tiles.next().expect("there are K"), &mut priors[of_tile(at)]);
        let masked = solver.tile.rows.masked(&priors[of_tile(at)], &mut scratch.literals);
        isa.run(
            #[inline(always)]
            || {
                each_column::<N, _>(values.iter_mut().zip(masked))
                    .for_each(|(value, &label)| value[at] = label)
            },
        );
        solver
    });
    let Some(exponent) = F::run(isa, flow, values, [&mut scratch.extra, &mut scratch.gradients]) else {
        return [[false; N]; K];
    };

    let (root, counts) = (flow.roots()[0], values[flow.roots()[0] as usize]);
    let trusted = std::array::from_fn(|at| solvers[at].trusted(&[root], |_| counts[at]));
    if !trusted.as_flattened().contains(&true) {
        return trusted;
    }
    let flows = scratch.values.view::<Singles<N, K>>(flow.slots());
    bytemuck::fill_zeroes(flows);
    let whole = root_flow(pass.layout.shared.iter().map(|table| table.places).max().unwrap_or(1));
    for (at, (solver, count)) in solvers.iter_mut().zip(counts).enumerate() {
        solver.tile.values[0] = match exponent {
            0 => solver.scale.log_of(count),
            _ => solver.scale.log_of(Wide::of(count).doubled(Lanes::splat(exponent as f64))),
        };
        flows[root as usize]
            .increase_tile(at, solver.incoming(0, solver.tile.values[0]) * Lanes::splat(whole));
    }
    backward_in(isa, flow, flows, view::<[F::Value; K], [Odds<N>; K]>(flow, &mut scratch.extra));

    for (at, TileSolver { tile, .. }) in solvers.iter_mut().enumerate() {
        let (own, unscale) = (scratch.literals.view::<Lanes<N>>(literals), Lanes::splat(1.0 / whole));
        isa.run(
            #[inline(always)]
            || {
                for (own, flow) in each_column::<N, _>(own.iter_mut().zip(&*flows)) {
                    *own = flow.of_tile(at) * unscale;
                }
            },
        );
        tile.rows.chain_flows(&priors[of_tile(at)], own, tile.gradient);
    }
    trusted
}
