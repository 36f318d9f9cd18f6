//! Random rules that are automata over one sequence, and random scores along a sequence.

use burn_amc::logic::{Automaton, Scores, automaton};
use burn_amc::{Formula, Variable, Variables};
use rand::RngExt;
use rand::rngs::StdRng;

use super::batch::{MOST_ROWS, own_values};
use super::rule::{Kind, Meant, RandomRule, is_padded};
use crate::oracle::RandomAutomaton;
use crate::tokens::RandomText;

/// For some values in order: each score that counts, with the place of the value at which it does.
type Counter = Box<dyn Fn(&[usize]) -> Vec<(usize, usize)>>;

impl RandomRule {
    pub fn of_automata(rng: &mut StdRng, kind: Kind) -> Self {
        let (mut vars, values) = (Variables::new(), rng.random_range(1..=5));
        let length = rng.random_range(1..=[4, 4, 3, 3, 2][values - 1]);
        let form = rng.random_range(0..6);
        let sequence = match (form, values) {
            (0, 2) => vars.boolean_vec("s", length),
            (0, _) => vars.categorical_vec("s", length, values),
            (1, 2) => vars.boolean_sequence("s", length),
            _ => vars.sequence("s", length, values),
        };
        let mut own = Self::over(vars, Vec::from_iter((form > 0).then(|| sequence.clone())));
        if form > 3 {
            own.declared = Variables::new();
            own.declared.open_sequence("s", values);
        }
        for _ in 0..rng.random_range(usize::from(form == 0)..=2) {
            let (part, holds) = own.table(rng);
            own.is_model.iter_mut().zip(holds).for_each(|(is_model, holds)| *is_model &= holds);
            own.parts.push(part);
        }
        let read = own.declared.as_slice().to_vec();
        for _ in 0..[0, 0, 1, 2, 3][rng.random_range(0..5)] {
            own.add_scores_along(rng, &sequence, &read);
        }
        for _ in 0..[0, 0, 0, 1, 2][rng.random_range(0..5)] {
            let (scores, counter) = predictable(rng, &read, values);
            for (picks, assignment) in own.picks.iter_mut().zip(&own.assignments) {
                let (places, text): (Vec<usize>, Vec<usize>) = unpadded(&sequence, assignment).unzip();
                let first = own.scores.predicted_len();
                picks.extend(counter(&text).into_iter().map(|(at, score)| (places[at], first + score)));
            }
            own.scores = own.scores.clone().predicted(scores);
        }
        for _ in (0..MOST_ROWS).filter(|_| kind == Kind::PerRow) {
            let drawn = RandomAutomaton::new(rng, 3, values);
            own.rows.push((drawn.built(), own.accepted(|text| drawn.accepts(text))));
        }
        own
    }

    /// An automaton over all variables, by one of its builders.
    pub fn table(&self, rng: &mut StdRng) -> Meant {
        let (read, values) = (self.declared.as_slice(), own_values(self.vars.as_slice()[0]));
        if rng.random_bool(0.2) {
            let text = RandomText::new(rng, values);
            let formula = text.vocabulary.automaton(&text.pattern).unwrap().over(read);
            return (formula, self.accepted(|tokens| text.accepts(tokens)));
        }
        let drawn = RandomAutomaton::new(rng, 3, values);
        let step = |states: &Vec<usize>, value| Some(drawn.step(states, value));
        let formula: Formula = match rng.random_range(0..3) {
            0 => automaton(read, 0, drawn.accepting.clone(), drawn.transitions.clone()),
            1 => drawn.built().over(read),
            _ => Automaton::from_fn(values, vec![0], step, |states| drawn.ends(states)).unwrap().over(read),
        };
        (formula, self.accepted(|text| drawn.accepts(text)))
    }

    fn accepted(&self, accepts: impl Fn(&[usize]) -> bool) -> Vec<bool> {
        let text = |values| Vec::from_iter(unpadded(self.vars.as_slice(), values).map(|own| own.1));
        self.assignments.iter().map(|values| accepts(&text(values))).collect()
    }

    /// Adds parameters along `sequence`, which the rule knows as `read`.
    pub fn add_scores_along(&mut self, rng: &mut StdRng, sequence: &[Variable], read: &[Variable]) {
        let (first, values) = (self.scores.len(), own_values(sequence[0]));
        let counter;
        (self.scores, counter) = with_kind(self.scores.clone(), rng.random_range(0..6), rng, read, values);
        self.counts.resize(self.scores.len(), vec![0.0; self.assignments.len()]);
        for (at, assignment) in self.assignments.iter().enumerate() {
            let text: Vec<usize> = unpadded(sequence, assignment).map(|own| own.1).collect();
            counter(&text).into_iter().for_each(|(_, score)| self.counts[first + score][at] += 1.0);
        }
    }
}

/// Each position that is not padding, with its value.
fn unpadded(sequence: &[Variable], assignment: &[usize]) -> impl Iterator<Item = (usize, usize)> {
    let read = sequence.iter().enumerate().filter(|own| !is_padded(*own.1, assignment));
    read.map(|(position, variable)| (position, assignment[variable.index()]))
}

/// Scores that can be predicted. Each position has them all, so many values get no transitions.
fn predictable(rng: &mut StdRng, read: &[Variable], values: usize) -> (Scores, Counter) {
    let kind = rng.random_range(if values > 2 { 2..5 } else { 0..5 });
    with_kind(Scores::new(), kind, rng, read, values)
}

fn with_kind(
    scores: Scores,
    kind: usize,
    rng: &mut StdRng,
    read: &[Variable],
    values: usize,
) -> (Scores, Counter) {
    let marked = rng.random_range(0..values);
    let arcs: [[(usize, Option<usize>); 5]; 2] = std::array::from_fn(|_| {
        std::array::from_fn(|_| (rng.random_range(0..2), Some(rng.random_range(0..3)).filter(|&own| own < 2)))
    });
    match kind {
        0 | 1 => (
            scores.transitions(read),
            Box::new(move |text| (1..text.len()).map(|at| (at, text[at - 1] * values + text[at])).collect()),
        ),
        2 => {
            (scores.start(read), Box::new(|text| text.first().map(|&value| (0, value)).into_iter().collect()))
        }
        3 => (
            scores.count(read.iter().map(|own| own.is(marked))),
            Box::new(move |text| {
                (0..text.len()).filter(|&at| text[at] == marked).map(|at| (at, 0)).collect()
            }),
        ),
        4 => (
            scores.arcs(read, 2, 0, |&state, value| arcs[state][value]),
            Box::new(move |text| {
                let steps = text.iter().scan(0, |state, &value| {
                    let (next, score) = arcs[*state][value];
                    *state = next;
                    Some(score)
                });
                steps.enumerate().filter_map(|(at, score)| Some((at, score?))).collect()
            }),
        ),
        _ => (
            scores.end(read),
            Box::new(|text| text.last().map(|&value| (text.len() - 1, value)).into_iter().collect()),
        ),
    }
}
