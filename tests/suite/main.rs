//! The integration tests, in one binary because Burn is slow to link.

#![allow(unreachable_pub)]

mod alone;
mod amc;
mod automata;
mod backend;
mod blur;
mod builder;
mod cli;
mod compile;
#[cfg(any(feature = "wgpu", feature = "remote-websocket"))]
mod devices;
mod expressions;
mod folds;
mod format;
mod hierarchy;
mod logic;
mod oracle;
mod parts;
mod program;
mod readers;
mod saved;
mod stored;
mod tokens;
#[cfg(feature = "train")]
mod training;
