//! Which columns of the input and of the evidence belong to which variable.

use std::ops::Range;

use super::rank3::{self, Misfit};
use super::{Binding, Encoding, Observed};
use crate::logic::Variables;
use crate::logic::scores::ScoreTable;

/// Where one variable is among the literals, the input columns and the evidence columns.
#[derive(Debug, Clone)]
pub(crate) struct Slot {
    pub(crate) encoding: Encoding,
    pub(crate) literals: Range<usize>,
    /// The variable's input columns. Empty for a given variable, which the network does not predict.
    pub(crate) columns: Range<usize>,
    pub(crate) evidence: Option<usize>,
    /// The evidence column that holds the [flag](Binding::flags) of the variable's first value.
    pub(crate) flags: Option<usize>,
    /// Whether the variable's last value means padding. That value has no column, and its label is one where the
    /// evidence names it and zero otherwise. The input columns of a padded position are ignored.
    pub(crate) is_padded: bool,
}

impl Slot {
    /// Returns the variable's literals, without the one for padding.
    pub(crate) fn own_literals(&self) -> Range<usize> {
        self.literals.start..self.literals.end - usize::from(self.is_padded)
    }

    /// For a variable that can be padded, returns its evidence column and the value there that means padding.
    pub(crate) fn padding(&self) -> Option<(usize, usize)> {
        self.evidence.filter(|_| self.is_padded).map(|column| (column, self.literals.len() - 1))
    }

    /// Whether one column, that of the true literal, stands for two literals.
    pub(crate) fn is_folded(&self) -> bool {
        self.columns.len() == 1 && self.own_literals().len() == 2
    }

    /// Pairs each of the variable's input columns with the literal that it describes.
    pub(crate) fn column_literals(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        self.columns.clone().zip(self.own_literals().end - self.columns.len()..)
    }

    fn is_logarithmic(&self) -> bool {
        match self.encoding {
            Encoding::Logits | Encoding::LogWeights => true,
            Encoding::LogProbs => !self.is_folded(),
            Encoding::Probs => false,
        }
    }

    /// Whether the variable is Boolean, with one column and no padding.
    fn is_plain(&self) -> bool {
        self.is_folded() && !self.is_padded
    }
}

/// Where one table of scores is among the circuit's leaves and the columns.
#[derive(Debug, Clone)]
pub(crate) struct Shared {
    /// The leaf that stands for "no score". The leaves of the table's scores follow it.
    pub(crate) neutral: usize,
    /// The table's columns. Shared scores are numbered as if they followed the input's columns, and predicted scores
    /// are columns of the input.
    pub(crate) columns: Range<usize>,
    /// How many of this table's leaves each model contains.
    pub(crate) places: usize,
    /// For predicted scores: the evidence column and value that mark their position as [padding](Slot::padding).
    pub(crate) padding: Option<(usize, usize)>,
}

impl Shared {
    /// Pairs each score's column with its leaf.
    pub(crate) fn column_literals(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        self.columns.clone().zip(self.neutral + 1..)
    }
}

/// A [`Binding`] resolved against a rule: the literals, input columns and evidence columns of each variable.
///
/// With a [second set of labels](Binding::other), every variable and every table of scores is here
/// twice. The first half of the literals is then that of the first set.
#[derive(Debug)]
pub(crate) struct Layout {
    pub(crate) binding: Binding,
    pub(crate) slots: Vec<Slot>,
    /// `slots` regrouped for speed. `booleans` has each run of unpadded one-column Booleans as one long slot, and
    /// `others` has all other slots.
    pub(crate) booleans: Vec<Slot>,
    pub(crate) others: Vec<Slot>,
    pub(crate) shared: Vec<Shared>,
    /// The first columns of the evidence, which hold observed values. Each names its variable by an index into `slots`.
    pub(crate) observed: Vec<Observed>,
    /// Three counts of columns: `label_columns` has the first set of labels, `columns` the whole input with its
    /// predicted scores, and `width` adds the shared scores.
    pub(crate) label_columns: usize,
    pub(crate) columns: usize,
    pub(crate) width: usize,
    /// The number of columns of the evidence.
    pub(crate) evidence_width: usize,
    /// The number of the circuit's leaves: the variables' literals and the leaves of the scores.
    pub(crate) literals: usize,
    /// Whether every label comes from a logarithm or a logit, so that a label of zero adds nothing to the gradient.
    pub(crate) is_logarithmic: bool,
    /// Whether the input's columns are ordered by sequence position, and not in the order of the variables.
    pub(crate) is_time_major: bool,
    /// Why the shape of a rank-3 input does not fit these variables, if it does not.
    pub(crate) misfit: Option<Misfit>,
    #[cfg(feature = "cubecl")]
    pub(super) gpu: super::gpu::Tables,
}

impl Layout {
    pub(crate) fn scores(&self) -> usize {
        self.width - self.columns
    }

    /// Pairs each label column of the input with the literal that it describes.
    pub(crate) fn column_literals(&self) -> impl Iterator<Item = (usize, usize)> {
        self.slots.iter().flat_map(Slot::column_literals)
    }

    /// Returns the evidence column that holds the row's [random number](Binding::has_noise), if there is one.
    pub(crate) fn noise(&self) -> Option<usize> {
        self.binding.has_noise.then(|| self.evidence_width - 1)
    }

    /// Whether each variable has a column of the evidence, so that a row may observe them all.
    pub(super) fn may_observe_all(&self) -> bool {
        self.observed.len() == self.slots.len() && self.evidence_width == self.observed.len()
    }

