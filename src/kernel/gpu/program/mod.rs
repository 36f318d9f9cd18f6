//! A query as a program for one row: the labels, the forward pass, algebraic backprop and the chain rule.
//!
//! Each instruction reads a few earlier results and writes its own. So backprop gathers and needs no
//! atomics, and a wide node is a tree.

mod assembler;
mod bundles;
mod flows;
mod indecater;
mod labels;
mod memory;
mod parts;
mod queries;
mod schedule;
mod second_order;
mod sweep;

use self::assembler::Assembler;
use self::labels::LabelCells;
use self::queries::Queries;
pub(super) use self::schedule::{Level, Outline, Program};
use super::instruction::{INSTRUCTION_WORDS, SAMPLES_PER_CELL, entry};
use crate::kernel::{Binding, Constraint, Encodings, Mode, Output, Pass, Query, Sampling};

/// The largest program on any device, since assembling one takes the host several times its size in memory.
const MOST_CODE_BYTES: usize = 1 << 29;

/// The cache key of a GPU program: all that it depends on beside its constraint. Which variables have evidence is
/// looked up at run time, and is not part of it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Kind {
    query: Query,
    /// The outputs to fill. A scalar query's pullback is `Mode::Joint` with `is_weighted` set, which multiplies the
    /// gradient by the incoming one.
    mode: Mode,
    is_weighted: bool,
    sampling: Option<Sampling>,
    /// The encodings of the labels, and of any second set of labels.
    encodings: (Encodings, Option<Encodings>),
    has_evidence: bool,
    conditional: bool,
    /// Whether the denominator of a conditional has different evidence from the numerator.
    differs: bool,
}

impl Kind {
    pub(super) fn of(pass: &Pass) -> Self {
        let (binding, is_weighted) = (&pass.layout.binding, pass.mode == Mode::Pullback && pass.is_scalar());
        Self {
            query: pass.query,
            mode: if is_weighted { Mode::Joint } else { pass.mode },
            is_weighted,
            sampling: pass.sampling,
            encodings: (
                binding.encodings.clone(),
                binding.other.as_ref().map(|other| other.encodings.clone()),
            ),
            has_evidence: !pass.layout.observed.is_empty() || binding.flags > 0,
            conditional: binding.conditional,
            differs: binding.differs(),
        }
    }

    /// Returns a rough lower bound on the program's number of instructions, or `None` if the query has no GPU form.
    fn least_size(&self, constraint: &Constraint) -> Option<usize> {
        let is_estimated = self.sampling.is_some() || constraint.factors().is_some();
        if is_estimated && self.mode == Mode::Pullback && self.query.output() == Output::Columns {
            return None;
        }
        if let Some(factors) = constraint.factors() {
            return Some(3 * factors.cost());
        }
        let slots = constraint.is_compiled().then(|| constraint.plan().slots())?;
        match self.sampling {
            Some(_) if self.conditional => None,
            Some(sampling) => Some(2 * slots * sampling.samples.div_ceil(SAMPLES_PER_CELL)),
            None if self.query == Query::LogMax && self.mode != Mode::Values => {
                Some(slots * constraint.root_count())
            }
            None => Some(slots),
        }
    }
}

impl Program {
    /// Assembles a query's program. Returns `None` if the query has no GPU form, or its code or one row would not fit
    /// in `most_bytes`.
    pub(super) fn new(constraint: &Constraint, kind: &Kind, most_bytes: usize) -> Option<Self> {
        let most_bytes = most_bytes.min(MOST_CODE_BYTES);
        kind.least_size(constraint)
            .filter(|size| size * INSTRUCTION_WORDS * size_of::<u32>() <= most_bytes)?;
        let mut code = Assembler::new();
        code.weight = kind.is_weighted.then(|| code.incoming(entry::ORIGIN, 0));
        let (encodings, of_other) = kind.encodings.clone();
        let other = of_other.map(|encodings| Box::new(Binding::new(encodings)));
        let layout =
            constraint.layout(Binding { other, ..Binding::new(encodings) }).expect("it names no variable");
        let labels = &LabelCells::new(&mut code, &layout, kind);
        match (constraint.factors(), kind.sampling) {
            (Some(factors), _) => parts::answer(&mut code, factors, labels),
            (None, Some(sampling)) => indecater::answer(&mut code, constraint.plan(), labels, sampling),
            (None, None) => Queries { code: &mut code, plan: constraint.plan(), labels, kind }.answer(),
        }
        let holds = constraint.factors().is_some() || kind.query.output() == Output::Assignment;
        Self::scheduled(code, holds).filter(|program| size_of_val(&program.code[..]) <= most_bytes)
    }
}
