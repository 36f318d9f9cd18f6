//! What a layer learns scores for, beside single literals.
//!
//! Each place where a score may count gets a *hidden* variable, whose value the others fix. Its
//! value 0 says that no score counts there, and a value `i` that the `i`th of its table does.

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::layers::{Layer, Layers};
use super::{Formula, Variable, Variables, fold};
use crate::budget::Budget;
use crate::error::{Error, Result};

/// Correlations that a [`ConstrainedOutput`](crate::nn::ConstrainedOutput) learns. An output's
/// weight is multiplied by `e^score` for each score that counts in it.
///
/// The scores are numbered in the order in which they are listed here.
///
/// ```
/// use burn_amc::{Variables, logic::Scores};
///
/// let mut vars = Variables::new();
/// let tags = vars.sequence("tag", 50, 3);
/// let question = vars.boolean("question");
/// let scores = Scores::new().transitions(&tags).formula(question & tags[0].is(2));
/// assert_eq!(scores.len(), 3 * 3 + 1);
/// ```
#[derive(Debug, Clone, Default)]
pub struct Scores(Vec<Feature>);

#[derive(Debug, Clone)]
enum Feature {
    Transitions(Vec<Variable>),
    Count(Vec<Formula>),
}

/// Some scores, and how many hidden variables choose among them. Tables and their variables are in order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Table {
    pub(crate) scores: usize,
    pub(crate) places: usize,
}

impl Scores {
    /// No scores yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a score for each pair of values, which counts wherever two neighbours in `sequence` have
    /// them. With `K` values, that for `a` before `b` is number `a · K + b` of these.
    ///
    /// Padding is passed over. Under an automaton as the rule this is a constrained linear-chain CRF.
    #[must_use]
    pub fn transitions(mut self, sequence: &[Variable]) -> Self {
        self.0.push(Feature::Transitions(sequence.to_vec()));
        self
    }

    /// Adds a score that counts if the formula holds.
    #[must_use]
    pub fn formula(self, formula: impl Into<Formula>) -> Self {
        self.count([formula])
    }

    /// Adds one score that counts once for each of the formulas that holds.
    #[must_use]
    pub fn count(mut self, formulas: impl IntoIterator<Item = impl Into<Formula>>) -> Self {
        self.0.push(Feature::Count(formulas.into_iter().map(Into::into).collect()));
        self
    }

    /// The number of scores.
    pub fn len(&self) -> usize {
        self.tables().iter().map(|table| table.scores).sum()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub(crate) fn tables(&self) -> Vec<Table> {
        let tables = self.0.iter().map(|feature| match feature {
            Feature::Transitions(sequence) => Table {
                scores: sequence.first().map_or(0, |first| first.own_values().saturating_pow(2)),
                places: sequence.len(),
            },
            Feature::Count(formulas) => Table { scores: 1, places: formulas.len() },
        });
        tables.collect()
    }

    /// The variables with the hidden ones after them, and the rule with what fixes those.
    pub(crate) fn attached(
        &self,
        variables: &Variables,
        rule: &Formula,
        budget: Budget,
    ) -> Result<(Variables, Formula)> {
        let (mut all, most) = (variables.clone(), budget.edges.unwrap_or(usize::MAX).min(1 << 28));
        let mut conjuncts = rule.conjuncts();
        // A variable that was declared since must not pass for a hidden one.
        conjuncts.iter().try_for_each(|conjunct| match conjunct.as_layers() {
            Some(fold) if fold.layers.iter().all(|layer| variables.contains(layer.variable)) => Ok(()),
            _ => conjunct.check(variables),
        })?;
        for (feature, table) in self.0.iter().zip(self.tables()) {
            let too_many = || {
                Error::OutOfBudget(format!(
                    "{} scores at each of {} positions pass the size limit of {most} edges: \
                     score fewer values or positions, or raise the `Budget`",
                    table.scores, table.places
                ))
            };
            match feature {
                Feature::Count(formulas) => {
                    Formula::all(formulas).check(variables)?;
                    conjuncts.extend(formulas.iter().map(|formula| all.boolean("a score").iff(formula)));
                }
                Feature::Transitions(sequence) => {
                    check(variables, sequence)?;
                    if table.scores.saturating_mul(table.places).saturating_add(all.literal_count()) > most {
                        return Err(too_many());
                    }
                    let hidden = all.categorical_vec("transition ", table.places, table.scores + 1);
                    // An automaton that reads the sequence takes the scores in, and needs no compiler.
                    let reads = |formula: &Formula| formula.as_layers().is_some_and(|f| reads(f, sequence));
                    let host = match conjuncts.iter().position(reads) {
                        Some(host) => conjuncts.remove(host),
                        None => fold(sequence, (), |_, _, _| Some(()))
                            .with_budget(Budget::unlimited())
                            .accepting(|_| true),
                    };
                    let chain = host.as_layers().and_then(|host| chained(host, sequence, &hidden, most));
                    conjuncts.insert(0, Formula::of_layers(chain.ok_or_else(too_many)?));
                }
            }
        }
        Ok((all, if conjuncts.len() == 1 { conjuncts.remove(0) } else { Formula::all(conjuncts) }))
    }
}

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
        return Err(Error::Invalid(format!("the sequence of the transitions has {complaint}")));
    }
    Ok(())
}

