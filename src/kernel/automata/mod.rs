//! A rule that is an automaton, or one for each row, and is run position by position.

mod lowered;

use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;

pub(crate) use self::lowered::{BUNDLE, Bundles, Lowered, NO_ARC};
use super::Constraint;
use crate::logic::Variables;
use crate::logic::automata::ArcTable;
use crate::logic::scores::Table;

/// The most numbers that one row may keep for its backward pass.
const MOST_CELLS: usize = 1 << 26;
/// For how many lengths of a batch the variables and layouts are remembered.
const LENGTHS: usize = 64;

/// What automata are, whatever the length of a batch.
pub(crate) struct Tables {
    /// The sequence as it was declared, which may be open.
    pub(crate) declared: Variables,
    /// One for all rows, unless it `is_per_row`.
    pub(crate) lowered: Vec<Lowered>,
    pub(crate) is_per_row: bool,
    /// Whether a Boolean variable after the sequence says how the automaton [ended](crate::logic::automata::End).
    pub(crate) has_event: bool,
    pub(crate) scores: Vec<Table>,
    #[cfg(feature = "cubecl")]
    pub(super) gpu: super::gpu::TableUploads,
}

impl Tables {
    /// Tables that all rows share, or with `is_per_row` one for each row.
    pub(crate) fn new(
        declared: &Variables,
        tables: Vec<Arc<ArcTable>>,
        is_per_row: bool,
        scores: Vec<Table>,
    ) -> Self {
        Self {
            declared: declared.clone(),
            lowered: tables.into_par_iter().map(|table| Lowered::new(table, &scores)).collect(),
            is_per_row,
            has_event: false,
            scores,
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
    /// The same tables over other numbers of positions, the latest first.
    others: Mutex<Vec<Arc<Constraint>>>,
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
        Self { tables, positions, variables, others: Mutex::default() }
    }

    /// The constraint over so many positions, which `wrap` makes if it is not known.
    pub(super) fn with_positions(
        &self,
        positions: usize,
        wrap: impl FnOnce(Self) -> Arc<Constraint>,
    ) -> Arc<Constraint> {
        let mut others = self.others.lock().unwrap_or_else(PoisonError::into_inner);
        let known =
            others.iter().position(|own| own.automata().is_some_and(|own| own.positions == positions));
        let constraint = match known {
            Some(known) => others.remove(known),
            None => wrap(Self::over(self.tables.declared.first_positions(positions), self.tables.clone())),
        };
        others.insert(0, constraint.clone());
        others.truncate(LENGTHS);
        constraint
    }

    /// The table of one of a batch's rows. Each table serves as many adjacent rows, such as a mixture's components.
    pub(crate) fn of_row(&self, row: usize, rows: usize) -> &Lowered {
        let lowered = &self.tables.lowered;
        &lowered[(row as u64 * lowered.len() as u64 / rows as u64) as usize]
    }

    /// The tables of scores. Shared ones have a place at each position, and one at the end.
    pub(crate) fn scores(&self) -> Vec<Table> {
        let placed = |own: &Table| Table { places: self.positions + usize::from(!own.is_predicted), ..*own };
        self.tables.scores.iter().map(placed).collect()
    }

    /// The most numbers that a row keeps: each position's states, classes and predicted weights.
    pub(crate) fn cells(&self) -> usize {
        let is_predicted = self.tables.scores.iter().any(|own| own.is_predicted);
        let cells = self.tables.lowered.iter().map(|own| {
            let each = own.table.class_count + if is_predicted { own.table.weights.len() } else { 0 };
            let reached = (0..self.positions)
                .scan(1, |end, _| Some(std::mem::replace(end, own.after(0..*end).end.max(*end))));
            reached.map(|states| states + each).fold(0, usize::saturating_add)
        });
        cells.max().unwrap_or(0)
    }

    /// Why a row of this length is too much, if it is.
    pub(crate) fn refusal(&self) -> Option<String> {
        (self.cells() > MOST_CELLS).then(|| {
            let states = self.tables.lowered.iter().map(|own| own.table.states()).max().unwrap_or(0);
            format!(
                "an automaton of {states} states over {} positions passes the limit of {MOST_CELLS} states for one \
                 row: make it remember less of what it has read, or use fewer positions",
                self.positions
            )
        })
    }
}
