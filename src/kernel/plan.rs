//! A circuit lowered to steps of one fixed form.
//!
//! Every step computes `a·b + c·d`, which is just what a decision node is. With a fixed form the
//! sweeps have no inner loop to mispredict, and the siblings of a factor are a single value, so
//! backpropagation needs no cumulative products.

use std::collections::VecDeque;

use crate::circuit::{Graph, Kind, in_runs};

/// The slots `[a, b, c, d]` of `a·b + c·d`.
pub(crate) type Step = [u32; 4];

/// The form that a step's `a·b + c·d` takes once the constants zero and one are left out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum StepForm {
    /// `a·b`
    Product,
    /// `a·b + c·d`
    Decision,
    /// `a·b + c`
    ProductPlus,
    /// `a + c`
    Sum,
}

/// A circuit as a list of steps `a·b + c·d` in topological order, over an array of values (*slots*). The slots hold the
/// literals, then zero and one, then the result of each step.
///
/// A step's operands are all in earlier slots. The unchecked indexing in the sweeps relies on that.
pub(crate) struct Plan {
    literals: usize,
    steps: Vec<Step>,
    /// The form and length of each run of consecutive steps of one form.
    runs: Vec<(StepForm, u32)>,
    roots: Vec<u32>,
}

impl Plan {
    pub(crate) fn new(graph: &Graph) -> Self {
        let gates = &graph.gates;
        let mut plan =
            Self { literals: gates.literal_count(), steps: Vec::new(), runs: Vec::new(), roots: Vec::new() };
        let uses = gates.uses(&graph.roots);
        let mut only_summed = vec![false; gates.node_count()];
        for (_, _, children) in gates.iter().filter(|gate| gate.1 == Kind::Sum) {
            children.iter().for_each(|&child| only_summed[child as usize] = uses[child as usize] == 1);
        }

        // Each node's value as a product of two slots. The second is the constant one, unless the node is a product
        // whose last multiplication is left to its only parent, a sum.
        let one = plan.one();
        let mut terms: Vec<[u32; 2]> = (0..plan.literals as u32).map(|literal| [literal, one]).collect();
        let mut queue = VecDeque::new();
        for (node, kind, children) in gates.iter() {
            queue.extend(children.iter().map(|&child| terms[child as usize]));
            terms.push(match kind {
                Kind::Sum => plan.sum(&mut queue),
                Kind::Product => plan.product(&mut queue, only_summed[node as usize]),
            });
        }
        plan.roots = graph.roots.iter().map(|&root| terms[root as usize][0]).collect();
        plan.schedule();
        assert!(
            plan.steps
                .iter()
                .zip(plan.first_step()..)
                .all(|(step, slot)| step.iter().all(|&x| (x as usize) < slot))
        );
        plan
    }

    fn push(&mut self, [a, b]: [u32; 2], [c, d]: [u32; 2]) -> [u32; 2] {
        let slot = u32::try_from(self.slots()).expect("a plan has fewer than 2^32 slots");
        self.steps.push(if b == self.one() { [c, d, a, b] } else { [a, b, c, d] });
        [slot, self.one()]
    }

    /// Adds up the terms pairwise, as a balanced tree.
    fn sum(&mut self, terms: &mut VecDeque<[u32; 2]>) -> [u32; 2] {
        let zero = [self.zero(), self.one()];
        loop {
            match (terms.pop_front(), terms.pop_front()) {
                (None, _) => return zero,
                (Some(term), None) if term[1] == self.one() => return term,
                (Some(left), right) => terms.push_back(self.push(left, right.unwrap_or(zero))),
            }
        }
    }

    /// Multiplies the factors pairwise, leaving the last multiplication undone if `deferred`.
    fn product(&mut self, factors: &mut VecDeque<[u32; 2]>, deferred: bool) -> [u32; 2] {
        loop {
            match (factors.pop_front(), factors.pop_front()) {
                (None, _) => return [self.one(); 2],
                (Some(only), None) => return only,
                (Some([a, _]), Some([b, _])) if deferred && factors.is_empty() => return [a, b],
                (Some([a, _]), Some([b, _])) => {
                    factors.push_back(self.push([a, b], [self.zero(), self.one()]))
                }
            }
        }
    }

    fn shape(&self, [_, b, c, d]: Step) -> StepForm {
        match (b == self.one(), c == self.zero(), d == self.one()) {
            (_, true, _) => StepForm::Product,
            (true, _, true) => StepForm::Sum,
            (false, _, true) => StepForm::ProductPlus,
            (_, _, false) => StepForm::Decision,
        }
    }

    /// Reorders the steps into runs of one form, keeping a topological order, and renumbers the slots.
    fn schedule(&mut self) {
        let first = self.first_step();
        let step = |slot: usize| &self.steps[slot - first];
        let order = in_runs(first..self.slots(), 4, |slot| self.shape(*step(slot)) as usize, step);
        let mut moved: Vec<u32> = (0..self.slots() as u32).collect();
        (first as u32..).zip(&order).for_each(|(new, &old)| moved[old] = new);
        let steps: Vec<Step> =
            order.iter().map(|&slot| step(slot).map(|operand| moved[operand as usize])).collect();
        let runs = steps.chunk_by(|&a, &b| self.shape(a) == self.shape(b));
        self.runs = runs.map(|run| (self.shape(run[0]), run.len() as u32)).collect();
        self.steps = steps;
        self.roots.iter_mut().for_each(|root| *root = moved[*root as usize]);
    }

    pub(crate) fn literals(&self) -> usize {
        self.literals
    }

    pub(crate) fn zero(&self) -> u32 {
        self.literals as u32
    }

    pub(crate) fn one(&self) -> u32 {
        self.zero() + 1
    }

    pub(crate) fn first_step(&self) -> usize {
        self.literals + 2
    }

    pub(crate) fn slots(&self) -> usize {
        self.first_step() + self.steps.len()
    }

    pub(crate) fn steps(&self) -> &[Step] {
        &self.steps
    }

    pub(crate) fn runs(&self) -> &[(StepForm, u32)] {
        &self.runs
    }

    pub(crate) fn roots(&self) -> &[u32] {
        &self.roots
    }
}
