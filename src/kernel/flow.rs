//! A plan as the CPU's flows run it: with longer products, and in slots that are reused.

use super::plan::{Plan, Shape};
use crate::circuit::in_runs;

/// What a step makes of its operands `[a, b, c, d]`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    /// `a·b`
    Two,
    /// `a·b·c`
    Three,
    /// `a·b·c·d`
    Four,
    /// `a·b + c·d`
    Decision,
    /// `a·b + c`
    ProductPlus,
    /// `a + c`
    Sum,
}

impl Form {
    fn factors(self) -> Option<usize> {
        (self as usize <= Self::Four as usize).then_some(self as usize + 2)
    }
}

/// Steps as `[a, b, c, d, result]`. The literals, zero and one keep the plan's slots, and all are below `slots`.
pub(crate) struct Flow {
    steps: Vec<[u32; 5]>,
    runs: Vec<(Form, u32)>,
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
        let steps = fused(plan, &uses);
        let (mut moved, mut free, mut slots) =
            (Vec::from_iter(0..plan.slots() as u32), Vec::new(), first as u32);
        let placed = steps.iter().map(|&(own, _, step)| {
            for &operand in step.iter().filter(|&&operand| operand as usize >= first) {
                uses[operand as usize] -= 1;
                free.extend((uses[operand as usize] == 0).then(|| moved[operand as usize]));
            }
            let result = free.pop().unwrap_or(slots);
            slots = slots.max(result + 1);
            moved[own as usize] = result;
            let [a, b, c, d] = step.map(|operand| moved[operand as usize]);
            [a, b, c, d, result]
        });
        Self {
            steps: placed.collect(),
            runs: steps.chunk_by(|a, b| a.1 == b.1).map(|run| (run[0].1, run.len() as u32)).collect(),
            roots: plan.roots().iter().map(|&root| moved[root as usize]).collect(),
            zero: plan.zero() as usize,
            slots: slots as usize,
            sums: steps.iter().filter(|step| step.1.factors().is_none()).count(),
        }
    }

    pub(super) fn steps(&self) -> &[[u32; 5]] {
        &self.steps
    }

    /// The steps, cut into stretches of one form.
    pub(super) fn runs(&self) -> &[(Form, u32)] {
        &self.runs
    }

    pub(super) fn zero(&self) -> usize {
        self.zero
    }

    pub(crate) fn slots(&self) -> usize {
        self.slots
    }

    pub(super) fn sums(&self) -> usize {
        self.sums
    }

    pub(super) fn roots(&self) -> &[u32] {
        &self.roots
    }
}

/// The plan's steps with their slots, less each product that its only parent can multiply in.
fn fused(plan: &Plan, uses: &[u32]) -> Vec<(u32, Form, [u32; 4])> {
    let (first, one) = (plan.first_step(), plan.one());
    let shapes = plan.runs().iter().flat_map(|&(shape, len)| std::iter::repeat_n(shape, len as usize));
    let (mut steps, mut is_kept) =
        (Vec::<(u32, Form, [u32; 4])>::with_capacity(plan.steps().len()), vec![true; plan.steps().len()]);
    for ((slot, shape), &step) in (first as u32..).zip(shapes).zip(plan.steps()) {
        let (form, step) = match shape {
            Shape::Decision => (Form::Decision, step),
            Shape::ProductPlus => (Form::ProductPlus, step),
            Shape::Sum => (Form::Sum, step),
            Shape::Product => {
                let (mut factors, mut len) = ([one; 4], 0);
                for (operand, to_come) in [(step[0], 1), (step[1], 0)] {
                    let child = (operand as usize).checked_sub(first).filter(|_| uses[operand as usize] == 1);
                    let own = child.and_then(|child| Some(&steps[child].2[..steps[child].1.factors()?]));
                    let own = own.filter(|own| len + own.len() + to_come <= 4);
                    child.zip(own).iter().for_each(|&(child, _)| is_kept[child] = false);
                    for &factor in own.unwrap_or(&[operand]) {
                        (factors[len], len) = (factor, len + 1);
                    }
                }
                ([Form::Two, Form::Three, Form::Four][len - 2], factors)
            }
        };
        steps.push((slot, form, step));
    }
    steps.retain(|step| is_kept[step.0 as usize - first]);
    if steps.len() == plan.steps().len() {
        return steps;
    }
    // Scheduling numbers the steps without gaps.
    let mut numbers = vec![0; plan.slots()];
    steps.iter().zip(1..).for_each(|(step, number)| numbers[step.0 as usize] = number);
    let operands: Vec<[u32; 4]> =
        steps.iter().map(|step| step.2.map(|slot| numbers[slot as usize])).collect();
    let order =
        in_runs(1..steps.len() + 1, 6, |number| steps[number - 1].1 as usize, |number| &operands[number - 1]);
    order.into_iter().map(|number| steps[number - 1]).collect()
}
