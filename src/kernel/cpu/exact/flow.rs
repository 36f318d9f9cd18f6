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

use bytemuck::{Pod, cast_slice_mut};

use super::shares::{Precision, Share, SlotFlow};
use crate::kernel::cpu::isa::Isa;
use crate::kernel::cpu::memory::Buffer;
use crate::kernel::cpu::numbers::{Algebra, Lanes, Real};
use crate::kernel::cpu::slots::Slots;
use crate::kernel::flow::{Flow, FusedForm};

/// Near such an exponent a mantissa's own is rounded away, so a long sum's shares need not add up to one.
const BLUNT: f64 = 1e15;

/// From the literals' values to the roots', for one tile. Each sum leaves its share.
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

/// From the roots' flows, with all others zero, to the literals', for one tile and in `f64`.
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

/// The shares, and a copy of the values if there are long sums.
pub(super) fn view<'a, T: Pod, S: Pod>(flow: &Flow, memory: &'a mut Buffer) -> (&'a mut [S], &'a mut [T]) {
    let kept = if flow.terms().is_empty() { 0 } else { flow.slots() * size_of::<T>() };
    let (kept, shares) = memory.view::<u8>(kept + flow.sums() * size_of::<S>()).split_at_mut(kept);
    (cast_slice_mut(shares), cast_slice_mut(kept))
}

pub(super) fn forward_in<T: Real<N>, S: Share<N>, const N: usize, const K: usize>(
    isa: Isa,
    flow: &Flow,
    values: &mut [[T; K]],
    (mut shares, kept): (&mut [[S; K]], &mut [[T; K]]),
) {
    values[flow.zero()..][..2].copy_from_slice(&[[T::ZERO; K], [T::ONE; K]]);
    isa.run(
        #[inline(always)]
        || {
            let (mut v, mut rest) = (Slots::new(flow.slots(), &mut *values), flow.steps());
            for &(form, len) in flow.runs() {
                let run = rest.split_off(..len as usize).expect("the runs cover the steps");
                macro_rules! product {
                    ($tile:ident: $first:ident $($other:ident)*) => { v.at($first)[$tile]$(.term(v.at($other)[$tile]))* };
                }
                macro_rules! products {
                    ($step:pat => $result:ident = $($factor:ident)+) => {
                        for &$step in run {
                            for tile in each_of::<K>() {
                                v.at_mut($result)[tile] = product!(tile: $($factor)+).settled();
                            }
                        }
                    };
                }
                macro_rules! sums {
                    ($step:pat => $result:ident = $($first:ident)+, $($second:ident)+) => {
                        for (&$step, share) in run.iter().zip(shares.split_off_mut(..run.len()).expect("one share per sum")) {
                            for tile in each_of::<K>() {
                                let (sum, first, second) = product!(tile: $($first)+).aligned_sum(product!(tile: $($second)+));
                                v.at_mut($result)[tile] = sum.settled();
                                share[tile] = S::of(first, second);
                            }
                        }
                    };
                }
                match form {
                    FusedForm::Two => products!([a, b, _, _, r] => r = a b),
                    FusedForm::Three => products!([a, b, c, _, r] => r = a b c),
                    FusedForm::Four => products!([a, b, c, d, r] => r = a b c d),
                    FusedForm::Decision => sums!([a, b, c, d, r] => r = a b, c d),
                    FusedForm::ProductPlus => sums!([a, b, c, _, r] => r = a b, c),
                    FusedForm::Sum => sums!([a, _, c, _, r] => r = a, c),
                    FusedForm::Dot => {
                        for &[start, end, _, _, r] in run {
                            let (pairs, last) = flow.terms()[start as usize..end as usize].as_chunks();
                            for tile in each_of::<K>() {
                                let [mut even, mut odd] = [T::ZERO; 2];
                                for &[[a, b], [c, d]] in pairs {
                                    (even, odd) = (even.aligned_sum(product!(tile: a b)).0, odd.aligned_sum(product!(tile: c d)).0);
                                }
                                for &[a, b] in last {
                                    even = even.aligned_sum(product!(tile: a b)).0;
                                }
                                v.at_mut(r)[tile] = even.aligned_sum(odd).0.settled();
                            }
                        }
                    }
                }
            }
        },
    );
    kept.copy_from_slice(&values[..kept.len()]);
}

