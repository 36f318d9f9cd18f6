//! Finds the shape of each query of a batch: in the cache, by grounding it, or else by the fallback.

use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::cache::{Cache, Entry, Key};
use super::config::ProgramLayerConfig;
use super::placeholders::Placeholders;
use super::query::Query;
use super::shape::{QueryRow, QueryShape};
use crate::error::{Error, Result};
use crate::nn::estimator::Estimator;
use crate::nn::rule::Seeds;
use crate::program::Program;

/// What a query's fault does to the rest of its batch.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Faults {
    /// The batch ends with it, so nothing after it need be begun.
    EndTheBatch,
    StayInTheirRows,
}

/// A value for one row, or that row's fault.
pub(super) type OrFault<T> = Result<T, Arc<Error>>;

pub(super) struct Shapes {
    program: Program,
    /// The tensors that the program names. They get no placeholders.
    named: FxHashSet<usize>,
    /// Its budget is that of the program.
    pub(super) config: ProgramLayerConfig,
    pub(super) seeds: Seeds,
    cache: Mutex<Cache>,
}

/// The goal that is to be tried for a query.
pub(super) struct Attempt<'a> {
    query: &'a Query,
    key: Key,
    placeholders: Placeholders,
    /// Why it is for the fallback, if it is.
    overrun: Option<Arc<Error>>,
}

impl<'a> Attempt<'a> {
    /// The query with its own tensors, after which the variables of its shape are then named.
    pub(super) fn unshared(query: &'a Query) -> Self {
        Self { query, key: (query.goal.clone(), false), placeholders: Placeholders::default(), overrun: None }
    }

    /// Hands the attempt to the fallback estimator, if the first one ran out of budget with the error `overrun`.
    pub(super) fn after(self, overrun: Option<Arc<Error>>) -> Self {
        Self { key: (self.key.0, overrun.is_some()), overrun, ..self }
    }
}

impl Shapes {
    pub(super) fn new(program: &Program, config: &ProgramLayerConfig, seeds: Seeds) -> Result<Self> {
        [config.estimator].into_iter().chain(config.fallback).try_for_each(Estimator::check_for_programs)?;
        let budget = config.budget.unwrap_or(program.budget());
        let (program, config) = (program.clone().with_budget(budget), config.clone().with_budget(budget));
        Ok(Self { named: program.named_tensors(), program, config, seeds, cache: Mutex::default() })
    }

    pub(super) fn program(&self) -> &Program {
        &self.program
    }

    pub(super) fn cache(&self) -> MutexGuard<'_, Cache> {
        self.cache.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The query with placeholders, so that it shares its shape.
    pub(super) fn attempt<'a>(&self, query: &'a Query) -> Attempt<'a> {
        let (goal, placeholders) = Placeholders::of(&query.goal, &self.named);
        Attempt { query, key: (goal, false), placeholders, overrun: None }
    }

    /// Whether the fallback takes over after a fault. `is_fallback` says whether that is its own.
    pub(super) fn falls_back(&self, is_fallback: bool, fault: &Error) -> bool {
        !is_fallback && self.config.fallback.is_some() && matches!(fault, Error::OutOfBudget(_))
    }

    /// The row of each attempt. If faults end the batch, the first of them is the last item.
    pub(super) fn rows(&self, attempts: Vec<Attempt<'_>>, faults: Faults) -> Vec<OrFault<QueryRow>> {
        let mut rows: Vec<Option<OrFault<QueryRow>>> = attempts.iter().map(|_| None).collect();
        let (mut pending, mut entries): (Vec<_>, _) =
            (attempts.into_iter().enumerate().collect(), FxHashMap::default());
        while !pending.is_empty() {
            self.find(&pending, &mut entries, faults);
            for (row, attempt) in std::mem::take(&mut pending) {
                let Attempt { query, key: (_, is_fallback), .. } = attempt;
                let outcome = match entries[&attempt.key].clone() {
                    Entry::Shape(shape) => {
                        Ok(QueryRow { shape, placeholders: attempt.placeholders, overrun: attempt.overrun })
                    }
                    Entry::Unshared if attempt.key.0 != query.goal => {
                        pending.push((row, Attempt::unshared(query).after(attempt.overrun)));
                        continue;
                    }
                    // Only a goal that itself spells out a placeholder can still lack a shape.
                    Entry::Unshared => {
                        Err(Arc::new(Error::Invalid("it names a tensor by a reserved atom".into())))
                    }
                    Entry::Failed(fault) if self.falls_back(is_fallback, &fault) => {
                        pending.push((row, attempt.after(Some(fault))));
                        continue;
                    }
                    Entry::Failed(fault) => Err(fault),
                };
                if rows[row].insert(outcome).is_err() && faults == Faults::EndTheBatch {
                    rows.truncate(row + 1);
                    break;
                }
            }
        }
        self.cache().keep(entries, self.config.cache_bytes);
        rows.into_iter().map(|row| row.expect("every attempt has ended")).collect()
    }

    /// Adds to `entries` the goals that it lacks, from the cache or else by grounding them in parallel.
    /// It may leave out those after a fault that ends the batch.
    fn find(&self, attempts: &[(usize, Attempt<'_>)], entries: &mut FxHashMap<Key, Entry>, faults: Faults) {
        let first_fault = AtomicUsize::new(usize::MAX);
        let note = |row: usize, key: &Key, entry: &Entry| {
            if faults == Faults::EndTheBatch
                && matches!(entry, Entry::Failed(own) if !self.falls_back(key.1, own))
            {
                first_fault.fetch_min(row, Ordering::Relaxed);
            }
        };
        let (mut seen, mut new, cache) = (FxHashSet::default(), Vec::new(), self.cache());
        for (row, attempt) in attempts.iter().filter(|(_, attempt)| seen.insert(&attempt.key)) {
            match entries.get(&attempt.key).cloned().or_else(|| cache.get(&attempt.key)) {
                Some(entry) => {
                    note(*row, &attempt.key, &entry);
                    entries.insert(attempt.key.clone(), entry);
                }
                None => new.push((*row, attempt)),
            }
        }
        // A thread that waits for the others may take up a job that needs this lock.
        drop(cache);

        let found = new.into_par_iter().with_max_len(1).filter_map(|(row, attempt)| {
            let entry = (row < first_fault.load(Ordering::Relaxed)).then(|| self.ground(attempt))?;
            note(row, &attempt.key, &entry);
            Some((attempt.key.clone(), entry))
        });
        entries.extend(found.collect::<Vec<_>>());
    }

    fn ground(&self, Attempt { query, key: (goal, is_fallback), placeholders, .. }: &Attempt<'_>) -> Entry {
        // A fault of syntax is shown in the user's own text.
        if goal.text != query.goal.text && self.program.canonical(&query.goal.text).is_err() {
            return Entry::Unshared;
        }
        match QueryShape::new(
            &self.program,
            (goal, placeholders),
            self.config.fallback.filter(|_| *is_fallback).unwrap_or(self.config.estimator),
            &self.seeds,
        ) {
            Ok(Some(shape)) => Entry::Shape(Arc::new(shape)),
            Ok(None) => Entry::Unshared,
            Err(fault) => Entry::Failed(Arc::new(fault)),
        }
    }
}

impl fmt::Debug for Shapes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} by {:?}", self.program, self.config.estimator)
    }
}
