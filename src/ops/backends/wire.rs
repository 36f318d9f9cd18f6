//! Passes and constraints as a remote server gets them: MessagePack, in scalars and in a tensor.

use std::sync::Arc;

use burn::backend::ir::ScalarIr;
use bytemuck::Pod;
use serde::{Deserialize, Serialize};

use crate::circuit::{Circuit, Part, Parts, Scored};
use crate::format::{Format, Writer, native_circuit};
use crate::kernel::cpu::Flips;
use crate::kernel::{
    Automata, Binding, Constraint, Factors, Logic, MOST_ROUNDS, Mode, PartWeights, Pass, Query, Sampling,
    Seed, Tables,
};
use crate::logic::automata::{ArcTable, MOST_ARCS};
use crate::logic::scores::Table;
use crate::logic::sequential::is_one_sequence;

/// A pass, with its constraint by id.
#[derive(Serialize, Deserialize)]
pub(super) struct Request {
    pub(super) constraint: u128,
    pub(super) binding: Binding,
    pub(super) query: Query,
    pub(super) mode: Mode,
    pub(super) sampling: Option<Sampling>,
    pub(super) seed: Seed,
}

/// A constraint, with each circuit as an `.amc` file.
#[derive(Serialize, Deserialize)]
pub(super) enum Sent {
    Circuit(Vec<u8>),
    Scored(Vec<u8>, Vec<Table>),
    /// The file only declares the variables of the batch's positions.
    Automata {
        variables: Vec<u8>,
        tables: Vec<ArcTable>,
        is_per_row: bool,
        has_event: bool,
        scores: Vec<Table>,
    },
    /// The file only declares the variables.
    Formula(Vec<u8>, Flips),
    Parts {
        variables: Vec<u8>,
        circuits: Vec<Vec<u8>>,
        parts: Vec<Part>,
        rounds: usize,
        #[serde(default)]
        weights: PartWeights,
    },
}

pub(super) fn pack<W: Pod>(message: &impl Serialize) -> Vec<W> {
    let mut bytes = rmp_serde::to_vec(message).expect("a message can be encoded");
    bytes.resize(bytes.len().next_multiple_of(size_of::<W>()), 0);
    bytes.chunks(size_of::<W>()).map(bytemuck::pod_read_unaligned).collect()
}

pub(super) fn encode_pass(pass: &Pass) -> Vec<ScalarIr> {
    let &Pass { ref constraint, ref layout, query, mode, sampling, seed } = pass;
    let request =
        Request { constraint: constraint.id(), binding: layout.binding.clone(), query, mode, sampling, seed };
    pack(&request).into_iter().map(ScalarIr::UInt).collect()
}

pub(super) fn decode_request(scalars: &[ScalarIr]) -> Option<Request> {
    let words =
        scalars.iter().map(|scalar| if let ScalarIr::UInt(word) = scalar { Some(*word) } else { None });
    rmp_serde::from_slice(bytemuck::cast_slice(&words.collect::<Option<Vec<u64>>>()?)).ok()
}

pub(super) fn encode_constraint(constraint: &Constraint) -> Vec<i32> {
    let file = |circuit: &Circuit| {
        Writer::new(circuit).to_bytes(Format::Amc).expect("burn-amc: the circuit is too large to send")
    };
    pack(&match constraint.logic() {
        Logic::Circuit(circuit) => Sent::Circuit(file(circuit)),
        Logic::Scored(scored) => Sent::Scored(file(&scored.circuit), scored.tables.clone()),
        Logic::Automata(own) => Sent::Automata {
            variables: file(&Circuit::tautology(&own.variables.first_positions(own.positions))),
            tables: own.tables.lowered.iter().map(|own| ArcTable::clone(&own.table)).collect(),
            is_per_row: own.tables.is_per_row,
            has_event: own.tables.has_event,
            scores: own.tables.scores.clone(),
        },
        Logic::Formula(formula) => Sent::Formula(file(&Circuit::tautology(&formula.0)), formula.1.clone()),
        Logic::Parts(factors) => Sent::Parts {
            variables: file(&Circuit::tautology(&factors.parts.variables)),
            circuits: factors.parts.circuits.iter().map(file).collect(),
            parts: factors.parts.parts.clone(),
            rounds: factors.rounds,
            weights: factors.weights.clone(),
        },
    })
}

pub(super) fn decode_constraint(words: &[i32], id: u128) -> Option<Arc<Constraint>> {
    let logic = match rmp_serde::from_slice(bytemuck::cast_slice(words)).ok()? {
        Sent::Circuit(file) => Logic::Circuit(native_circuit(&file)?),
        Sent::Scored(file, tables) => Logic::Scored(Box::new(Scored::new(native_circuit(&file)?, tables)?)),
        Sent::Automata { variables, tables, is_per_row, has_event, scores } => {
            let variables = native_circuit(&variables)?.variables().clone();
            let values = variables.as_slice().first().map(|first| first.own_values());
            let sizes: Vec<usize> = scores.iter().map(|table| table.scores).collect();
            let fits = |table: &ArcTable| table.is_well_formed(values.unwrap_or(table.classes.len()), &sizes);
            let is_sound = is_one_sequence(&variables)
                && !variables.is_open()
                && (tables.len() == 1 || is_per_row)
                && sizes
                    .iter()
                    .try_fold(0usize, |all, &own| all.checked_add(own))
                    .is_some_and(|all| all <= 2 * MOST_ARCS)
                && tables.iter().all(fits);
            let tables = is_sound.then(|| tables.into_iter().map(Arc::new).collect())?;
            let tables = Tables::new(&variables, tables, is_per_row, scores).with_event(has_event);
            Logic::Automata(Box::new(Automata::new(tables)))
        }
        Sent::Formula(file, flips) => {
            let variables = native_circuit(&file)?.variables().clone();
            flips.fits(&variables).then(|| Logic::Formula(Box::new((variables, flips))))?
        }
        Sent::Parts { variables, circuits, parts, rounds, weights } => {
            let circuits = circuits.iter().map(|file| native_circuit(file)).collect::<Option<_>>()?;
            let parts = Parts { variables: native_circuit(&variables)?.variables().clone(), circuits, parts };
            let is_sound = parts.is_well_formed() && rounds <= MOST_ROUNDS;
            Logic::Parts(Box::new(is_sound.then(|| Factors::new(parts, rounds, &weights))?.ok()?))
        }
    };
    Some(Constraint::with_id(logic, id))
}
