//! A deterministic automaton as a table of arcs, and the search that builds one.

use std::hash::Hash;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::fault::{Fault, Limit, MOST_MEBIBYTES, Reach};
use crate::lists::Lists;
use crate::logic::byte_counter::ByteCounter;

/// An arc of an automaton: on any value of `class`, go to the state `to`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Transition {
    pub(crate) class: u32,
    pub(crate) to: u32,
    /// The arc's index into [`weights`](ArcTable::weights), which says which scores it adds.
    pub(crate) weight: u32,
}

/// The data of an accepting state: the scores for ending there (as an index into the weights), and an event's truth.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct End {
    pub(crate) weight: u32,
    /// Whether the event holds, in the product of a rule with an [event's automaton](ArcTable::deciding).
    pub(crate) holds: bool,
}

/// A deterministic automaton as a transition table, whose arcs may carry learned scores. It starts in state 0, and its
/// states are numbered breadth first.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ArcTable {
    /// Each value's *class*. The values of one class have the same arcs from every state.
    pub(crate) classes: Vec<u32>,
    pub(crate) class_count: usize,
    /// Each state's arcs, in the order of their classes.
    pub(crate) arcs: Lists<Transition>,
    /// For each state, `Some` if it accepts.
    pub(crate) ends: Vec<Option<End>>,
    /// The combinations of scores that arcs and accepting states can add. Such a *weight* has one entry per score
    /// table: 0 for no score, and `i + 1` for score `i`. Weight 0 picks no score at all.
    pub(crate) weights: Lists<u32>,
}

impl ArcTable {
    /// Builds an automaton by breadth-first search from `start`. `visit` lists a state's arcs as
    /// `(class, next state, weight)`, and returns `Some` if the state accepts. The result has no scores
    /// until its `weights` are set.
    pub(crate) fn explore<S: Clone + Eq + Hash>(
        classes: Vec<u32>,
        start: S,
        visit: impl FnMut(&S, &mut Vec<(u32, S, u32)>) -> Option<End>,
    ) -> Result<Self, Fault> {
        Self::explore_within(Reach::ALL, classes, start, visit)
    }

    /// Builds an automaton as `explore` does, within the bounds of `reach`. States at its maximum depth get no arcs.
    pub(super) fn explore_within<S: Clone + Eq + Hash>(
        reach: Reach,
        classes: Vec<u32>,
        start: S,
        mut visit: impl FnMut(&S, &mut Vec<(u32, S, u32)>) -> Option<End>,
    ) -> Result<Self, Fault> {
        let (mut table, mut found, mut bytes) = (Self::without_states(classes), Vec::new(), ByteCounter(0));
        let (mut numbers, mut states) = (FxHashMap::from_iter([(start.clone(), 0)]), vec![start]);
        let (mut depth, mut deeper) = (0, 1);
        while let Some(state) = states.get(table.states()) {
            if table.states() == deeper {
                (depth, deeper) = (depth + 1, states.len());
            }
            table.ends.push(visit(state, &mut found));
            found.truncate(if depth < reach.depth { usize::MAX } else { 0 });
            found.sort_unstable_by_key(|arc| arc.0);
            table.arcs.push(found.drain(..).map(|(class, next, weight)| {
                let to = *numbers.entry(next).or_insert_with_key(|next| {
                    next.hash(&mut bytes);
                    states.push(next.clone());
                    states.len() as u32 - 1
                });
                Transition { class, to, weight }
            }));
            let limit =
                reach.passed(states.len(), table.arcs.items().len(), table.states().is_multiple_of(1024));
            if let Some(limit) = limit.or_else(|| (2 * bytes.0 > MOST_MEBIBYTES << 20).then(Limit::memory)) {
                return Err(Fault::TooLarge { depth: Some(depth), states: states.len(), limit });
            }
        }
        Ok(table)
    }

