//! Where the probabilities of a variable come from.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::program::database::annotation::Owner;
use crate::program::term::{Term, Terms};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Source {
    /// Probabilities that the program states, one per value: for a Boolean variable, false then true.
    Fixed(Vec<f64>),
    Learned(Owner),
    Neural(NetworkCall),
}

/// The text of each input of a network call. Calls share the strings, since one input may be in many calls: a
/// graph has far more pairs than vertices.
pub(crate) type Texts = SmallVec<[Arc<str>; 3]>;

/// One call of a neural network: which network, and on which inputs.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "(usize, Vec<String>)", from = "(usize, Vec<String>)")]
pub(crate) struct NetworkCall {
    /// A position in the program's networks.
    pub(crate) network: usize,
    pub(crate) inputs: Texts,
}

impl NetworkCall {
    /// Builds a call from `inputs`, which is a list term or a single input. `texts` caches the text of each
    /// input, so that calls share it.
    pub(in crate::program) fn new(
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

impl From<NetworkCall> for (usize, Vec<String>) {
    fn from(call: NetworkCall) -> Self {
        (call.network, call.inputs.iter().map(|text| text.to_string()).collect())
    }
}

impl From<(usize, Vec<String>)> for NetworkCall {
    fn from((network, inputs): (usize, Vec<String>)) -> Self {
        Self { network, inputs: inputs.into_iter().map(Arc::from).collect() }
    }
}
