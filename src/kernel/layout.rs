//! Which columns of the input and of the evidence belong to which variable.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::logic::Variables;

/// What the numbers in the input mean.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Encoding {
    Logits,
    LogProbs,
    Probs,
    /// One column per literal, also for a Boolean variable.
    LogWeights,
}

/// A column of the evidence.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Observed {
    pub(crate) variable: usize,
    /// Whether the input has columns for the variable. If not, its labels are one.
    pub(crate) labelled: bool,
    /// The value that the column has in the condition, if that is another.
    pub(crate) in_condition: Option<i32>,
}

/// How a caller's tensors are to be read.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Binding {
    pub(crate) encoding: Encoding,
    pub(crate) observed: Vec<Observed>,
    /// Whether each count is divided by that of the *condition*: the last root, under evidence
    /// that admits all that the row's own does.
    pub(crate) conditional: bool,
}

impl Binding {
    /// Labels without evidence.
    pub(crate) fn new(encoding: Encoding) -> Self {
        Self { encoding, observed: Vec::new(), conditional: false }
    }

    /// The evidence of the condition, if it is not that of the rows themselves.
    pub(crate) fn of_condition<T: Copy>(&self, evidence: &[T], lift: impl Fn(i32) -> T) -> Option<Vec<T>> {
        let columns = evidence.iter().zip(self.observed.iter().cycle());
        let replaced = columns.map(|(&seen, observed)| observed.in_condition.map_or(seen, &lift));
        self.observed.iter().any(|observed| observed.in_condition.is_some()).then(|| replaced.collect())
    }
}

/// Where one variable's numbers are.
#[derive(Debug, Clone)]
pub(crate) struct Slot {
    pub(crate) literals: Range<usize>,
    /// Empty for a variable that is given.
    pub(crate) columns: Range<usize>,
    pub(crate) evidence: Option<usize>,
}

impl Slot {
    /// Whether one column, that of the true literal, stands for two literals.
    pub(crate) fn is_folded(&self) -> bool {
        self.columns.len() == 1 && self.literals.len() == 2
    }

    /// Each column with the literal that it describes.
    pub(crate) fn column_literals(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        self.columns.clone().zip(self.literals.end - self.columns.len()..)
    }
}

/// A binding, worked out for each variable.
#[derive(Debug)]
pub(crate) struct Layout {
    pub(crate) binding: Binding,
    pub(crate) slots: Vec<Slot>,
    pub(crate) columns: usize,
    pub(crate) literals: usize,
    /// Whether a label of zero is sure to have no part in the gradient.
    pub(crate) is_logarithmic: bool,
    #[cfg(feature = "cubecl")]
    pub(super) gpu: super::gpu::Uploads,
}

impl Layout {
    /// Whether `[batch, outer, inner]` can only be a transposed `[batch, inner, outer]`: the
    /// variables repeat at every `outer` columns and no sooner, and some have several columns.
    pub(crate) fn is_transposed(&self, [outer, inner]: [usize; 2]) -> bool {
        let widths: Vec<usize> =
            self.slots.iter().map(|slot| slot.columns.len()).filter(|&w| w > 0).collect();
        let repeats = |period: usize| widths.chunks(period).all(|chunk| chunk == &widths[..period]);
        if outer == inner || outer < 2 || inner < 2 || !widths.len().is_multiple_of(inner) {
            return false;
        }
        let period = widths.len() / inner;
        widths.len() < self.columns && repeats(period) && !(1..period).any(repeats)
    }

    pub(super) fn new(variables: &Variables, binding: Binding) -> Result<Self, String> {
        let mut evidence = vec![None; variables.len()];
        for (column, observed) in binding.observed.iter().enumerate() {
            let slot = evidence.get_mut(observed.variable).ok_or("the evidence names an unknown variable")?;
            if slot.replace(column).is_some() {
                let name = variables.name(variables.as_slice()[observed.variable]);
                return Err(format!("the evidence names `{name}` twice"));
            }
        }
        let mut columns = 0;
        let slots = variables.as_slice().iter().zip(evidence).map(|(&variable, evidence)| {
            let first = columns;
            columns += match evidence {
                Some(column) if !binding.observed[column].labelled => 0,
                _ if binding.encoding == Encoding::LogWeights => variable.values(),
                _ => variable.columns(),
            };
            Slot { literals: variables.literal_range(variable), columns: first..columns, evidence }
        });
        let slots: Vec<Slot> = slots.collect();
        let is_logarithmic = match binding.encoding {
            Encoding::Logits | Encoding::LogWeights => true,
            Encoding::LogProbs => !slots.iter().any(Slot::is_folded),
            Encoding::Probs => false,
        };
        Ok(Self {
            slots,
            is_logarithmic,
            binding,
            columns,
            literals: variables.literal_count(),
            #[cfg(feature = "cubecl")]
            gpu: Default::default(),
        })
    }
}
