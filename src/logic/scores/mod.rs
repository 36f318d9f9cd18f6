//! Learned scores on more than single literals, such as a CRF's transition scores.

mod scorer;
mod stored;
mod unrolled;

use std::hash::Hash;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use self::scorer::Scorer;
pub(crate) use self::stored::StoredScores;
use super::dag::{Dag, Term};
use super::{Formula, Variable, Variables};
use crate::budget::Budget;
use crate::error::{Error, Result};

/// The list of scores that a layer learns on top of the network's outputs, such as a CRF's transition scores.
///
/// Give it to a [`Rule`](crate::Rule) or a [`ConstrainedOutput`](crate::nn::ConstrainedOutput). The scores are numbered
/// in the order in which they are added.
///
/// ```
/// use burn_amc::{Variables, logic::Scores};
///
/// let mut vars = Variables::new();
/// let tags = vars.sequence("tag", 50, 3);
/// let question = vars.boolean("question");
/// let scores = Scores::new().transitions(&tags).start(&tags).formula(question & tags[0].is(2));
/// assert_eq!(scores.len(), 3 * 3 + 3 + 1);
/// ```
#[derive(Debug, Clone, Default)]
pub struct Scores {
    features: Vec<Feature>,
    predicted: Vec<Feature>,
}

/// One group of scores (a *score table*), as added by one call to a builder method of `Scores`.
#[derive(Debug, Clone)]
enum Feature {
    Along(Vec<Variable>, Scorer),
    /// One score, which counts once per formula that holds. If `is_single`, it came from [`Scores::formula`], and so
    /// never stands for every position of an open sequence.
    Count {
        formulas: Vec<Formula>,
        is_single: bool,
    },
}

/// The shape of one group of scores: how many `scores` it has, and at how many `places` (sequence positions and the
/// end, or formulas) an output picks one of them or none.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ScoreTable {
    pub(crate) scores: usize,
    pub(crate) places: usize,
    /// Whether a network supplies the scores per row and position, as input columns. If not, they are parameters.
    pub(crate) is_predicted: bool,
}

impl Scores {
    /// An empty list of scores.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a CRF's transition scores: one per pair of values, which counts wherever they are adjacent in `sequence`.
    ///
    /// With `K` values, the score for `a` followed by `b` is number `a · K + b` of these. Padding is skipped. With an
    /// automaton as the rule, this gives a constrained linear-chain CRF.
    #[must_use]
    pub fn transitions(self, sequence: &[Variable]) -> Self {
        self.along(sequence, Scorer::Transitions)
    }

    /// Adds a score for each value, which counts if the sequence starts with it. Padding is passed over.
    #[must_use]
    pub fn start(self, sequence: &[Variable]) -> Self {
        self.along(sequence, Scorer::Start)
    }

    /// Adds a score for each value, which counts if the sequence ends with it. Padding is passed over.
    #[must_use]
    pub fn end(self, sequence: &[Variable]) -> Self {
        self.along(sequence, Scorer::End)
    }

    /// Adds `count` scores on the arcs of an automaton that reads the sequence. Padding is passed over.
    ///
    /// For a state and a value, `step` gives the next state, and the number of the score that counts there, if
    /// any. Arcs that name one score are tied. There must be finitely many states.
    ///
    /// ```
    /// use burn_amc::{Variables, logic::Scores};
    ///
    /// // A semi-Markov model: a score for each of 3 labels and how long it has lasted, up to 4 positions.
    /// let tags = Variables::new().open_sequence("tag", 3);
    /// let durations = Scores::new().arcs(&tags, 3 * 4, (usize::MAX, 0), |&(before, lasted), label| {
    ///     let lasted = if label == before { usize::min(lasted + 1, 3) } else { 0 };
    ///     ((label, lasted), Some(4 * label + lasted))
    /// });
    /// assert_eq!(durations.len(), 12);
    /// ```
    #[must_use]
    pub fn arcs<S: Clone + Eq + Hash>(
        self,
        sequence: &[Variable],
        count: usize,
        start: S,
        step: impl Fn(&S, usize) -> (S, Option<usize>),
    ) -> Self {
        let values = sequence.first().map_or(0, |first| first.own_values());
        self.along(sequence, Scorer::of_steps(values, count, start, step))
    }

    /// Adds a score that counts if the formula holds.
    #[must_use]
    pub fn formula(mut self, formula: impl Into<Formula>) -> Self {
        self.features.push(Feature::Count { formulas: vec![formula.into()], is_single: true });
        self
    }

    /// Adds one score that counts once for each of the formulas that holds.
    ///
    /// If the formulas test the same property at every position, such as `tags.iter().map(|tag| tag.is(1))`, the score
    /// is handled like one from [`arcs`](Self::arcs).
    #[must_use]
    pub fn count(mut self, formulas: impl IntoIterator<Item = impl Into<Formula>>) -> Self {
        let formulas = formulas.into_iter().map(Into::into).collect();
        self.features.push(Feature::Count { formulas, is_single: false });
        self
    }

