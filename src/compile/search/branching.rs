//! Chooses the variable that the top-down search branches on.

use super::components::{Component, Components};
use super::guide;
use crate::compile::cnf::Cnf;
use crate::compile::meter::{Meter, Metered};
use crate::compile::sat::SatSolver;

/// A branching heuristic. A variable's score is its number of clauses, plus a fixed bonus, plus its weighted count of
/// recent conflicts (after Sang, Beame and Kautz, "Heuristics for Fast Exact Model Counting", 2005).
pub(super) struct Branching {
    /// By variable: the bonus to its score, or `None` if the search may not branch on it.
    bonuses: Vec<Option<f64>>,
    heat_weight: f64,
}

impl Branching {
    /// Returns the two heuristics that race, with their shares of the work (2 to 1). One follows a tree decomposition,
    /// which bounds the size of the circuit. The other is greedy, and wins where unit propagation is so strong that the
    /// graph of the clauses says little.
    pub(super) fn rivals(cnf: &Cnf, meter: &mut Meter) -> Metered<[(Self, u64); 2]> {
        let new = |bonuses: Vec<f64>, heat_weight| Self {
            bonuses: bonuses
                .into_iter()
                .zip(&cnf.roles)
                .map(|(bonus, role)| role.shown.then_some(bonus))
                .collect(),
            heat_weight,
        };
        Ok([(new(guide::bonuses(cnf, meter)?, 1.0), 2), (new(vec![0.0; cnf.var_count()], 0.0), 1)])
    }

    /// Returns the highest-scoring variable of a component from the last `Components::split`, or `None` if the
    /// projection allows branching on none of them.
    pub(super) fn choose(
        &self,
        part: &Component,
        components: &Components,
        solver: &SatSolver,
    ) -> Option<usize> {
        let scores = components.vars(part).iter().filter_map(|&var| {
            let var = var as usize;
            let heat = self.heat_weight * f64::from(solver.heat(var));
            Some((var, self.bonuses[var]? + f64::from(components.occurrences(var)) + heat))
        });
        scores.reduce(|best, next| if next.1 > best.1 { next } else { best }).map(|best| best.0)
    }
}
