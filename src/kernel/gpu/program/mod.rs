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
mod sweep;

use self::assembler::Assembler;
use self::labels::Labels;
use self::queries::Queries;
pub(super) use self::schedule::{Level, Outline, Program};
use super::instruction::{INSTRUCTION_WORDS, SAMPLES_PER_CELL};
use crate::kernel::{Binding, Constraint, Encoding, Mode, Pass, Query, Seed};

/// Whatever the device holds: assembling a program takes the host several times its size.
const MOST_CODE_BYTES: usize = 1 << 29;

/// All that a program depends on, beside its constraint. Which variables have evidence is not among it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Kind {
    query: Query,
    mode: Mode,
    encoding: Encoding,
    has_evidence: bool,
    conditional: bool,
    /// Whether the condition has evidence of its own.
    differs: bool,
}

impl Kind {
    pub(super) fn of(pass: &Pass) -> Self {
        let (&Binding { encoding, ref observed, conditional }, seed) = (&pass.layout.binding, Seed(0, 0));
        Self {
            query: match pass.query {
                Query::IndeCateR { samples, estimate, .. } => Query::IndeCateR { samples, estimate, seed },
                Query::Sample(_) => Query::Sample(seed),
                query => query,
            },
            mode: pass.mode,
            encoding,
            has_evidence: !observed.is_empty(),
            conditional,
            differs: observed.iter().any(|observed| observed.in_condition.is_some()),
        }
    }

    /// About the fewest instructions that the program has, if the query has a GPU form.
    fn least_size(self, constraint: &Constraint) -> Option<usize> {
        if let Some(factors) = constraint.factors() {
            return Some(3 * factors.cost());
        }
        let slots = constraint.is_compiled().then(|| constraint.plan().slots())?;
        match (self.query, self.mode) {
            (Query::IndeCateR { .. }, _) if self.conditional => None,
            (Query::IndeCateR { samples, .. }, _) => Some(2 * slots * samples.div_ceil(SAMPLES_PER_CELL)),
            (Query::LogMax, Mode::Joint | Mode::Pullback) => Some(slots * constraint.root_count()),
            _ => Some(slots),
        }
    }
}

impl Program {
    /// There is none if the query has no GPU form, or its code or one row would not fit in `most_bytes`.
    pub(super) fn new(constraint: &Constraint, kind: Kind, most_bytes: usize) -> Option<Self> {
        let most_bytes = most_bytes.min(MOST_CODE_BYTES);
        kind.least_size(constraint)
            .filter(|size| size * INSTRUCTION_WORDS * size_of::<u32>() <= most_bytes)?;
        let mut code = Assembler::new();
        let layout = constraint.layout(Binding::new(kind.encoding)).expect("it names no variable");
        let labels = Labels::new(&mut code, &layout, kind);
        match constraint.factors() {
            Some(factors) => parts::answer(&mut code, factors, &labels, kind),
            None => Queries { code: &mut code, plan: constraint.plan(), labels: &labels, kind }.answer(),
        }
        let holds =
            constraint.factors().is_some() || matches!(kind.query, Query::MostProbable | Query::Sample(_));
        Self::scheduled(code, holds).filter(|program| size_of_val(&program.code[..]) <= most_bytes)
    }
}
