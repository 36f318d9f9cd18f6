//! The Log semiring's forward pass and backprop with cancellation: the kernel's fast path.
//!
//! Call `γ(n) · value(n) / count` the *flow* of a node. A product hands its own flow to each child,
//! since multiplying by the child undoes cancelling it. A sum splits its flow by its terms' shares.
//! So the backward pass needs no values, but only one share per sum, written and read in order.
//! A value's slot can then be reused right after its last use, which keeps the rest in the cache.
//!
//! A literal whose label is zero has no flow, so its gradient is lost. That matters only for
//! probabilities as input, and those take the general sweeps.

use bytemuck::cast_slice_mut;

use super::shares::{Part, Precision, Share, Terms};
use crate::kernel::cpu::isa::Isa;
use crate::kernel::cpu::memory::Buffer;
use crate::kernel::cpu::numbers::{Algebra, Lanes, Real};
use crate::kernel::cpu::slots::Slots;
use crate::kernel::flow::{Flow, Form};

/// From the literals' values to the roots'. Each sum leaves its share.
pub(in crate::kernel::cpu) fn forward<T: Real<N>, const N: usize>(
    isa: Isa,
    flow: &Flow,
    values: &mut [T],
    shares: &mut Buffer,
    precision: Precision,
) {
    match precision {
        Precision::None => forward_in::<T, (), N>(
            isa,
            flow,
            values,
            (&mut vec![(); flow.sums()], &mut vec![(); flow.terms().len()]),
        ),
        Precision::Single if N == 1 => forward_in(isa, flow, values, view::<Terms, N>(flow, shares)),
        Precision::Single => forward_in(isa, flow, values, view::<[f32; N], N>(flow, shares)),
        Precision::Double => forward_in(isa, flow, values, view::<Lanes<N>, N>(flow, shares)),
    }
}

/// From the roots' flows, with all others zero, to the literals'.
pub(in crate::kernel::cpu) fn backward<const N: usize>(
    isa: Isa,
    flow: &Flow,
    flows: &mut [Lanes<N>],
    shares: &mut Buffer,
    precision: Precision,
) {
    match precision {
        Precision::None => unreachable!("the forward pass kept no shares"),
        Precision::Single if N == 1 => backward_in(isa, flow, flows, view::<Terms, N>(flow, shares)),
        Precision::Single => backward_in(isa, flow, flows, view::<[f32; N], N>(flow, shares)),
        Precision::Double => backward_in(isa, flow, flows, view::<Lanes<N>, N>(flow, shares)),
    }
}

/// The shares of the sums of two terms, and the parts of the longer ones' terms.
type Shares<'a, S, const N: usize> = (&'a mut [S], &'a mut [<S as Share<N>>::Part]);

fn view<'a, S: Share<N>, const N: usize>(flow: &Flow, memory: &'a mut Buffer) -> Shares<'a, S, N> {
    let [shares, parts] = [flow.sums() * size_of::<S>(), flow.terms().len() * size_of::<S::Part>()];
    let (shares, parts) = memory.view::<u8>(shares + parts).split_at_mut(shares);
    (cast_slice_mut(shares), cast_slice_mut(parts))
}

