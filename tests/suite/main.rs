//! The integration tests, in one binary because Burn is slow to link.

#![allow(unreachable_pub)]

mod amc;
mod backend;
mod compile;
mod logic;
mod oracle;
