//! Patterns: constraints on text that do not depend on a tokenizer.

use std::fmt;

use crate::error::{Error, Result};
use crate::logic::Automaton;
use crate::logic::automata::{ArcTable, quoted};

/// The regex class of characters that may stand next to a keyword. It approximates Unicode's `\W`, which would take
/// some hundred more states for each state of the rule.
const BOUNDARY: &str =
    r"[[^0-9A-Za-z_\u{c0}-\u{1fff}\u{ac00}-\u{d7a3}][\W&&[\u{c0}-\u{ff}]][\p{P}&&[\u{100}-\u{13ff}]]]";

/// A set of texts: those that match a regular expression, or have or lack some keywords.
///
/// It knows of no tokenizer. [`Vocabulary::automaton`](super::Vocabulary::automaton) makes it a rule over tokens.
/// Every pattern must fit an automaton's [limits](Automaton#limits). A clone is cheap.
///
/// ```
/// use burn_amc::tokens::Pattern;
///
/// let sentence = Pattern::regex(r"[A-Z][a-z ]*\.")?.and(&Pattern::with_keywords(["cat", "mat"])?)?;
/// let polite = sentence.and(&Pattern::without_keywords(["fat"])?)?;
/// assert!(polite.matches("On the mat sat a cat.") && polite.matches("My father has a cat and a mat."));
/// assert!(!polite.matches("A fat cat sat on the mat.") && !polite.matches("Cattle need no mat."));
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Clone)]
pub struct Pattern {
    /// The pattern's automaton, which reads UTF-8 bytes.
    pub(super) bytes: Automaton,
}

impl Pattern {
    /// Builds the pattern of the texts that a regular expression matches as a whole.
    ///
    /// The syntax is that of the `regex` crate, with Unicode and assertions such as `\b`. `.` matches a newline too.
    ///
    /// # Errors
    ///
    /// If the expression is invalid, or exceeds an automaton's limits.
    pub fn regex(expression: &str) -> Result<Self> {
        Automaton::of(ArcTable::of_utf8(expression, false), &quoted(expression)).map(|bytes| Self { bytes })
    }

    /// Builds the pattern of the texts that contain every keyword as a whole word, in any order.
    ///
    /// A keyword is plain text, and its case matters. It is *whole* unless it touches `_`, or a letter or digit of a
    /// script that puts spaces between words: ASCII, Hangul, or one from U+00C0 to U+1FFF. In that range, symbols
    /// past U+00FF and punctuation past U+13FF count as letters too. Each keyword doubles the size of the pattern.
    ///
    /// # Errors
    ///
    /// If a keyword is empty, or the pattern passes the limits.
    pub fn with_keywords(keywords: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        keywords
            .into_iter()
            .try_fold(Self::regex(".*")?, |all, own| all.and(&Self::regex(&any_word_of([own])?)?))
    }

    /// Builds the pattern of the texts that contain none of the keywords as a whole word.
    ///
    /// [`with_keywords`](Self::with_keywords) defines a whole word.
    ///
    /// # Errors
    ///
    /// If a keyword is empty, or the pattern passes the limits.
    pub fn without_keywords(keywords: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let table = ArcTable::of_utf8(&any_word_of(keywords)?, true);
        Automaton::of(table, "the list of keywords").map(|bytes| Self { bytes })
    }

    /// Returns the intersection of two patterns: the texts that match both.
    ///
    /// # Errors
    ///
    /// If the product passes the limits.
    pub fn and(&self, other: &Self) -> Result<Self> {
        self.bytes.and(&other.bytes).map(|bytes| Self { bytes })
    }

    /// Whether a text matches the pattern. Invalid UTF-8 never does.
    pub fn matches(&self, text: impl AsRef<[u8]>) -> bool {
        self.bytes.accepts(&Vec::from_iter(text.as_ref().iter().map(|&byte| usize::from(byte))))
    }
}

/// Returns a regular expression for the texts that contain at least one of the keywords as a whole word.
fn any_word_of(keywords: impl IntoIterator<Item = impl AsRef<str>>) -> Result<String> {
    // The first choice matches nothing, which is right for no keywords.
    let mut choices = String::from("[a&&b]");
    for keyword in keywords {
        if keyword.as_ref().is_empty() {
            return Err(Error::Invalid("a keyword is empty".into()));
        }
        choices.push('|');
        regex_syntax::escape_into(keyword.as_ref(), &mut choices);
    }
    Ok(format!("(.*{BOUNDARY})?({choices})({BOUNDARY}.*)?"))
}

impl fmt::Debug for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pattern").field("states", &self.bytes.state_count()).finish()
    }
}
