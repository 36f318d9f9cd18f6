//! A step of training in `f32`: the log count and its gradient, for several tiles in one pair of sweeps.
//!
//! The forward pass is in `f64` as everywhere. The flows are in `f32`, where the circuit allows that.

use super::flow::{backward_in, forward_in, view};
use super::shares::{Singles, SlotFlow};
use super::solver::TileSolver;
use crate::kernel::cpu::memory::Scratch;
use crate::kernel::cpu::numbers::{Lanes, Real, one_by_one};
use crate::kernel::cpu::tile::{MOST_TILES, PerTile, Tile};
use crate::kernel::{Mode, Pass, Query};

/// The flow of a root, in place of one. It keeps small flows away from the subnormal numbers, which are slow.
const ROOT_FLOW: f64 = (1u128 << 90) as f64;
/// Tiles are swept together while their values take up to this many bytes. More would leave the cache.
const MOST_VALUE_BYTES: usize = 5 << 20;
/// A thread takes several tiles at once while their shares and labels take up to this many bytes.
const MOST_OTHER_BYTES: usize = 32 << 20;

/// Whether a pass on `f32` tensors is such a step.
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

/// Answers 1, 2 or 4 tiles in the numbers `T`, and tells for which lanes the answer can be trusted.
pub(super) fn solve<T: Real<N>, const N: usize>(
    tiles: &mut [Tile<'_, N>],
    scratch: &mut Scratch,
) -> PerTile<[bool; N]> {
    let width = fitting(MOST_VALUE_BYTES, tiles[0].pass.constraint.flow().slots() * size_of::<T>());
    let trusted = tiles.chunks_mut(width).flat_map(|tiles| match tiles.len() {
        2 if const { N > 1 } => together::<T, N, 2>(tiles, scratch),
        4 if const { N > 1 } => together::<T, N, 4>(tiles, scratch),
        _ => together::<T, N, 1>(tiles, scratch),
    });
    trusted.collect()
}

fn together<T: Real<N>, const N: usize, const K: usize>(
    tiles: &mut [Tile<'_, N>],
    scratch: &mut Scratch,
) -> PerTile<[bool; N]> {
    assert_eq!(tiles.len(), K);
    let (isa, pass) = (tiles[0].rows.isa, tiles[0].pass);
    let (flow, literals) = (pass.constraint.flow(), pass.layout.literals);
    let (priors, of_tile) =
        (scratch.priors.view::<T>(K * literals), |tile: usize| tile * literals..(tile + 1) * literals);
    let values = scratch.values.view::<[T; K]>(flow.slots());
    let solvers = tiles.iter_mut().enumerate().map(|(at, tile)| {
        let (solver, priors) =
            (TileSolver::with_priors(tile, &mut priors[of_tile(at)]), &priors[of_tile(at)]);
        let masked = solver.tile.rows.masked(priors, &mut scratch.literals);
        isa.run(
            #[inline(always)]
            || one_by_one(values.iter_mut().zip(masked)).for_each(|(value, &label)| value[at] = label),
        );
        solver
    });
    let mut solvers: PerTile<TileSolver<'_, '_, N>> = solvers.collect();
    forward_in(isa, flow, values, view::<[T; K], [[f32; N]; K]>(flow, &mut scratch.extra));

    let (root, counts) = (flow.roots()[0], values[flow.roots()[0] as usize]);
    let trusted: PerTile<_> =
        solvers.iter().zip(counts).map(|(own, count)| own.trusted(&[root], |_| count)).collect();
    if !trusted.as_flattened().contains(&true) {
        return trusted;
    }
    let flows = scratch.values.view::<Singles<N, K>>(flow.slots());
    bytemuck::fill_zeroes(flows);
    for (at, (solver, count)) in solvers.iter_mut().zip(counts).enumerate() {
        solver.tile.values[0] = solver.scale.log_of(count);
        flows[root as usize]
            .increase_tile(at, solver.incoming(0, solver.tile.values[0]) * Lanes::splat(ROOT_FLOW));
    }
    backward_in(isa, flow, flows, view::<[T; K], [[f32; N]; K]>(flow, &mut scratch.extra));

    for (at, TileSolver { tile, .. }) in solvers.into_iter().enumerate() {
        let own = scratch.literals.view::<Lanes<N>>(literals);
        isa.run(
            #[inline(always)]
            || {
                for (own, flow) in one_by_one(own.iter_mut().zip(&*flows)) {
                    *own = flow.of_tile(at) * Lanes::splat(1.0 / ROOT_FLOW);
                }
            },
        );
        tile.rows.chain_flows(&priors[of_tile(at)], own, tile.gradient);
    }
    trusted
}
