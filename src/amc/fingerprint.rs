//! Fingerprints: hashes that tell rules apart. Saved records keep them, so **what they are computed from must never
//! change**.
//!
//! The fingerprint of a circuit or an automaton is its weighted model count modulo a prime, under pseudo-random labels.
//! Two rules with different models or scores almost never have the same one (Schwartz, 1980), and it does not depend on
//! how either was written or compiled.

use super::counts;
use crate::budget::Budget;
use crate::circuit::Circuit;
use crate::error::Result;
use crate::logic::automata::ArcTable;
use crate::logic::dag::Term;
use crate::logic::scores::ScoreTable;
use crate::logic::{Formula, Variable, Variables};
use crate::semiring::Semiring;

const PRIME: u64 = (1 << 61) - 1;
/// How many sequence lengths an automaton's fingerprint covers, from the shortest that it accepts.
const LENGTHS: usize = 32;

/// The integers modulo [`PRIME`].
struct Modular;

impl Semiring for Modular {
    type Element = u64;

    fn zero(&self) -> u64 {
        0
    }

    fn one(&self) -> u64 {
        1
    }

    fn add(&self, a: &u64, b: &u64) -> u64 {
        if a + b >= PRIME { a + b - PRIME } else { a + b }
    }

    fn mul(&self, a: &u64, b: &u64) -> u64 {
        let product = u128::from(*a) * u128::from(*b);
        self.add(&(product as u64 & PRIME), &((product >> 61) as u64))
    }
}

/// Hashes a sequence of numbers to a value below `PRIME`, with one SplitMix64 step for each.
pub(crate) fn hash(numbers: impl IntoIterator<Item = u64>) -> u64 {
    let mixed = numbers.into_iter().fold(0u64, |state, number| {
        let bits = (state ^ number).wrapping_add(0x9e37_79b9_7f4a_7c15);
        let bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        bits ^ bits >> 31
    });
    mixed % PRIME
}

/// Returns a pseudo-random label for each value of a variable, hashed from the variable's index and name.
fn labels(variables: &Variables, variable: Variable) -> impl Iterator<Item = u64> + use<> {
    let name = crc32fast::hash(variables.name(variable).as_bytes());
    (0..variable.values() as u64).map(move |value| hash([1, variable.index() as u64, name.into(), value]))
}

/// Returns the pseudo-random label of one pick from score table number `table`. `pick` is 0 for no score, which has the
/// label 1, and `i + 1` for score `i`.
fn score_label(table: usize, of: &ScoreTable, pick: usize) -> u64 {
    if pick == 0 { 1 } else { hash([2, table as u64, of.is_predicted.into(), pick as u64]) }
}

/// Returns a circuit's fingerprint. Its last variables must be the hidden ones that pick from the tables of `scores`.
pub(crate) fn of_circuit(circuit: &Circuit, scores: &[ScoreTable]) -> u64 {
    let variables = circuit.variables();
    let visible = variables.len() - scores.iter().map(|table| table.places).sum::<usize>();
    let mut all: Vec<u64> = variables.iter().take(visible).flat_map(|own| labels(variables, own)).collect();
    for (number, table) in scores.iter().enumerate() {
        let own: Vec<u64> = (0..=table.scores).map(|pick| score_label(number, table, pick)).collect();
        all.extend(own.repeat(table.places));
    }
    hash(counts(circuit, &Modular, &all))
}

/// The fingerprint of an automaton over some variables.
///
/// Over a fixed number of variables it equals the fingerprint of the automaton's circuit. For a sequence of varying
/// length it covers [`LENGTHS`] lengths from the shortest accepted one, and depends on the declared length only if that
/// has cut states from the table.
pub(crate) fn of_automaton(table: &ArcTable, variables: &Variables, scores: &[ScoreTable]) -> u64 {
    let weight = |picks: &[u32]| {
        let labels = picks.iter().zip(scores).enumerate();
        labels
            .fold(1, |all, (number, (&pick, of))| Modular.mul(&all, &score_label(number, of, pick as usize)))
    };
    let weights: Vec<u64> = table.weights.iter().map(weight).collect();
    let step = |states: &[u64], labels: &mut dyn Iterator<Item = u64>| {
        let (mut classes, mut next) = (vec![0; table.class_count], vec![0; states.len()]);
        for (&class, label) in table.classes.iter().zip(labels) {
            classes[class as usize] = Modular.add(&classes[class as usize], &label);
        }
        for (arcs, count) in table.arcs.iter().zip(states).filter(|own| *own.1 != 0) {
            for arc in arcs {
                let label = Modular.mul(&classes[arc.class as usize], &weights[arc.weight as usize]);
                next[arc.to as usize] = Modular.add(&next[arc.to as usize], &Modular.mul(count, &label));
            }
        }
        next
    };
    let accepted = |states: &[u64]| {
        let ends =
            table.ends.iter().zip(states).filter_map(|(end, count)| Some((end.as_ref()?.weight, count)));
        ends.fold(0, |all, (weight, count)| Modular.add(&all, &Modular.mul(count, &weights[weight as usize])))
    };
    let mut states = vec![0; table.states()];
    states[0] = 1;
    if variables.iter().all(|variable| variable.padding().is_none()) {
        return hash([accepted(
            &variables.iter().fold(states, |own, at| step(&own, &mut labels(variables, at))),
        )]);
    }
    // A shortest accepted sequence passes no state twice.
    let by_length = (0..(table.states() + LENGTHS) as u64).map(|position| {
        let count = accepted(&states);
        states = step(&states, &mut (0..).map(|value| hash([3, position, value])));
        count
    });
    hash(by_length.skip_while(|&count| count == 0).take(LENGTHS))
}

/// The fingerprint of a formula as it is written, apart from the order of its conjuncts and of other operands.
///
/// It needs no circuit, so it is the same under every estimator.
pub(crate) fn of_formula(formula: &Formula, variables: &Variables) -> Result<u64> {
    let (dag, mut hashes) = (formula.laid_out(variables, Budget::unlimited())?, Vec::<u64>::new());
    let sum = |all: u64, own: u64| all.wrapping_add(own);
    for term in dag.terms() {
        let operands = term.operands().iter().map(|&operand| hashes[operand as usize]);
        hashes.push(match term {
            Term::Literal(own) => hash([4, own.variable().index() as u64, own.value() as u64]),
            Term::Not(_) => hash([5, operands.fold(0, sum)]),
            Term::And(_) => hash([6, operands.fold(0, sum)]),
            Term::Or(_) => hash([7, operands.fold(0, sum)]),
            Term::Xor(_) => hash([8, operands.fold(0, sum)]),
            Term::Linear(own) => {
                let terms =
                    operands.zip(&own.weights).map(|(operand, &weight)| hash([operand, weight as u64]));
                hash([9, terms.fold(0, sum), own.low as u64, own.high as u64])
            }
        });
    }
    let conjuncts = dag.conjuncts(dag.roots()[0]).into_iter();
    let conjuncts = conjuncts.map(|(term, wanted)| hash([hashes[term as usize], wanted.into()]));
    Ok(hash(variables.iter().flat_map(|own| labels(variables, own)).chain([conjuncts.fold(0, sum)])))
}
