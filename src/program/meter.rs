//! Holds grounding to its budget.

use std::time::{Duration, Instant};

use crate::compile::{Budget, Compiler};
use crate::error::{Error, Result};

/// Grounding gets one part in this many of the budget's memory, since the formula and the compiler's
/// data come on top of it.
const MEMORY_PARTS: usize = 4;

/// The clock is read once in this many steps.
const STEPS_PER_READING: usize = 32;

#[derive(Clone)]
pub(super) struct Meter {
    budget: Budget,
    start: Instant,
    steps: usize,
}

impl Meter {
    pub(super) fn new(budget: Budget) -> Self {
        Self { budget, start: Instant::now(), steps: 0 }
    }

    /// Counts a step, with `bytes` in use. `activity` goes in the message if the budget has run out.
    pub(super) fn step(&mut self, bytes: usize, activity: impl FnOnce() -> String) -> Result<()> {
        self.steps += 1;
        let reads_clock = self.steps.is_multiple_of(STEPS_PER_READING);
        let limit = match (self.budget.memory, self.budget.time) {
            (Some(memory), _) if bytes > memory / MEMORY_PARTS => {
                format!("memory ({} MiB, a quarter of the limit)", (memory / MEMORY_PARTS) >> 20)
            }
            (_, Some(time)) if reads_clock && self.spent() > time => format!("time ({time:?})"),
            _ => return Ok(()),
        };
        Err(Error::OutOfBudget(format!("grounding ran out of {limit} {}: raise the `Budget`", activity())))
    }

    pub(super) fn spent(&self) -> Duration {
        self.start.elapsed()
    }

    /// Sets the clock back, after a wait that does not count.
    pub(super) fn resume(&mut self, spent: Duration) {
        self.start = Instant::now().checked_sub(spent).unwrap_or(self.start);
    }

    /// Runs a compilation within what is left of the budget.
    pub(super) fn compile<T>(&self, compile: impl FnOnce(Compiler) -> Result<T>) -> Result<T> {
        let left = self.budget.time.map(|time| time.saturating_sub(self.spent()));
        let budget = left.map_or(self.budget, |left| self.budget.with_time(left));
        compile(Compiler::new().with_budget(budget)).map_err(|error| {
            match (error, left.zip(self.budget.time)) {
                // The limit to name is the one that the user set.
                (Error::OutOfBudget(message), Some((left, time))) => {
                    Error::OutOfBudget(message.replace(&format!("of {left:?}"), &format!("of {time:?}")))
                }
                (error, _) => error,
            }
        })
    }

    /// Whether a circuit may have this many edges.
    pub(super) fn admits(&self, edges: usize) -> bool {
        self.budget.edges.is_none_or(|limit| edges <= limit)
    }
}
