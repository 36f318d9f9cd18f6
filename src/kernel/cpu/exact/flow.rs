//! The Log semiring's forward pass and backprop with cancellation: the kernel's fast path.
//!
//! Call `γ(n) · value(n) / count` the *flow* of a node. A product hands its own flow to each child,
//! since multiplying by the child undoes cancelling it. A sum splits its flow by its terms' shares.
//! So the backward pass needs no values, but only one share per sum, written and read in order.
//! A value's slot can then be reused right after its last use, which keeps the rest in the cache.
//!
//! A long sum whose operands recur, as in a matrix product, would keep far more shares than it has
//! operands. It keeps those, and works its shares out on the way back.
//!
//! Both sweeps take `K` tiles at once. A slot then holds a value for each, and a step's indices are read once for all.
//!
//! A literal whose label is zero has no flow, so its gradient is lost. That matters only for
//! probabilities as input, and those take the general sweeps.

use std::marker::PhantomData;

use bytemuck::{Pod, cast_slice_mut};

use super::shares::{Precision, Share, SlotFlow};
use super::steps::{self, Sweep, each_of};
use crate::kernel::cpu::isa::Isa;
use crate::kernel::cpu::memory::Buffer;
use crate::kernel::cpu::numbers::{Algebra, Lanes, Real};
use crate::kernel::cpu::slots::Slots;
use crate::kernel::flow::Flow;

/// Past this binary exponent, adding a small one to it is inexact. A long sum's shares then need not add up to one, and
/// are normalised.
const BLUNT: f64 = 1e15;

/// Sweeps one tile from the literals' values to the roots', and writes each sum's share to `shares`.
pub(in crate::kernel::cpu) fn forward<T: Real<N>, const N: usize>(
    isa: Isa,
    flow: &Flow,
    values: &mut [T],
    shares: &mut Buffer,
    precision: Precision,
) {
    let values = values.as_chunks_mut::<1>().0;
    match precision {
        Precision::None => forward_in(isa, flow, values, (&mut vec![[()]; flow.sums()], &mut [])),
        Precision::Single => forward_in(isa, flow, values, view::<_, [[f32; N]; 1]>(flow, shares)),
        Precision::Double => forward_in(isa, flow, values, view::<_, [Lanes<N>; 1]>(flow, shares)),
    }
}

/// Sweeps one tile from the roots' flows to the literals', in `f64`. All other flows must start at zero.
pub(in crate::kernel::cpu) fn backward<T: Real<N>, const N: usize>(
    isa: Isa,
    flow: &Flow,
    flows: &mut [Lanes<N>],
    shares: &mut Buffer,
    precision: Precision,
) {
    match precision {
        Precision::None => unreachable!("the forward pass kept no shares"),
        Precision::Single => backward_in(isa, flow, flows, view::<[T; 1], [[f32; N]; 1]>(flow, shares)),
        Precision::Double => backward_in(isa, flow, flows, view::<[T; 1], [Lanes<N>; 1]>(flow, shares)),
    }
}

/// Cuts `memory` into what the forward pass keeps: the sums' shares, and a copy of the values if there are long sums.
pub(super) fn view<'a, T: Pod, S: Pod>(flow: &Flow, memory: &'a mut Buffer) -> (&'a mut [S], &'a mut [T]) {
    let kept = if flow.terms().is_empty() { 0 } else { flow.slots() * size_of::<T>() };
    let (kept, shares) = memory.view::<u8>(kept + flow.sums() * size_of::<S>()).split_at_mut(kept);
    (cast_slice_mut(shares), cast_slice_mut(kept))
}

/// The forward pass for `K` tiles. Its last argument is what [`view`] returns.
pub(super) fn forward_in<T: Real<N>, S: Share<N>, const N: usize, const K: usize>(
    isa: Isa,
    flow: &Flow,
    values: &mut [[T; K]],
    (shares, kept): (&mut [[S; K]], &mut [[T; K]]),
) {
    values[flow.zero()..][..2].copy_from_slice(&[[T::ZERO; K], [T::ONE; K]]);
    isa.run(
        #[inline(always)]
        || steps::run(flow, &mut Forward(Slots::new(flow.slots(), &mut *values), PhantomData), shares),
    );
    kept.copy_from_slice(&values[..kept.len()]);
}

/// The backward pass for `K` tiles, on the shares and values that the forward pass kept.
pub(super) fn backward_in<T: Real<N>, S: Pod, F: SlotFlow<S, N, K>, const N: usize, const K: usize>(
    isa: Isa,
    flow: &Flow,
    flows: &mut [F],
    (shares, kept): (&mut [[S; K]], &mut [[T; K]]),
) {
    isa.run(
        #[inline(always)]
        || {
            let flows = Slots::new(flow.slots(), flows);
            steps::run(flow, &mut Backward { flows, kept, slots: flow.slots(), shares: PhantomData }, shares);
        },
    );
}

