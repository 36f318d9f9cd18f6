//! The shapes that a layer has been asked, kept within a limit on their memory.

use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::query::{Placeholders, Query};
use super::shape::{Row, Shape};
use crate::error::{Error, Result};
use crate::nn::estimator::Estimator;
use crate::nn::seeds::Seeds;
use crate::program::Program;

pub(super) struct Shapes {
    program: Program,
    estimator: Estimator,
    seeds: Seeds,
    limit: usize,
    cache: Mutex<Cache>,
}

#[derive(Default)]
pub(super) struct Cache {
    /// Each shape by its goal, with the latest batch that used it.
    kept: FxHashMap<String, (Arc<Shape>, u64)>,
    batches: u64,
    pub(super) bytes: usize,
    /// How many shapes have been grounded.
    pub(super) grounded: usize,
}

impl Shapes {
    pub(super) fn new(program: &Program, estimator: Estimator, seed: u64, limit: usize) -> Result<Self> {
        estimator.check()?;
        if let Estimator::Parts { .. } = estimator {
            return Err(Error::Invalid("a query is no conjunction, so a program cannot run in parts".into()));
        }
        Ok(Self {
            program: program.clone(),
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
        // The batch's distinct goals, each with the first row that has it.
        let (mut goals, mut groups) = (Vec::new(), FxHashMap::default());
        let rows = queries.iter().enumerate().map(|(row, query)| {
            let mut placeholders = Placeholders::default();
            let group = *groups.entry(placeholders.hide(&query.goal)).or_insert_with_key(|goal| {
                goals.push((goal.clone(), row));
                goals.len() - 1
            });
            (group, placeholders)
        });
        let rows: Vec<(usize, Placeholders)> = rows.collect();
        let cache = self.cache();
        let mut shapes: Vec<_> =
            goals.iter().map(|(goal, _)| Some(Ok(cache.kept.get(goal)?.0.clone()))).collect();
        // A thread that waits for the others may take up a job that needs this lock.
        drop(cache);

        // The first fault is the one to report, so nothing after it is begun.
        let first_fault = AtomicUsize::new(usize::MAX);
        let new: Vec<_> = shapes.iter_mut().zip(&goals).filter(|(shape, _)| shape.is_none()).collect();
        new.into_par_iter().with_max_len(1).for_each(|(shape, (goal, row))| {
            if *row < first_fault.load(Ordering::Relaxed) {
                let outcome = self.shape(goal, &queries[*row], &rows[*row].1);
                if shape.insert(outcome).is_err() {
                    first_fault.fetch_min(*row, Ordering::Relaxed);
                }
            }
        });
        let shapes = shapes.into_iter().flatten().collect::<Result<Vec<Arc<Shape>>>>()?;
        self.cache().keep(goals.into_iter().map(|(goal, _)| goal).zip(&shapes), self.limit);
        Ok(rows
            .into_iter()
            .map(|(group, placeholders)| Row { shape: shapes[group].clone(), group, placeholders })
            .collect())
    }

    fn shape(&self, goal: &str, query: &Query, placeholders: &Placeholders) -> Result<Arc<Shape>> {
        // A fault of syntax is shown in the user's own text.
        self.program.canonical(&query.goal)?;
        let grounding = self.program.ground(goal, &placeholders.stand_ins())?;
        Shape::new(grounding, self.estimator, self.program.budget(), &self.seeds).map(Arc::new)
    }
}

impl Cache {
    /// Keeps the shapes of a batch, and over the limit drops the others that were used longest ago.
    fn keep<'a>(&mut self, shapes: impl Iterator<Item = (String, &'a Arc<Shape>)>, limit: usize) {
        self.batches += 1;
        for (goal, shape) in shapes {
            let bytes = goal.len() + shape.bytes;
            let (_, used) = self.kept.entry(goal).or_insert_with(|| {
                (self.bytes, self.grounded) = (self.bytes + bytes, self.grounded + 1);
                (shape.clone(), 0)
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
                && let Some((shape, _)) = self.kept.remove(&goal)
            {
                self.bytes -= goal.len() + shape.bytes;
            }
        }
    }
}

impl fmt::Debug for Shapes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} by {:?}", self.program, self.estimator)
    }
}
