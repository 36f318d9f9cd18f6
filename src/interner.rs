//! Interning (hash-consing): tables that give each distinct value one number. The compiler, automata and programs all
//! share structure through them.

use std::hash::{BuildHasher, Hash};

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

pub(crate) fn hash_of(value: impl Hash) -> u32 {
    FxBuildHasher.hash_one(value) as u32
}

/// A hash index of values that are stored elsewhere, which maps a hash to a value's number. It keeps each hash, so
/// growing never reads a value.
#[derive(Debug, Clone, Default)]
pub(crate) struct HashIndex(HashTable<(u32, u32)>);

impl HashIndex {
    /// Returns the number that was inserted with this hash and for which `matches` is true, if any.
    #[inline(always)]
    pub(crate) fn find(&self, hash: u32, matches: impl Fn(u32) -> bool) -> Option<u32> {
        self.0.find(widened(hash), |&(known, number)| known == hash && matches(number)).map(|entry| entry.1)
    }

    /// Adds the number of a value that is not yet in the index.
    pub(crate) fn insert(&mut self, hash: u32, number: u32) {
        self.0.insert_unique(widened(hash), (hash, number), |entry| widened(entry.0));
    }

    /// Estimates the index's bytes. The estimate is the same on every target, since budgets count it.
    pub(crate) fn bytes(&self) -> usize {
        16 * self.0.len()
    }
}

/// Spreads a 32-bit hash over 64 bits, since `hashbrown` takes a bucket from the low bits and a tag from the top seven.
#[inline(always)]
fn widened(hash: u32) -> u64 {
    u64::from(hash.wrapping_mul(0x9e37_79b9)) << 32 | u64::from(hash)
}

/// Stores each distinct list once, and numbers them in order of arrival. Lists are compared in full, not just by hash.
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

    /// Returns the number of a list, and stores the list if it is new. A new one gets the [`len`](Self::len) before the
    /// call.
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

    /// Interns a list. Returns its number, and whether it was new.
    pub(crate) fn number(&mut self, list: &[T]) -> (usize, bool) {
        let (known, number) = (self.len(), self.intern(list) as usize);
        (number, number == known)
    }
}
