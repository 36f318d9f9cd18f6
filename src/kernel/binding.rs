//! How to read a caller's tensors: the encoding of the input, and the meaning of each column of the evidence.

use serde::{Deserialize, Serialize};

use crate::logic::Variable;

/// What the numbers in the input mean.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Encoding {
    Logits,
    LogProbs,
    Probs,
    /// Unnormalised log weights, with one column per literal, also for a Boolean variable.
    LogWeights,
}

impl Encoding {
    /// Returns how many input columns `variable` takes in this encoding, if the network predicts it.
    pub(crate) fn columns(self, variable: Variable) -> usize {
        if self == Self::LogWeights { variable.own_values() } else { variable.columns() }
    }
}

/// Each variable's encoding. The last in the list also serves all variables after it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Encodings(Vec<Encoding>);

impl Encodings {
    pub(super) fn of(&self, variable: usize) -> Encoding {
        self.0.get(variable).or(self.0.last()).copied().unwrap_or(Encoding::Logits)
    }
}

impl From<Encoding> for Encodings {
    fn from(encoding: Encoding) -> Self {
        Self(vec![encoding])
    }
}

impl FromIterator<Encoding> for Encodings {
    fn from_iter<I: IntoIterator<Item = Encoding>>(encodings: I) -> Self {
        let mut list: Vec<Encoding> = encodings.into_iter().collect();
        while matches!(list[..], [.., before, last] if before == last) {
            list.pop();
        }
        Self(list)
    }
}

/// A column of the evidence that holds one variable's value, or a negative number for none.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Observed {
    pub(crate) variable: usize,
    /// Whether the input has columns for the variable. If not, the variable is *given*, and its labels are all one.
    pub(crate) labelled: bool,
    /// The value that replaces this column in the denominator of a conditional query, or `None` to keep the row's.
    pub(crate) in_condition: Option<i32>,
}

/// Describes the columns of the input and evidence tensors of one kernel call.
///
/// The evidence has the `observed` columns, then the observed columns of `other`, then the flags, and last the noise.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Binding {
    pub(crate) encodings: Encodings,
    /// `[outer, inner]`, if the input was flattened from `[batch, outer, inner]`.
    pub(crate) unflattened: Option<[usize; 2]>,
    pub(crate) observed: Vec<Observed>,
    /// Whether each count is divided by the count of the *condition*: the last root, under evidence that allows
    /// everything that the row's evidence does.
    pub(crate) conditional: bool,
    /// The number of flag columns in the evidence for each variable that has input columns. A flag of zero rules one
    /// value out. The denominator of a conditional query ignores the flags.
    pub(crate) flags: usize,
    /// Whether the evidence ends in a random number, which goes into the row's seed.
    pub(crate) has_noise: bool,
    /// A second set of labels for the same rule, for a query that compares two. Its columns follow
    /// those of the first, and so do its scores.
    pub(crate) other: Option<Box<Binding>>,
}

impl Binding {
    /// Creates a binding for labels alone, with no evidence.
    pub(crate) fn new(encodings: impl Into<Encodings>) -> Self {
        Self {
            encodings: encodings.into(),
            unflattened: None,
            observed: Vec::new(),
            conditional: false,
            flags: 0,
            has_noise: false,
            other: None,
        }
    }

    /// Iterates over the bindings of the sets of labels: this one, and then `other` if there is one.
    pub(crate) fn sides(&self) -> impl Iterator<Item = &Self> {
        [self].into_iter().chain(self.other.as_deref())
    }

    /// Whether the denominator of a conditional query has different evidence from the numerator.
    pub(crate) fn differs(&self) -> bool {
        self.flags > 0 || self.observed.iter().any(|observed| observed.in_condition.is_some())
    }
}
