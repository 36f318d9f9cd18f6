//! Random formulas with a meaning of their own, and counting by enumeration.

use std::path::PathBuf;

use burn_amc::logic::{self, Formula, Sum, Variable, Variables};
use burn_amc::semiring::Semiring;
use proptest::test_runner::{Config, RngSeed};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

/// A repeatable property test of this many cases.
pub fn cases(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// A path in the folder of public test data.
pub fn data(path: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("AMC_TEST_DATA").expect("AMC_TEST_DATA names the data folder")).join(path)
}

/// The rows of a tab-separated file in that folder, without its header.
pub fn table(path: &str) -> Vec<Vec<String>> {
    let text = std::fs::read_to_string(data(path)).unwrap();
    text.lines().skip(1).map(|line| line.split('\t').map(str::to_owned).collect()).collect()
}

#[track_caller]
pub fn assert_close(actual: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(actual.len(), expected.len());
    for (i, (a, e)) in actual.iter().zip(expected).enumerate() {
        let close = a == e || (e.is_finite() && (a - e).abs() <= tolerance * e.abs().max(1.0));
        assert!(close, "element {i} is {a}, expected {e}");
    }
}

/// Every assignment to the variables.
pub fn assignments(vars: &Variables) -> Vec<Vec<usize>> {
    vars.as_slice().iter().fold(vec![vec![]], |heads, variable| {
        heads
            .iter()
            .flat_map(|head| (0..variable.values()).map(move |k| [&head[..], &[k]].concat()))
            .collect()
    })
}

/// The positions of an assignment's literals.
pub fn literals_of(vars: &Variables, assignment: &[usize]) -> Vec<usize> {
    vars.as_slice().iter().zip(assignment).map(|(v, &k)| vars.literal_index(v.is(k))).collect()
}

/// AMC and ∇AMC by their definitions.
pub fn enumerate<S: Semiring>(
    semiring: &S,
    vars: &Variables,
    models: &[Vec<usize>],
    labels: &[S::Element],
) -> (S::Element, Vec<S::Element>) {
    let mut count = semiring.zero();
    let mut gradient = vec![semiring.zero(); labels.len()];
    for model in models {
        let literals = literals_of(vars, model);
        let product = |skipped: Option<usize>| {
            let kept = literals.iter().filter(|&&l| Some(l) != skipped);
            kept.fold(semiring.one(), |product, &l| semiring.mul(&product, &labels[l]))
        };
        count = semiring.add(&count, &product(None));
        for &l in &literals {
            gradient[l] = semiring.add(&gradient[l], &product(Some(l)));
        }
    }
    (count, gradient)
}

/// Random variables, some of which a formula will not mention, and a source of formulas on them.
pub struct World {
    pub rng: StdRng,
    pub vars: Variables,
    pub assignments: Vec<Vec<usize>>,
    earlier: Vec<(Formula, Vec<bool>)>,
}

