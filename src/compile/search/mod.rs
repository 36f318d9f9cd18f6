//! Top-down compilation to decision-DNNF: the trace of an exhaustive search over clauses.
//!
//! A decision is a sum of two branches. A branch is the product of the literals that it implies and
//! of the components that remain, and a component that was met before is reused (Darwiche, 2004).
//!
//! A learnt clause follows from all the clauses, not from one component. Beside a component that
//! has no model it could cut off models of another, and a wrong circuit would enter the cache. So,
//! as in d4 (Lagniez and Marquis, 2017), no branch is entered before it is known to have a model.

mod branching;
mod components;
mod elimination;
mod forest;
mod guide;
mod relevance;
mod simplify;
mod walk;

use super::cnf::encode;
use super::meter::{Meter, Metered};
use super::output::Output;
use super::problem::Problem;
use crate::circuit::Node;
use branching::Branching;
use walk::{Shared, Walk};

/// A top-down compilation in progress, which can be paused and resumed.
///
/// Each branching heuristic is far ahead of the others on some formulas. So each has its own depth-first *walk*, and
/// the walks take turns, sharing learnt clauses and compiled components, until one is done.
pub(super) struct Search {
    shared: Shared,
    /// One walk per branching heuristic, with its share of the work as a multiple of `turn`.
    walks: Vec<(Walk, u64)>,
    /// The work of one share in this round. Each round is a quarter longer than the last.
    turn: u64,
}

impl Search {
    pub(super) fn new(problem: &Problem, meter: &mut Meter) -> Metered<Self> {
        let mut output = Output::new(problem.kept.clone());
        let cnf = encode(problem, &mut output, meter)?;
        let (cnf, solver) = simplify::simplify(cnf, &mut output, meter)?;
        let turn = 100 + 20 * cnf.size() as u64;
        let rivals = Branching::rivals(&cnf, meter)?;
        let (shared, whole) = Shared::new(cnf, solver, output, meter)?;
        let walks = rivals.map(|(branching, share)| (Walk::new(branching, &whole, &shared), share));
        Ok(Self { shared, walks: walks.into(), turn })
    }

    /// Runs the search to its end, and returns each root's circuit node. If the meter stops it, another call resumes
    /// it.
    pub(super) fn run(&mut self, meter: &mut Meter) -> Metered<Vec<Node>> {
        loop {
            for (walk, share) in &mut self.walks {
                if let Some(roots) =
                    walk.advance(&mut self.shared, self.turn.saturating_mul(*share), meter)?
                {
                    return Ok(roots);
                }
            }
            self.turn = self.turn.saturating_add(self.turn / 4);
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.shared.bytes()
    }

    pub(super) fn into_output(self) -> Output {
        self.shared.output
    }
}
