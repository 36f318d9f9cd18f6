//! ProbLog and DeepProbLog programs.

use std::path::Path;

use super::{decode, reader};
use crate::error::Result;
use crate::program::Program;

/// Reads a [`Program`] from a file, in any of the encodings that [`read`](super::read) accepts.
///
/// # Errors
///
/// If the file cannot be read, and as [`Program::parse`]. Errors with a place in the program,
/// also those of later queries, name the file.
pub fn read_program(path: impl AsRef<Path>) -> Result<Program> {
    let path = path.as_ref();
    let parse = |bytes: Vec<u8>| Program::parse_from(&decode::text(&decode::unpack(&bytes)?)?, Some(path));
    reader::load(path).and_then(parse).map_err(|error| error.in_file(Some(path)))
}
