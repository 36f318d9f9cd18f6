//! The error of a fold or an automaton that exceeded its budget.

use super::{Variable, Variables};
use crate::error::Error;

/// A record of the variable at which a fold or an automaton exceeded a limit, from which the error message is made.
#[derive(Clone)]
pub(crate) struct Overrun {
    pub(super) subject: String,
    pub(super) variable: Variable,
    pub(super) position: usize,
    pub(super) states: usize,
    pub(super) limit: String,
    pub(super) advice: &'static str,
}

impl Overrun {
    pub(crate) fn error(&self, variables: &Variables) -> Error {
        let Self { subject, variable, position, states, limit, advice } = self;
        let name =
            if variables.contains(*variable) { variables.name(*variable) } else { "a foreign variable" };
        Error::OutOfBudget(format!(
            "{subject} has {states} states or more after `{name}`, at position {position}, and passes the {limit}: \
             {advice}"
        ))
    }
}
