//! Scores along a sequence, each kind as an automaton that accepts everything and picks a score on its arcs.

use std::hash::Hash;
use std::sync::Arc;

use crate::lists::Lists;
use crate::logic::automata::{ArcTable, End, Fault, Limit, MOST_ARCS};

/// A kind of score along a sequence, which says which score of its group counts at each position.
#[derive(Debug, Clone)]
pub(crate) enum Scorer {
    Transitions,
    Start,
    End,
    /// One score, which counts at each position whose value is `true` in the list.
    Values(Vec<bool>),
    /// The automaton of a user's step function, or the error from building it, and its number of scores.
    Steps(Result<Arc<ArcTable>, Fault>, usize),
}

impl Scorer {
    pub(super) fn of_steps<S: Clone + Eq + Hash>(
        values: usize,
        scores: usize,
        start: S,
        step: impl Fn(&S, usize) -> (S, Option<usize>),
    ) -> Self {
        Self::Steps(table(values, scores, start, step, |_| None), scores)
    }

    /// Returns the number of scores, for a sequence whose variables have `values` values.
    pub(super) fn len(&self, values: usize) -> usize {
        match self {
            Self::Transitions => values.saturating_pow(2),
            Self::Start | Self::End => values,
            Self::Values(_) => 1,
            Self::Steps(_, scores) => *scores,
        }
    }

    /// Builds the automaton that picks the scores. An arc's weight is 0 for no score, and `i + 1` for score `i`.
    pub(crate) fn table(&self, values: usize) -> Result<Arc<ArcTable>, Fault> {
        let scores = self.len(values);
        match self {
            Self::Transitions => {
                let step = |before: &Option<usize>, value| {
                    (Some(value), before.map(|before| before * values + value))
                };
                table(values, scores, None, step, |_| None)
            }
            Self::Start => {
                table(values, scores, true, |&is_first, value| (false, is_first.then_some(value)), |_| None)
            }
            Self::End if values.saturating_pow(2) > MOST_ARCS => Err(too_large(values)),
            Self::End => table(values, scores, None, |_, value| (Some(value), None), |&last| last),
            Self::Values(counts) => {
                let classes = counts.iter().map(|&own| u32::from(own != counts[0])).collect();
                let arcs = [(0, (), counts[0].into()), (1, (), (!counts[0]).into())];
                let table = ArcTable::explore(classes, (), |_, found| {
                    found.extend(&arcs[..1 + usize::from(counts.contains(&!counts[0]))]);
                    Some(End::default())
                });
                Ok(with_weights(table?, scores))
            }
            Self::Steps(table, _) => table.clone(),
        }
    }
}

fn table<S: Clone + Eq + Hash>(
    values: usize,
    scores: usize,
    start: S,
    step: impl Fn(&S, usize) -> (S, Option<usize>),
    end: impl Fn(&S) -> Option<usize>,
) -> Result<Arc<ArcTable>, Fault> {
    if scores > MOST_ARCS {
        return Err(too_large(values));
    }
    let mut unknown = None;
    let mut weight = |score: Option<usize>| {
        unknown = unknown.or(score.filter(|&score| score >= scores));
        score.map_or(0, |score| score.min(scores) as u32 + 1)
    };
    let table = ArcTable::explore((0..values as u32).collect(), start, |state, found| {
        for value in 0..values {
            let (next, score) = step(state, value);
            found.push((value as u32, next, weight(score)));
        }
        Some(End { weight: weight(end(state)), holds: false })
    })?;
    match unknown {
        Some(score) => {
            Err(Fault::Invalid(format!("a step picks score {score}, but there are only {scores} scores")))
        }
        None => Ok(with_weights(table, scores)),
    }
}

fn with_weights(table: ArcTable, scores: usize) -> Arc<ArcTable> {
    let weights = Lists::grouped(scores + 1, (0..=scores as u32).map(|pick| (pick, pick)));
    Arc::new(ArcTable { weights, ..table })
}

fn too_large(states: usize) -> Fault {
    Fault::TooLarge { depth: None, states, limit: Limit::arcs() }
}