    /// Adds scores that a network predicts for each row and position, and that are not parameters.
    ///
    /// Pass their values with [`Labels::with_scores`](crate::Labels::with_scores).
    ///
    /// A score comes from the position at which it counts, which for a transition is the later one. They must be
    /// scores along the sequence other than [`end`](Self::end), and the rule must be made of automata.
    #[must_use]
    pub fn predicted(mut self, scores: Self) -> Self {
        self.predicted.extend(scores.features.into_iter().chain(scores.predicted));
        self
    }

    /// The number of scores that are parameters.
    pub fn len(&self) -> usize {
        self.features.iter().map(|own| own.table(false).scores).sum()
    }

    /// The number of [`predicted`](Self::predicted) scores at each position.
    pub fn predicted_len(&self) -> usize {
        self.predicted.iter().map(|own| own.table(true).scores).sum()
    }

    /// Whether there are no scores, neither parameters nor predicted ones.
    pub fn is_empty(&self) -> bool {
        self.len() == 0 && self.predicted_len() == 0
    }

    fn along(mut self, sequence: &[Variable], scorer: Scorer) -> Self {
        self.features.push(Feature::Along(sequence.to_vec(), scorer));
        self
    }

    /// Returns the shape of each group of scores: first the parameters, and then the predicted ones.
    pub(crate) fn tables(&self) -> Vec<ScoreTable> {
        let own = self.features.iter().map(|own| own.table(false));
        own.chain(self.predicted.iter().map(|own| own.table(true))).collect()
    }

    /// Returns a `Scorer` for each group of scores, or `None` unless every group runs along all of
    /// `variables` as one sequence.
    pub(super) fn scorers(&self, variables: &Variables) -> Result<Option<Vec<Scorer>>> {
        if self.predicted.iter().any(|own| matches!(own, Feature::Along(_, Scorer::End))) {
            return Err(Error::Invalid(
                "`Scores::end` cannot be predicted: add it to the last position's logits".into(),
            ));
        }
        let scorers = self.features.iter().chain(&self.predicted).map(|feature| match feature {
            Feature::Along(sequence, scorer) => {
                Ok((sequence == variables.as_slice()).then(|| scorer.clone()))
            }
            Feature::Count { is_single: true, .. } if variables.is_open() => Ok(None),
            Feature::Count { formulas, .. } => Ok(property(variables, formulas)?.map(Scorer::Values)),
        });
        scorers.collect()
    }
}

impl Feature {
    fn table(&self, is_predicted: bool) -> ScoreTable {
        let (scores, places) = match self {
            Self::Along(sequence, scorer) => {
                (scorer.len(sequence.first().map_or(0, |first| first.own_values())), sequence.len() + 1)
            }
            Self::Count { formulas, .. } => (1, formulas.len()),
        };
        ScoreTable { scores, places, is_predicted }
    }
}

/// Recognises formulas that apply the same test to each variable, one formula per variable, and returns the test's
/// result for each value. Returns `None` for other formulas, or if the test is true of padding.
fn property(variables: &Variables, formulas: &[Formula]) -> Result<Option<Vec<bool>>> {
    if formulas.len() != variables.len() {
        return Ok(None);
    }
    let (mut known, mut seen, mut assignment) = (None, FxHashSet::default(), vec![0; variables.len()]);
    for formula in formulas {
        let dag = Dag::of_positions(variables, std::slice::from_ref(formula), Budget::default(), |_| Ok(()))?;
        let mut mentioned = dag.terms().iter().filter_map(|term| match term {
            Term::Literal(literal) => Some(literal.variable()),
            _ => None,
        });
        let only = mentioned.next().filter(|&first| mentioned.all(|own| own == first) && seen.insert(first));
        let Some(variable) = only else { return Ok(None) };
        let truths = (0..variable.values()).map(|value| {
            assignment[variable.index()] = value;
            dag.evaluate(&assignment)[dag.roots()[0] as usize]
        });
        let mut truths: Vec<bool> = truths.collect();
        if truths.split_off(variable.own_values()) == [true]
            || *known.get_or_insert_with(|| truths.clone()) != truths
        {
            return Ok(None);
        }
    }
    Ok(known)
}

/// Checks that `sequence` has distinct variables from `variables`, all with the same number of values.
fn check(variables: &Variables, sequence: &[Variable]) -> Result<()> {
    let mut seen = FxHashSet::default();
    for &variable in sequence {
        let complaint = match variable.own_values() {
            _ if !variables.contains(variable) => "a variable of other `Variables`".to_owned(),
            _ if !seen.insert(variable) => format!("`{}` twice", variables.name(variable)),
            values if values == sequence[0].own_values() => continue,
            values => format!(
                "`{}` with {} values, and `{}` with {values}",
                variables.name(sequence[0]),
                sequence[0].own_values(),
                variables.name(variable)
            ),
        };
        return Err(Error::Invalid(format!("the sequence of the scores has {complaint}")));
    }
    Ok(())
}
