//! The `amc` command: count, differentiate, compile and describe formulas and circuits.

mod bench;
mod check;
mod compile;
mod count;
mod device;
mod grad;
mod info;
mod input;
mod query;
mod report;
mod session;
mod timing;

use std::process::ExitCode;

use burn_amc::Result;
use clap::{CommandFactory, Parser, Subcommand};
use clap_complete::Shell;

use crate::report::Report;
use crate::session::{Options, Session};

/// Algebraic model counting on DIMACS, formula text, and d4, c2d, SDD and .amc circuits.
///
/// The format of a file is told by its content, gzipped or not.
#[derive(Parser)]
#[command(name = "amc", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    options: Options,
}

#[derive(Subcommand)]
enum Command {
    /// Count the models, with the file's weights and projection
    Count(count::Args),
    /// Print the count and its gradient for each literal, in a semiring
    Grad(grad::Args),
    /// Save the circuit as .amc, as d4's .nnf or as a Graphviz .dot
    Compile(compile::Args),
    /// Print the size of the circuit
    Info(info::Args),
    /// Time the Burn op's forward and backward pass
    Bench(bench::Args),
    /// Compare a device's results with the CPU's, and time both
    Check(check::Args),
    /// Print the probability of each query of a ProbLog program
    Query(query::Args),
    /// Print the script with which a shell completes these commands
    Completions {
        /// The shell
        shell: Shell,
    },
}

impl Command {
    fn run(&self, session: &Session) -> Result<Report> {
        match self {
            Self::Count(args) => count::run(args, session),
            Self::Grad(args) => grad::run(args, session),
            Self::Compile(args) => compile::run(args, session),
            Self::Info(args) => info::run(args, session),
            Self::Bench(args) => bench::run(args, session),
            Self::Check(args) => check::run(args, session),
            Self::Query(args) => query::run(args, session),
            Self::Completions { shell } => Ok(completions(*shell)),
        }
    }
}

fn completions(shell: Shell) -> Report {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "amc", &mut script);
    let script = String::from_utf8_lossy(&script);
    Report {
        lines: script.lines().map(String::from).collect(),
        json: serde_json::json!({ "script": script }),
    }
}

fn main() -> ExitCode {
    let Cli { command, options } = Cli::parse();
    let report = command.run(&Session::start(&options));
    match report.and_then(|report| report.print(options.json)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            report::error(report::with_flags(&error));
            ExitCode::FAILURE
        }
    }
}
