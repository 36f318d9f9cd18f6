//! A program's features combined at random, against enumeration of its worlds and finite differences.
//!
//! Each row has a graph of its own, whose arcs are certain, fixed, learned or scored by a network, and whose
//! vertices get colours from another. Drawn are the estimator and any fallback, the encodings, the rule with its
//! recursion and negation, evidence, zeros and masks, and the size of the batch, which may be zero.

use burn::module::{Module, ModuleVisitor, Param};
use burn::prelude::*;
use burn_amc::nn::{Networks, ProgramLayer, ProgramLayerConfig, Query, RowOutcome};
use burn_amc::program::{Program, Value};
use burn_amc::{Budget, Estimator, Labels};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::backend::{Backend, on_each_backend, read, sigmoid};
use crate::oracle::{assert_close, texts};

const VERTICES: usize = 3;
const COLOURS: usize = 3;
/// The rows of the network that scores arcs. Queries share them.
const PHOTOS: usize = 4;
/// The numbers that are trained: those rows, each vertex's colours, and the logit of the learned arcs.
const NUMBERS: usize = PHOTOS + VERTICES * COLOURS + 1;

const ARCS: &str = "
    nn(open, [Photo]) :: arc(A, B) :- scored(Photo, A, B).
    nn(paint, [V], C, [0, 1, 2]) :: colour(V, C).
    t(0.3) :: arc(A, B) :- learned(A, B).
    P :: arc(A, B) :- fixed(P, A, B).
    arc(A, B) :- sure(A, B).
    path(A, B) :- arc(A, B).
    endless(N) :- M is N + 1, endless(M).";
const RECURSIONS: [&str; 3] = ["arc(A, B), path(B, C)", "path(A, B), arc(B, C)", "path(A, B), path(B, C)"];

type Reached = [[bool; VERTICES]; VERTICES];
type Meaning = fn(&Reached, &[usize], usize) -> bool;

/// Bodies of `answer(C)` with their meanings. The first two have no negation.
const RULES: [(&str, Meaning); 4] = [
    ("path(0, V), colour(V, C)", |paths, colours, c| (0..VERTICES).any(|v| paths[0][v] && colours[v] == c)),
    ("colour(0, C), path(A, B), A \\= B, colour(A, C), colour(B, C)", |paths, colours, c| {
        colours[0] == c
            && texts(VERTICES, 2)
                .any(|v| paths[v[0]][v[1]] && v[0] != v[1] && v.iter().all(|&v| colours[v] == c))
    }),
    ("between(0, 2, V), colour(V, C), \\+path(0, V)", |paths, colours, c| {
        (0..VERTICES).any(|v| !paths[0][v] && colours[v] == c)
    }),
    ("colour(1, C), \\+(path(0, V), \\+colour(V, C))", |paths, colours, c| {
        colours[1] == c && (0..VERTICES).all(|v| !paths[0][v] || colours[v] == c)
    }),
];

#[derive(Debug, Clone, Copy, PartialEq)]
enum Kind {
    Scored(usize),
    Learned,
    Fixed,
    Sure,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Encoding {
    Logits,
    LogProbs,
    Probs,
}

/// An arc's kind and its two vertices.
type Link = (Kind, [usize; 2]);

#[derive(Debug)]
struct Case {
    rule: usize,
    /// Whether vertex 2 is known not to have colour 0.
    has_evidence: bool,
    encodings: [Encoding; 2],
    numbers: Vec<f64>,
    /// Each row's arcs and answer.
    rows: Vec<(Vec<Link>, usize)>,
}

impl Case {
    fn new(rng: &mut StdRng) -> Self {
        let encodings =
            [(); 2].map(|()| [Encoding::Logits, Encoding::LogProbs, Encoding::Probs][rng.random_range(0..3)]);
        let encoded = |encoding: Encoding, p: f64| if encoding == Encoding::Probs { p } else { p.ln() };
        let mut numbers =
            Vec::from_iter((0..PHOTOS).map(|_| encoded(encodings[0], rng.random_range(0.1..0.9))));
        for _ in 0..VERTICES {
            let mut weights = [(); COLOURS].map(|()| rng.random_range(0.2..1.0));
            weights[rng.random_range(0..COLOURS)] *= f64::from(rng.random_bool(0.8));
            numbers.extend(weights.map(|own| encoded(encodings[1], own / weights.iter().sum::<f64>())));
        }
        numbers.push((0.3f64 / 0.7).ln());
        let rows = Vec::from_iter((0..rng.random_range(0..4)).map(|_| {
            let mut arcs = Vec::from_iter((0..rng.random_range(0..5)).map(|_| {
                let scored = Kind::Scored(rng.random_range(0..PHOTOS));
                let kind = [scored, scored, Kind::Learned, Kind::Fixed, Kind::Sure][rng.random_range(0..5)];
                (kind, [(); 2].map(|()| rng.random_range(0..VERTICES)))
            }));
            // A fact that comes twice is still one.
            arcs = (0..arcs.len()).filter(|&at| !arcs[..at].contains(&arcs[at])).map(|at| arcs[at]).collect();
            (arcs, rng.random_range(0..COLOURS))
        }));
        Self {
            rule: rng.random_range(0..RULES.len()),
            has_evidence: rng.random_bool(0.3),
            encodings,
            numbers,
            rows,
        }
    }

