//! The one error type, for bad data and budgets that ran out. Misuse of the API panics instead.

use std::fmt;
use std::path::{Path, PathBuf};

/// A result whose error is this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a file, formula, circuit or program was refused.
///
/// ```
/// use burn_amc::{Budget, Error, Variables, compile::Compiler};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let outcome = Compiler::new().with_budget(Budget::default().with_edges(1)).compile(&vars, &(x ^ y));
/// assert!(matches!(outcome, Err(Error::OutOfBudget(_))));
/// ```
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file could not be read or written.
    #[error("{}: {source}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file.
        path: PathBuf,
        /// What the operating system reported.
        source: std::io::Error,
    },
    /// A file or text is malformed, at the given location.
    #[error("{location}{message}{}", location.excerpt())]
    #[non_exhaustive]
    Input {
        /// Where the fault is.
        location: Box<Location>,
        /// What the fault is.
        message: String,
    },
    /// A formula, circuit or query is not valid. The message says why.
    #[error("{0}")]
    Invalid(String),
    /// The work did not fit in its budget. The message names the limit and what to try instead.
    #[error("{0}")]
    OutOfBudget(String),
    /// The caller asked for the work to stop.
    #[error("cancelled")]
    Cancelled,
}

impl Error {
    /// Makes an `Input` error at a location in a file or text.
    pub(crate) fn at(location: Location, message: impl Into<String>) -> Self {
        Self::Input { location: Box::new(location), message: message.into() }
    }

    /// Appends `advice` to the message of an `OutOfBudget` error. Other errors are returned unchanged.
    pub(crate) fn advising(self, advice: &str) -> Self {
        if let Self::OutOfBudget(message) = self {
            Self::OutOfBudget(format!("{message}, {advice}"))
        } else {
            self
        }
    }

    /// A copy of the error, with a remark after its message.
    pub(crate) fn remarked(&self, remark: &str) -> Self {
        match self {
            Self::Io { path, source } => Self::Io {
                path: path.clone(),
                source: std::io::Error::new(source.kind(), format!("{source} ({remark})")),
            },
            Self::Input { location, message } => Self::at(*location.clone(), format!("{message} ({remark})")),
            Self::Invalid(message) => Self::Invalid(format!("{message} ({remark})")),
            Self::OutOfBudget(message) => Self::OutOfBudget(format!("{message} ({remark})")),
            Self::Cancelled => Self::Cancelled,
        }
    }

    /// Sets the path in the location of an `Input` error. Other errors are returned unchanged.
    pub(crate) fn in_file(mut self, path: Option<&Path>) -> Self {
        if let Self::Input { location, .. } = &mut self {
            location.path = path.map(Path::to_owned);
        }
        self
    }
}

/// Where in a file or text an [`Error::Input`] was found. Each field is `None` if it is not known.
///
/// ```
/// use burn_amc::{Error, format::Reader};
///
/// let outcome = Reader::new().parse("p cnf 1 0\nw 1 0.5\nw 1 0.25\n"); // Line 3 gives a second weight.
/// assert!(matches!(outcome, Err(Error::Input { location, .. }) if location.line == Some(3)));
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Location {
    /// The file.
    pub path: Option<PathBuf>,
    /// The line, counted from 1.
    pub line: Option<usize>,
    /// The character in that line, counted from 1.
    pub column: Option<usize>,
    /// The text of that line.
    pub source_line: Option<String>,
}

impl Location {
    /// The source line with a caret under the column, cut to what fits a terminal.
    fn excerpt(&self) -> String {
        const CONTEXT: usize = 60;
        let Some(text) = &self.source_line else {
            return String::new();
        };
        let column = self.column.unwrap_or(1).saturating_sub(1);
        let skipped = column.saturating_sub(CONTEXT);
        let shown = text.chars().skip(skipped).take(2 * CONTEXT);
        let shown: String = shown.map(|c| if c.is_control() { ' ' } else { c }).collect();
        format!("\n  {shown}\n  {}^", " ".repeat(column - skipped))
    }
}

/// Writes the prefix of a message, such as `rules.pl: line 3, column 7: `.
impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(path) = &self.path {
            write!(f, "{}: ", path.display())?;
        }
        match (self.line, self.column) {
            (Some(line), Some(column)) => write!(f, "line {line}, column {column}: "),
            (Some(line), None) => write!(f, "line {line}: "),
            (None, _) => Ok(()),
        }
    }
}
