//! A rule as a Rust function that reads the variables one by one.

use std::fmt;
use std::hash::Hash;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use web_time::Instant;

use super::byte_counter::ByteCounter;
use super::formula::Operator;
use super::layers::{Layer, Layers};
use super::overrun::Overrun;
use super::{Formula, Variable};
use crate::budget::{Budget, WORK_PER_ARC};

/// The maximum number of assignments that [`function`] enumerates.
const MOST_LISTED: usize = 1 << 22;
/// The maximum number of transitions of a fold, so that its circuit's indices fit in 32 bits.
const MOST_ARROWS: usize = 1 << 28;

/// An unrolled fold: one layer of states per variable, and the result in each final state. `None` is a rejection.
type Explored<A> = Result<(Vec<Layer>, Vec<Option<A>>), Overrun>;
type Explore<'a, A> = Box<dyn Fn(&Budget) -> Explored<A> + 'a>;

/// A function of some variables with results of type `A`, as built by [`fold`] or [`function`].
///
/// Make it a formula with [`accepting`](Self::accepting), or a layer with
/// [`NeuralPredicateConfig::init_with_fold`](crate::NeuralPredicateConfig::init_with_fold).
///
/// ```
/// use burn_amc::{Variables, logic::fold};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let ones = fold(&[x, y], 0, |ones, _, value| Some(ones + value));
/// assert!(ones.accepting(|&ones| ones == 1).holds(&vars, &[0, 1])?);
/// # Ok::<(), burn_amc::Error>(())
/// ```
pub struct Fold<'a, A> {
    explore: Explore<'a, A>,
    budget: Option<Budget>,
}

/// States a rule or a function as a step function, which reads the variables in order as `Iterator::fold` does.
///
/// From a state, a variable's position in the list and its value, `step` gives the next state, or `None` to reject. The
/// result is the last state.
///
/// `step` is called once for each distinct state and value, so keep in the state only what the rest
/// depends on. Padding leaves the state as it is.
///
/// ```
/// use burn_amc::{Variables, amc, compile, logic::fold};
///
/// let mut vars = Variables::new();
/// let digits = vars.categorical_vec("digit", 3, 10);
/// let remainder = fold(&digits, 0, |rest, _position, digit| Some((10 * rest + digit) % 7));
/// let multiples = compile(&vars, &remainder.accepting(|&rest| rest == 0))?;
/// assert_eq!(amc::model_count(&multiples), 143u32.into());
/// # Ok::<(), burn_amc::Error>(())
/// ```
pub fn fold<'a, S: Clone + Eq + Hash + 'a>(
    variables: &[Variable],
    start: S,
    step: impl Fn(&S, usize, usize) -> Option<S> + 'a,
) -> Fold<'a, S> {
    let variables = variables.to_vec();
    Fold { explore: Box::new(move |budget| explore(&variables, start.clone(), &step, budget)), budget: None }
}

/// States a rule or a function as a plain Rust function of all the variables' values.
///
/// `function` is called on every assignment, with padding left out of the values. More than 2²² assignments are an
/// error where the result is used.
pub fn function<'a, A: 'a>(variables: &[Variable], function: impl Fn(&[usize]) -> A + 'a) -> Fold<'a, A> {
    let mut count = 1usize;
    let too_many = variables.iter().enumerate().find(|(_, variable)| {
        count = count.saturating_mul(variable.values());
        count > MOST_LISTED
    });
    if let Some((position, &variable)) = too_many {
        let limit = format!("limit of {MOST_LISTED} listed assignments, where a `fold` has none");
        let overrun = overrun(variable, position, count, limit);
        return Fold { explore: Box::new(move |_| Err(overrun.clone())), budget: None };
    }
    // The state is the assignment as a mixed-radix number. For a variable that can be padded the digits are shifted up
    // by one, so that digit 0 means padding, which leaves the state as it is.
    let digits = variables.iter().scan(1, |next, variable| {
        let place = std::mem::replace(next, *next * variable.values());
        Some((place, variable.values(), variable.values() - variable.own_values()))
    });
    let digits: Rc<[(usize, usize, usize)]> = digits.collect();
    let places = digits.clone();
    let numbers =
        fold(variables, 0, move |number, at, value| Some(number + (value + places[at].2) * places[at].0));
    numbers.finish(move |number| {
        let values =
            digits.iter().filter_map(|&(place, base, first)| (number / place % base).checked_sub(first));
        Some(function(&values.collect::<Vec<usize>>()))
    })
}

impl<'a, A: 'a> Fold<'a, A> {
    /// Maps each result of the fold to another, or rejects it with `None`.
    pub fn finish<B>(self, finish: impl Fn(A) -> Option<B> + 'a) -> Fold<'a, B> {
        let explore = move |budget: &Budget| {
            let (layers, results) = (self.explore)(budget)?;
            Ok((layers, results.into_iter().map(|result| finish(result?)).collect()))
        };
        Fold { explore: Box::new(explore), budget: self.budget }
    }

    /// Sets the budget for enumerating the fold's states.
    ///
    /// Without one, a neural layer uses its own budget, and [`accepting`](Self::accepting) uses the default.
    #[must_use]
    pub fn with_budget(self, budget: Budget) -> Self {
        Self { budget: Some(budget), ..self }
    }

    /// The formula which says that the fold's result passes the test `accepts`.
    ///
    /// This runs the step function. If its states exceed the budget, that is an error where the formula is used.
    pub fn accepting(&self, accepts: impl Fn(&A) -> bool) -> Formula {
        self.accepting_within(Budget::default(), accepts)
    }

    /// The formula which says that the result is accepted, under `budget` unless the fold has its own.
    pub(crate) fn accepting_within(&self, budget: Budget, accepts: impl Fn(&A) -> bool) -> Formula {
        let layers = self.layers(budget, accepts);
        Formula::new(layers.map_or_else(Operator::Overrun, Operator::Layers), Vec::new())
    }

    /// Unrolls the fold, and keeps only the states that lead to a result which `accepts` passes. Runs under `budget`
    /// unless the fold has its own.
    pub(super) fn layers(&self, budget: Budget, accepts: impl Fn(&A) -> bool) -> Result<Layers, Overrun> {
        let (layers, results) = self.explored(budget)?;
        Ok(Layers::reduced(layers, results.iter().map(|result| result.as_ref().is_some_and(&accepts))))
    }
}

impl<A> Fold<'_, A> {
    pub(crate) fn explored(&self, budget: Budget) -> Explored<A> {
        (self.explore)(&self.budget.unwrap_or(budget))
    }
}