fn forward_in<T: Real<N>, S: Share<N>, const N: usize>(
    isa: Isa,
    flow: &Flow,
    values: &mut [T],
    (all, parts): Shares<'_, S, N>,
) {
    values[flow.zero()..][..2].copy_from_slice(&[T::ZERO, T::ONE]);
    isa.run(
        #[inline(always)]
        || {
            let (mut v, mut rest, mut shares) = (Slots::new(flow.slots(), &mut *values), flow.steps(), &mut *all);
            for &(form, len) in flow.runs() {
                let run = rest.split_off(..len as usize).expect("the runs cover the steps");
                macro_rules! product {
                    ($first:ident $($other:ident)*) => { v.get($first)$(.term(v.get($other)))* };
                }
                macro_rules! products {
                    ($step:pat => $result:ident = $($factor:ident)+) => {
                        for &$step in run {
                            v.set($result, product!($($factor)+).settled());
                        }
                    };
                }
                macro_rules! sums {
                    ($step:pat => $result:ident = $($first:ident)+, $($second:ident)+) => {
                        for (&$step, share) in run.iter().zip(shares.split_off_mut(..run.len()).expect("one share per sum")) {
                            let (sum, first, second) = product!($($first)+).aligned_sum(product!($($second)+));
                            v.set($result, sum.settled());
                            *share = S::of(first, second);
                        }
                    };
                }
                match form {
                    Form::Two => products!([a, b, _, _, r] => r = a b),
                    Form::Three => products!([a, b, c, _, r] => r = a b c),
                    Form::Four => products!([a, b, c, d, r] => r = a b c d),
                    Form::Decision => sums!([a, b, c, d, r] => r = a b, c d),
                    Form::ProductPlus => sums!([a, b, c, _, r] => r = a b, c),
                    Form::Sum => sums!([a, _, c, _, r] => r = a, c),
                    Form::Dot => {
                        for &[start, end, _, _, r] in run {
                            let own = start as usize..end as usize;
                            let (terms, mut sum) = (&flow.terms()[own.clone()], T::ZERO);
                            for &[a, b] in terms {
                                sum = sum.aligned_sum(product!(a b)).0;
                            }
                            let inverse = sum.inverse();
                            for (&[a, b], part) in terms.iter().zip(&mut parts[own]) {
                                *part = Part::pack(product!(a b).term(inverse).to_lanes());
                            }
                            v.set(r, sum.settled());
                        }
                    }
                }
            }
            S::finish(all);
        },
    );
}

fn backward_in<S: Share<N>, const N: usize>(
    isa: Isa,
    flow: &Flow,
    flows: &mut [Lanes<N>],
    (shares, parts): Shares<'_, S, N>,
) {
    isa.run(
        #[inline(always)]
        || {
            let (mut f, mut rest, mut shares) = (Slots::new(flow.slots(), flows), flow.steps(), &*shares);
            for &(form, len) in flow.runs().iter().rev() {
                let run = rest.split_off(rest.len() - len as usize..).expect("the runs cover the steps");
                macro_rules! products {
                    ($step:pat => $result:ident = $($factor:ident)+) => {
                        for &$step in run.iter().rev() {
                            let flow = f.take($result);
                            $(f.add($factor, flow);)+
                        }
                    };
                }
                macro_rules! sums {
                    ($step:pat => $result:ident = $($first:ident)+, $($second:ident)+) => {{
                        let own = shares.split_off(shares.len() - run.len()..).expect("one share per sum");
                        for (&$step, &share) in run.iter().zip(own).rev() {
                            let (flow, [first, second]) = (f.take($result), share.parts());
                            $(f.add($first, flow * first);)+
                            $(f.add($second, flow * second);)+
                        }
                    }};
                }
                match form {
                    Form::Two => products!([a, b, _, _, r] => r = a b),
                    Form::Three => products!([a, b, c, _, r] => r = a b c),
                    Form::Four => products!([a, b, c, d, r] => r = a b c d),
                    Form::Decision => sums!([a, b, c, d, r] => r = a b, c d),
                    Form::ProductPlus => sums!([a, b, c, _, r] => r = a b, c),
                    Form::Sum => sums!([a, _, c, _, r] => r = a, c),
                    Form::Dot => {
                        for &[start, end, _, _, r] in run.iter().rev() {
                            let (own, mut total) = (start as usize..end as usize, Lanes::ZERO);
                            for part in &parts[own.clone()] {
                                total = total + part.unpack();
                            }
                            // However the parts were rounded, all of the flow is handed on.
                            let whole = f.take(r) * total.inverse();
                            for (&[a, b], part) in flow.terms()[own.clone()].iter().zip(&parts[own]) {
                                let flow = whole * part.unpack();
                                f.add(a, flow);
                                f.add(b, flow);
                            }
                        }
                    }
                }
            }
        },
    );
}
