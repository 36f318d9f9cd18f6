//! A hash index of things that are stored elsewhere, and a store of slices that is built on it.

use std::hash::{BuildHasher, Hash};

use rustc_hash::FxBuildHasher;

const EMPTY: u32 = u32::MAX;
/// Hashes may come in runs of this many, which then share their cache lines.
pub(super) const RUN: usize = 32;
/// A probe goes past a run. The step is odd, so it reaches every slot.
const STEP: usize = RUN + 1;

pub(super) fn hash_of(value: impl Hash) -> u32 {
    FxBuildHasher.hash_one(value) as u32
}

/// Numbers by the hashes of what they stand for. A look-up touches one cache line, as a rule.
#[derive(Debug, Clone, Default)]
pub(super) struct Slots {
    /// Hashes with their numbers, by open addressing. At most half are taken.
    slots: Vec<(u32, u32)>,
    taken: usize,
}

impl Slots {
    #[inline(always)]
    pub(super) fn find(&self, hash: u32, matches: impl Fn(u32) -> bool) -> Option<u32> {
        let mask = self.slots.len().checked_sub(1)?;
        let mut at = hash as usize & mask;
        loop {
            match self.slots[at] {
                (_, EMPTY) => return None,
                (known, number) if known == hash && matches(number) => return Some(number),
                _ => at = (at + STEP) & mask,
            }
        }
    }

    pub(super) fn insert(&mut self, hash: u32, number: u32) {
        self.taken += 1;
        if 2 * self.taken > self.slots.len() {
            let larger = vec![(0, EMPTY); (2 * self.slots.len()).max(64)];
            for slot in std::mem::replace(&mut self.slots, larger) {
                if slot.1 != EMPTY {
                    self.place(slot);
                }
            }
        }
        self.place((hash, number));
    }

    fn place(&mut self, slot: (u32, u32)) {
        let mask = self.slots.len() - 1;
        let mut at = slot.0 as usize & mask;
        while self.slots[at].1 != EMPTY {
            at = (at + STEP) & mask;
        }
        self.slots[at] = slot;
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.slots[..])
    }
}

/// Slices, stored once each and numbered from 0.
pub(super) struct Slices<T> {
    items: Vec<T>,
    ends: Vec<usize>,
    slots: Slots,
}

impl<T> Default for Slices<T> {
    fn default() -> Self {
        Self { items: Vec::new(), ends: Vec::new(), slots: Slots::default() }
    }
}

impl<T: Copy + Eq + Hash> Slices<T> {
    /// The number of a slice, and whether it is new.
    pub(super) fn number(&mut self, slice: &[T]) -> (usize, bool) {
        let hash = hash_of(slice);
        if let Some(number) = self.slots.find(hash, |number| self.get(number as usize) == slice) {
            return (number as usize, false);
        }
        self.slots.insert(hash, self.ends.len() as u32);
        self.items.extend_from_slice(slice);
        self.ends.push(self.items.len());
        (self.ends.len() - 1, true)
    }

    pub(super) fn len(&self) -> usize {
        self.ends.len()
    }

    pub(super) fn get(&self, number: usize) -> &[T] {
        &self.items[number.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[number]]
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.items[..]) + size_of_val(&self.ends[..]) + self.slots.bytes()
    }
}
