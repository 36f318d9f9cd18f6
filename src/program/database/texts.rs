//! The source texts of a program, laid end to end so that one byte offset identifies a position in any of them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::Error;
use crate::program::syntax::{error_at, locate};

#[derive(Clone)]
pub(in crate::program) struct Text {
    /// The offset of this text's first byte among all the texts.
    pub(in crate::program) start: usize,
    pub(in crate::program) text: Arc<str>,
    pub(in crate::program) path: Option<PathBuf>,
}

#[derive(Clone, Default)]
pub(in crate::program) struct ProgramTexts(pub(in crate::program) Vec<Text>);

impl ProgramTexts {
    pub(in crate::program) fn add(&mut self, text: &str, path: Option<&Path>) {
        let start = self.0.last().map_or(0, |last| last.start + last.text.len() + 1);
        self.0.push(Text { start, text: text.into(), path: path.map(Path::to_owned) });
    }

    fn at(&self, offset: usize) -> &Text {
        &self.0[self.0.partition_point(|text| text.start <= offset) - 1]
    }

    pub(in crate::program) fn error(&self, offset: usize, message: String) -> Error {
        let Text { start, text, path } = self.at(offset);
        error_at(text, offset - start, message).in_file(path.as_deref())
    }

    /// Describes an offset as `line 3`, or as `line 3 of FILE` if the program has several files.
    pub(in crate::program) fn line(&self, offset: usize) -> String {
        let Text { start, text, path } = self.at(offset);
        let line = locate(text, offset - start).line.unwrap_or(1);
        match path {
            Some(path) if self.0.len() > 1 => format!("line {line} of {}", path.display()),
            _ => format!("line {line}"),
        }
    }
}
