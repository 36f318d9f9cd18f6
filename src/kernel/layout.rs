//! Which columns of the input and of the evidence belong to which variable.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::logic::scores::Table;
use crate::logic::{Variable, Variables};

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
}

/// Where one variable's numbers are.
#[derive(Debug, Clone)]
pub(crate) struct Slot {
    pub(crate) literals: Range<usize>,
    /// Empty for a variable that is given.
    pub(crate) columns: Range<usize>,
    pub(crate) evidence: Option<usize>,
    /// Whether its last value is padding. That has no column, and a label of one where the evidence
    /// names it, and else of zero. Such a position's columns are never looked at.
    pub(crate) is_padded: bool,
}

impl Slot {
    /// The literals beside the padding.
    pub(crate) fn own_literals(&self) -> Range<usize> {
        self.literals.start..self.literals.end - usize::from(self.is_padded)
    }

    /// If it can be padded: the column of its evidence, and the value that says so.
    pub(crate) fn padding(&self) -> Option<(usize, usize)> {
        self.evidence.filter(|_| self.is_padded).map(|column| (column, self.literals.len() - 1))
    }

    /// Whether one column, that of the true literal, stands for two literals.
    pub(crate) fn is_folded(&self) -> bool {
        self.columns.len() == 1 && self.own_literals().len() == 2
    }

    /// Each column with the literal that it describes.
    pub(crate) fn column_literals(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        self.columns.clone().zip(self.own_literals().end - self.columns.len()..)
    }
}

/// Where one table of scores is.
#[derive(Debug, Clone)]
pub(crate) struct Shared {
    /// The leaf that stands for no score. Those of the scores follow it.
    pub(crate) neutral: usize,
    /// As if the scores came after the input's own columns.
    pub(crate) columns: Range<usize>,
    /// How many of its leaves each model has.
    pub(crate) places: usize,
}

impl Shared {
    /// Each score's column and leaf.
    pub(crate) fn column_literals(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        self.columns.clone().zip(self.neutral + 1..)
    }
}

/// A binding, worked out for each variable.
#[derive(Debug)]
pub(crate) struct Layout {
    pub(crate) binding: Binding,
    pub(crate) slots: Vec<Slot>,
    /// The same variables again: stretches of plain Booleans, as their columns and literals, and the others.
    pub(crate) booleans: Vec<[Range<usize>; 2]>,
    pub(crate) others: Vec<Slot>,
    pub(crate) shared: Vec<Shared>,
    /// The columns of the input, and those with the scores.
    pub(crate) columns: usize,
    pub(crate) width: usize,
    /// With the leaves of the scores.
    pub(crate) literals: usize,
    /// Whether a label of zero is sure to have no part in the gradient.
    pub(crate) is_logarithmic: bool,
    #[cfg(feature = "cubecl")]
    pub(super) gpu: super::gpu::Tables,
}

impl Layout {
    pub(crate) fn scores(&self) -> usize {
        self.width - self.columns
    }

    /// The evidence of the condition, if it is not that of the rows themselves. Padding stays:
    /// `replace` gets the old evidence, the new value, and the value that is padding.
    pub(crate) fn condition<T: Copy>(
        &self,
        evidence: &[T],
        replace: impl Fn(T, i64, Option<i64>) -> T,
    ) -> Option<Vec<T>> {
        let observed = &self.binding.observed;
        let replaced = evidence.iter().zip(observed.iter().cycle()).map(|(&seen, observed)| {
            let padding = self.slots[observed.variable].padding().map(|padding| padding.1 as i64);
            observed.in_condition.map_or(seen, |value| replace(seen, value.into(), padding))
        });
        observed.iter().any(|observed| observed.in_condition.is_some()).then(|| replaced.collect())
    }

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

    pub(super) fn new(variables: &Variables, tables: &[Table], binding: Binding) -> Result<Self, String> {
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
                _ => binding.encoding.columns(variable),
            };
            Slot {
                literals: variables.literal_range(variable),
                columns: first..columns,
                evidence,
                is_padded: variable.padding().is_some(),
            }
        });
        let slots: Vec<Slot> = slots.collect();
        let is_logarithmic = match binding.encoding {
            Encoding::Logits | Encoding::LogWeights => true,
            Encoding::LogProbs => !slots.iter().any(Slot::is_folded),
            Encoding::Probs => false,
        };
        let is_plain = |slot: &Slot| slot.is_folded() && !slot.is_padded;
        let booleans =
            slots.chunk_by(|a, b| is_plain(a) && is_plain(b)).filter(|run| is_plain(&run[0])).map(|run| {
                let (first, last) = (&run[0], &run[run.len() - 1]);
                [first.columns.start..last.columns.end, first.literals.start..last.literals.end]
            });
        let (mut width, mut literals) = (columns, variables.literal_count());
        let shared = tables.iter().map(|&Table { scores, places }| {
            let shared = Shared { neutral: literals, columns: width..width + scores, places };
            (width, literals) = (width + scores, literals + scores + 1);
            shared
        });
        Ok(Self {
            shared: shared.collect(),
            booleans: booleans.collect(),
            others: slots.iter().filter(|slot| !is_plain(slot)).cloned().collect(),
            width,
            slots,
            is_logarithmic,
            binding,
            columns,
            literals,
            #[cfg(feature = "cubecl")]
            gpu: Default::default(),
        })
    }
}