impl World {
    pub fn new(seed: u64, most_variables: usize) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let mut vars = Variables::new();
        for i in 0..rng.random_range(1..=most_variables) {
            match rng.random_bool(0.65) {
                true => vars.boolean(format!("b{i}")),
                false => vars.categorical(format!("c{i}"), rng.random_range(1..=4)),
            };
        }
        Self { rng, assignments: assignments(&vars), vars, earlier: Vec::new() }
    }

    /// A formula and its models, which are worked out here from truth tables.
    pub fn formula(&mut self) -> (Formula, Vec<Vec<usize>>) {
        let (formula, truth) = self.grow(3);
        (formula, self.assignments.iter().zip(truth).filter(|(_, t)| *t).map(|(a, _)| a.clone()).collect())
    }

    /// A conjunction of random clauses and, more often than not, any other formula.
    pub fn formula_with_clauses(&mut self, clauses: usize) -> (Formula, Vec<Vec<usize>>) {
        let alone = clauses > 0 && self.rng.random_bool(0.4);
        let (mut formula, mut models) =
            if alone { (true.into(), self.assignments.clone()) } else { self.formula() };
        for _ in 0..clauses {
            let variables: Vec<Variable> =
                (0..self.rng.random_range(1..=3)).map(|_| self.variable()).collect();
            let literals: Vec<_> =
                variables.iter().map(|v| v.is(self.rng.random_range(0..v.values()))).collect();
            models.retain(|model| literals.iter().any(|l| model[l.variable().index()] == l.value()));
            formula &= Formula::any(literals);
        }
        (formula, models)
    }

    /// One weight per literal: not normalised, with zeros and ties.
    pub fn weights(&mut self) -> Vec<f64> {
        let weight = |rng: &mut StdRng| match rng.random_range(0..8) {
            0 => 0.0,
            1 => 1.0,
            2 | 3 => 0.5,
            _ => rng.random_range(0.05..2.0),
        };
        (0..self.vars.literal_count()).map(|_| weight(&mut self.rng)).collect()
    }

    fn variable(&mut self) -> Variable {
        self.vars.as_slice()[self.rng.random_range(0..self.vars.len())]
    }

    fn truth(&self, holds: impl Fn(usize, &[usize]) -> bool) -> Vec<bool> {
        self.assignments.iter().enumerate().map(|(row, assignment)| holds(row, assignment)).collect()
    }

    fn grow(&mut self, depth: usize) -> (Formula, Vec<bool>) {
        let choice = if depth == 0 { 0 } else { self.rng.random_range(0..16) };
        let width = match choice {
            0..=4 => 0,
            5 => 1,
            6..=8 => 2,
            _ => self.rng.random_range(1..=4),
        };
        let (parts, truths): (Vec<Formula>, Vec<Vec<bool>>) =
            (0..width).map(|_| self.grow(depth - 1)).unzip();
        let on = |row: usize| truths.iter().filter(|truth| truth[row]).count();
        let (x, y, k) = (self.variable(), self.variable(), self.rng.random_range(0..=width));
        let grown = match choice {
            1 if !self.earlier.is_empty() => {
                self.earlier[self.rng.random_range(0..self.earlier.len())].clone()
            }
            2 => (logic::all_different(&[x, y]), self.truth(|_, a| a[x.index()] != a[y.index()])),
            3 => {
                let mut pick = |v: Variable| self.rng.random_range(0..v.values());
                let rows: Vec<[usize; 2]> = (0..3).map(|_| [pick(x), pick(y)]).collect();
                (
                    logic::table(&[x, y], &rows),
                    self.truth(|_, a| rows.contains(&[a[x.index()], a[y.index()]])),
                )
            }
            4 if self.rng.random_bool(0.3) => {
                let value = self.rng.random_bool(0.5);
                (value.into(), self.truth(|_, _| value))
            }
            0..=4 => {
                let value = self.rng.random_range(0..x.values());
                (x.is(value).into(), self.truth(|_, a| a[x.index()] == value))
            }
            5 => (!&parts[0], self.truth(|row, _| on(row) == 0)),
            6 => (&parts[0] ^ &parts[1], self.truth(|row, _| on(row) == 1)),
            7 => (parts[0].clone().iff(&parts[1]), self.truth(|row, _| on(row) != 1)),
            8 => {
                (parts[0].clone().implies(&parts[1]), self.truth(|row, _| !truths[0][row] || truths[1][row]))
            }
            9 => (Formula::all(&parts), self.truth(|row, _| on(row) == width)),
            10 | 11 => (Formula::any(&parts), self.truth(|row, _| on(row) > 0)),
            12 => (logic::exactly(k, &parts), self.truth(|row, _| on(row) == k)),
            13 => (logic::at_most(k, &parts), self.truth(|row, _| on(row) <= k)),
            14 => (logic::at_least(k, &parts), self.truth(|row, _| on(row) >= k)),
            _ => {
                let [p, q, bound] = [(); 3].map(|_| self.rng.random_range(-3..=3i64));
                let sum = Sum::from(x) * p + Sum::of(&parts) * q - y;
                let value =
                    |row, a: &[usize]| a[x.index()] as i64 * p + on(row) as i64 * q - a[y.index()] as i64;
                match k % 3 {
                    0 => (sum.equals(bound), self.truth(|row, a| value(row, a) == bound)),
                    1 => (sum.at_most(bound), self.truth(|row, a| value(row, a) <= bound)),
                    _ => (sum.at_least(bound), self.truth(|row, a| value(row, a) >= bound)),
                }
            }
        };
        self.earlier.push(grown.clone());
        grown
    }
}

