//! The Log semiring's forward pass and backprop with cancellation: the kernel's fast path.
//!
//! Call `γ(n) · value(n) / count` the *flow* of a node. A product hands its own flow to each child,
//! since multiplying by the child undoes cancelling it. A sum splits its flow by its terms' shares.
//! So the backward pass needs no values, but only one share per sum, written and read in order.
//! A value's slot can then be reused right after its last use, which keeps the rest in the cache.
//!
//! A literal whose label is zero has no flow, so its gradient is lost. That matters only for
//! probabilities as input, and those take the general sweeps.

use super::shares::{Precision, Share, Terms};
use crate::kernel::cpu::isa::Isa;
use crate::kernel::cpu::memory::Buffer;
use crate::kernel::cpu::numbers::{Lanes, Real};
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
    let sums = flow.sums();
    match precision {
        Precision::None => forward_in(isa, flow, values, &mut vec![(); sums]),
        Precision::Single if N == 1 => forward_in(isa, flow, values, shares.view::<Terms>(sums)),
        Precision::Single => forward_in(isa, flow, values, shares.view::<[f32; N]>(sums)),
        Precision::Double => forward_in(isa, flow, values, shares.view::<Lanes<N>>(sums)),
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
    let sums = flow.sums();
    match precision {
        Precision::None => unreachable!("the forward pass kept no shares"),
        Precision::Single if N == 1 => backward_in(isa, flow, flows, shares.view::<Terms>(sums)),
        Precision::Single => backward_in(isa, flow, flows, shares.view::<[f32; N]>(sums)),
        Precision::Double => backward_in(isa, flow, flows, shares.view::<Lanes<N>>(sums)),
    }
}

fn forward_in<T: Real<N>, S: Share<N>, const N: usize>(
    isa: Isa,
    flow: &Flow,
    values: &mut [T],
    all: &mut [S],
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
                }
            }
            S::finish(all);
        },
    );
}

fn backward_in<S: Share<N>, const N: usize>(isa: Isa, flow: &Flow, flows: &mut [Lanes<N>], mut shares: &[S]) {
    isa.run(
        #[inline(always)]
        || {
            let (mut f, mut rest) = (Slots::new(flow.slots(), flows), flow.steps());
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
                }
            }
        },
    );
}
