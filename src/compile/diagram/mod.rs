//! Bottom-up compilation: one decision diagram per term, from those of its operands.
//!
//! This suits counting constraints, arithmetic and long chains, which have a good variable order.

mod apply;
mod call;
mod edge;
mod layers;
mod linear;
mod order;
mod store;

use super::layered;
use super::meter::{Meter, Metered};
use super::output::Output;
use super::problem::Problem;
use crate::circuit::{Circuit, Node};
use crate::logic::Variable;
use crate::logic::dag::Term;
use apply::RUN_WORK;
pub(super) use edge::Edge;
use edge::Run;
pub(super) use order::Order;
pub(super) use store::Store;

pub(super) fn compile(problem: &Problem, order: &[Variable], meter: &mut Meter) -> Metered<Circuit> {
    meter.spend(RUN_WORK * problem.dag.terms().len())?;
    let mut store = Store::new(order.to_vec());
    let mut roots = build(&mut store, problem, meter)?;
    if problem.is_projected() {
        roots = project(&mut store, problem, &roots, meter)?;
    }
    let reached = store.reached(&roots);
    if let ([root], false) = (&roots[..], problem.is_projected())
        && let Some(layers) = layers::of(&store, *root, &reached)
    {
        drop(store);
        return layered::circuit(problem.variables, &layers, meter).map_err(|(stop, _)| stop);
    }
    let (output, roots) = emit(&store, problem, &roots, &reached, meter)?;
    drop(store);
    output.finish(&roots, meter)
}

fn build(store: &mut Store, problem: &Problem, meter: &mut Meter) -> Metered<Vec<Edge>> {
    let mut edges: Vec<Edge> = Vec::with_capacity(problem.dag.terms().len());
    for (term, uses) in problem.dag.terms().iter().zip(problem.uses()) {
        meter.spend(1)?;
        let operands = term.operands().iter().map(|&operand| edges[operand as usize]);
        edges.push(match term {
            _ if uses == 0 => Edge::FALSE,
            Term::Literal(literal) => store.literal(*literal),
            Term::Not(operand) => !edges[*operand as usize],
            Term::And(_) => store.all(operands.collect(), meter)?,
            Term::Or(_) => store.any(operands, meter)?,
            Term::Xor([a, b]) => store.xor(edges[*a as usize], edges[*b as usize], meter)?,
            Term::Linear(sum) => {
                store.linear(operands.zip(sum.weights.iter().copied()), [sum.low, sum.high], meter)?
            }
        });
    }
    Ok(problem.dag.roots().iter().map(|&root| edges[root as usize]).collect())
}

/// Returns the roots with the variables that are projected away existentially quantified.
fn project(store: &mut Store, problem: &Problem, roots: &[Edge], meter: &mut Meter) -> Metered<Vec<Edge>> {
    let mut projected = vec![Edge::FALSE; store.edge_bound()];
    projected[Edge::TRUE.index()] = Edge::TRUE;
    for edge in store.reached(roots) {
        let level = store.level(edge);
        let runs: Vec<Run> =
            store.runs(edge).map(|run| Run { child: projected[run.child.index()], ..run }).collect();
        meter.spend(RUN_WORK * runs.len())?;
        projected[edge.index()] = match problem.shown(store.variable_at(level)) {
            Some(_) => store.node(level, &runs),
            None => store.any(runs.iter().map(|run| run.child), meter)?,
        };
    }
    Ok(roots.iter().map(|root| projected[root.index()]).collect())
}

/// Translates the `reached` nodes of a diagram to circuit gates, and returns those with the node of each root. A node
/// becomes a sum with one product per distinct child: the values that lead to that child, times the child.
fn emit(
    store: &Store,
    problem: &Problem,
    roots: &[Edge],
    reached: &[Edge],
    meter: &mut Meter,
) -> Metered<(Output, Vec<Node>)> {
    let mut output = Output::new(problem.kept.clone());
    let mut nodes = vec![output.constant(false); store.edge_bound()];
    let mut free = vec![output.constant(true)];
    let (mut branches, mut cases) = (Vec::new(), Vec::new());
    for &edge in reached {
        let level = store.level(edge);
        let variable = store.variable_at(level);
        let variable = problem.shown(variable).expect("hidden variables were quantified");
        branches.clear();
        branches.extend(store.branches(edge).filter(|(_, child)| *child != Edge::FALSE));
        // A sum takes over the scope of its first child. With true first and then the newest, chains
        // that run side by side come to share their scopes, which keeps smoothing linear.
        branches.sort_by_key(|&(_, child)| (child != Edge::TRUE, std::cmp::Reverse(child)));
        if let Some((_, Edge::TRUE)) = branches.first() {
            nodes[Edge::TRUE.index()] = free_below(level, &mut free, store, problem, &mut output);
        }
        cases.clear();
        for group in branches.chunk_by(|a, b| a.1 == b.1) {
            let values = output.one_of(variable, group.iter().map(|(values, _)| values.clone()));
            cases.push(output.product(&[values, nodes[group[0].1.index()]]));
        }
        nodes[edge.index()] = output.sum(&cases);
        meter.spend(RUN_WORK * branches.len())?;
        meter.hold(output.edges(), store.bytes() + output.bytes())?;
    }
    nodes[Edge::TRUE.index()] = output.constant(true);
    let roots = roots.iter().map(|root| nodes[root.index()]).collect();
    Ok((output, roots))
}

/// Returns the node for true, smoothed over the variables of all levels below `level`. Each level's node extends the
/// one below, which `known` caches, so a chain whose every node can jump to true takes few edges per node to smooth.
fn free_below(
    level: u32,
    known: &mut Vec<Node>,
    store: &Store,
    problem: &Problem,
    output: &mut Output,
) -> Node {
    for below in known.len()..level as usize {
        let any = match problem.shown(store.variable_at(below as u32)) {
            Some(variable) => output.one_of(variable, std::iter::once(0..variable.values())),
            None => output.constant(true),
        };
        known.push(output.product(&[known[below - 1], any]));
    }
    known[level as usize - 1]
}
