//! The integration tests, in one binary because Burn is slow to link.

mod logic;
mod oracle;
