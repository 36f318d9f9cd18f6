//! Why an automaton could not be built, and the limits on its size.

use crate::error::Error;
use crate::logic::formula::{Operator, Overrun};
use crate::logic::{Formula, Variable};

/// The most states of a deterministic automaton.
pub(super) const MOST_STATES: usize = 2_500_000;
/// The most arcs. Values that are never told apart share theirs.
pub(crate) const MOST_ARCS: usize = 1 << 25;
/// The most memory for finding them, in mebibytes.
pub(super) const MOST_MEBIBYTES: usize = 512;

pub(super) const ADVICE: &str = "make it remember less of what it has read, or use fewer positions or values";

/// A limit that was passed, as an error message names it.
#[derive(Debug, Clone)]
pub(crate) struct Limit(pub(super) String);

impl Limit {
    pub(super) fn states() -> Self {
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

    /// A formula that gives the error where it is used.
    pub(super) fn formula(self, subject: &str, variables: &[Variable]) -> Formula {
        match (self, variables.len().checked_sub(1)) {
            (Self::TooLarge { depth, states, limit: Limit(limit) }, Some(last)) => {
                let (position, subject) = (depth.map_or(last, |depth| depth.min(last)), subject.to_owned());
                let variable = variables[position];
                let overrun = Overrun { subject, variable, position, states, limit, advice: ADVICE };
                Formula::new(Operator::Overrun(overrun), Vec::new())
            }
            (fault, _) => Formula::invalid(fault.error(subject).to_string()),
        }
    }
}
