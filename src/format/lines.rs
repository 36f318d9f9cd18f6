//! Lines of words, as DIMACS and the circuit formats have them, and errors that point into them.

use std::fmt::Display;
use std::str::{FromStr, SplitWhitespace};

use super::limits;
use crate::error::{Error, Location, Result};

/// Creates an input error about the file as a whole, with no line number.
pub(super) fn fault(message: impl Into<String>) -> Error {
    Error::at(Location::default(), message)
}

/// Creates an input error that points to a line.
pub(super) fn fault_on(line: usize, message: impl Into<String>) -> Error {
    Error::at(Location { line: Some(line), ..Location::default() }, message)
}

/// Creates an input error that points to the byte `offset` in a line, whose content is `text`.
pub(super) fn fault_at(line: usize, text: &str, offset: usize, message: impl Into<String>) -> Error {
    let column = Some(text[..offset].chars().count() + 1);
    Error::at(Location { path: None, line: Some(line), column, source_line: Some(text.to_owned()) }, message)
}

/// Quotes text from a file for an error message: cut to 40 characters, with control characters replaced.
pub(super) fn quoted(word: &str) -> String {
    const SHOWN: usize = 40;
    let shown =
        word.chars().take(SHOWN).map(|c| if c.is_control() { char::REPLACEMENT_CHARACTER } else { c });
    format!("`{}{}`", shown.collect::<String>(), if word.chars().nth(SHOWN).is_some() { "…" } else { "" })
}

/// The lines that are not blank.
pub(super) fn lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    text.lines().zip(1..).filter_map(|(text, number)| {
        let mut words = text.split_whitespace();
        Some(Line { number, text, word: words.next()?, words })
    })
}

/// The lines that are neither blank nor comments.
pub(super) fn statements(text: &str) -> impl Iterator<Item = Line<'_>> {
    lines(text).filter(|line| !line.is_comment())
}

/// Returns the last line's number and its last word, if the text ends with no whitespace after that
/// word, which may then be truncated.
pub(super) fn loose_end(text: &str) -> Option<(usize, &str)> {
    let word = text.rsplit(char::is_whitespace).next().filter(|word| !word.is_empty())?;
    Some((text.lines().count(), word))
}

/// A line, with a cursor that starts on its first word.
#[derive(Clone)]
pub(super) struct Line<'a> {
    pub(super) number: usize,
    text: &'a str,
    /// The word under the cursor: empty at the end of the line.
    pub(super) word: &'a str,
    words: SplitWhitespace<'a>,
}

impl<'a> Line<'a> {
    /// Whether a comment starts at the cursor.
    pub(super) fn is_comment(&self) -> bool {
        self.word.starts_with(['c', 'C', '#'])
    }

    /// Whether nothing but a comment is left.
    pub(super) fn is_done(&self) -> bool {
        self.word.is_empty() || self.word == "c" || self.word.starts_with('#')
    }

    /// Returns the word under the cursor, and advances to the next.
    pub(super) fn take(&mut self) -> &'a str {
        let next = self.words.next().unwrap_or(&self.text[self.text.len()..]);
        std::mem::replace(&mut self.word, next)
    }

    /// Advances past `word` if the cursor is on it, ignoring ASCII case. Returns whether it was.
    pub(super) fn skip(&mut self, word: &str) -> bool {
        let found = self.word.eq_ignore_ascii_case(word);
        if found {
            self.take();
        }
        found
    }

    /// Whether the rest of the line is one or more integers.
    pub(super) fn is_integers(&self) -> bool {
        is_integer(self.word) && self.words.clone().all(is_integer)
    }

    pub(super) fn has_comparison(&self) -> bool {
        self.text.contains(['=', '<', '>', '≠', '≤', '≥'])
    }

    /// Creates an input error that points to the word under the cursor.
    pub(super) fn fault(&self, message: impl Into<String>) -> Error {
        fault_at(self.number, self.text, self.word.as_ptr().addr() - self.text.as_ptr().addr(), message)
    }

    pub(super) fn expected(&self, what: impl Display) -> Error {
        match self.word {
            "" => self.fault(format!("expected {what}, but the line ends: is the file truncated?")),
            word => self.fault(format!("expected {what}, found {}", quoted(word))),
        }
    }

    /// Parses the word under the cursor with `check`, and advances. An error from `check` points to that word.
    pub(super) fn take_with<T>(&mut self, check: impl FnOnce(&str) -> Result<T, String>) -> Result<T> {
        let value = check(self.word).map_err(|message| self.fault(message))?;
        self.take();
        Ok(value)
    }

    pub(super) fn number<T: FromStr>(&mut self, what: &str) -> Result<T> {
        let number = self.word.parse().map_err(|_| self.expected(what))?;
        self.take();
        Ok(number)
    }

    /// Reads a literal (a signed variable number, within the limit on variables) or the terminator 0.
    pub(super) fn literal_or_zero(&mut self) -> Result<i32> {
        match self.word.parse::<i32>() {
            Ok(literal) if literal.unsigned_abs() as usize <= limits::VARIABLES => {
                self.take();
                Ok(literal)
            }
            _ if is_integer(self.word) => Err(self.beyond_limit()),
            _ => Err(self.expected("a literal or 0")),
        }
    }

    /// Reads a literal: a signed variable number other than 0, within the limit on variables.
    pub(super) fn literal(&mut self) -> Result<i32> {
        if !is_integer(self.word) || self.word.parse() == Ok(0) {
            return Err(self.expected("a literal"));
        }
        self.literal_or_zero()
    }

    /// Reads a header's number of variables, and checks it against the limit.
    pub(super) fn variable_count(&mut self) -> Result<usize> {
        if !is_integer(self.word) || self.word.starts_with('-') {
            return Err(self.expected("the number of variables"));
        }
        Ok(self.literal_or_zero()? as usize)
    }

    fn beyond_limit(&self) -> Error {
        self.fault(format!("{} is beyond the limit of {} variables", quoted(self.word), limits::VARIABLES))
    }

    pub(super) fn end(&self) -> Result<()> {
        if self.is_done() { Ok(()) } else { Err(self.expected("the end of the line")) }
    }
}

pub(super) fn is_integer(word: &str) -> bool {
    let digits = word.strip_prefix(['-', '+']).unwrap_or(word);
    !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())
}
