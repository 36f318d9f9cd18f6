//! Scores for a rule that becomes a circuit.
//!
//! Each place where a score may count (a position or a formula) gets an auxiliary *hidden* variable, whose value the
//! real variables determine. Its value 0 says that no score counts there, and a value `i + 1` that score `i` of its
//! group does. If the rule has a fold, the hidden variables are inserted into its layers, which needs no compiler.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use super::{Feature, Scores};
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::logic::automata::ArcTable;
use crate::logic::dag::{Dag, Term};
use crate::logic::layers::{Layer, Layers};
use crate::logic::{Formula, Variable, Variables, fold};

impl Scores {
    /// Encodes the scores in the rule. Returns `variables` followed by the hidden variables that say which score counts
    /// where, and `rule` with the constraints that determine those.
    pub(crate) fn attached(
        &self,
        variables: &Variables,
        rule: &Formula,
        budget: Budget,
    ) -> Result<(Variables, Formula)> {
        variables.check_closed()?;
        if self.predicted_len() > 0 {
            return Err(Error::Invalid(
                "`Scores::predicted` needs a rule whose variables are one sequence, and whose conjuncts are \
                 automata over all of it"
                    .into(),
            ));
        }
        let (mut all, most) = (variables.clone(), budget.edges.unwrap_or(usize::MAX).min(1 << 28));
        let mut conjuncts = rule.merged(budget).map_or_else(|| rule.conjuncts(), |merged| vec![merged]);
        // Check the rule against `variables`, so that one declared later is not mistaken for a hidden variable.
        conjuncts.iter().try_for_each(|conjunct| match conjunct.as_layers(budget) {
            Some(fold) if fold.layers.iter().all(|layer| variables.contains(layer.variable)) => Ok(()),
            _ => conjunct.laid_out(variables, budget).map(drop),
        })?;
        let (mut along, mut counted) = (Vec::new(), Vec::new());
        for (feature, table) in self.features.iter().zip(self.tables()) {
            let too_many = Error::OutOfBudget(format!(
                "{} scores at each of {} positions pass the size limit of {most} edges: \
                 score fewer values or positions, or raise the `Budget`",
                table.scores, table.places
            ));
            match feature {
                Feature::Count { formulas, .. } => {
                    for formula in formulas {
                        let dag = formula.laid_out(variables, budget)?;
                        counted.push(Counted { hidden: all.boolean("a score"), formula, dag });
                    }
                }
                _ if table.scores.saturating_mul(table.places).saturating_add(all.literal_count()) > most => {
                    return Err(too_many);
                }
                Feature::Along(sequence, scorer) => {
                    super::check(variables, sequence)?;
                    let scorer = scorer.table(sequence.first().map_or(0, |first| first.own_values()));
                    let hidden = all.categorical_vec("transition ", table.places, table.scores + 1);
                    along.push((
                        sequence,
                        scorer.map_err(|fault| fault.error("the scores' automaton"))?,
                        hidden,
                        too_many,
                    ));
                }
            }
        }
        let host_of = |conjuncts: &[Formula], sequence: &[Variable]| {
            conjuncts.iter().position(|own| own.as_layers(budget).is_some_and(|fold| reads(fold, sequence)))
        };
        for &(sequence, ..) in &along {
            if host_of(&conjuncts, sequence).is_none() {
                let any = fold(sequence, (), |_, _, _| Some(())).with_budget(Budget::unlimited());
                conjuncts.insert(0, any.accepting(|_| true));
            }
        }
        if let [only] = &mut conjuncts[..]
            && !counted.is_empty()
            && let Some(woven) =
                only.as_layers(budget).and_then(|host| with_counts(host, &counted, variables, most))
        {
            *only = Formula::of_layers(woven);
        } else {
            conjuncts.extend(counted.iter().map(|own| own.hidden.iff(own.formula)));
        }
        for (sequence, scorer, hidden, too_many) in along {
            // A fold that accepts nothing is no longer found here, and needs no scores.
            let Some(host) = host_of(&conjuncts, sequence).map(|host| conjuncts.remove(host)) else {
                continue;
            };
            let woven =
                host.as_layers(budget).and_then(|host| with_scorer(host, sequence, &scorer, &hidden, most));
            conjuncts.insert(0, Formula::of_layers(woven.ok_or(too_many)?));
        }
        Ok((all, if conjuncts.len() == 1 { conjuncts.remove(0) } else { Formula::all(conjuncts) }))
    }
}

/// A formula that carries a score, with the hidden variable that says whether it holds.
struct Counted<'a> {
    hidden: Variable,
    formula: &'a Formula,
    dag: Dag,
}

/// Whether the fold accepts anything, and reads every variable of `sequence` in that order.
fn reads(fold: &Layers, sequence: &[Variable]) -> bool {
    let mut read = fold.layers.iter().map(|layer| layer.variable);
    fold.accepts_any && sequence.iter().all(|&variable| read.any(|read| read == variable))
}

/// The distinct states of the next layer, numbered in order of discovery.
struct States<S> {
    numbers: FxHashMap<S, u32>,
    list: Vec<S>,
}

impl<S: Clone + Eq + Hash> States<S> {
    fn new() -> Self {
        Self { numbers: FxHashMap::default(), list: Vec::new() }
    }

