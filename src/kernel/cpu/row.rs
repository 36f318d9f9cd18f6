//! One row of a batch by itself, for the searches.

use super::batch::Batch;
use super::isa::Isa;
use super::labels::{Rows, blank_padding};
use super::numbers::Lanes;
use crate::kernel::Layout;

/// A row that has fewer models than it wants may take this many times its steps.
pub(super) const PATIENCE: u64 = 32;

pub(super) struct Row<'a> {
    layout: &'a Layout,
    input: Vec<Lanes<1>>,
    evidence: Vec<Lanes<1>>,
}

impl<'a> Row<'a> {
    pub(super) fn of(layout: &'a Layout, batch: Batch<'_, f64>, row: usize) -> Self {
        let (columns, observed) = (layout.columns, layout.binding.observed.len());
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

    pub(super) fn has_nan(&self) -> bool {
        self.input.iter().any(|x| x.0[0].is_nan())
    }
}
