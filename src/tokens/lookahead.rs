//! How likely a text is to match in the end, if a prior that ignores the context writes the rest of it.
//!
//! This is the automaton's backward pass in the Log semiring. With `n` tokens left in state `q`, the chance is
//! `β(q, n) = p(end) · accepts(q) + Σ p(token) · β(next(q, token), n − 1)`, and `β(q, 0) = accepts(q)`.

use super::distances::Distances;
use crate::error::{Error, Result};
use crate::lists::Lists;
use crate::semiring::{Log, Semiring};

/// The maximum size of the lookahead table: the number of states times `max_tokens`.
const MOST_CELLS: usize = 1 << 26;

/// A table of the log-probability of ending in a match, for each state and number of tokens left.
pub(super) struct Lookahead {
    states: usize,
    /// The log-probability of a match, at index `tokens_left * states + state`.
    log_chances: Vec<f64>,
}

impl Lookahead {
    pub(super) fn new(decoder: &Distances, max_tokens: usize, log_prior: &[f32]) -> Result<Self> {
        let (states, tokens) = (decoder.table.states(), decoder.token_count());
        if log_prior.len() != tokens {
            return Err(Error::Invalid(format!(
                "the prior has {} numbers for {tokens} tokens",
                log_prior.len()
            )));
        }
        // A token that the prior ruled out could be the only way to finish.
        if let Some((token, own)) = log_prior.iter().enumerate().find(|own| !own.1.is_finite()) {
            return Err(Error::Invalid(format!("the prior must be finite, but is {own} for token {token}")));
        }
        if states.saturating_mul(max_tokens) > MOST_CELLS {
            return Err(Error::OutOfBudget(format!(
                "a lookahead over {states} states and {max_tokens} tokens passes the limit of {MOST_CELLS} numbers: \
                 allow fewer tokens, or decode without it"
            )));
        }
        let total = log_sum(log_prior.iter().map(|&own| f64::from(own)));
        let prior = |token: usize| f64::from(log_prior[token]) - total;
        let of_class = |members: &[u32]| log_sum(members.iter().map(|&token| prior(token as usize)));
        let of_classes = Vec::from_iter(decoder.members.iter().map(of_class));

        // For each state: the states that it leads to, each with the chance of all tokens that do.
        let mut moves = Lists::default();
        for arcs in decoder.table.arcs.iter() {
            let mut arcs = arcs.to_vec();
            arcs.sort_by_key(|arc| arc.to);
            moves.push(arcs.chunk_by(|a, b| a.to == b.to).map(|alike| {
                (alike[0].to as usize, log_sum(alike.iter().map(|arc| of_classes[arc.class as usize])))
            }));
        }
        let accepts = |state: usize| if decoder.accepts(state as u32) { 0.0 } else { f64::NEG_INFINITY };
        let mut log_chances = Vec::from_iter((0..states).map(accepts));
        for later in (1..max_tokens).map(|left| (left - 1) * states) {
            for state in 0..states {
                let onwards = moves[state].iter().map(|&(to, chance)| chance + log_chances[later + to]);
                log_chances.push(log_sum(onwards.chain([prior(decoder.end) + accepts(state)])));
            }
        }
        Ok(Self { states, log_chances })
    }

    /// Returns the log-probability of a match from `state`. `tokens_left` must be below the table's `max_tokens`.
    pub(super) fn log_chance(&self, state: u32, tokens_left: usize) -> f64 {
        self.log_chances[tokens_left * self.states + state as usize]
    }
}

fn log_sum(terms: impl Iterator<Item = f64>) -> f64 {
    terms.fold(Log.zero(), |sum, term| Log.add(&sum, &term))
}
