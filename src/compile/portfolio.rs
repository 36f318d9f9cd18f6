//! Choosing a strategy: each gets a turn, and the turns grow until one of them finishes.
//!
//! No strategy suits all formulas, and which one suits a formula is hard to foresee. Turns are
//! measured in counted work and not in time, so the winner does not depend on the machine.

use super::diagram::{self, Order};
use super::meter::{Meter, Metered, Stop};
use super::problem::Problem;
use super::search;
use crate::circuit::Circuit;
use crate::logic::Variable;
use crate::logic::dag::Term;

/// How much longer the turns of each round are than those of the round before.
const GROWTH: u64 = 4;

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Strategy {
    /// Decision diagrams with this order, from the bottom up.
    Diagram(Vec<Variable>),
    Search,
}

impl Strategy {
    pub(super) fn run(&self, problem: &Problem, meter: &mut Meter) -> Metered<Circuit> {
        let (output, roots) = match self {
            Strategy::Diagram(order) => diagram::compile(problem, order, meter)?,
            Strategy::Search => search::compile(problem, meter)?,
        };
        output.finish(&roots, meter)
    }
}

pub(super) fn compile(problem: &Problem, meter: &mut Meter) -> Metered<Circuit> {
    let mut turns = first_turns(problem);
    loop {
        let mut at = 0;
        while let Some((strategy, turn)) = turns.get(at) {
            let turn = if turns.len() == 1 { u64::MAX } else { *turn };
            match meter.within(turn, |meter| strategy.run(problem, meter)) {
                Ok(Some(circuit)) => {
                    let mut rivals = turns[at + 1..].iter();
                    return rivals
                        .try_fold(circuit, |best, (rival, _)| challenge(best, rival, problem, meter));
                }
                Ok(None) => {
                    turns[at].1 = turn.saturating_mul(GROWTH);
                    at += 1;
                }
                Err(Stop::Edges | Stop::Memory) if turns.len() > 1 => drop(turns.remove(at)),
                Err(stop) => return Err(stop),
            }
        }
    }
}

/// The strategies, each with its first turn. The very first is enough for a diagram that grows
/// linearly. If that fails on clauses, the search is much the better bet.
fn first_turns(problem: &Problem) -> Vec<(Strategy, u64)> {
    let size: u64 = problem.dag.terms().iter().map(|term| 1 + term.operands().len() as u64).sum();
    let linear = 200 * size;
    let diagram = |order: Order| Strategy::Diagram(order.variables(problem));
    if is_clausal(problem) {
        return vec![(diagram(Order::Written), linear / 2 + (1 << 18)), (Strategy::Search, u64::MAX)];
    }
    let mut turns = vec![(diagram(Order::Written), 2 * linear + (1 << 23))];
    for other in [Order::Layered, Order::Declared].map(diagram) {
        if turns.iter().all(|(strategy, _)| *strategy != other) {
            turns.push((other, linear + (1 << 21)));
        }
    }
    turns.push((Strategy::Search, 4 * linear + (1 << 26)));
    turns
}

/// The smaller of a circuit and a rival's, if the rival is done after a short turn. The first to
/// finish may be needlessly large, and a circuit is evaluated far more often than it is compiled.
fn challenge(best: Circuit, rival: &Strategy, problem: &Problem, meter: &mut Meter) -> Metered<Circuit> {
    let turn = (100 * best.edge_count() as u64 + (1 << 18)).min(1 << 24);
    match meter.within(turn, |meter| rival.run(problem, meter)) {
        Ok(Some(circuit)) if circuit.edge_count() < best.edge_count() => Ok(circuit),
        Ok(_) | Err(Stop::Edges | Stop::Memory) => Ok(best),
        Err(stop) => Err(stop),
    }
}

/// Whether the problem is one conjunction of clauses.
fn is_clausal(problem: &Problem) -> bool {
    let [root] = *problem.dag.roots() else {
        return false;
    };
    let is_literal = |id: &u32| matches!(problem.term(*id), Term::Literal(_));
    let is_clause = |id: &u32| {
        is_literal(id) || matches!(problem.term(*id), Term::Or(lits) if lits.iter().all(is_literal))
    };
    matches!(problem.term(root), Term::And(clauses) if clauses.iter().all(is_clause))
}
