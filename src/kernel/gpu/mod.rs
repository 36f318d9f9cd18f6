//! The GPU kernel, in CubeCL.
//!
//! A query is translated on the host, once, into a straight-line program for one row: the labels,
//! the forward pass, algebraic backprop and the chain rule. Each instruction reads a few earlier
//! cells and writes its own, so backprop gathers and needs no atomics, and a wide node is a tree.
//! One kernel interprets the program, with rows on adjacent threads and in adjacent memory.

mod assembler;
mod interpreter;
mod labels;
mod launch;
mod number;
mod queries;
mod schedule;
mod sweep;

pub(crate) use launch::{Buffers, Resident, Uploads};
