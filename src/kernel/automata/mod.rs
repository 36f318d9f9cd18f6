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

/// A rule's automata and their scores, independent of the sequence length of any batch.
pub(crate) struct Tables {
    /// The sequence's variables as they were declared. Its length may be open.
    pub(crate) declared: Variables,
    /// The transition tables: one for all rows, or one for each row if `is_per_row`.
    pub(crate) lowered: Vec<Lowered>,
    pub(crate) is_per_row: bool,
    /// Whether a Boolean variable after the sequence says how the automaton [ended](crate::logic::automata::End).
    pub(crate) has_event: bool,
    pub(crate) scores: Vec<ScoreTable>,
    /// A cache of the shared table as it was last unrolled into a plan, with the number of positions.
    pub(super) unrolled: Mutex<Option<(usize, Arc<Plan>)>>,
    #[cfg(feature = "cubecl")]
    pub(super) gpu: super::gpu::TableUploads,
}

impl Tables {
    /// Lowers the `tables`: one that all rows share, or with `is_per_row` one for each row.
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

/// A rule's automata over the first `positions` of their sequence. That number comes from the batch, so nothing that a
/// call does depends on the declared length.
pub(crate) struct Automata {
    pub(crate) tables: Arc<Tables>,
    pub(crate) positions: usize,
    /// One variable for each position, and then the event's Boolean variable if there is one.
    pub(crate) variables: Variables,
}

impl Automata {
    /// Creates the automata over the sequence's declared length.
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

    /// Returns the same automata over another number of positions.
    pub(super) fn with_positions(&self, positions: usize) -> Self {
        Self::over(self.tables.declared.first_positions(positions), self.tables.clone())
    }

    /// Returns the table for `row` in a batch of `rows`. Each table serves an equal run of adjacent rows, such as a
    /// mixture's components.
    pub(crate) fn of_row(&self, row: usize, rows: usize) -> &Lowered {
        let lowered = &self.tables.lowered;
        &lowered[(row as u64 * lowered.len() as u64 / rows as u64) as usize]
    }

    /// Returns the tables of scores for this length. A score can count at each position, and a shared one also at the
    /// end.
    pub(crate) fn scores(&self) -> Vec<ScoreTable> {
        let placed =
            |own: &ScoreTable| ScoreTable { places: self.positions + usize::from(!own.is_predicted), ..*own };
        self.tables.scores.iter().map(placed).collect()
    }

    /// Sums the `cost` of the reachable states over all positions, and returns the largest such sum of any table. Rows
    /// that run `together` may be padded at different positions, and so keep all states of earlier positions.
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

    /// Returns the most numbers that a row stores for its backward pass: each position's states, classes and predicted
    /// weights. `together` says that the row shares the SIMD lanes with others.
    pub(crate) fn cells(&self, together: bool) -> usize {
        let is_predicted = self.tables.scores.iter().any(|own| own.is_predicted);
        self.total(together, |own, states| {
            states.len() + own.table.class_count + if is_predicted { own.table.weights.len() } else { 0 }
        })
    }

    /// Returns an error message if the automaton has too many arcs to unroll over its positions.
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

    /// Returns an error message if one row of this length would store more than [`MOST_CELLS`] numbers.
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
