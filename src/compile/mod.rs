//! From formulas to circuits, under a budget.
//!
//! ```
//! use burn_amc::{Variables, amc, compile};
//!
//! let mut vars = Variables::new();
//! let [x, y, z] = vars.booleans(["x", "y", "z"]);
//! let circuit = compile(&vars, &((x | y) & z))?;
//! assert_eq!(amc::model_count(&circuit), 3u32.into());
//! # Ok::<(), burn_amc::Error>(())
//! ```

mod cnf;
mod diagram;
mod finder;
mod layered;
mod meter;
mod output;
mod parts;
mod portfolio;
mod problem;
mod sat;
mod search;
#[cfg(test)]
mod tests;

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

pub(crate) use cnf::StoredCnf;
pub(crate) use finder::{Finder, Hunt};
pub use meter::Progress;
pub(crate) use parts::Split;

pub use crate::budget::Budget;
use crate::circuit::Circuit;
use crate::error::Result;
use crate::logic::dag::Dag;
use crate::logic::{Formula, Variable, Variables};
use meter::Meter;
use problem::Problem;

/// Compiles a formula to a circuit within the default [`Budget`]. For other options, use a [`Compiler`].
///
/// # Errors
///
/// If the formula is not one over `variables`, or the budget runs out.
pub fn compile(variables: &Variables, formula: &Formula) -> Result<Circuit> {
    Compiler::new().compile(variables, formula)
}

/// Turns formulas into circuits, with a budget, reports of progress and a way to cancel. The same input always gives
/// the same circuit.
///
/// ```
/// use std::time::Duration;
///
/// use burn_amc::compile::{Budget, Compiler};
/// use burn_amc::{Variables, logic::exactly};
///
/// let mut vars = Variables::new();
/// let bits = vars.boolean_vec("bit", 8);
/// let counts: Vec<_> = (0..=8).map(|k| exactly(k, &bits)).collect();
/// let circuit = Compiler::new()
///     .with_budget(Budget::default().with_time(Duration::from_secs(5)))
///     .with_progress(|progress| eprintln!("{} edges", progress.edges))
///     .compile_all(&vars, &counts)?;
/// assert_eq!(circuit.root_count(), 9);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Compiler<'a> {
    budget: Budget,
    progress: Option<Arc<dyn Fn(Progress) + Send + Sync + 'a>>,
    cancel: Option<Arc<AtomicBool>>,
}

impl<'a> Compiler<'a> {
    /// A compiler with the default [`Budget`].
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the budget of each compilation.
    #[must_use]
    pub fn with_budget(self, budget: Budget) -> Self {
        Self { budget, ..self }
    }

    /// Sets a progress callback, which is called as a compilation starts and then about ten times a second.
    #[must_use]
    pub fn with_progress(self, report: impl Fn(Progress) + Send + Sync + 'a) -> Self {
        Self { progress: Some(Arc::new(report)), ..self }
    }

    /// Sets a flag that, once true, ends a compilation with [`Error::Cancelled`](crate::Error::Cancelled).
    #[must_use]
    pub fn with_cancel(self, flag: Arc<AtomicBool>) -> Self {
        Self { cancel: Some(flag), ..self }
    }

    /// Compiles a formula to a circuit, within this compiler's budget.
    ///
    /// # Errors
    ///
    /// If the formula is not one over `variables`, the budget runs out, or the work is cancelled.
    pub fn compile(&self, variables: &Variables, formula: &Formula) -> Result<Circuit> {
        self.run(variables, std::slice::from_ref(formula), None, None)
    }

    /// Compiles a rule with learned scores. If the budget runs out, the error suggests no other estimator, since none
    /// supports scores.
    pub(crate) fn compile_scored(&self, variables: &Variables, formula: &Formula) -> Result<Circuit> {
        self.run(variables, std::slice::from_ref(formula), None, Some(", or score fewer formulas"))
    }

    /// Compiles several formulas to one circuit with a root for each, in their order. The roots share nodes.
    ///
    /// # Errors
    ///
    /// As [`Compiler::compile`].
    pub fn compile_all(&self, variables: &Variables, formulas: &[Formula]) -> Result<Circuit> {
        self.run(variables, formulas, None, None)
    }

    /// Compiles a formula projected onto `shown`: the models are the assignments to `shown` that extend to a model of
    /// it.
    ///
    /// The circuit's [`variables`](Circuit::variables) are the shown ones alone, with their names, in the order of
    /// declaration.
    ///
    /// # Errors
    ///
    /// As [`Compiler::compile`], and if a shown variable is not one of `variables`.
    pub fn compile_projected(
        &self,
        variables: &Variables,
        formula: &Formula,
        shown: &[Variable],
    ) -> Result<Circuit> {
        self.run(variables, std::slice::from_ref(formula), Some(shown), None)
    }

    /// Compiles formulas as [`Compiler::compile_all`] does, and also returns the work spent. Returns `None` if that
    /// takes more than about `turn` units of work.
    pub(crate) fn compile_within(
        &self,
        variables: &Variables,
        formulas: &[Formula],
        turn: u64,
    ) -> Result<Option<(Circuit, u64)>> {
        let mut meter = Meter::new(self);
        let problem = Problem::new(variables, lay_out(variables, formulas, &mut meter)?, None)?;
        let circuit =
            meter.poll().and_then(|()| meter.within(turn, |meter| portfolio::compile(&problem, meter)));
        let circuit = circuit.map_err(|stop| meter.error(stop, "the query", ""))?;
        Ok(circuit.map(|circuit| (circuit, meter.work())))
    }

    fn run(
        &self,
        variables: &Variables,
        formulas: &[Formula],
        shown: Option<&[Variable]>,
        advice: Option<&str>,
    ) -> Result<Circuit> {
        variables.check_closed()?;
        let mut meter = Meter::new(self);
        if let ([formula], None) = (formulas, shown)
            && let merged = formula.merged(self.budget)
            && let Some(fold) = merged
                .as_ref()
                .unwrap_or(formula)
                .as_layers(self.budget)
                .filter(|fold| layered::is_direct(variables, fold))
        {
            meter.poll().map_err(|stop| meter.error(stop, "the fold", ""))?;
            return layered::compile(variables, fold, &mut meter);
        }
        let problem = Problem::new(variables, lay_out(variables, formulas, &mut meter)?, shown)?;
        meter.poll().and_then(|()| portfolio::compile(&problem, &mut meter)).map_err(|stop| {
            let is_conjunction =
                matches!(*problem.dag.roots(), [root] if problem.dag.conjuncts(root).len() > 1);
            meter.error(
                stop,
                "the formula",
                advice.unwrap_or(if is_conjunction { IN_PARTS } else { RESTATED }),
            )
        })
    }
}

const IN_PARTS: &str = ", or train and predict with `Estimator::Parts`, which compiles a few conjuncts at a \
                        time (`Estimator::IndeCateR` learns only where samples come close to satisfying it)";
const RESTATED: &str = ", or state it as a conjunction of smaller rules, for `Estimator::Parts` \
                        (`Estimator::IndeCateR` learns only where samples come close to satisfying it)";

fn lay_out(variables: &Variables, formulas: &[Formula], meter: &mut Meter) -> Result<Dag> {
    Dag::watched(variables, formulas, meter.budget, |bytes| {
        meter.watch(0, bytes).map_err(|stop| meter.error(stop, "the formula", ""))
    })
}

impl fmt::Debug for Compiler<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Compiler").field("budget", &self.budget).finish_non_exhaustive()
    }
}
