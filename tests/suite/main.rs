//! The integration tests, in one binary because Burn is slow to link.

#![allow(unreachable_pub)]

mod amc;
mod backend;
mod blur;
mod cli;
mod compile;
#[cfg(any(feature = "wgpu", feature = "remote-websocket"))]
mod devices;
mod folds;
mod format;
mod hierarchy;
mod logic;
mod oracle;
mod parts;
mod program;
mod stored;
#[cfg(feature = "train")]
mod training;
