//! Results on standard output, and everything else on standard error.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};

use burn_amc::{Error, Result};
use serde_json::Value;

/// The result of a command, both as lines of text and as JSON.
pub(crate) struct Report {
    pub(crate) lines: Vec<String>,
    pub(crate) json: Value,
}

impl Report {
    /// A report of `key: value` lines, or of one JSON object.
    pub(crate) fn of_fields(fields: impl IntoIterator<Item = (&'static str, Value)>) -> Self {
        let fields: Vec<(&str, Value)> = fields.into_iter().collect();
        let lines = fields.iter().map(|(key, value)| format!("{key}: {}", plain(value))).collect();
        Self { lines, json: fields.into_iter().collect() }
    }

    /// Prints the report to standard output. A broken pipe, as when piping into `head`, is not an error.
    pub(crate) fn print(&self, json: bool) -> Result<()> {
        let mut out = io::BufWriter::new(io::stdout().lock());
        let written = match json {
            true => writeln!(out, "{}", self.json),
            false => self.lines.iter().try_for_each(|line| writeln!(out, "{line}")),
        };
        match written.and_then(|()| out.flush()) {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => {
                Err(Error::Invalid(format!("cannot write to standard output: {error}")))
            }
            _ => Ok(()),
        }
    }
}

/// Formats a JSON value for a line of text. A string loses its quotes, and has its control characters escaped.
pub(crate) fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), |text| escaped(text, &[]))
}

/// Escapes all control characters except those in `kept`, so that the text cannot break a line or drive a terminal.
pub(crate) fn escaped(text: &str, kept: &[char]) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() && !kept.contains(&c) {
            escaped.extend(c.escape_default())
        } else {
            escaped.push(c)
        }
    }
    escaped
}

pub(crate) fn warning(message: impl Display) {
    diagnostic("warning", message);
}

pub(crate) fn error(message: impl Display) {
    diagnostic("error", message);
}

/// Returns an error's message, with advice about Rust types such as `Budget` rewritten to name command-line flags.
pub(crate) fn with_flags(error: &Error) -> String {
    let Error::OutOfBudget(message) = error else { return error.to_string() };
    let (fault, advice) = message.rsplit_once(": raise the `Budget`").unwrap_or((message, ""));
    // Top-k proofs are the one estimator that the command has.
    let advice = if advice.contains("top-k") {
        advice.replace("Estimator::TopKProofs", "--top-k")
    } else {
        String::new()
    };
    let flag = fault.split(' ').find_map(|word| match word {
        "time" => Some(": raise `--timeout`"),
        "memory" => Some(": raise `--memory`"),
        "work" => Some(": raise `--work`"),
        _ => None,
    });
    format!("{fault}{}{advice}", flag.unwrap_or_default())
}

fn diagnostic(level: &str, message: impl Display) {
    // If standard error is closed, there is nowhere left to say so.
    let _ = writeln!(io::stderr(), "{level}: {}", escaped(&message.to_string(), &['\n']));
}
