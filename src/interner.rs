//! Giving each distinct thing one number: the tables behind all sharing in the compiler, in automata and in programs.

use std::hash::{BuildHasher, Hash};

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

pub(crate) fn hash_of(value: impl Hash) -> u32 {
    FxBuildHasher.hash_one(value) as u32
}

/// The numbers of things that are stored elsewhere, by their hashes. It keeps each hash, so growing reads no thing.
#[derive(Debug, Clone, Default)]
pub(crate) struct HashIndex(HashTable<(u32, u32)>);

impl HashIndex {
    /// The number with this hash whose thing `matches`.
    #[inline(always)]
    pub(crate) fn find(&self, hash: u32, matches: impl Fn(u32) -> bool) -> Option<u32> {
        self.0.find(widened(hash), |&(known, number)| known == hash && matches(number)).map(|entry| entry.1)
    }

    /// Adds the number of a thing that is new.
    pub(crate) fn insert(&mut self, hash: u32, number: u32) {
        self.0.insert_unique(widened(hash), (hash, number), |entry| widened(entry.0));
    }

    /// Roughly its memory. It is the same on every target, since budgets count it.
    pub(crate) fn bytes(&self) -> usize {
        16 * self.0.len()
    }
}

/// A hash as the table wants it, which takes a bucket from its low bits and a tag from its top seven.
#[inline(always)]
fn widened(hash: u32) -> u64 {
    u64::from(hash.wrapping_mul(0x9e37_79b9)) << 32 | u64::from(hash)
}

/// Lists, stored once each and numbered in order of arrival. They are compared in full.
pub(crate) struct Interner<T = u32> {
    items: Vec<T>,
    /// List `i` is `items[bounds[i]..bounds[i + 1]]`.
    bounds: Vec<usize>,
    index: HashIndex,
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Self { items: Vec::new(), bounds: vec![0], index: HashIndex::default() }
    }
}

impl<T: Copy + Eq + Hash> Interner<T> {
    pub(crate) fn len(&self) -> usize {
        self.bounds.len() - 1
    }

    /// The number of items in all lists.
    pub(crate) fn item_count(&self) -> usize {
        self.items.len()
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&self.items[..]) + size_of_val(&self.bounds[..]) + self.index.bytes()
    }

    #[inline]
    pub(crate) fn get(&self, number: u32) -> &[T] {
        &self.items[self.bounds[number as usize]..self.bounds[number as usize + 1]]
    }

    /// The number of a list. That of a new list is the [`len`](Self::len) before the call.
    pub(crate) fn intern(&mut self, list: &[T]) -> u32 {
        let hash = hash_of(list);
        self.index.find(hash, |number| self.get(number) == list).unwrap_or_else(|| {
            let number = self.len() as u32;
            self.index.insert(hash, number);
            self.items.extend_from_slice(list);
            self.bounds.push(self.items.len());
            number
        })
    }

    /// The number of a list, and whether it is new.
    pub(crate) fn number(&mut self, list: &[T]) -> (usize, bool) {
        let (known, number) = (self.len(), self.intern(list) as usize);
        (number, number == known)
    }
}
