//! The GPU kernel, in CubeCL.
//!
//! A query is translated on the host, once, into a `program` for one row. One kernel, the `interpreter`, runs it level
//! by level, where a *level* is a set of instructions that do not depend on each other. The `geometry` of its launches
//! only says which thread takes which instruction, so it cannot change a result. `automata` are not translated, and
//! have a kernel of their own.

mod allocation;
mod automata;
mod binding;
mod buffers;
mod geometry;
mod hardware;
mod instruction;
mod interpreter;
mod launch;
pub mod model;
mod number;
mod packing;
mod program;
mod random;
mod resident;
#[cfg(test)]
mod tests;
mod tuning;

pub(crate) use automata::{AutomataJob, TableUploads};
pub(crate) use binding::Tables;
pub(crate) use buffers::Buffers;
pub(crate) use launch::Job;
pub(crate) use resident::Uploads;
