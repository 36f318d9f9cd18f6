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
//! A literal whose label is zero has no flow, so its gradient is lost. That matters only for
//! probabilities as input, and those take the general sweeps.

use bytemuck::{Pod, cast_slice_mut};

use super::shares::{Precision, Share};
use crate::kernel::cpu::isa::Isa;
use crate::kernel::cpu::memory::Buffer;
use crate::kernel::cpu::numbers::{Algebra, Lanes, Real};
use crate::kernel::cpu::slots::Slots;
use crate::kernel::flow::{Flow, Form};

/// Near such an exponent a mantissa's own is rounded away, so a long sum's shares need not add up to one.
const BLUNT: f64 = 1e15;

/// From the literals' values to the roots'. Each sum leaves its share.
pub(in crate::kernel::cpu) fn forward<T: Real<N>, const N: usize>(
    isa: Isa,
    flow: &Flow,
    values: &mut [T],
    shares: &mut Buffer,
    precision: Precision,
) {
    match precision {
        Precision::None => forward_in(isa, flow, values, (&mut vec![(); flow.sums()], &mut [])),
        Precision::Single => forward_in(isa, flow, values, view::<T, [f32; N]>(flow, shares)),
        Precision::Double => forward_in(isa, flow, values, view::<T, Lanes<N>>(flow, shares)),
    }
}

/// From the roots' flows, with all others zero, to the literals'.
pub(in crate::kernel::cpu) fn backward<T: Real<N>, const N: usize>(
    isa: Isa,
    flow: &Flow,
    flows: &mut [Lanes<N>],
    shares: &mut Buffer,
    precision: Precision,
) {
    match precision {
        Precision::None => unreachable!("the forward pass kept no shares"),
        Precision::Single => backward_in(isa, flow, flows, view::<T, [f32; N]>(flow, shares)),
        Precision::Double => backward_in(isa, flow, flows, view::<T, Lanes<N>>(flow, shares)),
    }
}

/// The shares, and a copy of the values if there are long sums.
fn view<'a, T: Pod, S: Pod>(flow: &Flow, memory: &'a mut Buffer) -> (&'a mut [S], &'a mut [T]) {
    let kept = if flow.terms().is_empty() { 0 } else { flow.slots() * size_of::<T>() };
    let (kept, shares) = memory.view::<u8>(kept + flow.sums() * size_of::<S>()).split_at_mut(kept);
    (cast_slice_mut(shares), cast_slice_mut(kept))
}

fn forward_in<T: Real<N>, S: Share<N>, const N: usize>(
    isa: Isa,
    flow: &Flow,
    values: &mut [T],
    (mut shares, kept): (&mut [S], &mut [T]),
) {
    values[flow.zero()..][..2].copy_from_slice(&[T::ZERO, T::ONE]);
    isa.run(
        #[inline(always)]
        || {
            let (mut v, mut rest) = (Slots::new(flow.slots(), &mut *values), flow.steps());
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
                            let (pairs, last) = flow.terms()[start as usize..end as usize].as_chunks();
                            let [mut even, mut odd] = [T::ZERO; 2];
                            for &[[a, b], [c, d]] in pairs {
                                (even, odd) = (even.aligned_sum(product!(a b)).0, odd.aligned_sum(product!(c d)).0);
                            }
                            for &[a, b] in last {
                                even = even.aligned_sum(product!(a b)).0;
                            }
                            v.set(r, even.aligned_sum(odd).0.settled());
                        }
                    }
                }
            }
        },
    );
    kept.copy_from_slice(&values[..kept.len()]);
}

fn backward_in<T: Real<N>, S: Share<N>, const N: usize>(
    isa: Isa,
    flow: &Flow,
    flows: &mut [Lanes<N>],
    (shares, kept): (&mut [S], &mut [T]),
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
                        let v = Slots::new(flow.slots(), &*kept);
                        for &[start, end, _, _, r] in run.iter().rev() {
                            let (mut whole, inverse) = (f.take(r), v.get(r).inverse());
                            let terms = &flow.terms()[start as usize..end as usize];
                            macro_rules! share {
                                ($a:expr, $b:expr) => {
                                    v.get($a).term(v.get($b)).term(inverse).to_lanes()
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
                                f.add(a, part);
                                f.add(b, part);
                            }
                        }
                    }
                }
            }
        },
    );
}
