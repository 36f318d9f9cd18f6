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

/// The work of one share of the first round. Each round is a quarter longer than the last.
const FIRST_TURN: u64 = 1 << 21;

/// The circuit of a problem, and its roots.
///
/// Each way of branching is far ahead of the others on some formulas. So there is one walk for
/// each, and they take turns, sharing learnt clauses and compiled components, until one is done.
pub(super) fn compile(problem: &Problem, meter: &mut Meter) -> Metered<(Output, Vec<Node>)> {
    let mut output = Output::new(problem.kept.clone());
    let cnf = encode(problem, &mut output, meter)?;
    let (cnf, solver) = simplify::simplify(cnf, &mut output, meter)?;
    let (mut shared, whole) = Shared::new(&cnf, solver, output, meter)?;
    let mut walks: Vec<(Walk, u64)> = Branching::rivals(&cnf, meter)?
        .into_iter()
        .map(|(branching, share)| (Walk::new(branching, &whole, &shared), share))
        .collect();
    let mut turn = FIRST_TURN + 50 * cnf.size() as u64;
    loop {
        for (walk, share) in &mut walks {
            if let Some(roots) = walk.advance(&mut shared, turn.saturating_mul(*share), meter)? {
                return Ok((shared.output, roots));
            }
        }
        turn = turn.saturating_add(turn / 4);
    }
}