    fn queries(&self) -> Vec<Query> {
        let query = |(arcs, answer): &(Vec<(Kind, [usize; 2])>, usize)| {
            let mut query = Query::new("answer(C)").with_answer([answer]);
            for (name, arity) in [("scored", 3), ("learned", 2), ("fixed", 3), ("sure", 2)] {
                let rows = arcs.iter().filter_map(|&(kind, ends)| {
                    let first = match (kind, name) {
                        (Kind::Scored(photo), "scored") => Some(Value::tensor(photo)),
                        (Kind::Fixed, "fixed") => Some(0.6.into()),
                        (Kind::Learned, "learned") | (Kind::Sure, "sure") => None,
                        _ => return None,
                    };
                    Some(first.into_iter().chain(ends.map(Value::from)))
                });
                query = query.with_facts(name, arity, rows).unwrap();
            }
            query
        };
        self.rows.iter().map(query).collect()
    }

    /// The probability of an answer in a row. Each vertex's colours are taken as shares of their sum.
    fn probability(&self, numbers: &[f64], row: usize, answer: usize) -> f64 {
        let arcs = &self.rows[row].0;
        let chance = |kind: Kind| match (kind, self.encodings[0]) {
            (Kind::Scored(photo), Encoding::Logits) => sigmoid(numbers[photo]),
            (Kind::Scored(photo), Encoding::LogProbs) => numbers[photo].exp(),
            (Kind::Scored(photo), Encoding::Probs) => numbers[photo],
            (Kind::Learned, _) => sigmoid(numbers[NUMBERS - 1]),
            (Kind::Fixed, _) => 0.6,
            (Kind::Sure, _) => 1.0,
        };
        let weight = |at: usize| {
            if self.encodings[1] == Encoding::Probs {
                numbers[PHOTOS + at]
            } else {
                numbers[PHOTOS + at].exp()
            }
        };
        let (mut part, mut whole) = (0.0, 0.0);
        for present in texts(2, arcs.len()) {
            let mut paths = Reached::default();
            for (&(_, [a, b]), _) in
                (0..VERTICES).flat_map(|_| arcs.iter().zip(&present)).filter(|own| *own.1 == 1)
            {
                (0..VERTICES).for_each(|from| paths[from][b] |= from == a || paths[from][a]);
            }
            let chances = arcs
                .iter()
                .zip(&present)
                .map(|(arc, &on)| if on == 1 { chance(arc.0) } else { 1.0 - chance(arc.0) });
            for colours in texts(COLOURS, VERTICES).filter(|colours| !self.has_evidence || colours[2] != 0) {
                let painted =
                    colours.iter().enumerate().map(|(vertex, colour)| weight(vertex * COLOURS + colour));
                let world: f64 = chances.clone().chain(painted).product();
                whole += world;
                part += world * f64::from(RULES[self.rule].1(&paths, &colours, answer));
            }
        }
        part / whole
    }

    /// The networks on the first numbers. Colours are normalised here, as the enumeration has them.
    fn networks(&self, numbers: Tensor<2>) -> Networks<'static> {
        let labels = |encoding: Encoding, tensor: Tensor<2>| match encoding {
            Encoding::Logits => Labels::logits(tensor),
            Encoding::LogProbs => Labels::log_probs(tensor),
            Encoding::Probs => Labels::probs(tensor),
        };
        let ([of_arcs, of_colours], open) = (self.encodings, numbers.clone().narrow(0, 0, PHOTOS));
        let paint = numbers.narrow(0, PHOTOS, VERTICES * COLOURS).reshape([VERTICES, COLOURS]);
        let paint = match of_colours {
            Encoding::Logits => paint,
            Encoding::LogProbs => paint.clone() - paint.exp().sum_dim(1).log(),
            Encoding::Probs => paint.clone() / paint.sum_dim(1),
        };
        Networks::new().bind("open", move |inputs| labels(of_arcs, inputs.select(0, open))).bind(
            "paint",
            move |inputs| {
                let vertices = Vec::from_iter(inputs.terms(0).iter().map(|own| own.parse::<i32>().unwrap()));
                labels(of_colours, paint.clone().select(0, Tensor::from_ints(&vertices[..], &paint.device())))
            },
        )
    }
}

/// Finds the one parameter of a layer.
struct Learned(Option<Tensor<1>>);

impl ModuleVisitor for Learned {
    fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
        self.0 = (&param.val() as &dyn std::any::Any).downcast_ref().cloned();
    }
}

