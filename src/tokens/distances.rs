//! What all cursors on one automaton share: how far each state is from a match.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};

use super::vocabulary::check_end;
use crate::error::{Error, Result};
use crate::lists::Lists;
use crate::logic::Automaton;
use crate::logic::automata::{ArcTable, Transition};

/// The distance of a state from which no tokens lead to a match.
const NEVER: u32 = u32::MAX;

/// An automaton over tokens, with the fewest tokens that lead from each of its states to a match.
pub(super) struct Distances {
    pub(super) table: Arc<ArcTable>,
    pub(super) end: usize,
    /// The tokens of each class (a set of tokens with the same transitions), without the end token.
    pub(super) members: Lists<u32>,
    /// For each state, the fewest tokens that lead to a match. `farthest` has the largest finite such distance among
    /// the state's successors.
    distances: Vec<u32>,
    farthest: Vec<u32>,
    /// For each state, its cached token mask for when more than `farthest` tokens are left, so that the
    /// limit on length rules nothing out.
    roomy_masks: Vec<OnceLock<Box<[u32]>>>,
}

impl Distances {
    pub(super) fn new(automaton: &Automaton, end: usize) -> Result<Self> {
        check_end(end, automaton.values())?;
        let (table, states) = (automaton.0.clone(), automaton.state_count());
        let tokens = table.classes.iter().copied().zip(0..).filter(|own| own.1 as usize != end);
        let members = Lists::grouped(table.class_count, tokens);
        let arcs = table.arcs.keyed().filter(|(_, arc)| !members[arc.class as usize].is_empty());
        let sources = Lists::grouped(states, arcs.map(|(from, arc)| (arc.to, from)));

        // Breadth first, backwards from the states that accept.
        let mut distances =
            Vec::from_iter(table.ends.iter().map(|end| if end.is_some() { 0 } else { NEVER }));
        let mut queue = VecDeque::from_iter((0..states).filter(|&state| distances[state] == 0));
        let mut farthest = vec![0; states];
        while let Some(state) = queue.pop_front() {
            for source in sources[state].iter().map(|&source| source as usize) {
                farthest[source] = distances[state];
                if distances[source] == NEVER {
                    distances[source] = distances[state] + 1;
                    queue.push_back(source);
                }
            }
        }
        if distances[0] == NEVER {
            return Err(Error::Invalid(
                "no tokens of the vocabulary spell a text that satisfies the rule".into(),
            ));
        }
        let roomy_masks = vec![OnceLock::new(); states];
        Ok(Self { table, end, members, distances, farthest, roomy_masks })
    }

    pub(super) fn fewest_tokens(&self) -> usize {
        self.distances[0] as usize
    }

    pub(super) fn token_count(&self) -> usize {
        self.table.classes.len()
    }

    pub(super) fn accepts(&self, state: u32) -> bool {
        self.distances[state as usize] == 0
    }

    /// Whether a match can be reached through `arc` within `tokens_left` tokens, counting the arc's own.
    pub(super) fn is_in_time(&self, arc: Transition, tokens_left: usize) -> bool {
        let distance = self.distances[arc.to as usize];
        distance != NEVER && (distance as usize) < tokens_left
    }

    /// Returns a bit mask of the tokens that are allowed in `state`, with `tokens_left` tokens to go.
    pub(super) fn mask(&self, state: u32, tokens_left: usize) -> Cow<'_, [u32]> {
        let new = || {
            let mut bits = vec![0u32; self.token_count().div_ceil(32)];
            let arcs =
                self.table.arcs[state as usize].iter().filter(|&&arc| self.is_in_time(arc, tokens_left));
            let tokens = arcs.flat_map(|arc| &self.members[arc.class as usize]).copied();
            let end = self.accepts(state).then_some(self.end as u32);
            tokens.chain(end).for_each(|token| bits[token as usize / 32] |= 1 << (token % 32));
            bits
        };
        match (self.farthest[state as usize] as usize) < tokens_left {
            true => Cow::Borrowed(self.roomy_masks[state as usize].get_or_init(|| new().into())),
            false => Cow::Owned(new()),
        }
    }
}
