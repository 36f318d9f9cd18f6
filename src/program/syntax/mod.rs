//! From text to terms, and back.

mod lexer;
mod operators;
mod parser;
mod print;
mod sentence;

pub(super) use parser::Parser;
pub(super) use sentence::Sentence;

use crate::error::{Error, Location};

/// Builds an error that points at a byte offset of a text, with its line and column.
pub(super) fn error_at(text: &str, offset: usize, message: impl Into<String>) -> Error {
    Error::at(locate(text, offset), message)
}

pub(super) fn locate(text: &str, offset: usize) -> Location {
    let start = text[..offset].rfind(['\n', '\r']).map_or(0, |end| end + 1);
    let before = &text[..start];
    Location {
        path: None,
        line: Some(1 + before.matches(['\n', '\r']).count() - before.matches("\r\n").count()),
        column: Some(1 + text[start..offset].chars().count()),
        source_line: text[start..].split(['\n', '\r']).next().map(str::to_owned),
    }
}
