//! The Log semiring's forward pass and backprop with cancellation: the kernel's fast path.
//!
//! Call `γ(n) · value(n) / count` the *flow* of a node. A product hands its own flow to each child,
//! since multiplying by the child undoes cancelling it. A sum splits its flow by its terms' shares.
//! So the backward pass needs no values, but only one share per sum, written and read in order.
//! A value's slot can then be reused right after its last use, which keeps the rest in the cache.
//!
//! A literal whose label is zero has no flow, so its gradient is lost. That matters only for
//! probabilities as input, and those take the general sweeps.

use bytemuck::Pod;

use crate::kernel::cpu::isa::Isa;
use crate::kernel::cpu::numbers::{Lanes, Real, larger};
use crate::kernel::cpu::slots::Slots;
use crate::kernel::plan::{Plan, Shape};

/// A sum's share as it is kept for the backward pass. These are most of a pass's memory.
pub(crate) trait Share<const N: usize>: Pod {
    fn pack(share: Lanes<N>) -> Self;
    fn unpack(self) -> Lanes<N>;
}

impl<const N: usize> Share<N> for Lanes<N> {
    #[inline(always)]
    fn pack(share: Lanes<N>) -> Self {
        share
    }

    #[inline(always)]
    fn unpack(self) -> Lanes<N> {
        self
    }
}

/// For a gradient that will be `f32` anyway. A flow is still split without loss, so the rounding
/// does not add up as it would in a product of labels.
impl<const N: usize> Share<N> for [f32; N] {
    #[inline(always)]
    fn pack(share: Lanes<N>) -> Self {
        let mut packed = [0.0; N];
        for (packed, share) in packed.iter_mut().zip(share.0) {
            *packed = share as f32;
        }
        packed
    }

    #[inline(always)]
    fn unpack(self) -> Lanes<N> {
        Lanes::from_fn(
            #[inline(always)]
            |lane| self[lane].into(),
        )
    }
}

/// A plan's steps as `[a, b, c, d, result]`, in slots that are reused. All are below `slots`.
pub(crate) struct Flow {
    steps: Vec<[u32; 5]>,
    runs: Vec<(Shape, u32)>,
    roots: Vec<u32>,
    zero: usize,
    slots: usize,
    sums: usize,
}

impl Flow {
    pub(crate) fn new(plan: &Plan) -> Self {
        let first = plan.first_step();
        let mut uses = vec![0u32; plan.slots()];
        plan.steps().iter().flatten().chain(plan.roots()).for_each(|&slot| uses[slot as usize] += 1);
        let (mut moved, mut free, mut slots): (Vec<u32>, Vec<u32>, u32) =
            ((0..first as u32).collect(), Vec::new(), first as u32);
        let steps = plan.steps().iter().map(|step| {
            for &operand in step.iter().filter(|&&operand| operand as usize >= first) {
                uses[operand as usize] -= 1;
                free.extend((uses[operand as usize] == 0).then(|| moved[operand as usize]));
            }
            let result = free.pop().unwrap_or(slots);
            slots = slots.max(result + 1);
            moved.push(result);
            let [a, b, c, d] = step.map(|operand| moved[operand as usize]);
            [a, b, c, d, result]
        });
        Self {
            steps: steps.collect(),
            runs: plan.runs().to_vec(),
            roots: plan.roots().iter().map(|&root| moved[root as usize]).collect(),
            zero: plan.zero() as usize,
            slots: slots as usize,
            sums: plan.runs().iter().filter(|run| run.0 != Shape::Product).map(|run| run.1 as usize).sum(),
        }
    }

    pub(crate) fn slots(&self) -> usize {
        self.slots
    }

    pub(crate) fn sums(&self) -> usize {
        self.sums
    }

    pub(crate) fn roots(&self) -> &[u32] {
        &self.roots
    }

