//! ProbLog and DeepProbLog programs.

use std::path::Path;

use super::{decode, foreign, reader};
use crate::error::Result;
use crate::program::{File, Program};

/// Reads a [`Program`] from a file, in any of the encodings that [`read`](super::read) accepts.
///
/// Files that the program loads with `consult` are read too, by paths relative to its folder.
///
/// # Errors
///
/// If a file cannot be read, and as [`Program::parse`]. Errors with a place in the program,
/// also those of later queries, name the file.
pub fn read_program(path: impl AsRef<Path>) -> Result<Program> {
    let path = path.as_ref();
    let text = read(path)?;
    Program::parse_from(&text, Some(File { path, read }))
        .map_err(|error| foreign::instead(&error, &text).map_or(error, |fault| fault.in_file(Some(path))))
}

fn read(path: &Path) -> Result<String> {
    let text = |bytes: Vec<u8>| Ok(decode::text(&decode::unpack(&bytes)?)?.to_string());
    reader::load(path).and_then(text).map_err(|error| error.in_file(Some(path)))
}
