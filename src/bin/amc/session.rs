//! The options of every command, and what enforces them: the budget, the deadline and the progress line.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use burn_amc::compile::{Budget, Compiler};
use indicatif::{HumanBytes, HumanCount, ProgressBar, ProgressStyle};

use crate::report;

/// How long after the deadline the compiler has to stop by itself, which makes a better message.
const GRACE: Duration = Duration::from_millis(500);

#[derive(clap::Args)]
#[command(next_help_heading = "Options of every command")]
pub(crate) struct Options {
    /// Give up after this long [default: never]
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Give up once the compiler needs more memory than this
    #[arg(long, global = true, value_name = "MIB", default_value_t = 4096)]
    memory: usize,
    /// Print one JSON object
    #[arg(long, global = true)]
    pub(crate) json: bool,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or("expected a positive number of seconds")
}

/// One run of a command. Until it is dropped, passing the deadline ends the process.
pub(crate) struct Session<'a> {
    options: &'a Options,
    started: Instant,
    /// Drawn on standard error, if that is a terminal.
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
        if let Some(timeout) = options.timeout {
            session.watch(timeout);
        }
        session
    }

    /// Reading and evaluating have no budget of their own, so a thread keeps the time for them.
    fn watch(&self, timeout: Duration) {
        let (armed, progress) = (Arc::clone(&self.armed), self.progress.clone());
        std::thread::spawn(move || {
            std::thread::sleep(timeout.saturating_add(GRACE));
            let armed = armed.lock().unwrap_or_else(PoisonError::into_inner);
            if *armed {
                progress.finish_and_clear();
                report::error(format_args!(
                    "the time limit of {timeout:?} ran out while {}",
                    progress.message()
                ));
                std::process::exit(1);
            }
        });
    }

    /// Lifts the deadline, for work that must not be cut short.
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

    /// The limit on memory, and the time that is left.
    pub(crate) fn budget(&self) -> Budget {
        let mut budget = Budget::unlimited().with_memory(self.options.memory.saturating_mul(1 << 20));
        let spent = Duration::from_millis(self.started.elapsed().as_millis() as u64);
        budget.time = self.options.timeout.map(|timeout| timeout.saturating_sub(spent));
        budget
    }

    /// A compiler with that budget, which reports to the progress line.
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
