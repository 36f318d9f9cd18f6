//! Compiles a model's roots to one circuit: together, or one by one if that is quicker.
//!
//! Roots that share their work, such as the steps of a chain, cost little more together than one does. But
//! roots that need different orders of the variables can cost far more together than apart. So the roots are
//! compiled one by one, and whenever the work on that has grown enough, those that are left get a *turn*
//! together: one attempt with a work limit. Limits are in work and not in time, so the outcome is repeatable.

use super::sweeps::Sweeps;
use crate::circuit::{Circuit, CircuitBuilder, Node, NodeView};
use crate::error::{Error, Result};
use crate::interner::Interner;
use crate::logic::{Formula, Variable};
use crate::program::ground::cone::Marks;
use crate::program::ground::model::Model;
use crate::program::meter::Meter;
use crate::program::{counting::translate, counting::unfold};

/// The work, in the compiler's units, of passing one atom, proof or condition to the compiler.
const WORK_PER_SIZE: u64 = 200;
/// The work limit of the first attempt to compile all roots together, on top of a share for the model's size.
const FIRST_TURN: u64 = 1 << 21;
/// The least factor by which the work limit grows from one joint attempt to the next.
const GROWTH: u64 = 4;
/// The work limits of successive attempts at frontier-based search. After each, the plain formulas get the same limit.
const SWEEP_TURNS: [u64; 3] = [1 << 24, 1 << 27, 1 << 30];

impl Model {
    pub(in crate::program) fn circuit(&self, meter: &Meter) -> Result<Circuit> {
        if let Some(circuit) = unfold::circuit(self, 0, meter) {
            return Ok(circuit);
        }
        // Up to two non-constant roots, such as a single query's answer and evidence, are always compiled together.
        if self.roots.iter().filter(|&&root| self.graph.conditions(root).next().is_some()).count() <= 2 {
            return self.alone(meter).map(|(circuit, _)| circuit);
        }
        let turn = FIRST_TURN + 4 * WORK_PER_SIZE * self.graph.size() as u64;
        match self.together(turn, meter)? {
            Some(circuit) => Ok(circuit),
            None => self.one_by_one(turn, meter),
        }
    }

    /// Compiles all roots together, and returns the circuit and the work of the compilation that succeeded. If the
    /// model has a large reachability cycle, frontier-based and plain formulas take turns under growing work limits.
    fn alone(&self, meter: &Meter) -> Result<(Circuit, u64)> {
        let mut meter = meter.clone();
        let sweeps = Sweeps::new(self);
        for (sweeps, turn) in sweeps.iter().flat_map(|sweeps| SWEEP_TURNS.map(|turn| (sweeps, turn))) {
            let Ok(swept) = sweeps.formulas(turn, &meter) else { break };
            // The formulas of a finished sweep nearly always compile, so they get 8 times the work limit.
            let swept = swept.map_or(Ok(None), |formulas| self.within(Ok(formulas), 8 * turn, &meter))?;
            let plain = || self.within(translate::formulas(self, &meter), turn, &meter).transpose();
            if let Some(outcome) = swept.map(Ok).or_else(plain) {
                return outcome;
            }
            meter.spend(2 * turn, 0, || "while compiling a cycle".into())?;
        }
        let formulas = translate::formulas(self, &meter)?;
        let outcome =
            meter.compile(|compiler| compiler.compile_within(&self.variables, &formulas, u64::MAX))?;
        Ok(outcome.expect("an endless turn does not end"))
    }

    /// Compiles formulas within `turn` units of work, and returns the circuit and the work used. Running out of
    /// the turn or of the budget gives `None` and no error, since another strategy may still fit.
    fn within(
        &self,
        formulas: Result<Vec<Formula>>,
        turn: u64,
        meter: &Meter,
    ) -> Result<Option<(Circuit, u64)>> {
        let compile =
            |own: Vec<_>| meter.compile(|compiler| compiler.compile_within(&self.variables, &own, turn));
        match formulas.and_then(compile) {
            Err(Error::OutOfBudget(_)) => Ok(None),
            outcome => outcome,
        }
    }

    fn together(&self, turn: u64, meter: &Meter) -> Result<Option<Circuit>> {
        Ok(self.within(translate::formulas(self, meter), turn, meter)?.map(|(circuit, _)| circuit))
    }

    fn one_by_one(&self, mut last_turn: u64, meter: &Meter) -> Result<Circuit> {
        let (mut builder, mut roots) = (CircuitBuilder::new(self.variables.clone()), Vec::new());
        // Queries that differ only in their constants often have one circuit, over other variables.
        let (mut outlines, mut circuits) = (Interner::default(), Vec::new());
        let (mut marks, mut spent, mut clock) = (Marks::default(), 0u64, meter.clone());
        while let [root, rest @ ..] = &self.roots[roots.len()..] {
            let (part, variables) = self.part(&[*root], &mut marks);
            let (number, is_new) = outlines.number(&part.outline());
            let before = spent;
            spent += WORK_PER_SIZE * part.graph.size() as u64;
            if is_new {
                let (circuit, work) =
                    unfold::circuit(&part, 0, meter).map_or_else(|| part.alone(&clock), |c| Ok((c, 0)))?;
                circuits.push((circuit, part.choices.clone()));
                spent += work;
            }
            let (circuit, choices) = &circuits[number];
            let mut renamed = variables.clone();
            for (then, now) in choices.iter().zip(&part.choices) {
                renamed[then.index()] = variables[now.index()];
            }
            spent += WORK_PER_SIZE / 4 * circuit.edge_count() as u64;
            roots.extend(copy(circuit, &renamed, &mut builder));
            let bytes = outlines.bytes() + 16 * builder.gates().edge_count();
            clock.spend(spent - before, bytes, || "while compiling the answers one by one".into())?;

            // The next joint attempt gets half the estimated work of the remaining roots, but at most `GROWTH`
            // times the work so far.
            let turn = (spent / roots.len() as u64).saturating_mul(rest.len() as u64 / 2).min(GROWTH * spent);
            if roots.len() >= 2 && turn >= GROWTH * last_turn {
                let (part, variables) = self.part(rest, &mut marks);
                if let Some(circuit) = part.together(turn, &clock)? {
                    roots.extend(copy(&circuit, &variables, &mut builder));
                }
                last_turn = turn;
            }
        }
        let circuit = builder.finish_deterministic(&roots)?;
        if !meter.admits(circuit.edge_count()) {
            let edges = circuit.edge_count();
            return Err(Error::OutOfBudget(format!(
                "the answers need {edges} edges, past the size limit: raise the `Budget`"
            )));
        }
        Ok(circuit)
    }
}

/// Adds a circuit's gates to a builder, in which its variables are `variables`, and returns its roots.
fn copy(circuit: &Circuit, variables: &[Variable], builder: &mut CircuitBuilder) -> Vec<Node> {
    let mut nodes: Vec<Node> = Vec::with_capacity(circuit.node_count());
    for node in circuit.nodes() {
        nodes.push(match node {
            NodeView::Literal(literal) => {
                builder.literal(variables[literal.variable().index()].is(literal.value()))
            }
            NodeView::Sum(children) => builder.sum(children.iter().map(|&child| nodes[child as usize])),
            NodeView::Product(children) => {
                builder.product(children.iter().map(|&child| nodes[child as usize]))
            }
        });
    }
    circuit.roots().iter().map(|&root| nodes[root as usize]).collect()
}
