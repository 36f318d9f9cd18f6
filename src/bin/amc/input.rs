//! The file that a command works on.

use std::path::{Path, PathBuf};

use burn_amc::format::{self, Document, Reader};
use burn_amc::{Circuit, Error, Result};

use crate::session::Session;

#[derive(clap::Args)]
pub(crate) struct Input {
    /// DIMACS, formula text, or a d4, c2d, SDD or .amc circuit, gzipped or not
    file: PathBuf,
    /// The number of variables, which d4 and SDD files do not state [default: from the file]
    #[arg(long, value_name = "N")]
    vars: Option<usize>,
    /// Keep only this root of a .amc file, counted from 0
    #[arg(long, value_name = "INDEX")]
    root: Option<usize>,
}

impl Input {
    /// Reads the file, prints its warnings, and compiles it if it is a formula.
    pub(crate) fn load(&self, session: &Session) -> Result<(Document, Circuit)> {
        session.stage("reading");
        let reader = self.vars.map_or_else(Reader::new, |count| Reader::new().with_variable_count(count));
        let document = reader.read(&self.file).map_err(|error| match error {
            Error::Input { .. } if is_program(&self.file) => {
                self.refuse("this is a ProbLog program, which `amc query` reads")
            }
            other => other,
        })?;
        for warning in document.warnings() {
            session.warn(format_args!("{}: {warning}", self.file.display()));
        }
        let circuit = document.circuit(&session.compiler()).map_err(|error| match error {
            Error::OutOfBudget(_) => self.refuse(crate::report::with_flags(&error)),
            other => self.refuse(other),
        })?;
        session.stage("evaluating");
        match self.root {
            None => Ok((document, circuit)),
            Some(root) if root < circuit.root_count() => Ok((document, circuit.root(root))),
            Some(root) => Err(self.refuse(format!("there is no root {root} among {}", circuit.root_count()))),
        }
    }

    /// Loads the file as [`load`](Self::load) does, and refuses a circuit that does not have exactly one root.
    pub(crate) fn load_one_root(&self, session: &Session) -> Result<(Document, Circuit)> {
        let (document, circuit) = self.load(session)?;
        match circuit.root_count() {
            1 => Ok((document, circuit)),
            roots => Err(self.refuse(format!("the circuit has {roots} roots: pick one with --root"))),
        }
    }

    fn refuse(&self, why: impl std::fmt::Display) -> Error {
        Error::Invalid(format!("{}: {why}", self.file.display()))
    }
}

/// Whether a file that failed to parse is a ProbLog program: it has the extension `.pl`, or parses as one. Only regular
/// files are parsed, since a pipe cannot be read again.
fn is_program(path: &Path) -> bool {
    let has_text = || std::fs::read(path).is_ok_and(|bytes| bytes.contains(&b'.'));
    path.extension() == Some("pl".as_ref())
        || path.is_file() && has_text() && format::read_program(path).is_ok()
}