/// Pearson's test that the samples are models, drawn with these probabilities. Models too rare to
/// test alone are pooled. A right sampler fails about once in a million runs.
#[track_caller]
pub fn assert_fits(samples: &[Vec<usize>], models: &[Vec<usize>], probabilities: &[f64]) {
    let mut seen = vec![0.0; models.len()];
    for sample in samples {
        let model = models.iter().position(|model| model == sample).expect("a sample is a model");
        assert!(probabilities[model] > 0.0);
        seen[model] += 1.0;
    }
    let cells = seen.iter().zip(probabilities).map(|(&seen, p)| (seen, p * samples.len() as f64));
    let (mut cells, rare): (Vec<(f64, f64)>, Vec<_>) = cells.partition(|cell| cell.1 >= 10.0);
    cells.push(rare.iter().fold((1.0, 1.0), |pool, cell| (pool.0 + cell.0, pool.1 + cell.1)));
    let statistic: f64 = cells.iter().map(|(seen, expected)| (seen - expected).powi(2) / expected).sum();
    let freedom = cells.len() as f64;
    assert!(statistic < freedom + 5.0 * (2.0 * freedom).sqrt() + 15.0, "χ² = {statistic} on {freedom} cells");
}

/// A nondeterministic automaton that starts in state 0, and is run as it stands.
#[derive(Debug)]
pub struct RandomAutomaton {
    pub values: usize,
    pub accepting: Vec<usize>,
    pub transitions: Vec<(usize, usize, usize)>,
}

impl RandomAutomaton {
    pub fn new(rng: &mut rand::rngs::StdRng, states: usize, values: usize) -> Self {
        use rand::RngExt;
        let (states, missing) = (rng.random_range(1..=states), [0.0, 0.2][rng.random_range(0..2)]);
        let mut transitions = Vec::new();
        for (from, value) in (0..states).flat_map(|from| (0..values).map(move |value| (from, value))) {
            let count = if rng.random_bool(missing) { 0 } else { 1 + usize::from(rng.random_bool(0.1)) };
            transitions.extend((0..count).map(|_| (from, value, rng.random_range(0..states))));
        }
        Self { values, accepting: (0..states).filter(|_| rng.random_bool(0.7)).collect(), transitions }
    }

    pub fn step(&self, states: &[usize], value: usize) -> Vec<usize> {
        let taken = self.transitions.iter().filter(|own| own.1 == value && states.contains(&own.0));
        Vec::from_iter(taken.map(|own| own.2).collect::<std::collections::BTreeSet<_>>())
    }

    pub fn ends(&self, states: &[usize]) -> bool {
        states.iter().any(|state| self.accepting.contains(state))
    }

    pub fn accepts(&self, text: &[usize]) -> bool {
        self.ends(&text.iter().fold(vec![0], |states, &value| self.step(&states, value)))
    }

    pub fn built(&self) -> burn_amc::logic::Automaton {
        burn_amc::logic::Automaton::new(self.values, 0, self.accepting.clone(), self.transitions.clone())
            .unwrap()
    }
}

/// Every sequence of `length` values below `values`.
pub fn texts(values: usize, length: usize) -> impl Iterator<Item = Vec<usize>> {
    (0..values.pow(length as u32))
        .map(move |number| (0..length as u32).map(|at| number / values.pow(at) % values).collect())
}
