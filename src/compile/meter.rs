//! Counts a compilation's work, time and size, and checks them against its budget.

use std::sync::atomic::Ordering;
use std::time::Duration;

use web_time::Instant;

use super::{Budget, Compiler};
use crate::error::Error;

/// The units of work between two checks of the clock. A unit takes a few nanoseconds.
const POLL_WORK: u64 = 1 << 16;
const WATCHED_STEPS: u64 = 1 << 10;
const REPORT_INTERVAL: Duration = Duration::from_millis(100);
/// No structure grows past this many edges, so that positions fit in 32 bits.
const MOST_EDGES: usize = 1 << 29;

/// How far a compilation has come: see [`Compiler::with_progress`].
///
/// ```
/// use burn_amc::{Variables, compile::Compiler};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// Compiler::new().with_progress(|progress| eprintln!("{progress:?}")).compile(&vars, &(x | y))?;
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The time since the compilation began.
    pub elapsed: Duration,
    /// The edges of what is being built, intermediate results included.
    pub edges: usize,
    /// An estimate of the working memory, in bytes.
    pub memory: usize,
}

/// Why work stopped early.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Stop {
    /// The work allowed by `Meter::within` is used up, which ends the running strategy's turn.
    Turn,
    Edges,
    Memory,
    Time,
    Work,
    Cancelled,
}

/// The outcome of work that a [`Meter`] may stop.
pub(super) type Metered<T> = Result<T, Stop>;

/// Tracks the work, time, edges and memory of one compilation, and stops it when the budget runs out.
pub(super) struct Meter<'a> {
    compiler: &'a Compiler<'a>,
    pub(super) budget: Budget,
    started: Instant,
    next_report: Duration,
    work: u64,
    watched: u64,
    next_poll: u64,
    turn_end: u64,
    edges: usize,
    memory: usize,
    /// The memory of paused strategies.
    set_aside: usize,
}

impl<'a> Meter<'a> {
    pub(super) fn new(compiler: &'a Compiler<'a>) -> Self {
        Self {
            compiler,
            budget: compiler.budget,
            started: Instant::now(),
            next_report: Duration::ZERO,
            work: 0,
            watched: 0,
            next_poll: 0,
            turn_end: u64::MAX,
            edges: 0,
            memory: 0,
            set_aside: 0,
        }
    }

    /// Adds to the work done. Every `POLL_WORK` units it checks the budget and the cancel flag, and reports progress.
    #[inline]
    pub(super) fn spend(&mut self, work: usize) -> Metered<()> {
        self.work += work as u64;
        if self.work < self.next_poll { Ok(()) } else { self.poll() }
    }

    /// Records the running strategy's current edges and bytes, and fails if they pass the budget. These intermediate
    /// edges may be 16 times the limit on the circuit, plus 2¹⁸.
    #[inline]
    pub(super) fn hold(&mut self, edges: usize, memory: usize) -> Metered<()> {
        let memory = memory + self.set_aside;
        (self.edges, self.memory) = (edges, memory);
        let budget = &self.budget;
        // Intermediate results may well be larger than the circuit that comes of them.
        let scratch = |limit: usize| limit.saturating_mul(16).saturating_add(1 << 18).min(MOST_EDGES);
        if edges > budget.edges.map_or(MOST_EDGES, scratch) {
            Err(Stop::Edges)
        } else if budget.memory.is_some_and(|limit| memory > limit) {
            Err(Stop::Memory)
        } else {
            Ok(())
        }
    }

    /// Checks the budget during a step that cannot be resumed, such as smoothing, and so never ends the turn. `edges`
    /// counts edges of the finished circuit.
    #[inline]
    pub(super) fn watch(&mut self, edges: usize, memory: usize) -> Metered<()> {
        self.admit(edges)?;
        self.hold(edges, memory)?;
        self.watched += 1;
        if self.watched.is_multiple_of(WATCHED_STEPS) { self.look() } else { Ok(()) }
    }

    /// Runs `task` with an allowance of about `work` units. Returns `Ok(None)` if the task needs more.
    pub(super) fn within<T>(
        &mut self,
        work: u64,
        task: impl FnOnce(&mut Self) -> Metered<T>,
    ) -> Metered<Option<T>> {
        let outer = self.turn_end;
        self.turn_end = outer.min(self.work.saturating_add(work));
        self.next_poll = self.next_poll.min(self.turn_end);
        let outcome = task(self);
        self.turn_end = outer;
        match outcome {
            Err(Stop::Turn) if self.work < outer => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    pub(super) fn work(&self) -> u64 {
        self.work
    }

    /// Records the bytes that paused strategies hold, which count towards the memory limit.
    pub(super) fn set_aside(&mut self, bytes: usize) {
        self.set_aside = bytes;
    }

    /// Checks a finished circuit's number of edges against the budget.
    pub(super) fn admit(&self, edges: usize) -> Metered<()> {
        if self.budget.edges.is_some_and(|limit| edges > limit) { Err(Stop::Edges) } else { Ok(()) }
    }

    #[cold]
    pub(super) fn poll(&mut self) -> Metered<()> {
        self.next_poll = (self.work + POLL_WORK).min(self.turn_end);
        self.look()?;
        if self.work >= self.turn_end { Err(Stop::Turn) } else { Ok(()) }
    }

    /// Checks the cancel flag and the limits on work and time, and reports progress if that is due.
    #[cold]
    fn look(&mut self) -> Metered<()> {
        let elapsed = self.started.elapsed();
        if let Some(report) = self.compiler.progress.as_ref().filter(|_| elapsed >= self.next_report) {
            self.next_report = elapsed + REPORT_INTERVAL;
            report(Progress { elapsed, edges: self.edges, memory: self.memory });
        }
        if self.compiler.cancel.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            Err(Stop::Cancelled)
        } else if self.budget.work.is_some_and(|limit| self.work > limit) {
            Err(Stop::Work)
        } else if self.budget.time.is_some_and(|limit| elapsed >= limit) {
            Err(Stop::Time)
        } else {
            Ok(())
        }
    }

    /// Returns a meter for a trial compilation. It has the same start time and limits, but counts its work from zero
    /// and allows `edges` edges.
    pub(super) fn for_trial(&self, edges: usize) -> Self {
        let budget = Budget { edges: Some(edges), ..self.budget };
        Self { budget, started: self.started, ..Self::new(self.compiler) }
    }

    /// Turns a `Stop` into the user's error, which says which limit `subject` passed and ends with `advice`.
    pub(super) fn error(&self, stop: Stop, subject: &str, advice: &str) -> Error {
        let budget = &self.budget;
        let limit = match stop {
            Stop::Cancelled => return Error::Cancelled,
            Stop::Time | Stop::Turn => format!("time limit of {:?}", budget.time.unwrap_or_default()),
            Stop::Work => format!("work limit of {} units", budget.work.unwrap_or_default()),
            Stop::Edges => {
                format!("size limit of {} edges", budget.edges.unwrap_or(MOST_EDGES).min(MOST_EDGES))
            }
            Stop::Memory => format!("memory limit of {} bytes", budget.memory.unwrap_or(usize::MAX)),
        };
        Error::OutOfBudget(format!(
            "{subject} did not compile within the {limit}: raise the `Budget`{advice}"
        ))
    }
}