impl<A> fmt::Debug for Fold<'_, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fold").field("budget", &self.budget).finish_non_exhaustive()
    }
}

fn overrun(variable: Variable, position: usize, states: usize, limit: String) -> Overrun {
    let advice = "keep in the state only what the rest depends on, or raise the `Budget`";
    Overrun { subject: "the fold".into(), variable, position, states, limit, advice }
}

/// Unrolls a step function from `start`, layer by layer, and returns the layers and the distinct final states.
fn explore<S: Clone + Eq + Hash>(
    variables: &[Variable],
    start: S,
    step: &impl Fn(&S, usize, usize) -> Option<S>,
    budget: &Budget,
) -> Explored<S> {
    let (started, mut layers, mut states) = (Instant::now(), Vec::new(), vec![start]);
    // Dead ends and equivalent states are only removed afterwards, so allow 16 transitions per edge of the budget.
    let most_arrows = budget.edges.map_or(MOST_ARROWS, |edges| edges.saturating_mul(16).min(MOST_ARROWS));
    let (mut arrows, mut calls, mut held) = (0, 0usize, 0);
    for (position, &variable) in variables.iter().enumerate() {
        let (mut layer, mut known, mut bytes) =
            (Layer::new(variable), FxHashMap::<S, u32>::default(), ByteCounter(0));
        for state in &states {
            let own = (0..variable.own_values()).map(|value| step(state, position, value));
            let nexts = own.chain(variable.padding().map(|_| Some(state.clone())));
            layer.push(nexts.zip(0..).filter_map(|(next, value)| {
                let (next, number) = (next?, known.len() as u32);
                arrows += 1;
                Some((
                    value,
                    *known.entry(next).or_insert_with_key(|next| {
                        next.hash(&mut bytes);
                        bytes.0 += 4 * size_of::<(S, u32)>() + 32;
                        number
                    }),
                ))
            }));
            let is_due = (calls % 1024) + variable.values() >= 1024;
            calls += variable.values();
            let limit = match *budget {
                _ if arrows > most_arrows => {
                    format!("size limit of {} edges", budget.edges.unwrap_or(MOST_ARROWS))
                }
                Budget { memory: Some(most), .. } if 16 * arrows + held + bytes.0 > most => {
                    format!("memory limit of {most} bytes")
                }
                Budget { work: Some(most), .. } if WORK_PER_ARC * calls as u64 > most => {
                    format!("work limit of {most} units")
                }
                Budget { time: Some(most), .. } if is_due && started.elapsed() >= most => {
                    format!("time limit of {most:?}")
                }
                _ => continue,
            };
            return Err(overrun(variable, position, known.len(), limit));
        }
        let mut found: Vec<(S, u32)> = known.into_iter().collect();
        found.sort_unstable_by_key(|state| state.1);
        (states, held) = (found.into_iter().map(|state| state.0).collect(), bytes.0);
        layers.push(layer);
    }
    Ok((layers, states.into_iter().map(Some).collect()))
}
