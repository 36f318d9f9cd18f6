//! Where the probabilities of a variable come from.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::annotation::Owner;
use super::term::{Term, Terms};

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Source {
    /// The probability of each of its values: for a Boolean variable, false then true.
    Fixed(Vec<f64>),
    Learned(Owner),
    Neural(NetworkCall),
}

/// The text of each input of a call. Calls share these, since a graph has far more pairs than vertices.
pub(crate) type Texts = SmallVec<[Arc<str>; 3]>;

/// A network on one row of inputs.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct NetworkCall {
    /// A position in the program's networks.
    pub(crate) network: usize,
    pub(crate) inputs: Texts,
}

impl NetworkCall {
    /// `inputs` is a list of them, or else the only one. `texts` has those of earlier calls.
    pub(super) fn new(
        network: usize,
        inputs: Term,
        terms: &Terms,
        texts: &mut FxHashMap<Term, Arc<str>>,
    ) -> Self {
        let inputs = terms.items(inputs).unwrap_or_else(|| vec![inputs]);
        let text = |input| texts.entry(input).or_insert_with(|| terms.text(input).into()).clone();
        Self { network, inputs: inputs.into_iter().map(text).collect() }
    }
}
