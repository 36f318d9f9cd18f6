//! Min-sum message passing between a rule's parts, which gives a lower bound on a row's cheapest model, and a guess at
//! it.
//!
//! A cost is a negative log label. Costs are moved between the variables and the parts without changing any model's
//! total. The cheapest choice of each, taken alone, then adds up to a bound. Updating a part takes in its variables'
//! costs, and hands its min-marginals to the variables that later parts will see (Kolmogorov, "A New Look at Reweighted
//! Message Passing", 2015). On a tree one sweep makes the bound exact.
//!
//! With loops that can stall far from the best model. Handing every variable its whole min-marginal
//! is max-product belief propagation, which bounds nothing, but guesses much better.

use bytemuck::{Pod, Zeroable};

use crate::kernel::Factors;
use crate::kernel::cpu::isa::Isa;
use crate::kernel::cpu::numbers::Algebra;
use crate::kernel::cpu::sweep::{backward, forward};

/// The damping of max-product messages: `m ← PACE · m_new + (1 − PACE) · m`. Undamped, they oscillate on a Sudoku.
const PACE: f64 = 0.75;

/// The semiring `(min, +)`.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
struct Cost(f64);

impl Algebra for Cost {
    const ZERO: Self = Self(f64::INFINITY);
    const ONE: Self = Self(0.0);

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        if self.0 < other.0 { self } else { other }
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

/// Whether message passing is to give a valid lower bound, or a good guess by max-product belief propagation.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Aim {
    Bound,
    Guess,
}

pub(super) struct Dual<'a> {
    aim: Aim,
    factors: &'a Factors,
    /// The parts in the order of the last sweep.
    order: Vec<usize>,
    /// For each literal of the rule, its cost plus all messages that the parts have sent it.
    costs: Vec<f64>,
    /// For each local literal of a part, the part's message: the cost that it has moved to the values of that class.
    handed: Vec<f64>,
    /// For each part, the cost of its cheapest model at its last update.
    floors: Vec<f64>,
    values: Vec<Cost>,
    slopes: Vec<Cost>,
}

impl<'a> Dual<'a> {
    pub(super) fn new(factors: &'a Factors, costs: Vec<f64>, aim: Aim) -> Self {
        let waves = factors.leaves.iter().chain([&factors.core]);
        let order: Vec<usize> = waves.flat_map(|wave| wave.parts.iter().copied()).rev().collect();
        let (handed, floors) = (vec![0.0; factors.literal_count()], vec![0.0; order.len()]);
        Self { aim, factors, order, costs, handed, floors, values: Vec::new(), slopes: Vec::new() }
    }

    /// Updates each part's messages once. The order reverses with every sweep, and the first goes from the leaves in.
    pub(super) fn sweep(&mut self) {
        let (factors, variables) = (self.factors, &self.factors.parts.variables);
        self.order.reverse();
        let mut to_come: Vec<usize> = factors.links.iter().map(Vec::len).collect();
        for part in self.order.clone() {
            let (own, scope) = (&factors.parts.parts[part], &factors.parts.parts[part].scope);
            let (plan, least) = (&factors.plans[own.circuit], self.cheapest(part, None));
            self.floors[part] = least;
            if least == f64::INFINITY {
                return;
            }
            self.slopes.resize(plan.slots(), Cost::ZERO);
            backward(Isa::BASELINE, plan, &self.values, &[(plan.roots()[0], Cost::ONE)], &mut self.slopes);
            scope.iter().for_each(|link| to_come[link.0] -= 1);
            let onward = scope.iter().filter(|link| to_come[link.0] > 0).count();
            let (local, handed) =
                (factors.parts.circuits[own.circuit].variables(), &mut self.handed[factors.literals(part)]);
            for ((variable, classes), range) in scope.iter().zip(local.iter().map(|v| local.literal_range(v)))
            {
                let share = match onward {
                    _ if self.aim == Aim::Guess => 1.0,
                    0 => 1.0 / scope.len() as f64,
                    _ => f64::from(u8::from(to_come[*variable] > 0)) / onward as f64,
                };
                // `due` gives a class's new message, or `None` if no model of the part has that class.
                let pace = if self.aim == Aim::Guess { PACE } else { 1.0 };
                let due = |class: usize, before: f64| {
                    let (label, excess) =
                        (self.values[class].0, self.values[class].0 + self.slopes[class].0 - least);
                    excess.is_finite().then_some(pace * (share * excess - label) + (1.0 - pace) * before)
                };
                for (cost, &class) in
                    self.costs[variables.literal_range(variables.get(*variable))].iter_mut().zip(classes)
                {
                    let class = range.start + class as usize;
                    *cost =
                        due(class, handed[class]).map_or(f64::INFINITY, |due| (*cost - handed[class]) + due);
                }
                range.for_each(|class| handed[class] = due(class, handed[class]).unwrap_or(0.0));
            }
        }
    }

