//! The forward pass and algebraic backpropagation over a plan, in any semiring.

use super::isa::Isa;
use super::numbers::Algebra;
use super::slots::Slots;
use crate::kernel::plan::{Plan, StepForm};

/// Runs the forward pass: computes every slot of `values` from the literals' labels, which are in the first slots.
pub(super) fn forward<A: Algebra>(isa: Isa, plan: &Plan, values: &mut [A]) {
    isa.run(
        #[inline(always)]
        || {
            let mut v = Slots::new(plan.slots(), values);
            v.set(plan.zero(), A::ZERO);
            v.set(plan.one(), A::ONE);
            let (mut rest, mut slot) = (plan.steps(), plan.first_step() as u32);
            for &(shape, len) in plan.runs() {
                let run = rest.split_off(..len as usize).expect("the runs cover the steps");
                macro_rules! each {
                    ($step:pat => $value:expr) => {
                        for &$step in run {
                            v.set(slot, $value);
                            slot += 1;
                        }
                    };
                }
                match shape {
                    StepForm::Product => each!([a, b, _, _] => v.get(a).times(v.get(b))),
                    StepForm::Decision => {
                        each!([a, b, c, d] => v.get(a).term(v.get(b)).plus(v.get(c).term(v.get(d))))
                    }
                    StepForm::ProductPlus => each!([a, b, c, _] => v.get(a).term(v.get(b)).plus(v.get(c))),
                    StepForm::Sum => each!([a, _, c, _] => v.get(a).plus(v.get(c))),
                }
            }
        },
    );
}

/// Runs backprop: writes `Σ seed · ∂root/∂label`, over the `(root, seed)` pairs, to each literal's slot of `gradients`.
pub(super) fn backward<A: Algebra>(
    isa: Isa,
    plan: &Plan,
    values: &[A],
    seeds: &[(u32, A)],
    gradients: &mut [A],
) {
    isa.run(
        #[inline(always)]
        || {
            gradients.fill(A::ZERO);
            for &(root, seed) in seeds {
                gradients[root as usize] = gradients[root as usize].plus(seed);
            }
            let (v, mut g) = (Slots::new(plan.slots(), values), Slots::new(plan.slots(), gradients));
            let (mut rest, mut slot) = (plan.steps(), plan.slots() as u32);
            for &(shape, len) in plan.runs().iter().rev() {
                let run = rest.split_off(rest.len() - len as usize..).expect("the runs cover the steps");
                macro_rules! each {
                ($step:pat => $($operand:ident $(by $sibling:ident)?),*) => {
                    for &$step in run.iter().rev() {
                        slot -= 1;
                        let gamma = g.get(slot);
                        $(g.add($operand, gamma$(.term(v.get($sibling)))?);)*
                    }
                };
            }
                match shape {
                    StepForm::Product => each!([a, b, _, _] => a by b, b by a),
                    StepForm::Decision => each!([a, b, c, d] => a by b, b by a, c by d, d by c),
                    StepForm::ProductPlus => each!([a, b, c, _] => a by b, b by a, c),
                    StepForm::Sum => each!([a, _, c, _] => a, c),
                }
            }
        },
    );
}
