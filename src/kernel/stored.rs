//! The [serialised](crate::stored) form of a rule's [`Logic`], for saved layers and remote servers.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::cpu::Flips;
use super::reweighting::Reweighting;
use super::{Automata, Factors, Logic, MOST_ROUNDS, Tables};
use crate::circuit::{Part, Parts, Scored, StoredCircuit};
use crate::logic::automata::{ArcTable, MOST_ARCS};
use crate::logic::scores::ScoreTable;
use crate::logic::sequential::is_one_sequence;
use crate::logic::stored::StoredVariables;

/// The serialisable form of a [`Logic`], with the same variants.
#[derive(Serialize, Deserialize)]
pub(crate) enum StoredLogic {
    Circuit(StoredCircuit),
    Scored(StoredCircuit, Vec<ScoreTable>),
    Automata {
        sequence: StoredVariables,
        tables: Vec<ArcTable>,
        is_per_row: bool,
        has_event: bool,
        scores: Vec<ScoreTable>,
    },
    Formula(StoredVariables, Flips),
    Parts {
        variables: StoredVariables,
        circuits: Vec<StoredCircuit>,
        parts: Vec<Part>,
        rounds: usize,
        reweightings: Vec<Reweighting>,
    },
}

impl StoredLogic {
    pub(crate) fn of(logic: &Logic) -> Self {
        match logic {
            Logic::Circuit(circuit) => Self::Circuit(StoredCircuit::of(circuit)),
            Logic::Scored(own) => Self::Scored(StoredCircuit::of(&own.circuit), own.tables.clone()),
            Logic::Automata(own) => Self::Automata {
                sequence: StoredVariables::of(
                    &own.variables.subset(&own.variables.as_slice()[..own.positions]),
                ),
                tables: own.tables.lowered.iter().map(|own| ArcTable::clone(&own.table)).collect(),
                is_per_row: own.tables.is_per_row,
                has_event: own.tables.has_event,
                scores: own.tables.scores.clone(),
            },
            Logic::Formula(own) => Self::Formula(StoredVariables::of(&own.0), own.1.clone()),
            Logic::Parts(own) => Self::Parts {
                variables: StoredVariables::of(&own.parts.variables),
                circuits: own.parts.circuits.iter().map(StoredCircuit::of).collect(),
                parts: own.parts.parts.clone(),
                rounds: own.rounds,
                reweightings: own.reweightings.clone(),
            },
        }
    }

    /// Rebuilds the logic. Returns `None` if it is malformed, or it or one of its circuits has more than
    /// `most_literals`.
    pub(crate) fn restored(self, most_literals: usize) -> Option<Logic> {
        let fitting = |variables: StoredVariables| {
            variables.restored().filter(|own| own.literal_count() <= most_literals)
        };
        let circuit_of = |circuit: StoredCircuit| {
            circuit.restored().filter(|own| own.variables().literal_count() <= most_literals)
        };
        let closed = |variables: StoredVariables| fitting(variables).filter(|own| !own.is_open());
        match self {
            Self::Circuit(circuit) => circuit_of(circuit).map(Logic::Circuit),
            Self::Scored(circuit, tables) => {
                Some(Logic::Scored(Box::new(Scored::new(circuit_of(circuit)?, tables)?)))
            }
            Self::Automata { sequence, tables, is_per_row, has_event, scores } => {
                let sequence = fitting(sequence).filter(is_one_sequence)?;
                let values = sequence.at(0).map(|first| first.own_values());
                let sizes: Vec<usize> = scores.iter().map(|table| table.scores).collect();
                let total = sizes.iter().try_fold(0usize, |all, &own| all.checked_add(own))?;
                let fits = |own: &ArcTable| own.is_well_formed(values.unwrap_or(own.classes.len()), &sizes);
                let is_sound =
                    (tables.len() == 1 || is_per_row) && total <= 2 * MOST_ARCS && tables.iter().all(fits);
                let tables = is_sound.then(|| tables.into_iter().map(Arc::new).collect())?;
                let tables = Tables::new(&sequence, tables, is_per_row, scores).with_event(has_event);
                Some(Logic::Automata(Box::new(Automata::new(tables))))
            }
            Self::Formula(variables, flips) => {
                let variables = closed(variables)?;
                flips.fits(&variables).then(|| Logic::Formula(Box::new((variables, flips))))
            }
            Self::Parts { variables, circuits, parts, rounds, reweightings } => {
                let circuits = circuits.into_iter().map(circuit_of).collect::<Option<_>>()?;
                let parts = Parts { variables: closed(variables)?, circuits, parts };
                let is_sound = parts.is_well_formed()
                    && rounds <= MOST_ROUNDS
                    && reweightings.len() == parts.parts.len();
                is_sound.then(|| {
                    Logic::Parts(Box::new(Factors::reweighted(parts, rounds, |_, _, _| reweightings)))
                })
            }
        }
    }
}
