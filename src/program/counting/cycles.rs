//! The least fixed point of atoms that depend on each other, as formulas without cycles.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use super::truth::Truth;
use crate::error::Result;
use crate::program::meter::Meter;

/// Roughly the memory of one step's new formula nodes.
const STEP_BYTES: usize = 160;

/// One way to derive an unknown: the conjunction of the formula `known` and the unknowns at these indices.
pub(in crate::program) struct Rule {
    pub(in crate::program) known: Truth,
    pub(in crate::program) unknowns: Vec<usize>,
}

/// Returns the least fixed point of a system of Boolean equations, as a formula for each unknown. Unknown `i`
/// is the disjunction of the rules in `system[i]`.
pub(in crate::program) fn solve(system: Vec<Vec<Rule>>, meter: &mut Meter) -> Result<Vec<Truth>> {
    let (size, mut bytes) = (system.len(), 0);
    let mut step = || {
        bytes += STEP_BYTES;
        meter.step(bytes, || format!("while unfolding a cycle of {size} atoms"))
    };
    if system.iter().flatten().all(|rule| rule.unknowns.len() <= 1) {
        Linear::new(system).solve(&mut step)
    } else {
        iterate(&system, &mut step)
    }
}

/// Finds the least fixed point by iterating from false, with the unknowns updated from last to first. The
/// rounds number one more than the unknowns that are used before their update. That is enough, since a shortest
/// derivation has no unknown twice on a branch, and only such a use takes it another round.
fn iterate(system: &[Vec<Rule>], step: &mut impl FnMut() -> Result<()>) -> Result<Vec<Truth>> {
    let late = system.iter().enumerate().flat_map(|(user, rules)| {
        rules.iter().flat_map(|rule| &rule.unknowns).filter(move |&&used| used < user)
    });
    let mut values = vec![Truth::False; system.len()];
    for _ in 0..=late.collect::<BTreeSet<_>>().len() {
        for (unknown, rules) in system.iter().enumerate().rev() {
            let mut ways = Vec::with_capacity(rules.len());
            for Rule { known, unknowns } in rules {
                step()?;
                ways.push(Truth::all(unknowns.iter().map(|&used| &values[used]).chain([known]).cloned()));
            }
            values[unknown] = Truth::any(ways);
        }
    }
    Ok(values)
}

/// Equations `x = constant ∨ (a ∧ y) ∨ (b ∧ z) ∨ ...`, solved by Gaussian elimination: the least
/// solution of `x = f ∨ (a ∧ x)` is `f`. Taking the unknown with the fewest neighbours first keeps
/// the formulas of sparse graphs small (Tarjan, "Fast Algorithms for Solving Path Problems", 1981).
struct Linear {
    constants: Vec<Truth>,
    coefficients: Vec<BTreeMap<usize, Truth>>,
    users: Vec<BTreeSet<usize>>,
}

impl Linear {
    fn new(system: Vec<Vec<Rule>>) -> Self {
        let size = system.len();
        let mut linear = Self {
            constants: vec![Truth::False; size],
            coefficients: vec![BTreeMap::new(); size],
            users: vec![BTreeSet::new(); size],
        };
        for (unknown, rules) in system.into_iter().enumerate() {
            for rule in rules {
                linear.add(unknown, rule.unknowns.first().copied(), rule.known);
            }
        }
        linear
    }

    fn add(&mut self, unknown: usize, used: Option<usize>, coefficient: Truth) {
        let sum = match used {
            None => &mut self.constants[unknown],
            Some(used) if used == unknown => return,
            Some(used) => {
                self.users[used].insert(unknown);
                self.coefficients[unknown].entry(used).or_insert(Truth::False)
            }
        };
        *sum = Truth::any([sum.clone(), coefficient]);
    }

    fn cost(&self, unknown: usize) -> Reverse<(usize, usize)> {
        Reverse((self.users[unknown].len() * self.coefficients[unknown].len(), unknown))
    }

    fn solve(mut self, step: &mut impl FnMut() -> Result<()>) -> Result<Vec<Truth>> {
        let size = self.constants.len();
        let mut queue: BinaryHeap<_> = (0..size).map(|unknown| self.cost(unknown)).collect();
        let (mut order, mut is_eliminated) = (Vec::with_capacity(size), vec![false; size]);
        while let Some(entry @ Reverse((_, unknown))) = queue.pop() {
            if !is_eliminated[unknown] && entry == self.cost(unknown) {
                let neighbours = self.eliminate(unknown, step)?;
                queue.extend(neighbours.into_iter().map(|neighbour| self.cost(neighbour)));
                is_eliminated[unknown] = true;
                order.push(unknown);
            }
        }
        let mut values = self.constants;
        for &unknown in order.iter().rev() {
            let row = self.coefficients[unknown].iter();
            let ways =
                row.map(|(&used, coefficient)| Truth::all([coefficient.clone(), values[used].clone()]));
            values[unknown] = Truth::any(ways.chain([values[unknown].clone()]));
        }
        Ok(values)
    }

    /// Substitutes an unknown's equation into the others, and returns its neighbours.
    fn eliminate(&mut self, unknown: usize, step: &mut impl FnMut() -> Result<()>) -> Result<Vec<usize>> {
        let (row, users) = (self.coefficients[unknown].clone(), std::mem::take(&mut self.users[unknown]));
        for &user in &users {
            let factor = self.coefficients[user].remove(&unknown).unwrap_or(Truth::False);
            self.add(user, None, Truth::all([factor.clone(), self.constants[unknown].clone()]));
            for (&used, coefficient) in &row {
                step()?;
                self.add(user, Some(used), Truth::all([factor.clone(), coefficient.clone()]));
            }
        }
        for &used in row.keys() {
            self.users[used].remove(&unknown);
        }
        Ok(users.into_iter().chain(row.into_keys()).collect())
    }
}
