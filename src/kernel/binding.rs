//! How a caller's tensors are to be read.

use serde::{Deserialize, Serialize};

use crate::logic::Variable;

/// What the numbers in the input mean.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Encoding {
    Logits,
    LogProbs,
    Probs,
    /// One column per literal, also for a Boolean variable.
    LogWeights,
}

impl Encoding {
    /// The columns of a variable that is not given.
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
    /// Whether the input has columns for the variable. If not, its labels are one.
    pub(crate) labelled: bool,
    /// The value that the column has in the condition, if that is another.
    pub(crate) in_condition: Option<i32>,
}

/// What the columns of a pass's input and evidence are.
///
/// The evidence has the `observed` columns, then those of `other`, then the flags, and last the noise.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Binding {
    pub(crate) encodings: Encodings,
    /// The last two sizes of the input, if it came with three.
    pub(crate) unflattened: Option<[usize; 2]>,
    pub(crate) observed: Vec<Observed>,
    /// Whether each count is divided by that of the *condition*: the last root, under evidence
    /// that admits all that the row's own does.
    pub(crate) conditional: bool,
    /// The number of flags in the evidence for each variable that has columns in the input. A flag
    /// of zero rules its value out, but not in the condition.
    pub(crate) flags: usize,
    /// Whether the evidence ends in a random number, which goes into the row's seed.
    pub(crate) has_noise: bool,
    /// A second set of labels for the same rule, for a query that compares two. Its columns follow
    /// those of the first, and so do its scores.
    pub(crate) other: Option<Box<Binding>>,
}

impl Binding {
    /// Labels without evidence.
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

    /// The first set of labels, and then any second.
    pub(crate) fn sides(&self) -> impl Iterator<Item = &Self> {
        [self].into_iter().chain(self.other.as_deref())
    }

    /// Whether the condition has other evidence than the row itself.
    pub(crate) fn differs(&self) -> bool {
        self.flags > 0 || self.observed.iter().any(|observed| observed.in_condition.is_some())
    }
}
