//! The integration tests, in one binary because Burn is slow to link.

mod compile;
mod logic;
mod oracle;
