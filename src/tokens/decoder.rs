//! Preparing an automaton over tokens for constrained decoding.

use std::fmt;
use std::sync::Arc;

use super::Cursor;
use super::distances::Distances;
use super::lookahead::Lookahead;
use crate::error::{Error, Result};
use crate::logic::Automaton;

/// An automaton over tokens, prepared for decoding. It starts any number of [`Cursor`]s.
///
/// It knows the fewest tokens that lead from each state to a match, so a cursor allows a token only if the text can
/// still be finished in time. A clone is cheap.
///
/// ```
/// use burn_amc::tokens::{Decoder, Pattern, Vocabulary};
///
/// let vocabulary = Vocabulary::new(["a", "aa", "<end>"], 2)?;
/// let decoder = Decoder::new(&vocabulary.automaton(&Pattern::regex("a{4}")?)?, vocabulary.end())?;
/// assert_eq!(decoder.fewest_tokens(), 2);
/// assert_eq!(decoder.start(2)?.allowed(), [1]);
/// assert_eq!(decoder.start(3)?.allowed(), [0, 1]);
/// assert!(decoder.start(1).is_err());
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Clone)]
pub struct Decoder(Arc<Distances>);

impl Decoder {
    /// Prepares an automaton over tokens for decoding. The token `end` is allowed wherever the text so far is accepted.
    ///
    /// # Errors
    ///
    /// If `end` is not one of the automaton's values, or no tokens spell a match.
    pub fn new(automaton: &Automaton, end: usize) -> Result<Self> {
        Distances::new(automaton, end).map(|distances| Self(Arc::new(distances)))
    }

    /// The fewest tokens that spell a match, without the end token.
    pub fn fewest_tokens(&self) -> usize {
        self.0.fewest_tokens()
    }

    /// Starts a cursor for a text of at most `max_tokens` tokens, not counting the end token.
    ///
    /// # Errors
    ///
    /// If every match needs more tokens. The error says how many the shortest has.
    pub fn start(&self, max_tokens: usize) -> Result<Cursor> {
        match self.fewest_tokens() {
            fewest if fewest > max_tokens => Err(Error::Invalid(format!(
                "the shortest text that satisfies the rule has {fewest} tokens, but at most {max_tokens} are allowed"
            ))),
            _ => Ok(Cursor { distances: self.0.clone(), state: 0, tokens_left: max_tokens, lookahead: None }),
        }
    }

    /// Starts a cursor that also weights each token by the chance of a match after it: see [`Cursor::log_weights`].
    ///
    /// `log_prior` has each token's log-probability in a model that ignores the context, such as the tokens'
    /// frequencies. It is normalised here. This takes time in proportion to `max_tokens` and the automaton's
    /// size, so start once and clone the cursor.
    ///
    /// # Errors
    ///
    /// If every match needs more tokens, the prior does not have a finite number for each token, or the states
    /// times `max_tokens` pass 2²⁶.
    pub fn start_with_lookahead(&self, max_tokens: usize, log_prior: &[f32]) -> Result<Cursor> {
        let cursor = self.start(max_tokens)?;
        Ok(Cursor { lookahead: Some(Arc::new(Lookahead::new(&self.0, max_tokens, log_prior)?)), ..cursor })
    }
}

impl fmt::Debug for Decoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decoder").field("states", &self.0.table.states()).field("end", &self.0.end).finish()
    }
}
