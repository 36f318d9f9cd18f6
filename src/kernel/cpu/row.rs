//! A single row of a batch, as the top-k and best-model searches read it.

use super::batch::Batch;
use super::isa::Isa;
use super::labels::{Rows, blank_padding};
use super::numbers::{Algebra, Lanes, Real, Wide};
use crate::kernel::Layout;

/// A search that has found fewer models than were asked for may take this many times its budget of steps.
pub(super) const PATIENCE: u64 = 32;

pub(super) struct OneRow<'a> {
    layout: &'a Layout,
    input: Vec<Lanes<1>>,
    evidence: Vec<Lanes<1>>,
}

impl<'a> OneRow<'a> {
    pub(super) fn of(layout: &'a Layout, batch: Batch<'_, f64>, row: usize) -> Self {
        let (columns, observed) = (layout.columns, layout.evidence_width);
        let input = batch.input[row * columns..][..columns].iter().chain(batch.scores);
        let evidence = batch.evidence[row * observed..][..observed].iter();
        let mut input: Vec<Lanes<1>> = input.map(|&x| Lanes([x])).collect();
        let evidence: Vec<Lanes<1>> = evidence.map(|&seen| Lanes([seen as f64])).collect();
        blank_padding(layout, &mut input, &evidence);
        Self { layout, input, evidence }
    }

    pub(super) fn rows(&self) -> Rows<'_, 1> {
        Rows { isa: Isa::BASELINE, layout: self.layout, input: &self.input, evidence: &self.evidence }
    }

    /// Iterates over the variables that have neither labels nor an observed value in this row, and so are summed out.
    pub(super) fn summed(&self) -> impl Iterator<Item = usize> {
        let observed = self.layout.observed.iter().zip(&self.evidence);
        observed.filter(|(observed, seen)| !observed.labelled && seen.0[0] < 0.0).map(|own| own.0.variable)
    }

    /// Whether some variable is summed over, so that one output is the sum of several models.
    pub(super) fn is_summed(&self) -> bool {
        self.summed().next().is_some()
    }

    pub(super) fn has_nan(&self) -> bool {
        self.input.iter().any(|x| x.0[0].is_nan())
    }
}

/// Returns, for each row and literal, whether the literal has a non-zero label and agrees with the evidence.
pub(crate) fn possible_literals(layout: &Layout, batch: Batch<'_, f64>) -> Vec<Vec<bool>> {
    let rows = (0..batch.rows).map(|number| {
        let (row, mut labels) = (OneRow::of(layout, batch, number), vec![Wide::<1>::ZERO; layout.literals]);
        row.rows().priors(&mut labels);
        row.rows().mask(&mut labels);
        labels.into_iter().map(|label| label.support().0[0] > 0.0).collect()
    });
    rows.collect()
}

/// Returns the log labels of each variable of row `number` that is not padding, or `None` if the row has a NaN.
pub(crate) fn log_labels(layout: &Layout, batch: Batch<'_, f64>, number: usize) -> Option<Vec<Vec<f64>>> {
    let row = Some(OneRow::of(layout, batch, number)).filter(|row| !row.has_nan())?;
    let mut labels = vec![Wide::<1>::ZERO; layout.literals];
    let scale = row.rows().priors(&mut labels).log_of(Wide::ONE).0[0];
    row.rows().mask(&mut labels);
    let logs = |literals: std::ops::Range<usize>| {
        Vec::from_iter(labels[literals].iter().map(|label| label.ln().0[0]))
    };
    let read = layout
        .slots
        .iter()
        .filter(|slot| !slot.is_padded || labels[slot.literals.end - 1].support().0[0] == 0.0);
    let mut variables: Vec<Vec<f64>> = read.map(|slot| logs(slot.own_literals())).collect();
    // The factor that normalising took out of the labels is multiplied back into the first variable's.
    variables.iter_mut().take(1).flatten().for_each(|log| *log += scale);
    Some(variables)
}
