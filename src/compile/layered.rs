//! The circuit of an unrolled automaton, which is smooth and deterministic as it stands.

use rustc_hash::{FxHashMap, FxHashSet};

use super::meter::{Meter, Stop};
use crate::circuit::{Circuit, Gates, Graph, Kind};
use crate::error::Result;
use crate::logic::Variables;
use crate::logic::layers::{Layer, Layers};

/// Whether a fold's layers can become a circuit directly: it has a layer, accepts something, and reads only declared
/// variables, each once.
pub(super) fn is_direct(variables: &Variables, fold: &Layers) -> bool {
    let mut seen = FxHashSet::default();
    let mut read = fold.layers.iter().map(|layer| layer.variable);
    fold.accepts_any
        && !fold.layers.is_empty()
        && read.all(|read| variables.contains(read) && seen.insert(read))
}

pub(super) fn compile(variables: &Variables, fold: &Layers, meter: &mut Meter) -> Result<Circuit> {
    circuit(variables, &fold.layers, meter).map_err(|(stop, layer)| {
        let Some(layer) = layer else { return meter.error(stop, "the fold", "") };
        let (name, states) = (variables.name(layer.variable), layer.states().len());
        meter.error(
            stop,
            &format!("the fold, with {states} states at `{name}`,"),
            ", or keep less in the state",
        )
    })
}

/// Builds the circuit of an unrolled automaton, with the first layer's states as roots. A state is a sum with one
/// product per successor: the values that lead to that successor, times its node. If the budget runs out, the error has
/// the layer that was being built, if any.
pub(super) fn circuit<'a>(
    variables: &Variables,
    layers: &'a [Layer],
    meter: &mut Meter,
) -> Result<Circuit, (Stop, Option<&'a Layer>)> {
    let mut gates = Gates::new(variables.literal_count());
    let sum = |gates: &mut Gates, terms: &[u32]| {
        if let [only] = *terms { only } else { gates.push(Kind::Sum, terms) }
    };
    let (mut states, mut cases, mut literals) = (vec![None], Vec::new(), Vec::new());
    for layer in layers.iter().rev() {
        let (first, mut sets) =
            (variables.literal_range(layer.variable).start as u32, FxHashMap::<Vec<u32>, u32>::default());
        let mut before = Vec::with_capacity(layer.states().len());
        for arrows in layer.states() {
            cases.clear();
            for group in arrows.chunk_by(|a, b| a.1 == b.1) {
                literals.clear();
                literals.extend(group.iter().map(|arrow| first + arrow.0));
                let values = match literals[..] {
                    [only] => only,
                    _ if let Some(&known) = sets.get(&literals) => known,
                    _ => *sets.entry(literals.clone()).or_insert(gates.push(Kind::Sum, &literals)),
                };
                cases.push(
                    states[group[0].1 as usize]
                        .map_or(values, |next| gates.push(Kind::Product, &[values, next])),
                );
            }
            before.push(Some(sum(&mut gates, &cases)));
            meter.watch(gates.edge_count(), 10 * gates.edge_count()).map_err(|stop| (stop, Some(layer)))?;
        }
        states = before;
    }
    let circuit = Circuit::ready_made(
        variables.clone(),
        Graph { gates, roots: states.into_iter().flatten().collect() },
    );
    meter.admit(circuit.edge_count()).map_err(|stop| (stop, None))?;
    Ok(circuit)
}