pub(super) fn backward_in<T: Real<N>, S: Pod, F: SlotFlow<S, N, K>, const N: usize, const K: usize>(
    isa: Isa,
    flow: &Flow,
    flows: &mut [F],
    (shares, kept): (&mut [[S; K]], &mut [[T; K]]),
) {
    isa.run(
        #[inline(always)]
        || {
            let (mut f, mut rest, mut shares) = (Slots::new(flow.slots(), flows), flow.steps(), &*shares);
            // A result's slot held another value before, whose flow starts at zero.
            macro_rules! take {
                ($result:ident) => {
                    std::mem::replace(f.at_mut($result), F::zeroed())
                };
            }
            for &(form, len) in flow.runs().iter().rev() {
                let run = rest.split_off(rest.len() - len as usize..).expect("the runs cover the steps");
                macro_rules! products {
                    ($step:pat => $result:ident = $($factor:ident)+) => {
                        for &$step in run.iter().rev() {
                            let flow = take!($result);
                            $(f.at_mut($factor).increase(flow);)+
                        }
                    };
                }
                macro_rules! sums {
                    ($step:pat => $result:ident = $($first:ident)+, $($second:ident)+) => {{
                        let own = shares.split_off(shares.len() - run.len()..).expect("one share per sum");
                        for (&$step, share) in run.iter().zip(own).rev() {
                            let [first, second] = take!($result).split(share);
                            $(f.at_mut($first).increase(first);)+
                            $(f.at_mut($second).increase(second);)+
                        }
                    }};
                }
                match form {
                    FusedForm::Two => products!([a, b, _, _, r] => r = a b),
                    FusedForm::Three => products!([a, b, c, _, r] => r = a b c),
                    FusedForm::Four => products!([a, b, c, d, r] => r = a b c d),
                    FusedForm::Decision => sums!([a, b, c, d, r] => r = a b, c d),
                    FusedForm::ProductPlus => sums!([a, b, c, _, r] => r = a b, c),
                    FusedForm::Sum => sums!([a, _, c, _, r] => r = a, c),
                    FusedForm::Dot => {
                        let v = Slots::new(flow.slots(), &*kept);
                        for &[start, end, _, _, r] in run.iter().rev() {
                            let (all, terms) = (take!(r), &flow.terms()[start as usize..end as usize]);
                            for tile in each_of::<K>() {
                                let (mut whole, inverse) = (all.of_tile(tile), v.at(r)[tile].inverse());
                                macro_rules! share {
                                    ($a:expr, $b:expr) => {
                                        v.at($a)[tile].term(v.at($b)[tile]).term(inverse).to_lanes()
                                    };
                                }
                                let is_blunt = inverse.parts().1.map(|power| f64::from(power > BLUNT));
                                if is_blunt.0.contains(&1.0) {
                                    let total =
                                        terms.iter().fold(Lanes::ZERO, |total, &[a, b]| total + share!(a, b));
                                    whole = (whole * total.inverse()).where_positive(is_blunt, whole);
                                }
                                for &[a, b] in terms.iter().rev() {
                                    let part = share!(a, b) * whole;
                                    f.at_mut(a).increase_tile(tile, part);
                                    f.at_mut(b).increase_tile(tile, part);
                                }
                            }
                        }
                    }
                }
            }
        },
    );
}

/// The numbers of `K` tiles, in a loop that the compiler does not vectorise across them.
#[inline(always)]
fn each_of<const K: usize>() -> impl Iterator<Item = usize> {
    (0..K).inspect(
        #[inline(always)]
        |_| {
            if K > 1 {
                std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
            }
        },
    )
}
