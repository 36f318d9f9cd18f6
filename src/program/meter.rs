//! Holds grounding to its budget.

use std::time::Instant;

use crate::compile::Budget;
use crate::error::{Error, Result};

/// Grounding gets one part in this many of the budget's memory, since the formula and the compiler's
/// data come on top of it.
const MEMORY_PARTS: usize = 4;

/// The clock is read once in this many steps.
const STEPS_PER_READING: usize = 64;

pub(super) struct Meter {
    budget: Budget,
    start: Instant,
    steps: usize,
}

impl Meter {
    pub(super) fn new(budget: Budget) -> Self {
        Self { budget, start: Instant::now(), steps: 0 }
    }

    /// Counts a step, with `bytes` in use. `activity` ends the message if the budget has run out.
    pub(super) fn step(&mut self, bytes: usize, activity: impl FnOnce() -> String) -> Result<()> {
        self.steps += 1;
        let reads_clock = self.steps.is_multiple_of(STEPS_PER_READING);
        let limit = match (self.budget.memory, self.budget.time) {
            (Some(memory), _) if bytes > memory / MEMORY_PARTS => {
                format!("memory ({} MiB, a quarter of the budget)", (memory / MEMORY_PARTS) >> 20)
            }
            (_, Some(time)) if reads_clock && self.start.elapsed() > time => format!("time ({time:?})"),
            _ => return Ok(()),
        };
        Err(Error::OutOfBudget(format!("grounding ran out of {limit} {}", activity())))
    }

    /// The budget, less the time that has passed.
    pub(super) fn remaining(&self) -> Budget {
        let left = self.budget.time.map(|time| time.saturating_sub(self.start.elapsed()));
        left.map_or(self.budget, |left| self.budget.with_time(left))
    }
}
