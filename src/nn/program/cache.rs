//! A layer's cache of grounded queries, which evicts the least recently used to stay within a memory limit.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::shape::QueryShape;
use crate::error::Error;
use crate::program::Goal;

/// A cache key: a goal with placeholders for its tensors, and whether it is for the fallback estimator.
pub(super) type Key = (Goal, bool);

/// The cached result of grounding a goal.
#[derive(Clone)]
pub(super) enum Entry {
    Shape(Arc<QueryShape>),
    /// The grounding may depend on which tensors the goal names, so it must be done without placeholders.
    Unshared,
    Failed(Arc<Error>),
}

#[derive(Default)]
pub(super) struct Cache {
    /// Each entry, with the number of the latest batch that used it.
    kept: FxHashMap<Key, (Entry, u64)>,
    batches: u64,
    pub(super) bytes: usize,
    /// How many shapes have been grounded.
    pub(super) grounded: usize,
}

fn bytes_of((goal, _): &Key, entry: &Entry) -> usize {
    goal.bytes()
        + match entry {
            Entry::Shape(shape) => shape.bytes,
            Entry::Unshared => size_of::<(Key, Entry, u64)>(),
            Entry::Failed(fault) => size_of::<(Key, Entry, u64, Error)>() + fault.to_string().len(),
        }
}

impl Cache {
    pub(super) fn get(&self, key: &Key) -> Option<Entry> {
        self.kept.get(key).map(|(entry, _)| entry.clone())
    }

    /// The entries, in the order of their keys.
    pub(super) fn entries(&self) -> Vec<(Key, Entry)> {
        let mut entries: Vec<_> = self.kept.iter().map(|(key, own)| (key.clone(), own.0.clone())).collect();
        entries.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        entries
    }

    pub(super) fn forget_failures(&mut self) {
        let failures = self.kept.extract_if(|_, (entry, _)| matches!(entry, Entry::Failed(_)));
        self.bytes -= failures.map(|(key, (entry, _))| bytes_of(&key, &entry)).sum::<usize>();
    }

    /// Stores a batch's entries. If the cache then exceeds `limit` bytes, evicts the least recently used of the others.
    /// Failures go last, since they are small and cost the most to find again.
    pub(super) fn keep(&mut self, entries: FxHashMap<Key, Entry>, limit: usize) {
        self.batches += 1;
        for (key, entry) in entries {
            let (_, used) = self.kept.entry(key).or_insert_with_key(|key| {
                self.bytes += bytes_of(key, &entry);
                self.grounded += usize::from(matches!(entry, Entry::Shape(_)));
                (entry, 0)
            });
            *used = self.batches;
        }
        if self.bytes <= limit {
            return;
        }
        let rank = |(entry, used): &(Entry, u64)| (matches!(entry, Entry::Failed(_)), *used);
        let older = self.kept.iter().filter(|(_, (_, used))| *used < self.batches);
        let mut older: Vec<_> = older.map(|(key, own)| (rank(own), key, bytes_of(key, &own.0))).collect();
        older.sort_unstable_by_key(|&(rank, key, _)| (rank, key));
        let mut dropped = Vec::new();
        for ((is_failure, _), key, bytes) in older {
            // Freeing an extra eighth of the limit spares the next batches this sort.
            if self.bytes > if is_failure { limit } else { limit - limit / 8 } {
                self.bytes -= bytes;
                dropped.push(key.clone());
            }
        }
        dropped.iter().for_each(|key| drop(self.kept.remove(key)));
    }
}