    /// From the literals' values to the roots'. Each sum leaves its share.
    pub(crate) fn forward<T: Real<N>, S: Share<N>, const N: usize>(
        &self,
        isa: Isa,
        values: &mut [T],
        mut shares: &mut [S],
    ) {
        values[self.zero..][..2].copy_from_slice(&[T::ZERO, T::ONE]);
        isa.run(
            #[inline(always)]
            || {
                let (mut v, mut rest) = (Slots::new(self.slots, &mut *values), &self.steps[..]);
                for &(shape, len) in &self.runs {
                    let run = rest.split_off(..len as usize).expect("the runs cover the steps");
                    macro_rules! sums {
                        ($step:pat => $result:ident = $first:expr, $second:expr) => {
                            for (&$step, share) in
                                run.iter().zip(shares.split_off_mut(..run.len()).expect("one share per sum"))
                            {
                                let (sum, first, second) = $first.aligned_sum($second);
                                v.set($result, sum.settled());
                                *share = S::pack(smaller_share(first, second));
                            }
                        };
                    }
                    match shape {
                        Shape::Product => {
                            for &[a, b, _, _, r] in run {
                                v.set(r, v.get(a).term(v.get(b)).settled());
                            }
                        }
                        Shape::Decision => {
                            sums!([a, b, c, d, r] => r = v.get(a).term(v.get(b)), v.get(c).term(v.get(d)))
                        }
                        Shape::ProductPlus => sums!([a, b, c, _, r] => r = v.get(a).term(v.get(b)), v.get(c)),
                        Shape::Sum => sums!([a, _, c, _, r] => r = v.get(a), v.get(c)),
                    }
                }
            },
        );
    }

    /// From the roots' flows, with all others zero, to the literals'.
    pub(crate) fn backward<S: Share<N>, const N: usize>(
        &self,
        isa: Isa,
        mut shares: &[S],
        flows: &mut [Lanes<N>],
    ) {
        isa.run(
            #[inline(always)]
            || {
                let (mut f, mut rest) = (Slots::new(self.slots, flows), &self.steps[..]);
                for &(shape, len) in self.runs.iter().rev() {
                    let run = rest.split_off(rest.len() - len as usize..).expect("the runs cover the steps");
                    macro_rules! sums {
                    ($step:pat => $result:ident: $($first:ident)+, $($second:ident)+) => {{
                        let own = shares.split_off(shares.len() - run.len()..).expect("one share per sum");
                        for (&$step, &share) in run.iter().zip(own).rev() {
                            let (first, second) = split(f.take($result), share.unpack());
                            $(f.add($first, first);)+
                            $(f.add($second, second);)+
                        }
                    }};
                }
                    match shape {
                        Shape::Product => {
                            for &[a, b, _, _, r] in run.iter().rev() {
                                let flow = f.take(r);
                                f.add(a, flow);
                                f.add(b, flow);
                            }
                        }
                        Shape::Decision => sums!([a, b, c, d, r] => r: a b, c d),
                        Shape::ProductPlus => sums!([a, b, c, _, r] => r: a b, c),
                        Shape::Sum => sums!([a, _, c, _, r] => r: a, c),
                    }
                }
            },
        );
    }
}

/// The smaller term's share of the sum, negative if it is the second. One minus the larger share
/// would lose the digits of a tiny one.
#[inline(always)]
fn smaller_share<const N: usize>(first: Lanes<N>, second: Lanes<N>) -> Lanes<N> {
    first.zip(second, |first, second| {
        let (smaller, sum) = (if first < second { first } else { second }, first + second);
        (smaller / larger(sum, f64::MIN_POSITIVE)).copysign(second - first)
    })
}

#[inline(always)]
fn split<const N: usize>(flow: Lanes<N>, share: Lanes<N>) -> (Lanes<N>, Lanes<N>) {
    // With a negative share, `whole` is the flow and `part` is minus the second term's.
    let part = flow * share;
    let whole =
        flow.zip(share, |flow, share| f64::from_bits(flow.to_bits() & (share.to_bits() as i64 >> 63) as u64));
    (whole + part, (flow - whole) - part)
}
