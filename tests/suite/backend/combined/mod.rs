//! Features combined at random, against enumeration.
//!
//! The cases go through every query, on every kind of rule, with and without a mixture. All else is drawn:
//! the rule's source, whether it was saved and loaded, the encoding, the float and integer types, evidence, given values and −1, padding,
//! sequences side by side or without a length, shared and predicted scores, zeros, huge
//! masks and the size of the batch, which may be zero. `AMC_TEST_CASES` is their number or a range such as
//! `100..200`.

mod automata;
mod batch;
mod number;
mod numbers;
mod outputs;
mod programs;
mod rule;

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use burn::tensor::DType;
use burn_amc::Rule;
use burn_amc::nn::{QueryKind, Support};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use self::batch::{Batch, Leaves, Side};
use self::rule::{Kind, RandomRule};
use super::{Backend, on_each_backend};

/// How a [`QueryKind::LogProb`] names what it asks about.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Asked {
    Targets,
    Sets,
    Event,
}

struct Case<'a> {
    backend: &'a Backend,
    rng: StdRng,
    kind: Kind,
    query: QueryKind,
    asked: Asked,
    meaning: RandomRule,
    /// The rule without the rows' own automata, and with them.
    shared: Rule,
    rule: Rule,
    batch: Batch,
    /// The labels, and those that they are compared with.
    sides: Vec<Side>,
}

fn cells() -> Vec<(Kind, bool, QueryKind, Asked)> {
    let queries = QueryKind::ALL.iter().map(|&query| (query, Asked::Targets));
    let queries: Vec<_> =
        queries.chain([Asked::Sets, Asked::Event].map(|asked| (QueryKind::LogProb, asked))).collect();
    let rules = Kind::ALL.into_iter().flat_map(|kind| [(kind, false), (kind, true)]);
    rules
        .flat_map(|(kind, has_gates)| {
            queries.iter().map(move |&(query, asked)| (kind, has_gates, query, asked))
        })
        .collect()
}

impl<'a> Case<'a> {
    fn new(backend: &'a Backend, seed: usize) -> Self {
        let (mut rng, cells) = (StdRng::seed_from_u64(seed as u64), cells());
        let (kind, has_gates, query, asked) = cells[seed % cells.len()];
        let is_cpu = backend.dtype == DType::F64;
        let dtype =
            [backend.dtype, backend.dtype, DType::F32, DType::F32, DType::F16][rng.random_range(0..5)];
        let dtype = if backend.has(dtype) { dtype } else { DType::F32 };
        // The manual's limits: only a circuit on the CPU has digits for any mask, and for the entropy under one.
        let is_entropy =
            matches!(query, QueryKind::Entropy | QueryKind::CrossEntropy | QueryKind::KlDivergence);
        let mask = match rng.random_range(0..8) {
            _ if dtype == DType::F16 || (is_entropy && !is_cpu) => 0.0,
            0 | 1
                if is_cpu
                    && matches!(kind, Kind::Compiled | Kind::Scored | Kind::Automata | Kind::PerRow) =>
            {
                [-1e30, f32::MIN][rng.random_range(0..2)]
            }
            0..=2 => -1e9,
            _ => 0.0,
        };
        let int_type = if rng.random_bool(0.3) && backend.has(DType::I64) { DType::I64 } else { DType::I32 };
        let meaning = RandomRule::new(&mut rng, kind);
        let mut shared = meaning.built(&mut rng, kind, &backend.device);
        if (seed + seed / cells.len()).is_multiple_of(2) {
            shared = Rule::from_bytes(&shared.to_bytes().unwrap(), &backend.device).unwrap();
        }
        let batch = Batch::new(&mut rng, &meaning, has_gates, dtype, mask.into(), int_type);
        let rule = meaning.for_batch(&shared, batch.rows, 1);
        let sides = if matches!(query, QueryKind::CrossEntropy | QueryKind::KlDivergence) { 2 } else { 1 };
        let sides = (0..sides).map(|_| batch.random_side(&mut rng, &meaning)).collect();
        Self { backend, rng, kind, query, asked, meaning, shared, rule, batch, sides }
    }

    /// One side's labels under the rule, with each row `times` times in a row.
    fn leaves(&self, side: usize, times: usize) -> Leaves {
        let repeated = (times > 1).then(|| self.meaning.for_batch(&self.shared, self.batch.rows, times));
        self.batch.on(self.backend, repeated.as_ref().unwrap_or(&self.rule), &self.sides[side], times)
    }

    fn check(&mut self) {
        let support = self.leaves(0, 1).outputs.support(self.query);
        let answer = catch_unwind(AssertUnwindSafe(|| match self.query {
            QueryKind::Sample => self.check_samples(),
            QueryKind::Predict => self.check_prediction(support),
            QueryKind::TopK => self.check_top_k(support),
            _ => self.check_numbers(support),
        }));
        match answer {
            Err(panic) if support == Support::Refused => {
                let message = panic.downcast_ref::<String>().unwrap();
                assert!(message.contains(&format!("`{}`", self.query)), "{message}");
            }
            Err(panic) => resume_unwind(panic),
            Ok(()) => assert_ne!(support, Support::Refused),
        }
    }

    /// What a value may be off by, relative to its size if that is above one.
    fn tolerance(&self) -> f64 {
        match self.batch.dtype {
            DType::F16 => 4e-3,
            DType::F64 if self.batch.mask == 0.0 => 1e-9,
            _ => self.backend.promised.0,
        }
    }
}

/// The cases that `AMC_TEST_CASES` asks for.
fn wanted() -> Option<std::ops::Range<usize>> {
    let text = std::env::var("AMC_TEST_CASES").ok()?;
    let (first, end) = text.split_once("..").unwrap_or(("0", &text));
    Some(first.parse().unwrap()..end.parse().unwrap())
}

#[test]
fn every_query_on_every_rule_equals_enumeration() {
    on_each_backend(|backend| {
        let rounds = if backend.dtype == DType::F64 { 8 } else { 2 };
        let seeds = wanted().unwrap_or(0..rounds * cells().len());
        let failed = seeds.filter(|&seed| {
            let mut case = Case::new(backend, seed);
            let has_failed = catch_unwind(AssertUnwindSafe(|| case.check())).is_err();
            if has_failed {
                let Case { kind, query, asked, batch, sides, .. } = case;
                println!("FAILED case {seed}: {query} ({asked:?}) on {kind:?}\n{batch:?}\n{sides:?}");
            }
            has_failed
        });
        assert_eq!(failed.take(12).collect::<Vec<usize>>(), [0; 0]);
    });
}
