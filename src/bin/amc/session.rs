//! The options of every command, and what enforces them: the budget, the deadline and the progress line.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use burn_amc::compile::{Budget, Compiler};
use indicatif::{HumanBytes, HumanCount, ProgressBar, ProgressStyle};

use crate::report;

/// How long the watchdog waits past the deadline, so that the compiler can stop by itself with a better message.
const GRACE: Duration = Duration::from_millis(500);
/// How many bytes the watchdog allows beyond the memory limit, so that the compiler can stop by itself.
const SLACK: usize = 32 << 20;
const COMPILER_MIB: usize = 4096;
const WATCH_INTERVAL: Duration = Duration::from_millis(5);

#[derive(clap::Args)]
#[command(next_help_heading = "Options of every command")]
pub(crate) struct Options {
    /// Give up after this long [default: never]
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Give up once any step needs more memory than this [default: 4096, for compiling alone]
    #[arg(long, global = true, value_name = "MIB")]
    memory: Option<usize>,
    /// Give up after this much counted work, of which 1000000000 takes a few seconds [default: never]
    #[arg(long, global = true, value_name = "UNITS")]
    work: Option<u64>,
    /// Print one JSON object
    #[arg(long, global = true)]
    pub(crate) json: bool,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or("expected a positive number of seconds")
}

/// The state of one run of a command. Until it is dropped or disarmed, exceeding `--timeout` or
/// `--memory` ends the process.
pub(crate) struct Session<'a> {
    options: &'a Options,
    started: Instant,
    /// The progress line, which is drawn on standard error if that is a terminal.
    progress: ProgressBar,
    armed: Arc<Mutex<bool>>,
}

impl<'a> Session<'a> {
    pub(crate) fn start(options: &'a Options) -> Self {
        let style =
            ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}").expect("the template is valid");
        let progress = ProgressBar::new_spinner().with_style(style);
        if !progress.is_hidden() {
            progress.enable_steady_tick(Duration::from_millis(100));
        }
        let session = Self { options, started: Instant::now(), progress, armed: Arc::new(Mutex::new(true)) };
        if options.timeout.is_some() || options.memory.is_some() {
            session.watch();
        }
        session
    }

    pub(crate) fn is_json(&self) -> bool {
        self.options.json
    }

    /// Starts the watchdog thread, which ends the process at the time or memory limit. It is needed because reading,
    /// evaluating and writing take no `Budget`.
    fn watch(&self) {
        let (armed, progress, started) = (Arc::clone(&self.armed), self.progress.clone(), self.started);
        let Options { timeout, memory, .. } = *self.options;
        let resident = || memory_stats::memory_stats().map_or(0, |stats| stats.physical_mem);
        let idle = resident() + SLACK;
        std::thread::spawn(move || {
            let passed = loop {
                std::thread::sleep(WATCH_INTERVAL);
                if let Some(timeout) =
                    timeout.filter(|&limit| started.elapsed() > limit.saturating_add(GRACE))
                {
                    break format!("time limit of {timeout:?}");
                }
                if let Some(mib) = memory.filter(|&mib| resident().saturating_sub(idle) >> 20 >= mib) {
                    break format!("memory limit of {mib} MiB");
                }
            };
            let armed = armed.lock().unwrap_or_else(PoisonError::into_inner);
            if *armed {
                progress.finish_and_clear();
                report::error(format_args!("the {passed} ran out while {}", progress.message()));
                std::process::exit(1);
            }
        });
    }

    /// Stops the watchdog from ending the process, for work that must not be cut short.
    pub(crate) fn disarm(&self) {
        *self.armed.lock().unwrap_or_else(PoisonError::into_inner) = false;
    }

    /// Says on the progress line what is being done, such as `reading`.
    pub(crate) fn stage(&self, activity: &'static str) {
        self.progress.set_message(activity);
    }

    pub(crate) fn warn(&self, message: impl std::fmt::Display) {
        self.progress.suspend(|| report::warning(message));
    }

    /// Returns a `Budget` with the limits on memory and work, and the time that is left.
    pub(crate) fn budget(&self) -> Budget {
        let mut budget = Budget::unlimited()
            .with_memory(self.options.memory.unwrap_or(COMPILER_MIB).saturating_mul(1 << 20));
        let spent = Duration::from_millis(self.started.elapsed().as_millis() as u64);
        budget.time = self.options.timeout.map(|timeout| timeout.saturating_sub(spent));
        budget.work = self.options.work;
        budget
    }

    /// Returns a compiler that runs under the session's budget, and reports to the progress line.
    pub(crate) fn compiler(&self) -> Compiler<'_> {
        Compiler::new().with_budget(self.budget()).with_progress(|progress| {
            let (edges, memory) = (HumanCount(progress.edges as u64), HumanBytes(progress.memory as u64));
            self.progress.set_message(format!("compiling: {edges} edges, {memory}"));
        })
    }
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        self.disarm();
        self.progress.finish_and_clear();
    }
}
