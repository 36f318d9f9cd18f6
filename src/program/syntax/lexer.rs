//! Splits a text into tokens.

use super::{error_at, operators};
use crate::error::{Error, Result};

/// The error for U+FFFD. Bytes that are not UTF-8 all decode to it, which would make different atoms equal.
const NOT_UNICODE: &str = "this character is in a legacy encoding: save the file as UTF-8";

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Token<'a> {
    /// A word or a symbol, which may be an operator.
    Name(&'a str),
    Quoted(String),
    String(String),
    Variable(&'a str),
    Integer(i64),
    Float(f64),
    /// One of `( ) [ ] , |`.
    Punctuation(char),
    /// The full stop after a clause.
    Stop,
    End,
}

#[derive(Clone)]
pub(super) struct Lexer<'a> {
    text: &'a str,
    offset: usize,
}

impl<'a> Lexer<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { text, offset: 0 }
    }

    pub(super) fn error(&self, offset: usize, message: impl Into<String>) -> Error {
        error_at(self.text, offset, message)
    }

    /// Returns the text from `start` to the end of the last token.
    pub(super) fn since(&self, start: usize) -> &'a str {
        &self.text[start..self.offset]
    }

    fn rest(&self) -> &'a str {
        &self.text[self.offset..]
    }

    /// Skips `expected` if it comes next, with no space before it.
    pub(super) fn eat(&mut self, expected: &str) -> bool {
        let found = self.rest().starts_with(expected);
        self.offset += if found { expected.len() } else { 0 };
        found
    }

    fn take(&mut self, length: usize) -> &'a str {
        self.offset += length;
        self.since(self.offset - length)
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        self.take(self.rest().find(|c| !wanted(c)).unwrap_or(self.rest().len()))
    }

    pub(super) fn peek(&self) -> Result<Token<'a>> {
        Ok(self.clone().next()?.0)
    }

    /// Reads the next token, and returns it with its byte offset. `Token::End` is placed right after the last token.
    pub(super) fn next(&mut self) -> Result<(Token<'a>, usize)> {
        let previous = self.offset;
        self.skip_layout()?;
        let start = self.offset;
        let mut chars = self.rest().chars();
        let Some(first) = chars.next() else {
            return Ok((Token::End, previous));
        };
        let token = match (first, chars.next()) {
            ('0'..='9', _) | ('.', Some('0'..='9')) => self.number()?,
            ('.', next) if next.is_none_or(|c| is_space(c) || c == '%') || self.rest().starts_with("./*") => {
                self.take(1);
                Token::Stop
            }
            ('(' | ')' | '[' | ']' | ',' | '|', _) => {
                self.take(1);
                Token::Punctuation(first)
            }
            ('!', _) | ('.', Some('(')) => Token::Name(self.take(1)),
            ('.', _) => return Err(self.error(start, "a full stop needs a space or a new line after it")),
            ('?', Some(':')) => return Err(self.error(start, "decisions (`?::`) are not supported")),
            (char::REPLACEMENT_CHARACTER, _) => return Err(self.error(start, NOT_UNICODE)),
            ('\'', _) => Token::Quoted(self.quoted('\'')?),
            ('"', _) => Token::String(self.quoted('"')?),
            _ if first == '_' || first.is_uppercase() => Token::Variable(self.take_while(is_word)),
            _ if first.is_alphabetic() => Token::Name(self.take_while(is_word)),
            _ => match operators::leading_symbol(self.rest()) {
                Some(symbol) => Token::Name(self.take(symbol.len())),
                None => return Err(self.error(start, format!("unexpected character {first:?}"))),
            },
        };
        Ok((token, start))
    }

    fn skip_layout(&mut self) -> Result<()> {
        loop {
            self.take_while(is_space);
            let start = self.offset;
            if self.eat("%") {
                self.take_while(|c| c != '\n' && c != '\r');
            } else if self.eat("/*") {
                let length = self.rest().find("*/");
                self.take(length.ok_or_else(|| self.error(start, "this comment is never closed"))? + 2);
            } else {
                return Ok(());
            }
        }
    }

    fn number(&mut self) -> Result<Token<'a>> {
        let start = self.offset;
        for (prefix, radix) in [("0x", 16), ("0o", 8), ("0b", 2)] {
            if self.eat(prefix) {
                let value = i64::from_str_radix(self.take_while(is_word), radix);
                return value.map(Token::Integer).map_err(|_| self.error(start, "not a 64-bit integer"));
            }
        }
        self.take_while(|c| c.is_ascii_digit());
        let fraction = self.digits_after(&["."]);
        let is_zero = self.since(start).chars().all(|c| c == '0' || c == '.');
        let exponent = self.digits_after(&["e", "E", "e-", "E-", "e+", "E+"]);
        let text = self.since(start);
        if !fraction && !exponent {
            let value = text.parse().map(Token::Integer);
            return value.map_err(|_| self.error(start, "integers beyond 64 bits are not supported"));
        }
        match text.parse::<f64>() {
            Ok(value) if value.is_finite() && (value != 0.0 || is_zero) => Ok(Token::Float(value)),
            _ => Err(self.error(start, format!("{text} is outside the range of a 64-bit float"))),
        }
    }

    /// Skips one of `marks` and the digits after it, and returns `true`. Skips nothing unless a digit follows the mark.
    fn digits_after(&mut self, marks: &[&str]) -> bool {
        let rest = self.rest();
        let has_digits = |after: &str| after.starts_with(|c: char| c.is_ascii_digit());
        let Some(mark) = marks.iter().find(|mark| rest.strip_prefix(**mark).is_some_and(has_digits)) else {
            return false;
        };
        self.take(mark.len());
        self.take_while(|c| c.is_ascii_digit());
        true
    }

    fn quoted(&mut self, quote: char) -> Result<String> {
        let start = self.offset;
        let mut content = String::new();
        let mut chars = self.rest().char_indices().skip(1).peekable();
        while let Some((position, c)) = chars.next() {
            if c == '\\' {
                content.push(match chars.next_if(|(_, next)| "nt\\'\"".contains(*next)) {
                    Some((_, 'n')) => '\n',
                    Some((_, 't')) => '\t',
                    Some((_, escaped)) => escaped,
                    None => '\\',
                });
            } else if c == char::REPLACEMENT_CHARACTER {
                return Err(self.error(start + position, NOT_UNICODE));
            } else if c != quote || chars.next_if(|(_, next)| *next == quote).is_some() {
                content.push(c);
            } else {
                self.take(position + 1);
                return Ok(content);
            }
        }
        Err(self.error(start, "this quote is never closed"))
    }
}

fn is_space(c: char) -> bool {
    c.is_whitespace() || c == '\u{feff}'
}

pub(super) fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}
