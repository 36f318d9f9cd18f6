//! Why an automaton could not be built, and the limits on its size.

use web_time::Instant;

use crate::budget::{Budget, WORK_PER_ARC};
use crate::error::Error;
use crate::logic::Variable;

/// The maximum number of states of a deterministic automaton.
const MOST_STATES: usize = 2_500_000;
/// The maximum number of arcs of a deterministic automaton. Values that it treats alike share one arc.
pub(crate) const MOST_ARCS: usize = 1 << 25;
/// The maximum memory for constructing a deterministic automaton, in mebibytes.
pub(super) const MOST_MEBIBYTES: usize = 512;

pub(super) const ADVICE: &str = "make it remember less of what it has read, or use fewer positions or values";

/// Bounds on the construction of one automaton: sequence length, arcs, work and time. They apply on top of the fixed
/// limits `MOST_STATES` and `MOST_ARCS`.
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

    /// Returns the bounds for an automaton that reads `variables`, under a budget whose clock starts now.
    pub(crate) fn of(variables: &[Variable], budget: Budget) -> Self {
        Self {
            depth: if variables.iter().any(|own| own.is_open()) { usize::MAX } else { variables.len() },
            arcs: budget.edges.map_or(MOST_ARCS, |edges| edges.min(MOST_ARCS)),
            work: budget.work.unwrap_or(u64::MAX),
            deadline: budget.time.and_then(|time| Instant::now().checked_add(time)),
        }
    }

    /// Returns the limit that an automaton with this many states and arcs exceeds, if any. The deadline
    /// is only checked if `is_due`.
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

/// The description of an exceeded limit, for an error message.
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

/// Why an automaton could not be built.
#[derive(Debug, Clone)]
pub(crate) enum Fault {
    /// The input is invalid. The string is the whole error message.
    Invalid(String),
    /// A size, work or time limit was exceeded, after reading `depth` values if that is known.
    TooLarge { depth: Option<usize>, states: usize, limit: Limit },
}

impl Fault {
    /// Converts the fault to the crate's error type. `subject` is what a size error calls the automaton.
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
