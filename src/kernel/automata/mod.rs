//! A rule that is an automaton, or one for each row, and is run position by position.

mod lowered;

use std::ops::Range;
use std::sync::{Arc, Mutex};

use rayon::prelude::*;

pub(crate) use self::lowered::{BUNDLE, Bundles, Lowered, NO_ARC};
use super::plan::Plan;
use crate::logic::Variables;
use crate::logic::automata::ArcTable;
use crate::logic::scores::ScoreTable;

/// The most numbers that one row may keep for its backward pass.
const MOST_CELLS: usize = 1 << 26;
/// The most arcs, over all positions, that are unrolled to list outputs.
const MOST_UNROLLED_ARCS: usize = 1 << 27;

/// What automata are, whatever the length of a batch.
pub(crate) struct Tables {
    /// The sequence as it was declared, which may be open.
    pub(crate) declared: Variables,
    /// One for all rows, unless it `is_per_row`.
    pub(crate) lowered: Vec<Lowered>,
    pub(crate) is_per_row: bool,
    /// Whether a Boolean variable after the sequence says how the automaton [ended](crate::logic::automata::End).
    pub(crate) has_event: bool,
    pub(crate) scores: Vec<ScoreTable>,
    /// The shared table as it was last unrolled, with its number of positions.
    pub(super) unrolled: Mutex<Option<(usize, Arc<Plan>)>>,
    #[cfg(feature = "cubecl")]
    pub(super) gpu: super::gpu::TableUploads,
}

impl Tables {
    /// Tables that all rows share, or with `is_per_row` one for each row.
    pub(crate) fn new(
        declared: &Variables,
        tables: Vec<Arc<ArcTable>>,
        is_per_row: bool,
        scores: Vec<ScoreTable>,
    ) -> Self {
        Self {
            declared: declared.clone(),
            lowered: tables.into_par_iter().map(|table| Lowered::new(table, &scores)).collect(),
            is_per_row,
            has_event: false,
            scores,
            unrolled: Mutex::default(),
            #[cfg(feature = "cubecl")]
            gpu: Default::default(),
        }
    }

    pub(crate) fn with_event(self, has_event: bool) -> Self {
        Self { has_event, ..self }
    }
}

/// Automata over the first positions of their sequence. A batch gets as many as it has, so nothing that a
/// call does depends on how many were declared.
pub(crate) struct Automata {
    pub(crate) tables: Arc<Tables>,
    pub(crate) positions: usize,
    /// One for each position, and then any event's.
    pub(crate) variables: Variables,
}

impl Automata {
    /// Over the sequence as it was declared.
    pub(crate) fn new(tables: Tables) -> Self {
        Self::over(tables.declared.clone(), Arc::new(tables))
    }

    fn over(mut variables: Variables, tables: Arc<Tables>) -> Self {
        let positions = variables.len();
        if tables.has_event {
            variables.boolean("the event");
        }
        Self { tables, positions, variables }
    }

    /// These tables over another number of positions.
    pub(super) fn with_positions(&self, positions: usize) -> Self {
        Self::over(self.tables.declared.first_positions(positions), self.tables.clone())
    }

    /// The table of one of a batch's rows. Each table serves as many adjacent rows, such as a mixture's components.
    pub(crate) fn of_row(&self, row: usize, rows: usize) -> &Lowered {
        let lowered = &self.tables.lowered;
        &lowered[(row as u64 * lowered.len() as u64 / rows as u64) as usize]
    }

    /// The tables of scores. Shared ones have a place at each position, and one at the end.
    pub(crate) fn scores(&self) -> Vec<ScoreTable> {
        let placed =
            |own: &ScoreTable| ScoreTable { places: self.positions + usize::from(!own.is_predicted), ..*own };
        self.tables.scores.iter().map(placed).collect()
    }

    /// The largest sum over the positions, for any table, of what the states that can be reached there `cost`.
    /// Rows that are `together` may be padded at different positions, and so keep all states of the earlier ones.
    fn total(&self, together: bool, cost: impl Fn(&Lowered, Range<usize>) -> usize) -> usize {
        let totals = self.tables.lowered.iter().map(|own| {
            let next = |states: &Range<usize>| match own.after(states.clone()) {
                next if together => Some(0..next.end.max(states.end)),
                next => Some(next),
            };
            let costs =
                std::iter::successors(Some(0..1), next).take(self.positions).map(|states| cost(own, states));
            // Padding keeps a row at the states of an earlier position.
            costs
                .fold((0, 0), |(total, most): (usize, usize), own| {
                    (total.saturating_add(most.max(own)), most.max(own))
                })
                .0
        });
        totals.max().unwrap_or(0)
    }

    /// The most numbers that a row keeps, alone or `together` with others: each position's states, classes and
    /// predicted weights.
    pub(crate) fn cells(&self, together: bool) -> usize {
        let is_predicted = self.tables.scores.iter().any(|own| own.is_predicted);
        self.total(together, |own, states| {
            states.len() + own.table.class_count + if is_predicted { own.table.weights.len() } else { 0 }
        })
    }

    /// Why it is too large to unroll over its positions, if it is.
    pub(crate) fn refusal_to_unroll(&self) -> Option<String> {
        let arcs = self.total(true, |own, states| own.arcs.span(states).len());
        (arcs > MOST_UNROLLED_ARCS).then(|| {
            format!(
                "listing outputs unrolls the automaton, whose {arcs} arcs over {} positions pass the limit of \
                 {MOST_UNROLLED_ARCS}: use fewer positions, or `predict` on plain labels",
                self.positions
            )
        })
    }

    /// Why a row of this length is too much, if it is.
    pub(crate) fn refusal(&self) -> Option<String> {
        (self.cells(false) > MOST_CELLS).then(|| {
            let states = self.tables.lowered.iter().map(|own| own.table.states()).max().unwrap_or(0);
            format!(
                "an automaton of {states} states over {} positions passes the limit of {MOST_CELLS} states for one \
                 row: make it remember less of what it has read, or use fewer positions",
                self.positions
            )
        })
    }
}