    pub(super) fn without_states(classes: Vec<u32>) -> Self {
        let mut weights = Lists::default();
        weights.push([]);
        let class_count = classes.iter().max().map_or(0, |&last| last as usize + 1);
        Self { classes, class_count, arcs: Lists::default(), ends: Vec::new(), weights }
    }

    /// Returns the one-state automaton that accepts every sequence over `0..values`.
    pub(crate) fn any(values: usize) -> Self {
        let mut table = Self::without_states(vec![0; values]);
        table.arcs.push((values > 0).then(Transition::default));
        table.ends.push(Some(End::default()));
        table
    }

    /// Whether this is a one-state automaton that accepts every sequence and has no scores, like [`any`](Self::any).
    pub(crate) fn is_any(&self) -> bool {
        let is_total = self.arcs[0].len() == self.class_count;
        self.states() == 1 && is_total && self.ends[0].is_some() && self.score_tables() == 0
    }

    pub(crate) fn states(&self) -> usize {
        self.ends.len()
    }

    /// Returns the number of score tables that the automaton's arcs pick scores from.
    pub(crate) fn score_tables(&self) -> usize {
        self.weights[0].len()
    }

    /// Lists the values of each class, in ascending order.
    pub(crate) fn members(&self) -> Lists<u32> {
        Lists::grouped(self.class_count, self.classes.iter().copied().zip(0..))
    }

    /// Returns the arc from `state` on the values of `class`, if there is one.
    pub(crate) fn arc(&self, state: u32, class: u32) -> Option<Transition> {
        let arcs = &self.arcs[state as usize];
        match arcs.len() == self.class_count {
            true => Some(arcs[class as usize]),
            false => arcs.binary_search_by_key(&class, |arc| arc.class).ok().map(|at| arcs[at]),
        }
    }

    /// Returns the arc from `state` on `value`, or `None` if there is none or the value is out of range.
    pub(crate) fn step(&self, state: u32, value: usize) -> Option<Transition> {
        self.arc(state, *self.classes.get(value)?)
    }

    /// Whether the automaton accepts some sequence whose length is in `least..=most`.
    pub(crate) fn accepts_within(&self, least: usize, most: usize) -> bool {
        let (mut states, mut met_at) = (vec![0], vec![usize::MAX; self.states()]);
        for length in 0..=most {
            if length >= least && states.iter().any(|&state| self.ends[state as usize].is_some()) {
                return true;
            }
            // Once the length reaches `least`, a state that was already visited can reach nothing new.
            let mark = (length + 1).min(least);
            let arcs = states.iter().flat_map(|&state| &self.arcs[state as usize]);
            let is_new = |to: &u32| std::mem::replace(&mut met_at[*to as usize], mark) != mark;
            states = arcs.map(|arc| arc.to).filter(is_new).collect();
            if states.is_empty() {
                break;
            }
        }
        false
    }

    /// Validates a deserialised automaton: it must read `values` values, keep all indices in range, and pick only
    /// scores that exist. `scores` has the size of each score table.
    pub(crate) fn is_well_formed(&self, values: usize, scores: &[usize]) -> bool {
        let is_weight = |weight: u32| (weight as usize) < self.weights.len();
        let is_arc = |arc: &Transition| {
            (arc.class as usize) < self.class_count
                && (arc.to as usize) < self.states()
                && is_weight(arc.weight)
        };
        let picks = |own: &[u32]| {
            own.len() == scores.len() && own.iter().zip(scores).all(|(&pick, &most)| pick as usize <= most)
        };
        self.arcs.is_well_formed()
            && self.weights.is_well_formed()
            && (self.classes.len(), self.arcs.len()) == (values, self.states())
            && self.states() > 0
            && self.class_count <= values
            && self.classes.iter().all(|&class| (class as usize) < self.class_count)
            && self.arcs.items().iter().all(is_arc)
            && self.arcs.iter().all(|arcs| arcs.is_sorted_by(|a, b| a.class < b.class))
            && self.ends.iter().flatten().all(|end| is_weight(end.weight))
            && is_weight(0)
            && self.weights.iter().all(picks)
    }
}
