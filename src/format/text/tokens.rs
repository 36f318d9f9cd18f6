//! The tokens of formula text.

use crate::error::{Error, Result};
use crate::format::lines::{fault_at, quoted};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Symbol {
    Name,
    Number,
    Constant(bool),
    Not,
    Infix(Infix),
    Open,
    Close,
    Comma,
    Colon,
    /// The end of a statement.
    End,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Infix {
    Iff,
    Implies,
    Or,
    Xor,
    And,
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Plus,
    Minus,
    Times,
}

/// The spellings of each operator and keyword. The first match wins, so `<=` must come before its prefix `<`.
const SPELLINGS: [(&[&str], Symbol); 22] = [
    (&["<->", "<=>", "↔"], Symbol::Infix(Infix::Iff)),
    (&["->", "=>", "→"], Symbol::Infix(Infix::Implies)),
    (&["||", "|", "∨", "or"], Symbol::Infix(Infix::Or)),
    (&["^", "⊕", "xor"], Symbol::Infix(Infix::Xor)),
    (&["&&", "&", "∧", "and"], Symbol::Infix(Infix::And)),
    (&["==", "="], Symbol::Infix(Infix::Equal)),
    (&["!=", "≠"], Symbol::Infix(Infix::Unequal)),
    (&["<=", "≤"], Symbol::Infix(Infix::AtMost)),
    (&[">=", "≥"], Symbol::Infix(Infix::AtLeast)),
    (&["<"], Symbol::Infix(Infix::Less)),
    (&[">"], Symbol::Infix(Infix::Greater)),
    (&["+"], Symbol::Infix(Infix::Plus)),
    (&["-"], Symbol::Infix(Infix::Minus)),
    (&["*"], Symbol::Infix(Infix::Times)),
    (&["!", "~", "¬", "not"], Symbol::Not),
    (&["true"], Symbol::Constant(true)),
    (&["false"], Symbol::Constant(false)),
    (&["("], Symbol::Open),
    (&[")"], Symbol::Close),
    (&[","], Symbol::Comma),
    (&[":"], Symbol::Colon),
    (&[";"], Symbol::End),
];

#[derive(Clone, Copy)]
pub(super) struct Token<'a> {
    pub(super) symbol: Symbol,
    /// The token's source text, quotes included. It is empty for the end of a line.
    pub(super) text: &'a str,
    pub(super) line: usize,
    source_line: &'a str,
}

impl<'a> Token<'a> {
    pub(super) fn name(&self) -> &'a str {
        self.text.trim_matches('"')
    }

    pub(super) fn fault(&self, message: impl Into<String>) -> Error {
        let offset = self.text.as_ptr().addr() - self.source_line.as_ptr().addr();
        fault_at(self.line, self.source_line, offset, message)
    }

    pub(super) fn expected(&self, what: &str) -> Error {
        let found = if self.text.is_empty() { "the end of the line".into() } else { quoted(self.text) };
        self.fault(format!("expected {what}, found {found}"))
    }
}

/// A cursor over tokens, the last of which is an [`End`](Symbol::End) unless there are none.
pub(super) struct Tokens<'a> {
    tokens: Vec<Token<'a>>,
    position: usize,
}

impl<'a> Tokens<'a> {
    /// Splits a text into tokens. A line break ends a statement, unless it is inside parentheses or
    /// next to an infix operator or a comma.
    pub(super) fn new(text: &'a str) -> Result<Self> {
        let mut tokens: Vec<Token<'a>> = Vec::new();
        let mut depth = 0usize;
        let mut line_end: Option<Token<'a>> = None;
        for (source_line, line) in text.lines().zip(1..) {
            let mut rest = source_line.trim_start();
            while !(rest.is_empty() || rest.starts_with('#') || rest.starts_with("//")) {
                let at = Token { symbol: Symbol::End, text: rest, line, source_line };
                let (symbol, length) = scan(rest).map_err(|message| at.fault(message))?;
                let joins = |symbol| matches!(symbol, Symbol::Infix(_) | Symbol::Comma);
                // A leading minus is a sign, since `a` and `-b < 0` are two statements.
                let continues = depth > 0
                    || (joins(symbol) && symbol != Symbol::Infix(Infix::Minus))
                    || tokens.last().is_some_and(|last| joins(last.symbol));
                tokens.extend(line_end.take().filter(|_| !continues));
                tokens.push(Token { symbol, text: &rest[..length], ..at });
                depth = (depth + usize::from(symbol == Symbol::Open))
                    .saturating_sub(usize::from(symbol == Symbol::Close));
                rest = rest[length..].trim_start();
            }
            if tokens.last().is_some_and(|last| last.line == line) {
                line_end = Some(Token { symbol: Symbol::End, text: &rest[..0], line, source_line });
            }
        }
        tokens.extend(line_end);
        Ok(Self { tokens, position: 0 })
    }

    pub(super) fn is_done(&self) -> bool {
        self.position >= self.tokens.len()
    }

    /// Returns the token `ahead` places after the cursor, or the last token if that is past the end.
    pub(super) fn peek(&self, ahead: usize) -> Token<'a> {
        self.tokens[(self.position + ahead).min(self.tokens.len() - 1)]
    }

    pub(super) fn take(&mut self) -> Token<'a> {
        let token = self.peek(0);
        self.position += 1;
        token
    }

    pub(super) fn skip(&mut self, symbol: Symbol) -> bool {
        let found = self.peek(0).symbol == symbol;
        self.position += usize::from(found);
        found
    }

    pub(super) fn expect(&mut self, symbol: Symbol, what: &str) -> Result<Token<'a>> {
        let token = self.take();
        if token.symbol == symbol { Ok(token) } else { Err(token.expected(what)) }
    }
}

/// Returns the kind of the token that `text` starts with, and its length in bytes.
fn scan(text: &str) -> Result<(Symbol, usize), String> {
    const NOT_UTF8: &str = "this is not valid Unicode: save the file as UTF-8";
    let mut spellings = SPELLINGS.iter().flat_map(|&(all, symbol)| all.iter().map(move |&one| (one, symbol)));
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    match text.chars().next().unwrap_or_default() {
        '"' => match text[1..].split_once('"') {
            Some((name, _)) if name.contains(char::REPLACEMENT_CHARACTER) => Err(NOT_UTF8.into()),
            Some((name, _)) => Ok((Symbol::Name, name.len() + 2)),
            None => Err("this quote is not closed on its line".into()),
        },
        '0'..='9' | '.' => Ok((Symbol::Number, number_length(text))),
        first if is_word(first) => {
            let word = text.split(|c| !is_word(c)).next().unwrap_or_default();
            Ok((spellings.find(|&(one, _)| one == word).map_or(Symbol::Name, |found| found.1), word.len()))
        }
        char::REPLACEMENT_CHARACTER => Err(NOT_UTF8.into()),
        first => match spellings.find(|(one, _)| text.starts_with(one)) {
            Some((one, symbol)) => Ok((symbol, one.len())),
            None => {
                Err(format!("unexpected {first:?} in a formula, and the file is in no other known format"))
            }
        },
    }
}

/// The length of an integer, or of a weight such as `2.5e-1` or `1/4`.
fn number_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let belongs = |i: usize| match bytes[i] {
        b'+' | b'-' => matches!(bytes[i - 1], b'e' | b'E'),
        b'/' => bytes.get(i + 1) != Some(&b'/'),
        byte => byte.is_ascii_alphanumeric() || byte == b'.',
    };
    (1..bytes.len()).find(|&i| !belongs(i)).unwrap_or(bytes.len())
}