/// Whether the automaton reads all of the sequence, in its order.
fn reads(automaton: &Layers, sequence: &[Variable]) -> bool {
    let mut read = automaton.layers.iter().map(|layer| layer.variable);
    automaton.accepts_any && sequence.iter().all(|&variable| read.any(|read| read == variable))
}

/// The automaton that also remembers the sequence's latest value, unless it has over `most` arrows.
///
/// It reads each hidden variable *before* the value that it scores. All states that go on to one
/// value then share what follows, and a transition costs one multiplication.
fn chained(host: &Layers, sequence: &[Variable], hidden: &[Variable], most: usize) -> Option<Layers> {
    fn number<S: Copy + Eq + std::hash::Hash>(
        known: &mut FxHashMap<S, u32>,
        list: &mut Vec<S>,
        state: S,
    ) -> u32 {
        *known.entry(state).or_insert_with(|| {
            list.push(state);
            list.len() as u32 - 1
        })
    }
    let (mut layers, mut states, mut arrows) = (Vec::new(), vec![(0u32, None::<u32>)], 0);
    let mut scored = sequence.iter().zip(hidden).peekable();
    for own in &host.layers {
        let hidden = scored.next_if(|next| *next.0 == own.variable).map(|next| *next.1);
        let (of_host, values) = (Vec::from_iter(own.states()), own.variable.own_values() as u32);
        let (mut first, mut second) = (Layer::new(hidden.unwrap_or(own.variable)), Layer::new(own.variable));
        let (mut known, mut nexts) = (FxHashMap::default(), Vec::new());
        let (mut known_steps, mut steps) = (FxHashMap::default(), Vec::new());
        for &(state, latest) in &states {
            first.push(of_host[state as usize].iter().map(|&(value, next)| {
                let scored = Some(value).filter(|&value| hidden.is_some() && value < values);
                let next = number(&mut known, &mut nexts, (next, scored.or(latest)));
                match hidden {
                    None => (value, next),
                    Some(_) => (
                        latest.zip(scored).map_or(0, |(before, after)| 1 + before * values + after),
                        number(&mut known_steps, &mut steps, (value, next)),
                    ),
                }
            }));
            arrows += of_host[state as usize].len();
            if arrows > most {
                return None;
            }
        }
        steps.into_iter().for_each(|step| second.push([step]));
        layers.extend([first].into_iter().chain(hidden.map(|_| second)));
        states = nexts;
    }
    Some(Layers::reduced(layers, states.iter().map(|_| true)))
}
