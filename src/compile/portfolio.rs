//! Races the compilation strategies: each gets a turn, and the turns grow until one of them finishes.
//!
//! No strategy suits all formulas, and which one suits a formula is hard to foresee. Turns are
//! measured in counted work and not in time, so the winner does not depend on the machine.

use std::collections::VecDeque;

use super::diagram::{self, Order};
use super::meter::{Meter, Metered, Stop};
use super::problem::Problem;
use super::search::Search;
use crate::circuit::Circuit;
use crate::logic::Variable;
use crate::logic::dag::Term;

/// How much longer the turns of each round are than those of the round before.
const GROWTH: u64 = 4;
/// The units of work that `attempt` gives a strategy for each edge that the circuit may have.
const ATTEMPT_WORK: u64 = 100;

pub(super) enum Strategy {
    /// Bottom-up decision diagrams with this variable order, lowest variable first. Each turn starts afresh.
    Diagram(Vec<Variable>),
    /// Top-down search, with its paused state once it has had a turn.
    Search(Option<Box<Search>>),
}

impl Strategy {
    pub(super) fn run(&mut self, problem: &Problem, meter: &mut Meter) -> Metered<Circuit> {
        let paused = match self {
            Strategy::Diagram(order) => return diagram::compile(problem, order, meter),
            Strategy::Search(paused) => paused,
        };
        let mut search = paused.take().map_or_else(|| Search::new(problem, meter).map(Box::new), Ok)?;
        match search.run(meter) {
            Ok(roots) => search.into_output().finish(&roots, meter),
            Err(stop) => {
                *paused = Some(search);
                Err(stop)
            }
        }
    }

    /// Returns the bytes that the strategy holds between turns.
    fn bytes(&self) -> usize {
        if let Strategy::Search(Some(search)) = self { search.bytes() } else { 0 }
    }
}

/// Compiles a problem by giving the strategies growing turns until one finishes. A strategy that passes the limit on
/// edges or memory drops out, and the last one left runs without turns.
pub(super) fn compile(problem: &Problem, meter: &mut Meter) -> Metered<Circuit> {
    let mut waiting = VecDeque::from(first_turns(problem));
    let mut untried = waiting.len();
    loop {
        let (mut strategy, turn) = waiting.pop_front().expect("the last strategy ends the race");
        untried = untried.saturating_sub(1);
        meter.set_aside(waiting.iter().map(|(other, _)| other.bytes()).sum());
        let turn = if waiting.is_empty() { u64::MAX } else { turn };
        match meter.within(turn, |meter| strategy.run(problem, meter)) {
            Ok(Some(circuit)) => {
                let mut rivals = waiting.into_iter().take(untried);
                return rivals.try_fold(circuit, |best, (rival, _)| challenge(best, rival, problem, meter));
            }
            Ok(None) => waiting.push_back((strategy, turn.saturating_mul(GROWTH))),
            Err(Stop::Edges | Stop::Memory) if !waiting.is_empty() => {}
            Err(stop) => return Err(stop),
        }
    }
}

/// Gives each strategy one turn, sized for a circuit of `edges` edges, and returns the first circuit found, if any.
pub(super) fn attempt(problem: &Problem, edges: usize, meter: &mut Meter) -> Metered<Option<Circuit>> {
    let turn =
        (edges as u64).saturating_mul(ATTEMPT_WORK).saturating_add(ATTEMPT_WORK * size(problem) + (1 << 14));
    let [written, declared] = [Order::Written, Order::Declared].map(|order| order.variables(problem));
    // A diagram that was written in the order of declaration is about as large either way up.
    let other = (!written.iter().eq(declared.iter().rev()) && written != declared).then_some(declared);
    let diagrams = [written].into_iter().chain(other).map(Strategy::Diagram);
    for mut strategy in diagrams.chain([Strategy::Search(None)]) {
        match meter.within(turn, |meter| strategy.run(problem, meter)) {
            Ok(None) | Err(Stop::Edges | Stop::Memory) => {}
            outcome => return outcome,
        }
    }
    Ok(None)
}

fn size(problem: &Problem) -> u64 {
    problem.dag.terms().iter().map(|term| 1 + term.operands().len() as u64).sum()
}

/// Returns the strategies in order, each with the work of its first turn. The very first turn is enough for a diagram
/// that grows linearly. If that fails on a CNF formula, the search is much the better bet, and gets all the rest.
fn first_turns(problem: &Problem) -> Vec<(Strategy, u64)> {
    let linear = 200 * size(problem);
    let diagram = |order: Order| Strategy::Diagram(order.variables(problem));
    if is_clausal(problem) {
        return vec![(diagram(Order::Written), linear / 2 + (1 << 18)), (Strategy::Search(None), u64::MAX)];
    }
    let mut turns = vec![(diagram(Order::Written), 2 * linear + (1 << 23) + for_counting(problem))];
    for other in [Order::Layered, Order::Declared].map(|order| order.variables(problem)) {
        if turns.iter().all(|(strategy, _)| !matches!(strategy, Strategy::Diagram(known) if *known == other))
        {
            turns.push((Strategy::Diagram(other), linear + (1 << 21)));
        }
    }
    turns.push((Strategy::Search(None), 4 * linear + (1 << 26)));
    turns
}

/// Returns the extra work for the first diagram's turn if the problem has only linear constraints on literals, which
/// diagrams do best. One such constraint has at most a node for each addend and partial sum.
fn for_counting(problem: &Problem) -> u64 {
    let [root] = *problem.dag.roots() else { return 0 };
    let counting = |id: u32| match problem.term(id) {
        Term::Linear(sum) => Some(sum)
            .filter(|sum| sum.operands.iter().all(|&id| matches!(problem.term(id), Term::Literal(_)))),
        _ => None,
    };
    match counting(root) {
        Some(sum) => {
            let span = sum.weights.iter().map(|weight| weight.unsigned_abs()).sum::<u64>() + 1;
            span.saturating_mul(64 * sum.operands.len() as u64).min(1 << 32)
        }
        None if problem.dag.conjuncts(root).iter().all(|conjunct| counting(conjunct.0).is_some()) => 1 << 24,
        None => 0,
    }
}

/// Gives `rival` one short turn, and returns its circuit if that is smaller than `best`, or else `best`. The first to
/// finish may be needlessly large, and a circuit is evaluated far more often than it is compiled.
fn challenge(best: Circuit, mut rival: Strategy, problem: &Problem, meter: &mut Meter) -> Metered<Circuit> {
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
