//! Wrapping an automaton, or the error from building one, in a `Formula`.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::fault::{ADVICE, Fault, Limit, Reach};
use super::reading::Reading;
use super::table::ArcTable;
use crate::budget::Budget;
use crate::logic::formula::Operator;
use crate::logic::overrun::Overrun;
use crate::logic::{Formula, Variable};

/// Returns the CRC-32 of a list of value names. Saved records keep it in their rule's fingerprint, so
/// the computation must never change.
pub(super) fn checksum(names: impl IntoIterator<Item = impl AsRef<str>>) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    for name in names {
        hasher.update(name.as_ref().as_bytes());
        hasher.update(&[0xff]); // No UTF-8 has this byte.
    }
    hasher.finalize()
}

impl Reading {
    pub(in crate::logic) fn into_formula(self) -> Formula {
        Formula::new(Operator::Automaton(Box::new(self)), Vec::new())
    }

    pub(crate) fn formula(table: Arc<ArcTable>, variables: &[Variable], subject: &str) -> Formula {
        Self::new(table, variables, subject, None).into_formula()
    }

    /// Calls `build` with the longest sequence that `variables` can hold, and wraps its automaton or its error in a
    /// formula. `names` is the [`checksum`] of the values' names, if they have any.
    pub(super) fn built(
        variables: &[Variable],
        subject: &str,
        names: Option<u32>,
        build: impl FnOnce(usize) -> Result<ArcTable, Fault>,
    ) -> Formula {
        match build(Reach::of(variables, Budget::unlimited()).depth) {
            Ok(table) => Self::new(Arc::new(table), variables, subject, names).into_formula(),
            Err(fault) => fault.formula(subject, variables),
        }
    }
}

impl Fault {
    /// Wraps the fault in a formula, which reports it as an error when it is compiled or evaluated.
    pub(super) fn formula(self, subject: &str, variables: &[Variable]) -> Formula {
        match (self, variables.len().checked_sub(1)) {
            (Self::TooLarge { depth, states, limit: Limit(limit) }, Some(last)) => {
                let (position, subject) = (depth.map_or(last, |depth| depth.min(last)), subject.to_owned());
                let variable = variables[position];
                let overrun = Overrun { subject, variable, position, states, limit, advice: ADVICE };
                Formula::new(Operator::Overrun(overrun), Vec::new())
            }
            (fault, _) => Formula::invalid(fault.error(subject).to_string()),
        }
    }
}

impl Formula {
    /// Collects the [`checksum`]s of the lists of value names that the formula's automata were built with.
    pub(crate) fn value_names(&self) -> BTreeSet<u32> {
        let (mut names, mut seen, mut pending) = (BTreeSet::new(), FxHashSet::default(), vec![self]);
        while let Some(Formula(node)) = pending.pop() {
            match &node.operator {
                Operator::Automaton(reading) => names.extend(reading.names),
                _ if !node.operands.is_empty() && seen.insert(Arc::as_ptr(node)) => {
                    pending.extend(&node.operands)
                }
                _ => {}
            }
        }
        names
    }

    /// Rebuilds a conjunction of automata so that they read `variables`. Named conjuncts keep their names.
    pub(crate) fn moved_to(&self, variables: &[Variable]) -> Self {
        Self::all(self.nested_conjuncts().into_iter().map(|conjunct| {
            let parts = conjunct.all_conjuncts();
            let readings = parts.iter().filter_map(Self::as_reading);
            let moved =
                Self::all(readings.map(|own| Reading::formula(own.table.clone(), variables, &own.subject)));
            conjunct.name().into_iter().fold(moved, Self::named)
        }))
    }

    /// Merges a conjunction of two or more automata over the same variables into their product. Returns `None` if the
    /// formula has another form, or the product exceeds a limit.
    pub(crate) fn merged(&self, budget: Budget) -> Option<Self> {
        let conjuncts = self.all_conjuncts();
        let readings: Vec<&Reading> = conjuncts.iter().map(Self::as_reading).collect::<Option<_>>()?;
        let (first, others) = readings.split_first().filter(|split| !split.1.is_empty())?;
        let fits = |own: &&Reading| {
            own.variables == first.variables && own.table.classes.len() == first.table.classes.len()
        };
        others.iter().all(fits).then_some(())?;
        let table = ArcTable::all(
            &first.table,
            others.iter().map(|own| &*own.table),
            Reach::of(&first.variables, budget),
        )
        .ok()?;
        Some(Reading::formula(table, &first.variables, "the product of the automata"))
    }
}
