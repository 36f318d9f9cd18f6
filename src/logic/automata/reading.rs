//! An automaton applied to a list of variables. It is only unrolled into layers if a circuit is needed.

use std::sync::{Arc, OnceLock};

use super::fault::ADVICE;
use super::table::ArcTable;
use crate::logic::Variable;
use crate::logic::layers::{Layer, Layers};
use crate::logic::overrun::Overrun;

/// The maximum number of states of an unrolled automaton, over all positions. More would exceed the
/// default budget's limit on edges.
const MOST_UNROLLED_STATES: usize = 1 << 25;
/// The maximum number of transitions of an unrolled automaton, over all positions and values.
const MOST_UNROLLED_TRANSITIONS: usize = 1 << 28;

/// The formula node that holds when an automaton accepts the values of `variables`, in order. Padding is skipped.
pub(crate) struct Reading {
    /// The automaton. It may omit states that only a sequence longer than `variables` would reach.
    pub(crate) table: Arc<ArcTable>,
    pub(crate) variables: Vec<Variable>,
    /// What error messages call the automaton.
    pub(in crate::logic) subject: String,
    /// The checksum of the values' names, if the automaton was built from names or an alphabet.
    pub(in crate::logic) names: Option<u32>,
    unrolled: OnceLock<Result<Layers, Overrun>>,
}

impl Reading {
    pub(in crate::logic) fn new(
        table: Arc<ArcTable>,
        variables: &[Variable],
        subject: &str,
        names: Option<u32>,
    ) -> Self {
        Self {
            table,
            variables: variables.to_vec(),
            subject: subject.to_owned(),
            names,
            unrolled: OnceLock::new(),
        }
    }

    /// Unrolls the automaton into one layer of states per variable, and caches the result. The size is counted first,
    /// so that too large an automaton is refused quickly.
    pub(crate) fn unrolled(&self) -> Result<&Layers, &Overrun> {
        let layers = self.unrolled.get_or_init(|| {
            let members = self.table.members();
            // Lists a state's arcs as `(values, next state)`, keeping only the values that the variable has.
            let arrows = |state: u32, variable: Variable| {
                let (members, is_own) =
                    (&members, move |&value: &u32| (value as usize) < variable.own_values());
                self.table.arcs[state as usize].iter().filter_map(move |arc| {
                    let values = &members[arc.class as usize];
                    Some((&values[..values.partition_point(is_own)], arc.to)).filter(|own| !own.0.is_empty())
                })
            };
            self.check_size(arrows)?;
            let (mut states, mut next, mut own) = (vec![0], Frontier::default(), Vec::new());
            let layers = self.variables.iter().map(|&variable| {
                let mut layer = Layer::new(variable);
                for &state in &states {
                    for (values, target) in arrows(state, variable) {
                        let number = next.number(target);
                        own.extend(values.iter().map(|&value| (value, number)));
                    }
                    own.extend(
                        variable.padding().map(|padding| (padding.value() as u32, next.number(state))),
                    );
                    layer.push(own.drain(..));
                }
                states = next.take();
                layer
            });
            let layers = layers.collect();
            Ok(Layers::reduced(layers, states.iter().map(|&state| self.table.ends[state as usize].is_some())))
        });
        layers.as_ref()
    }

    fn check_size<'a, A: Iterator<Item = (&'a [u32], u32)>>(
        &self,
        arrows: impl Fn(u32, Variable) -> A,
    ) -> Result<(), Overrun> {
        let (variables, shape) = (&self.variables, |own: &Variable| (own.own_values(), own.values()));
        let is_uniform = variables.windows(2).all(|pair| shape(&pair[0]) == shape(&pair[1]));
        let (mut states, mut next, mut totals) = (vec![0], Frontier::default(), [0usize; 2]);
        for (position, &variable) in variables.iter().enumerate() {
            let mut transitions = 0;
            for &state in &states {
                for (values, target) in arrows(state, variable) {
                    transitions += values.len();
                    next.number(target);
                }
                if variable.padding().is_some() {
                    transitions += 1;
                    next.number(state);
                }
            }
            // If the variables are alike and the set of states has not lost one, no later position is smaller.
            let only_grows = is_uniform && states.iter().all(|&state| next.has(state));
            let later = if only_grows { variables.len() - position - 1 } else { 0 };
            totals = [totals[0] + states.len(), totals[1] + transitions];
            states = next.take();
            for (each, total, most, what) in [
                (states.len(), totals[0], MOST_UNROLLED_STATES, "states"),
                (transitions, totals[1], MOST_UNROLLED_TRANSITIONS, "transitions"),
            ] {
                if later.saturating_mul(each).saturating_add(total) > most {
                    let limit = format!("limit of {most} {what} over all {} positions", variables.len());
                    let (subject, states) = (self.subject.clone(), states.len());
                    return Err(Overrun { subject, variable, position, states, limit, advice: ADVICE });
                }
            }
        }
        Ok(())
    }
}

/// The automaton states that can be reached at one position, numbered in order of discovery (a sparse set).
#[derive(Default)]
struct Frontier {
    states: Vec<u32>,
    /// Each state's index in `states`. An entry is stale unless `states` has the state at that index.
    places: Vec<u32>,
}

impl Frontier {
    fn has(&self, state: u32) -> bool {
        self.places.get(state as usize).is_some_and(|&place| self.states.get(place as usize) == Some(&state))
    }

    fn number(&mut self, state: u32) -> u32 {
        if !self.has(state) {
            self.places.resize(self.places.len().max(state as usize + 1), 0);
            self.places[state as usize] = self.states.len() as u32;
            self.states.push(state);
        }
        self.places[state as usize]
    }

    fn take(&mut self) -> Vec<u32> {
        std::mem::take(&mut self.states)
    }
}
