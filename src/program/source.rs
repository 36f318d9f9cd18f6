//! Where the probabilities of a variable come from.

use super::annotation::Owner;
use super::term::{Term, Terms};

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Source {
    /// The probability of each of its values: for a Boolean variable, false then true.
    Fixed(Vec<f64>),
    Learned(Owner),
    Neural(NetworkCall),
}

/// A network on one row of inputs.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct NetworkCall {
    /// A position in the program's networks.
    pub(crate) network: usize,
    /// The text of each input.
    pub(crate) inputs: Vec<String>,
}

impl NetworkCall {
    /// `inputs` is a list of them, or else the only one.
    pub(super) fn new(network: usize, inputs: Term, terms: &Terms) -> Self {
        let inputs = terms.items(inputs).unwrap_or_else(|| vec![inputs]);
        Self { network, inputs: inputs.into_iter().map(|input| terms.text(input)).collect() }
    }
}
