//! The shapes that a layer has been asked, kept within a limit on their memory.

use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::placeholders::Placeholders;
use super::query::Query;
use super::shape::{Row, Shape};
use crate::error::{Error, Result};
use crate::nn::estimator::Estimator;
use crate::nn::rule::Seeds;
use crate::program::Program;

/// A query's text with placeholders, and the tensors that they stand for.
type Goal = (String, Placeholders);
/// A goal's shape, or `None` if each choice of its tensors needs a shape of its own.
type Entry = Option<Arc<Shape>>;

pub(super) struct Shapes {
    program: Program,
    /// The tensors that the program names. They get no placeholders.
    named: FxHashSet<usize>,
    estimator: Estimator,
    seeds: Seeds,
    limit: usize,
    cache: Mutex<Cache>,
}

#[derive(Default)]
pub(super) struct Cache {
    /// Each shape by its goal, with the latest batch that used it.
    kept: FxHashMap<String, (Entry, u64)>,
    batches: u64,
    pub(super) bytes: usize,
    /// How many shapes have been grounded.
    pub(super) grounded: usize,
}

impl Shapes {
    pub(super) fn new(
        program: &Program,
        estimator: Estimator,
        seed: Option<u64>,
        limit: usize,
    ) -> Result<Self> {
        estimator.check()?;
        if let Estimator::Parts { .. } = estimator {
            return Err(Error::Invalid("a query is no conjunction, so a program cannot run in parts".into()));
        }
        Ok(Self {
            program: program.clone(),
            named: program.named_tensors(),
            estimator,
            seeds: Seeds::new(seed),
            limit,
            cache: Mutex::default(),
        })
    }

    pub(super) fn program(&self) -> &Program {
        &self.program
    }

    pub(super) fn cache(&self) -> MutexGuard<'_, Cache> {
        self.cache.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn rows(&self, queries: &[Query]) -> Result<Vec<Row>> {
        self.rows_of(
            queries,
            queries.iter().map(|query| Placeholders::of(&query.goal, &self.named)).collect(),
        )
    }

    /// A query's row with a shape of its own, whose variables are named after its own tensors.
    pub(super) fn unshared_row(&self, query: &Query) -> Result<Vec<Row>> {
        self.rows_of(std::slice::from_ref(query), vec![(query.goal.clone(), Placeholders::default())])
    }

    fn rows_of(&self, queries: &[Query], mut goals: Vec<Goal>) -> Result<Vec<Row>> {
        let mut shapes = FxHashMap::default();
        let mut outcome = self.find(queries, &goals, &mut shapes);
        // A goal whose tensors the program tells apart is looked up again, with its own numbers.
        let mut has_changed = false;
        for (goal, query) in goals.iter_mut().zip(queries) {
            if let Some(None) = shapes.get(&goal.0) {
                (*goal, has_changed) = ((query.goal.clone(), Placeholders::default()), true);
            }
        }
        if has_changed {
            let end = outcome.as_ref().err().map_or(goals.len(), |(row, _)| *row);
            outcome = self.find(queries, &goals[..end], &mut shapes).and(outcome);
        }
        outcome.map_err(|(_, error)| error)?;

        let mut groups = FxHashMap::default();
        let rows = goals.into_iter().map(|(text, placeholders)| {
            // Only a goal that itself spells out a placeholder can still lack a shape.
            let reserved = || Error::Invalid(format!("the query `{text}` names a tensor by a reserved atom"));
            let shape = shapes[&text].clone().ok_or_else(reserved)?;
            let next = groups.len();
            Ok(Row { shape, group: *groups.entry(text).or_insert(next), placeholders })
        });
        let rows = rows.collect();
        self.cache().keep(shapes, self.limit);
        rows
    }

    /// Adds to `shapes` the goals that it lacks, from the cache or else by grounding them in parallel.
    /// It stops at the first fault, and returns that with its row.
    fn find(
        &self,
        queries: &[Query],
        goals: &[Goal],
        shapes: &mut FxHashMap<String, Entry>,
    ) -> Result<(), (usize, Error)> {
        let (mut seen, mut new, cache) = (FxHashSet::default(), Vec::new(), self.cache());
        for (row, (text, _)) in goals.iter().enumerate() {
            if seen.insert(text) && !shapes.contains_key(text) {
                match cache.kept.get(text) {
                    Some((entry, _)) => drop(shapes.insert(text.clone(), entry.clone())),
                    None => new.push(row),
                }
            }
        }
        // A thread that waits for the others may take up a job that needs this lock.
        drop(cache);

        // The first fault is the one to report, so nothing after it is begun.
        let first_fault = AtomicUsize::new(usize::MAX);
        let outcomes = new.into_par_iter().with_max_len(1).filter_map(|row| {
            let outcome = (row < first_fault.load(Ordering::Relaxed))
                .then(|| self.shape(&goals[row], &queries[row]))?;
            if outcome.is_err() {
                first_fault.fetch_min(row, Ordering::Relaxed);
            }
            Some((row, outcome))
        });
        for (row, outcome) in outcomes.collect::<Vec<_>>() {
            shapes.insert(goals[row].0.clone(), outcome.map_err(|error| (row, error))?);
        }
        Ok(())
    }

    fn shape(&self, (text, placeholders): &Goal, query: &Query) -> Result<Entry> {
        // A fault of syntax is shown in the user's own text.
        self.program.canonical(&query.goal)?;
        let Some(grounding) = self.program.ground(text, &placeholders.stand_ins())? else { return Ok(None) };
        Ok(Some(Arc::new(Shape::new(grounding, self.estimator, self.program.budget(), &self.seeds)?)))
    }
}

fn bytes_of(goal: &str, entry: &Entry) -> usize {
    goal.len() + entry.as_ref().map_or(size_of::<(String, Entry, u64)>(), |shape| shape.bytes)
}

impl Cache {
    /// Keeps the shapes of a batch, and over the limit drops the others that were used longest ago.
    fn keep(&mut self, shapes: FxHashMap<String, Entry>, limit: usize) {
        self.batches += 1;
        for (goal, entry) in shapes {
            let bytes = bytes_of(&goal, &entry);
            let (_, used) = self.kept.entry(goal).or_insert_with(|| {
                self.bytes += bytes;
                self.grounded += usize::from(entry.is_some());
                (entry, 0)
            });
            *used = self.batches;
        }
        if self.bytes <= limit {
            return;
        }
        let older = self.kept.iter().filter(|(_, (_, used))| *used < self.batches);
        let mut older: Vec<(u64, String)> = older.map(|(goal, (_, used))| (*used, goal.clone())).collect();
        older.sort_unstable();
        // Making some room spares the next batches this sorting.
        for (_, goal) in older {
            if self.bytes > limit - limit / 8
                && let Some((entry, _)) = self.kept.remove(&goal)
            {
                self.bytes -= bytes_of(&goal, &entry);
            }
        }
    }
}

impl fmt::Debug for Shapes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} by {:?}", self.program, self.estimator)
    }
}