    /// Converts rows of evidence into the evidence for the denominator of a conditional query.
    ///
    /// `replace` makes each changed entry from the old entry, the new value, and the value that means padding, which it
    /// must keep.
    pub(crate) fn condition<T: Copy>(
        &self,
        evidence: &[T],
        replace: impl Fn(T, i64, Option<i64>) -> T,
    ) -> Vec<T> {
        let columns = evidence.iter().zip((0..self.evidence_width).cycle());
        let replaced = columns.map(|(&seen, column)| match self.observed.get(column) {
            Some(observed) => {
                let padding = self.slots[observed.variable].padding().map(|padding| padding.1 as i64);
                observed.in_condition.map_or(seen, |value| replace(seen, value.into(), padding))
            }
            None if Some(column) == self.noise() => seen,
            None => replace(seen, 1, None),
        });
        replaced.collect()
    }

    pub(super) fn new(
        variables: &Variables,
        tables: &[ScoreTable],
        binding: Binding,
    ) -> Result<Self, String> {
        let copies = |table: &ScoreTable| if table.is_predicted { table.places } else { 1 };
        let leaves = variables.literal_count()
            + tables.iter().map(|table| copies(table) * (table.scores + 1)).sum::<usize>();
        let mut layout = Self {
            binding: binding.clone(),
            slots: Vec::new(),
            booleans: Vec::new(),
            others: Vec::new(),
            shared: Vec::new(),
            observed: Vec::new(),
            label_columns: 0,
            columns: 0,
            width: 0,
            evidence_width: 0,
            literals: 0,
            is_logarithmic: true,
            is_time_major: false,
            misfit: None,
            #[cfg(feature = "cubecl")]
            gpu: Default::default(),
        };
        // The predicted scores of each set of labels follow those labels, position by position.
        let predicted = || tables.iter().filter(|table| table.is_predicted);
        let (stride, mut firsts) = (predicted().map(|table| table.scores).sum::<usize>(), Vec::new());
        for side in binding.sides() {
            layout.add_variables(variables, side)?;
            firsts.push(layout.columns);
            layout.columns += predicted().map(|table| table.places * table.scores).sum::<usize>();
            layout.literals += leaves;
        }
        (layout.label_columns, layout.width) = (firsts[0], layout.columns);
        for (side, mut next_predicted) in firsts.into_iter().enumerate() {
            let mut neutral = side * leaves + variables.literal_count();
            for table @ &ScoreTable { scores, places, is_predicted } in tables {
                let next = if is_predicted { &mut next_predicted } else { &mut layout.width };
                for position in 0..copies(table) {
                    let slot = is_predicted.then(|| &layout.slots[side * variables.len() + position]);
                    let (first, places) = (*next + position * stride, if is_predicted { 1 } else { places });
                    let padding = slot.and_then(Slot::padding);
                    layout.shared.push(Shared { neutral, columns: first..first + scores, places, padding });
                    neutral += scores + 1;
                }
                *next += scores;
            }
        }
        layout.evidence_width = layout.observed.len();
        for slot in layout.slots.iter_mut().filter(|slot| binding.flags > 0 && !slot.columns.is_empty()) {
            if !(slot.own_literals().len()..=layout.literals).contains(&binding.flags) {
                return Err("the flags do not fit the variables' values".into());
            }
            slot.flags = Some(layout.evidence_width);
            layout.evidence_width += binding.flags;
        }
        layout.evidence_width += usize::from(binding.has_noise);
        layout.is_logarithmic = layout.slots.iter().all(Slot::is_logarithmic);
        layout.others = layout.slots.iter().filter(|slot| !slot.is_plain()).cloned().collect();
        let goes_on = |a: &Slot, b: &Slot| {
            a.is_plain() && b.is_plain() && a.encoding == b.encoding && a.literals.end == b.literals.start
        };
        for run in layout.slots.chunk_by(goes_on).filter(|run| run[0].is_plain()) {
            let (first, last) = (&run[0], &run[run.len() - 1]);
            let (columns, literals) =
                (first.columns.start..last.columns.end, first.literals.start..last.literals.end);
            layout.booleans.push(Slot { columns, literals, ..first.clone() });
        }
        Ok(layout)
    }

    /// Adds the slots and the evidence of one set of labels.
    fn add_variables(&mut self, variables: &Variables, side: &Binding) -> Result<(), String> {
        let first = self.slots.len();
        self.slots.extend(variables.iter().map(|variable| {
            let own = variables.literal_range(variable);
            Slot {
                encoding: side.encodings.of(variable.index()),
                literals: self.literals + own.start..self.literals + own.end,
                columns: 0..0,
                evidence: None,
                flags: None,
                is_padded: variable.padding().is_some(),
            }
        }));
        let slots = &mut self.slots[first..];
        let mut widths: Vec<usize> = variables.iter().map(|v| slots[v.index()].encoding.columns(v)).collect();
        for &observed in &side.observed {
            let slot = slots.get_mut(observed.variable).ok_or("the evidence names an unknown variable")?;
            if slot.evidence.replace(self.observed.len()).is_some() {
                return Err(format!(
                    "the evidence names `{}` twice",
                    variables.name(variables.get(observed.variable))
                ));
            }
            widths[observed.variable] *= usize::from(observed.labelled);
            self.observed.push(Observed { variable: first + observed.variable, ..observed });
        }
        let mut order: Vec<usize> = (0..slots.len()).collect();
        match side.unflattened.map(|sizes| rank3::is_time_major(variables, &widths, sizes)) {
            Some(Ok(true)) => {
                order.sort_by_key(|&variable| variables.get(variable).position());
                self.is_time_major = true;
            }
            Some(Err(misfit)) => self.misfit = Some(misfit),
            Some(Ok(false)) | None => {}
        }
        for variable in order {
            slots[variable].columns = self.columns..self.columns + widths[variable];
            self.columns += widths[variable];
        }
        Ok(())
    }
}
