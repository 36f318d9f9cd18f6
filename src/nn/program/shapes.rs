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

/// Whether one query's error fails the whole batch, or only that query's row.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Faults {
    /// The batch returns the first error, so later queries need not be grounded.
    EndTheBatch,
    StayInTheirRows,
}

/// A value for one row, or that row's error.
pub(super) type OrFault<T> = Result<T, Arc<Error>>;

/// A layer's program and config, with the cache of the queries that it has grounded.
pub(super) struct Shapes {
    program: Program,
    /// The tensors that the program names. They get no placeholders.
    named: FxHashSet<usize>,
    /// The layer's config, whose `budget` is always set and equals that of `program`.
    pub(super) config: ProgramLayerConfig,
    pub(super) seeds: Seeds,
    cache: Mutex<Cache>,
}

/// One try at grounding a query: with or without placeholders, and for the main estimator or the fallback.
pub(super) struct Attempt<'a> {
    query: &'a Query,
    key: Key,
    placeholders: Placeholders,
    /// The main estimator's out-of-budget error, if this attempt is for the fallback.
    overrun: Option<Arc<Error>>,
}

impl<'a> Attempt<'a> {
    /// Makes an attempt without placeholders, so the shape's variables are named after the query's own tensors.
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

    /// Makes an attempt with placeholders for the query's tensors, so that it can share a cached shape.
    pub(super) fn attempt<'a>(&self, query: &'a Query) -> Attempt<'a> {
        let (goal, placeholders) = Placeholders::of(&query.goal, &self.named);
        Attempt { query, key: (goal, false), placeholders, overrun: None }
    }

    /// Returns whether to retry with the fallback estimator after `fault`. `is_fallback` says that it already ran.
    pub(super) fn falls_back(&self, is_fallback: bool, fault: &Error) -> bool {
        !is_fallback && self.config.fallback.is_some() && matches!(fault, Error::OutOfBudget(_))
    }

    /// Finds each attempt's shape, and retries without placeholders or with the fallback where needed. With
    /// `Faults::EndTheBatch`, the list stops after the first error.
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
        // Unlock first: while this thread waits for Rayon, it may steal a job that needs the lock.
        drop(cache);

        let found = new.into_par_iter().with_max_len(1).filter_map(|(row, attempt)| {
            let entry = (row < first_fault.load(Ordering::Relaxed)).then(|| self.ground(attempt))?;
            note(row, &attempt.key, &entry);
            Some((attempt.key.clone(), entry))
        });
        entries.extend(found.collect::<Vec<_>>());
    }

    fn ground(&self, Attempt { query, key: (goal, is_fallback), placeholders, .. }: &Attempt<'_>) -> Entry {
        // A syntax error should quote the user's own text, so such a goal is retried without placeholders.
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
