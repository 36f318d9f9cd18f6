//! Why an automaton could not be built, and the limits on its size.

use web_time::Instant;

use crate::budget::{Budget, WORK_PER_ARC};
use crate::error::Error;
use crate::logic::Variable;

/// The most states of a deterministic automaton.
const MOST_STATES: usize = 2_500_000;
/// The most arcs. Values that are never told apart share theirs.
pub(crate) const MOST_ARCS: usize = 1 << 25;
/// The most memory for finding them, in mebibytes.
pub(super) const MOST_MEBIBYTES: usize = 512;

pub(super) const ADVICE: &str = "make it remember less of what it has read, or use fewer positions or values";

/// How far a search for states may go, within the limits of every automaton.
#[derive(Clone, Copy)]
pub(crate) struct Reach {
    /// The table need only be right for sequences of up to this many values.
    pub(super) depth: usize,
    arcs: usize,
    work: u64,
    deadline: Option<Instant>,
}

impl Reach {
    pub(crate) const ALL: Self = Self { depth: usize::MAX, arcs: MOST_ARCS, work: u64::MAX, deadline: None };

    /// As far as these variables can read, under a budget that starts now.
    pub(crate) fn of(variables: &[Variable], budget: Budget) -> Self {
        Self {
            depth: if variables.iter().any(|own| own.is_open()) { usize::MAX } else { variables.len() },
            arcs: budget.edges.map_or(MOST_ARCS, |edges| edges.min(MOST_ARCS)),
            work: budget.work.unwrap_or(u64::MAX),
            deadline: budget.time.and_then(|time| Instant::now().checked_add(time)),
        }
    }

    /// The limit that a table of this size has passed. The clock is read when `is_due`.
    pub(super) fn passed(&self, states: usize, arcs: usize, is_due: bool) -> Option<Limit> {
        Some(match self.deadline {
            _ if states > MOST_STATES => Limit::states(),
            _ if arcs > MOST_ARCS => Limit::arcs(),
            _ if arcs > self.arcs => Limit(format!("budget's size limit of {} edges", self.arcs)),
            _ if WORK_PER_ARC * arcs as u64 > self.work => {
                Limit(format!("budget's work limit of {} units", self.work))
            }
            Some(deadline) if is_due && Instant::now() >= deadline => Limit("budget's time limit".into()),
            _ => return None,
        })
    }
}

/// A limit that was passed, as an error message names it.
#[derive(Debug, Clone)]
pub(crate) struct Limit(pub(super) String);

impl Limit {
    fn states() -> Self {
        Self(format!("limit of {MOST_STATES} states for a deterministic automaton"))
    }

    pub(crate) fn arcs() -> Self {
        Self(format!("limit of {MOST_ARCS} arcs for a deterministic automaton"))
    }

    pub(super) fn memory() -> Self {
        Self(format!("limit of {MOST_MEBIBYTES} MiB for a deterministic automaton"))
    }
}

#[derive(Debug, Clone)]
pub(crate) enum Fault {
    /// The whole message.
    Invalid(String),
    /// `depth` is the number of values that were read before the limit was passed, if that is known.
    TooLarge { depth: Option<usize>, states: usize, limit: Limit },
}

impl Fault {
    /// `subject` names the automaton.
    pub(crate) fn error(self, subject: &str) -> Error {
        match self {
            Self::Invalid(message) => Error::Invalid(message),
            Self::TooLarge { states, limit: Limit(limit), .. } => Error::OutOfBudget(format!(
                "{subject} has {states} states or more, and passes the {limit}: \
                 make it remember less of what it has read"
            )),
        }
    }
}
