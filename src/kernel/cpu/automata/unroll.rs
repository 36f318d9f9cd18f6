//! An automaton as a plan, for listing a row's best outputs in order.

use std::sync::{Arc, PoisonError};

use super::Trellis;
use crate::circuit::{Gates, Graph, Kind};
use crate::kernel::Layout;
use crate::kernel::automata::{Automata, Lowered};
use crate::kernel::plan::Plan;

/// Unrolls an automaton over a batch's positions into a circuit's plan. The plan of a table that all rows share is
/// cached until a batch has another length.
pub(in crate::kernel::cpu) fn unrolled(automata: &Automata, lowered: &Lowered, layout: &Layout) -> Arc<Plan> {
    if automata.tables.is_per_row {
        return Arc::new(plan(automata, lowered, layout));
    }
    let mut latest = automata.tables.unrolled.lock().unwrap_or_else(PoisonError::into_inner);
    latest.take_if(|latest| latest.0 != automata.positions);
    latest.get_or_insert_with(|| (automata.positions, Arc::new(plan(automata, lowered, layout)))).1.clone()
}

fn plan(automata: &Automata, lowered: &Lowered, layout: &Layout) -> Plan {
    let trellis = Trellis::new(automata, lowered, layout, |at| [true, layout.slots[at].padding().is_some()]);
    let (table, mut gates) = (&lowered.table, Gates::new(trellis.literals()));
    // The gate of each slot, or `None` if its value is zero. Weights get no gate: their leaves are multiplied in
    // directly.
    let mut of_slot: Vec<Option<u32>> = vec![None; trellis.slots];
    let mut of_node: Vec<Option<u32>> = vec![None; lowered.nodes.items().len()];
    let weighted = |gates: &mut Gates, position: usize, weight: u32, factors: &[u32]| {
        let leaves = trellis.leaves(position, &table.weights[weight as usize]).map(|leaf| leaf as u32);
        gates.push(Kind::Product, &Vec::from_iter(leaves.chain(factors.iter().copied())))
    };
    let sum = |gates: &mut Gates, terms: Vec<u32>| (!terms.is_empty()).then(|| gates.push(Kind::Sum, &terms));
    for state in trellis.end().states.clone() {
        of_slot[trellis.end().slot(state)] = table.ends[state].map(|end| {
            let verdict = trellis.verdict(end.holds).map(|literal| literal as u32);
            weighted(&mut gates, automata.positions, end.weight, verdict.as_slice())
        });
    }
    for ((variable, column, next), position) in trellis.steps().rev().zip((0..automata.positions).rev()) {
        let first = variable.literals.start as u32;
        for (values, slot) in lowered.members.iter().zip(column.classes..) {
            of_slot[slot] = sum(&mut gates, values.iter().map(|value| first + value).collect());
        }
        for (node, [class, to]) in trellis.nodes(column) {
            let factors = of_slot[column.classes + class].zip(of_slot[next.slot(to)]);
            of_node[node] = factors.map(|(class, rest)| gates.push(Kind::Product, &[class, rest]));
        }
        for state in column.states.clone() {
            let arcs = lowered.arcs[state]
                .iter()
                .filter_map(|&[node, weight]| Some((weight, of_node[node as usize]?)));
            let mut terms: Vec<u32> =
                arcs.map(|(weight, node)| weighted(&mut gates, position, weight, &[node])).collect();
            let rest = column.is_padded.then(|| of_slot[next.slot(state)]).flatten();
            terms.extend(
                rest.map(|rest| weighted(&mut gates, position, 0, &[variable.literals.end as u32 - 1, rest])),
            );
            of_slot[column.slot(state)] = sum(&mut gates, terms);
        }
    }
    let root = of_slot[trellis.columns[0].slot(0)].unwrap_or_else(|| gates.push(Kind::Sum, &[]));
    Plan::new(&Graph { gates, roots: vec![root] })
}