    /// Returns each literal's cost above its variable's cheapest, and the lower bound, which is −∞ under `Aim::Guess`.
    pub(super) fn reduced(&self) -> (Vec<f64>, f64) {
        let (variables, mut reduced) = (&self.factors.parts.variables, self.costs.clone());
        let mut floor: f64 = self.floors.iter().sum();
        for variable in variables.iter() {
            let costs = &mut reduced[variables.literal_range(variable)];
            let least = costs.iter().copied().fold(f64::INFINITY, f64::min);
            costs.iter_mut().for_each(|cost| *cost = if *cost == least { 0.0 } else { *cost - least });
            floor += least;
        }
        if self.aim == Aim::Guess {
            reduced.iter_mut().for_each(|cost| *cost = cost.min(1e30));
            floor = f64::NEG_INFINITY;
        }
        (reduced, floor)
    }

    /// Returns a value for each variable, by fixing each part's cheapest choice greedily, in reverse order of the last
    /// sweep. The result need not satisfy the rule.
    pub(super) fn guess(&mut self) -> Vec<usize> {
        let (factors, variables) = (self.factors, &self.factors.parts.variables);
        let mut open = vec![true; self.costs.len()];
        for part in self.order.clone().into_iter().rev() {
            if self.cheapest(part, Some(&open)) == f64::INFINITY {
                continue;
            }
            let own = &factors.parts.parts[part];
            let (plan, local) =
                (&factors.plans[own.circuit], factors.parts.circuits[own.circuit].variables());
            let (mut taken, mut pending) = (vec![false; plan.first_step()], vec![plan.roots()[0]]);
            while let Some(slot) = pending.pop() {
                let Some(step) = (slot as usize).checked_sub(plan.first_step()) else {
                    taken[slot as usize] = true;
                    continue;
                };
                let ([a, b, c, d], cost) = (plan.steps()[step], |slot: u32| self.values[slot as usize].0);
                pending.extend(if cost(a) + cost(b) <= cost(c) + cost(d) { [a, b] } else { [c, d] });
            }
            for ((variable, classes), own) in own.scope.iter().zip(local.iter()) {
                let (open, taken) = (
                    &mut open[variables.literal_range(variables.get(*variable))],
                    &taken[local.literal_range(own)],
                );
                open.iter_mut().zip(classes).for_each(|(open, &class)| *open &= taken[class as usize]);
            }
        }
        let values = variables.iter().map(|variable| {
            let literals = variables.literal_range(variable);
            let open = literals.clone().filter(|&literal| open[literal]);
            open.min_by(|&a, &b| self.costs[a].total_cmp(&self.costs[b]))
                .map_or(0, |best| best - literals.start)
        });
        values.collect()
    }

    /// Runs a part's forward pass in `(min, +)`, and returns the cost of its cheapest model. It uses only the `open`
    /// literals, at their costs minus the part's own messages.
    fn cheapest(&mut self, part: usize, open: Option<&[bool]>) -> f64 {
        let (factors, variables) = (self.factors, &self.factors.parts.variables);
        let (own, handed) = (&factors.parts.parts[part], &self.handed[factors.literals(part)]);
        let (plan, local) = (&factors.plans[own.circuit], factors.parts.circuits[own.circuit].variables());
        self.values.resize(plan.slots(), Cost::ZERO);
        self.values[..plan.literals()].fill(Cost::ZERO);
        for ((variable, classes), own) in own.scope.iter().zip(local.iter()) {
            let (first, literals) =
                (local.literal_range(own).start, variables.literal_range(variables.get(*variable)));
            for (literal, &class) in literals.zip(classes).filter(|(l, _)| open.is_none_or(|open| open[*l])) {
                let class = first + class as usize;
                self.values[class] = self.values[class].plus(Cost(self.costs[literal] - handed[class]));
            }
        }
        forward(Isa::BASELINE, plan, &mut self.values);
        self.values[plan.roots()[0] as usize].0
    }
}
