//! The state of constrained decoding for one text.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use super::distances::Distances;
use super::lookahead::Lookahead;
use crate::error::{Error, Result};

/// The state of constrained decoding for one text, which says which tokens may come next.
///
/// A token is allowed if the text can still match the rule within the tokens that are left. So some token is always
/// allowed, and a text that follows the cursor matches when it ends or has no tokens left. A clone copies a few machine
/// words, so each beam can have its own. [`constrain`](Self::constrain) applies a batch of cursors to logits.
///
/// ```
/// use burn_amc::tokens::{Decoder, Pattern, Vocabulary};
///
/// let vocabulary = Vocabulary::new(["a", "b", "<end>"], 2)?;
/// let automaton = vocabulary.automaton(&Pattern::regex("a*b")?)?;
/// let (mut cursor, mut tokens) = (Decoder::new(&automaton, vocabulary.end())?.start(4)?, Vec::new());
/// while cursor.tokens_left() > 0 {
///     let token = cursor.allowed()[0]; // A model that would say `a` for ever.
///     cursor.step(token)?;
///     tokens.push(token);
/// }
/// assert!(cursor.is_complete() && vocabulary.bytes(&tokens) == b"aaab");
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Clone)]
pub struct Cursor {
    pub(super) distances: Arc<Distances>,
    pub(super) state: u32,
    pub(super) tokens_left: usize,
    pub(super) lookahead: Option<Arc<Lookahead>>,
}

impl Cursor {
    /// Whether a token may come next.
    pub fn allows(&self, token: usize) -> bool {
        self.after(token).is_some()
    }

    /// The tokens that may come next, in ascending order.
    pub fn allowed(&self) -> Vec<usize> {
        let mask = self.mask();
        (0..self.distances.token_count()).filter(|token| mask[token / 32] >> (token % 32) & 1 == 1).collect()
    }

    /// The tokens that may come next, as bits: token `t` is bit `t % 32` of word `t / 32`.
    pub fn mask(&self) -> Cow<'_, [u32]> {
        self.distances.mask(self.state, self.tokens_left)
    }

    /// What to add to each token's logit: −∞ if the token may not come next, and otherwise zero or its lookahead.
    ///
    /// A cursor from [`Decoder::start_with_lookahead`](super::Decoder::start_with_lookahead) has the *lookahead*: the log-probability that the text will
    /// match, if this token comes next and the prior draws the rest until the end token or the last one left.
    pub fn log_weights(&self) -> Vec<f32> {
        self.log_weights_less(0.0, f32::MIN)
    }

    /// Returns the [`log_weights`](Self::log_weights) minus their maximum, with finite ones clamped to
    /// at least `least`.
    pub(crate) fn relative_log_weights(&self, least: f32) -> Vec<f32> {
        let of_end = if self.is_complete() { 0.0 } else { f64::NEG_INFINITY };
        self.log_weights_less(self.by_class().map(|own| own.1).fold(of_end, f64::max), least)
    }

    /// Lists the token classes that may come next, each with its lookahead log-probability, or zero without a
    /// lookahead. A class is a set of tokens with the same transitions.
    fn by_class(&self) -> impl Iterator<Item = (usize, f64)> {
        let decoder = &*self.distances;
        let arcs = decoder.table.arcs[self.state as usize].iter().filter(|&&arc| {
            decoder.is_in_time(arc, self.tokens_left) && !decoder.members[arc.class as usize].is_empty()
        });
        let ahead =
            |to: u32| self.lookahead.as_ref().map_or(0.0, |own| own.log_chance(to, self.tokens_left - 1));
        arcs.map(move |arc| (arc.class as usize, ahead(arc.to)))
    }

    fn log_weights_less(&self, shift: f64, least: f32) -> Vec<f32> {
        let decoder = &*self.distances;
        let mut by_class = vec![f32::NEG_INFINITY; decoder.table.class_count];
        self.by_class().for_each(|(class, weight)| by_class[class] = ((weight - shift) as f32).max(least));
        let mut weights = Vec::from_iter(decoder.table.classes.iter().map(|&class| by_class[class as usize]));
        weights[decoder.end] = if self.is_complete() { (0.0 - shift) as f32 } else { f32::NEG_INFINITY };
        weights
    }

    /// Advances the cursor by one token. After the end token no tokens are left, and only the end token may come again.
    ///
    /// # Errors
    ///
    /// If the token may not come next. The cursor then stays where it is.
    pub fn step(&mut self, token: usize) -> Result<()> {
        let left = self.tokens_left;
        let refusal =
            || Error::Invalid(format!("the rule does not allow token {token} here, with {left} tokens left"));
        (self.state, self.tokens_left) = self.after(token).ok_or_else(refusal)?;
        Ok(())
    }

    /// Whether the text so far matches, so that it may end here. It may also be able to go on.
    pub fn is_complete(&self) -> bool {
        self.distances.accepts(self.state)
    }

    /// How many more tokens the text may have, not counting the end token. With none left, it is complete.
    pub fn tokens_left(&self) -> usize {
        self.tokens_left
    }

    /// Returns the automaton's state and the number of tokens left after `token`, or `None` if it is not allowed.
    fn after(&self, token: usize) -> Option<(u32, usize)> {
        let decoder = &*self.distances;
        if token == decoder.end {
            return self.is_complete().then_some((self.state, 0));
        }
        let arc = decoder.table.step(self.state, token)?;
        decoder.is_in_time(arc, self.tokens_left).then(|| (arc.to, self.tokens_left - 1))
    }
}

impl fmt::Debug for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cursor").field("state", &self.state).field("tokens_left", &self.tokens_left).finish()
    }
}