    fn number(&mut self, state: S) -> u32 {
        *self.numbers.entry(state).or_insert_with_key(|state| {
            self.list.push(state.clone());
            self.list.len() as u32 - 1
        })
    }
}

/// Extends the fold `host` to read each scored formula's hidden variable right after the formula's last variable.
/// Returns `None` unless each formula mentions only one of the fold's variables or two adjacent ones, or if the result
/// has over `most` transitions.
fn with_counts(host: &Layers, counted: &[Counted<'_>], variables: &Variables, most: usize) -> Option<Layers> {
    let places: FxHashMap<Variable, usize> =
        host.layers.iter().map(|layer| layer.variable).zip(0..).collect();
    (host.accepts_any && places.len() == host.layers.len()).then_some(())?;
    // For each layer: the formulas whose last variable it reads, and whether the next layer's need its value.
    let (mut due, mut is_needed) = (vec![Vec::new(); places.len()], vec![false; places.len()]);
    for own in counted {
        let mentioned = own.dag.terms().iter().filter_map(|term| match term {
            Term::Literal(literal) => Some(places.get(&literal.variable()).copied()),
            _ => None,
        });
        let mentioned: Vec<usize> = mentioned.collect::<Option<_>>()?;
        let [first, last] =
            [mentioned.iter().min(), mentioned.iter().max()].map(|own| own.copied().unwrap_or(0));
        (last - first <= 1).then_some(())?;
        due.get_mut(last)?.push(own);
        is_needed[first] |= first < last;
    }
    // A state is `(host state, latest value, stack of truth values that hidden variables have yet to read)`.
    let (mut layers, mut states, mut arrows) = (Vec::new(), vec![(0, 0, Vec::new())], 0);
    let mut assignment = vec![0; variables.len()];
    for (at, (own, due)) in host.layers.iter().zip(due).enumerate() {
        let (of_host, mut layer, mut nexts) =
            (Vec::from_iter(own.states()), Layer::new(own.variable), States::new());
        for (state, latest, _) in states {
            assignment[host.layers[at.saturating_sub(1)].variable.index()] = latest as usize;
            layer.push(of_host[state as usize].iter().map(|&(value, next)| {
                assignment[own.variable.index()] = value as usize;
                let holds = |own: &&Counted<'_>| own.dag.evaluate(&assignment)[own.dag.roots()[0] as usize];
                let truths: Vec<bool> = due.iter().rev().map(holds).collect();
                (value, nexts.number((next, if is_needed[at] { value } else { 0 }, truths)))
            }));
            arrows += of_host[state as usize].len() * (1 + due.len());
            (arrows <= most).then_some(())?;
        }
        layers.push(layer);
        states = nexts.list;
        for own in due {
            let (mut layer, mut nexts) = (Layer::new(own.hidden), States::new());
            for (state, latest, mut truths) in states {
                layer.push([(u32::from(truths.pop()?), nexts.number((state, latest, truths)))]);
            }
            layers.push(layer);
            states = nexts.list;
        }
    }
    Some(Layers::reduced(layers, states.iter().map(|_| true)))
}

/// Returns the product of the fold `host` with a scoring automaton along `sequence`, or `None` if it has over `most`
/// transitions. `hidden` has a variable per position, and a last one for the score of the final state.
///
/// It reads each hidden variable *before* the value that it scores. All states that go on to one
/// value then share what follows, and a transition costs one multiplication.
fn with_scorer(
    host: &Layers,
    sequence: &[Variable],
    scorer: &ArcTable,
    hidden: &[Variable],
    most: usize,
) -> Option<Layers> {
    let (mut layers, mut states, mut arrows) = (Vec::new(), vec![(0u32, 0u32)], 0);
    let mut scored = sequence.iter().zip(hidden).peekable();
    for own in &host.layers {
        let hidden = scored.next_if(|next| *next.0 == own.variable).map(|next| *next.1);
        let (mut first, mut second) = (Layer::new(hidden.unwrap_or(own.variable)), Layer::new(own.variable));
        let (of_host, mut nexts, mut steps) = (Vec::from_iter(own.states()), States::new(), States::new());
        for &(state, of_scorer) in &states {
            first.push(of_host[state as usize].iter().map(|&(value, next)| {
                // Padding has no arc.
                let arc = hidden.and_then(|_| scorer.step(of_scorer, value as usize));
                let next = nexts.number((next, arc.map_or(of_scorer, |arc| arc.to)));
                match hidden {
                    None => (value, next),
                    Some(_) => (arc.map_or(0, |arc| arc.weight), steps.number((value, next))),
                }
            }));
            arrows += of_host[state as usize].len();
            (arrows <= most).then_some(())?;
        }
        steps.list.into_iter().for_each(|step| second.push([step]));
        layers.extend([first].into_iter().chain(hidden.map(|_| second)));
        states = nexts.list;
    }
    let mut last = Layer::new(*hidden.last()?);
    states.iter().for_each(|state| last.push(scorer.ends[state.1 as usize].map(|end| (end.weight, 0))));
    layers.push(last);
    Some(Layers::reduced(layers, [true].into_iter()))
}
