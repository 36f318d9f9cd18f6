//! Enforces a query's budget of time, work and memory, from grounding through to compiling.

use std::time::Duration;

use web_time::Instant;

use crate::compile::{Budget, Compiler};
use crate::error::{Error, Result};

/// Grounding may use the budget's memory divided by this, since the formula and the compiler need the rest.
const MEMORY_PARTS: usize = 4;

/// The work charged for one call of `Meter::step`, in the units of [`Budget::work`].
const WORK_PER_STEP: u64 = 256;

/// The work between two readings of the clock.
const WORK_PER_READING: u64 = 32 * WORK_PER_STEP;

#[derive(Clone)]
pub(super) struct Meter {
    budget: Budget,
    /// The phase that an out-of-budget message names, such as "grounding".
    subject: &'static str,
    start: Instant,
    work: u64,
}

impl Meter {
    pub(super) fn new(budget: Budget) -> Self {
        Self::of("grounding", budget)
    }

    pub(super) fn of(subject: &'static str, budget: Budget) -> Self {
        Self { budget, subject, start: Instant::now(), work: 0 }
    }

    /// Charges the work of one step, and fails if the budget has run out. `bytes` is the memory now in use, and
    /// `activity` says in the error message what was being done.
    pub(super) fn step(&mut self, bytes: usize, activity: impl FnOnce() -> String) -> Result<()> {
        self.spend(WORK_PER_STEP, bytes, activity)
    }

    /// Charges `work` units and checks the budget, as [`step`](Self::step) does for a fixed amount.
    pub(super) fn spend(&mut self, work: u64, bytes: usize, activity: impl FnOnce() -> String) -> Result<()> {
        let reads_clock = self.work % WORK_PER_READING + work >= WORK_PER_READING;
        self.work += work;
        let limit = match self.budget {
            Budget { memory: Some(most), .. } if bytes > most / MEMORY_PARTS => {
                format!("memory ({} MiB, a quarter of the limit)", (most / MEMORY_PARTS) >> 20)
            }
            Budget { work: Some(most), .. } if self.work > most => format!("work ({most} units)"),
            Budget { time: Some(most), .. } if reads_clock && self.spent() > most => {
                format!("time ({most:?})")
            }
            _ => return Ok(()),
        };
        Err(Error::OutOfBudget(format!(
            "{} ran out of {limit} {}: raise the `Budget`",
            self.subject,
            activity()
        )))
    }

    pub(super) fn spent(&self) -> Duration {
        self.start.elapsed()
    }

    /// Sets the elapsed time back to `spent`, so that a wait is not charged to the budget.
    pub(super) fn resume(&mut self, spent: Duration) {
        self.start = Instant::now().checked_sub(spent).unwrap_or(self.start);
    }

    /// Calls `compile` with a compiler that is limited to the budget's remaining time and work.
    pub(super) fn compile<T>(&self, compile: impl FnOnce(Compiler) -> Result<T>) -> Result<T> {
        let time = self.budget.time.map(|time| time.saturating_sub(self.spent()));
        let work = self.budget.work.map(|work| work.saturating_sub(self.work));
        let (whole, left) = (self.budget, Budget { time, work, ..self.budget });
        // An error must quote the limit that the user set, not the remainder that the compiler was given.
        let times = |budget: Budget| format!("time limit of {:?}", budget.time.unwrap_or_default());
        let works = |budget: Budget| format!("work limit of {} ", budget.work.unwrap_or_default());
        compile(Compiler::new().with_budget(left)).map_err(|error| match error {
            Error::OutOfBudget(message) => Error::OutOfBudget(
                message.replace(&times(left), &times(whole)).replace(&works(left), &works(whole)),
            ),
            error => error,
        })
    }

    /// Returns whether the budget allows a circuit with this many edges.
    pub(super) fn admits(&self, edges: usize) -> bool {
        self.budget.edges.is_none_or(|limit| edges <= limit)
    }
}