/// The product of some slots' values in one tile, not normalised.
#[inline(always)]
pub(super) fn product_of<T: Algebra, const F: usize, const K: usize>(
    values: &Slots<&mut [[T; K]]>,
    factors: [u32; F],
    tile: usize,
) -> T {
    let mut product = values.at(factors[0])[tile];
    for &factor in &factors[1..] {
        product = product.term(values.at(factor)[tile]);
    }
    product
}

/// The forward sweep on values `T`, whose sums keep shares `S`.
struct Forward<'a, T, S, const N: usize, const K: usize>(Slots<&'a mut [[T; K]]>, PhantomData<S>);

impl<T: Real<N>, S: Share<N>, const N: usize, const K: usize> Sweep for Forward<'_, T, S, N, K> {
    type Shares = [S; K];
    type Slot = [T; K];

    #[inline(always)]
    fn product<const F: usize>(&mut self, factors: [u32; F], result: u32) {
        for tile in each_of::<K>() {
            self.0.at_mut(result)[tile] = product_of(&self.0, factors, tile).settled();
        }
    }

    #[inline(always)]
    fn sum<const A: usize, const B: usize>(
        &mut self,
        (first, second): ([u32; A], [u32; B]),
        result: u32,
        shares: &mut [S; K],
    ) {
        for tile in each_of::<K>() {
            let (sum, first, second) =
                product_of(&self.0, first, tile).aligned_sum(product_of(&self.0, second, tile));
            self.0.at_mut(result)[tile] = sum.settled();
            shares[tile] = S::of(first, second);
        }
    }

    #[inline(always)]
    fn long_sum(&mut self, terms: &[[u32; 2]], result: u32) {
        let (pairs, last) = terms.as_chunks();
        for tile in each_of::<K>() {
            let [mut even, mut odd] = [T::ZERO; 2];
            for &[first, second] in pairs {
                even = even.aligned_sum(product_of(&self.0, first, tile)).0;
                odd = odd.aligned_sum(product_of(&self.0, second, tile)).0;
            }
            for &term in last {
                even = even.aligned_sum(product_of(&self.0, term, tile)).0;
            }
            self.0.at_mut(result)[tile] = even.aligned_sum(odd).0.settled();
        }
    }

    #[inline(always)]
    fn slots(&self) -> *const [T; K] {
        self.0.as_ptr()
    }
}

/// The backward sweep on flows `F`, after a forward sweep on values `T` that kept shares `S`.
struct Backward<'a, T, S, F, const N: usize, const K: usize> {
    flows: Slots<&'a mut [F]>,
    /// The values of all `slots` if there are long sums, and else none.
    kept: &'a mut [[T; K]],
    slots: usize,
    shares: PhantomData<S>,
}

impl<T, S, F: SlotFlow<S, N, K>, const N: usize, const K: usize> Backward<'_, T, S, F, N, K> {
    /// Takes the flow of a step's result. Its slot held another value before that step, whose flow starts at zero.
    #[inline(always)]
    fn take(&mut self, result: u32) -> F {
        std::mem::replace(self.flows.at_mut(result), F::zeroed())
    }

    #[inline(always)]
    fn hand_on<const A: usize>(&mut self, flow: F, factors: [u32; A]) {
        for &factor in &factors {
            self.flows.at_mut(factor).increase(flow);
        }
    }
}

impl<T: Real<N>, S, F: SlotFlow<S, N, K>, const N: usize, const K: usize> Sweep
    for Backward<'_, T, S, F, N, K>
{
    type Shares = [S; K];
    type Slot = F;
    const IS_BACKWARD: bool = true;

    #[inline(always)]
    fn product<const A: usize>(&mut self, factors: [u32; A], result: u32) {
        let flow = self.take(result);
        self.hand_on(flow, factors);
    }

    #[inline(always)]
    fn sum<const A: usize, const B: usize>(
        &mut self,
        terms: ([u32; A], [u32; B]),
        result: u32,
        shares: &mut [S; K],
    ) {
        let [first, second] = self.take(result).split(shares);
        self.hand_on(first, terms.0);
        self.hand_on(second, terms.1);
    }

    #[inline(always)]
    fn long_sum(&mut self, terms: &[[u32; 2]], result: u32) {
        let (all, values) = (self.take(result), Slots::new(self.slots, &mut *self.kept));
        for tile in each_of::<K>() {
            let (mut whole, inverse) = (all.of_tile(tile), values.at(result)[tile].inverse());
            let share = std::convert::identity(
                #[inline(always)]
                |term: [u32; 2]| product_of(&values, term, tile).term(inverse).to_lanes(),
            );
            let is_blunt = inverse.parts().1.map(|power| f64::from(power > BLUNT));
            if is_blunt.0.contains(&1.0) {
                let total = terms.iter().fold(Lanes::ZERO, |total, &term| total + share(term));
                whole = (whole * total.inverse()).where_positive(is_blunt, whole);
            }
            for &[a, b] in terms.iter().rev() {
                let part = share([a, b]) * whole;
                self.flows.at_mut(a).increase_tile(tile, part);
                self.flows.at_mut(b).increase_tile(tile, part);
            }
        }
    }

    #[inline(always)]
    fn slots(&self) -> *const F {
        self.flows.as_ptr()
    }
}
