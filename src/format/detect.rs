//! The formats, and telling them apart.

use std::fmt;
use std::path::Path;

use super::lines::{Line, fault, is_integer, lines, statements};
use crate::error::{Error, Result};

/// A file format of formulas or circuits.
///
/// ```
/// use burn_amc::format::{Format, Reader};
///
/// assert_eq!(Reader::new().parse("p cnf 2 1\n1 2 0\n")?.format(), Format::Dimacs);
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// DIMACS CNF, with weights and projection in any of the usual dialects. Read only.
    Dimacs,
    /// Formulas as text, with named variables. Read only.
    Formula,
    /// The `.nnf` circuits of d4.
    D4,
    /// The `.nnf` circuits of c2d and dsharp. Read only.
    C2d,
    /// The `.sdd` circuits of the SDD package. Read only.
    Sdd,
    /// This crate's `.amc`, which keeps names, categorical variables, roots and weights.
    Amc,
    /// A Graphviz drawing. Written only.
    Dot,
}

impl Format {
    /// Picks the output format from a path's extension: `.amc`, `.nnf` (d4) or `.dot`.
    ///
    /// # Errors
    ///
    /// If the path has another extension.
    pub fn of_output(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("amc") => Ok(Self::Amc),
            Some("nnf") => Ok(Self::D4),
            Some("dot") => Ok(Self::Dot),
            _ => Err(Error::Invalid(format!(
                "{}: the extension picks the format, and must be .amc, .nnf or .dot",
                path.display()
            ))),
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Dimacs => "dimacs",
            Self::Formula => "formula",
            Self::D4 => "d4",
            Self::C2d => "c2d",
            Self::Sdd => "sdd",
            Self::Amc => "amc",
            Self::Dot => "dot",
        })
    }
}

/// Detects a text's format from its first five lines that are not comments. The fallback is formula text.
///
/// Two words with no operator between them are never a formula, so one line that is typical of another format decides.
/// If that line is not the first, that format's reader reports the error in the first.
pub(super) fn format(text: &str) -> Result<Format> {
    const LINES_SEARCHED: usize = 5;
    for line in statements(text).take(LINES_SEARCHED).filter(|line| !line.has_comparison()) {
        if let Some(format) = typical(line)? {
            return Ok(format);
        }
    }
    let Some(mut first) = lines(text).next() else {
        return Err(fault("the file is empty"));
    };
    if statements(text).next().is_none() && first.take() == "c" && is_word(first.word) {
        return Err(fault("the file has nothing but comments: is it truncated?"));
    }
    Ok(Format::Formula)
}

fn typical(mut line: Line<'_>) -> Result<Option<Format>> {
    let start = line.clone();
    let first = line.take();
    let numbered = is_integer(line.word);
    Ok(match first {
        "p" | "P" if line.word.to_ascii_lowercase().ends_with("nf") => Some(Format::Dimacs),
        "h" | "w" if numbered => Some(Format::Dimacs),
        _ if is_integer(first) && line.is_integers() => Some(Format::Dimacs),
        "o" | "a" | "t" | "f" if numbered => Some(Format::D4),
        "sdd" if numbered => Some(Format::Sdd),
        "nnf" | "A" | "O" if numbered => Some(Format::C2d),
        "L" if numbered => {
            Some(if !line.take().is_empty() && line.is_integers() { Format::Sdd } else { Format::C2d })
        }
        "vtree" if numbered => return Err(start.fault("this is a vtree: the .sdd file alone is needed")),
        "digraph" if line.word == "{" || is_word(line.word) => {
            return Err(start.fault("a Graphviz drawing cannot be read back"));
        }
        _ => None,
    })
}

/// Whether `word` starts with a letter or digit and is no operator, so that it could not follow a name in a formula.
fn is_word(word: &str) -> bool {
    word.starts_with(char::is_alphanumeric) && !matches!(word, "and" | "or" | "xor")
}