fn check(backend: &Backend, seed: u64) {
    let rng = &mut StdRng::seed_from_u64(seed);
    let case = Case::new(rng);
    let (all, few) = (Estimator::TopKProofs { k: 1000 }, Estimator::TopKProofs { k: rng.random_range(1..3) });
    let estimator = [Estimator::Exact, all, all, few][seed as usize % 4];
    let evidence = if case.has_evidence { "evidence(colour(2, 0), false)." } else { "" };
    let (recursion, body) = (RECURSIONS[rng.random_range(0..3)], RULES[case.rule].0);
    let program =
        Program::parse(&format!("{ARCS} path(A, C) :- {recursion}. answer(C) :- {body}. {evidence}"))
            .unwrap();
    let config =
        ProgramLayerConfig::new().with_estimator(estimator).with_budget(Budget::default().with_work(1 << 22));
    let config = if rng.random_bool(0.3) { config.with_fallback(few) } else { config };
    let mut layer = config.init(&program, &backend.device).unwrap();
    println!("case {seed}: {estimator:?} on {case:?}");

    // One query may have no end.
    let mut queries = case.queries();
    let endless = rng.random_bool(0.1).then(|| rng.random_range(0..=queries.len()));
    endless.into_iter().for_each(|row| queries.insert(row, Query::new("endless(0)")));
    let numbers = backend.tensor(NUMBERS, &case.numbers).require_grad();
    let is_saved = rng.random_bool(0.5);
    if is_saved {
        layer.try_log_prob(&queries, case.networks(numbers.clone())).unwrap();
        layer = ProgramLayer::from_bytes(&layer.to_bytes().unwrap(), &program, &backend.device).unwrap();
    }
    let rows = layer.try_log_prob(&queries, case.networks(numbers.clone())).unwrap();
    assert!(!is_saved || layer.shape_count() == 0, "a saved shape was grounded again");
    let (mut values, mut outcomes) =
        (if queries.is_empty() { Vec::new() } else { read(rows.values.clone()) }, rows.outcomes.clone());
    if let Some(row) = endless {
        assert!(
            values.remove(row) == f64::NEG_INFINITY && matches!(outcomes.remove(row), RowOutcome::Failed(_))
        );
    }
    let exact = |numbers: &[f64]| {
        Vec::from_iter((0..case.rows.len()).map(|row| case.probability(numbers, row, case.rows[row].1).ln()))
    };
    let (expected, tolerance) = (exact(&case.numbers), backend.tolerance.max(1e-6));
    for (value, outcome) in values.iter().zip(&outcomes) {
        assert!(if value.is_finite() {
            outcome.is_answered()
        } else {
            matches!(outcome, RowOutcome::Impossible)
        });
    }
    if estimator == few {
        let is_bound =
            |(value, exact): (&f64, &f64)| *value <= if case.rule < 2 { *exact } else { 0.0 } + tolerance;
        return assert!(values.iter().zip(&expected).all(is_bound), "{values:?} against {expected:?}");
    }
    assert_close(&values, &expected, tolerance);

    let answered = Vec::from_iter((0..expected.len()).filter(|&row| expected[row].is_finite()));
    let slope = |at: usize| {
        let loss = |step: f64| {
            let mut numbers = case.numbers.clone();
            numbers[at] += step;
            let values = exact(&numbers);
            -answered.iter().map(|&row| values[row]).sum::<f64>() / answered.len().max(1) as f64
        };
        (loss(1e-6) - loss(-1e-6)) / 2e-6
    };
    let (gradients, mut learned) = (rows.loss().backward(), Learned(None));
    layer.visit(&mut learned);
    let mut gradient = numbers.grad(&gradients).map_or(vec![0.0; NUMBERS], read);
    gradient[NUMBERS - 1] =
        read(learned.0.unwrap().grad(&gradients).expect("every batch gives it a gradient"))[0];
    assert_close(&gradient, &Vec::from_iter((0..NUMBERS).map(slope)), 10.0 * tolerance);

    let likeliest = layer.likeliest_answers(&case.queries(), case.networks(numbers), COLOURS).unwrap();
    for (row, answers) in likeliest.values.iter().enumerate() {
        let mut found = [0.0; COLOURS];
        answers.iter().for_each(|own| found[own.terms[0].parse::<usize>().unwrap()] = own.log_prob.exp());
        assert_close(
            &found,
            &[0, 1, 2].map(|answer| case.probability(&case.numbers, row, answer)),
            tolerance,
        );
        assert!(answers.is_sorted_by(|a, b| a.log_prob >= b.log_prob));
        assert!(answers.iter().all(|own| own.proofs.is_empty() == (estimator == Estimator::Exact)));
    }
}

#[test]
fn every_estimator_on_every_program_equals_enumeration() {
    on_each_backend(|backend| {
        let usual = 0..if backend.dtype == burn::tensor::DType::F64 { 200 } else { 16 };
        super::wanted().unwrap_or(usual).for_each(|seed| check(backend, seed as u64));
    });
}
