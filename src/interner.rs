//! Numbering the distinct lists of words: the table behind the sharing in the compiler and in automata.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

const VACANT: u32 = u32::MAX;

/// Lists of words, stored end to end and numbered in order of arrival. Lists are compared in full.
pub(crate) struct Interner {
    words: Vec<u32>,
    /// List `i` is `words[bounds[i]..bounds[i + 1]]`.
    bounds: Vec<usize>,
    /// Open addressing with linear probing, at most half full.
    slots: Vec<Slot>,
}

#[derive(Clone, Copy)]
struct Slot {
    hash: u32,
    id: u32,
}

impl Interner {
    pub(crate) fn new() -> Self {
        Self { words: Vec::new(), bounds: vec![0], slots: vec![Slot { hash: 0, id: VACANT }; 16] }
    }

    pub(crate) fn len(&self) -> usize {
        self.bounds.len() - 1
    }

    pub(crate) fn word_count(&self) -> usize {
        self.words.len()
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&self.words[..]) + size_of_val(&self.bounds[..]) + size_of_val(&self.slots[..])
    }

    #[inline]
    pub(crate) fn get(&self, id: u32) -> &[u32] {
        &self.words[self.bounds[id as usize]..self.bounds[id as usize + 1]]
    }

    /// The number of a list. That of a new list is the [`len`](Self::len) before the call.
    pub(crate) fn intern(&mut self, list: &[u32]) -> u32 {
        let hash = FxBuildHasher.hash_one(list) as u32;
        let at = self.probe(hash, |slot| slot.hash == hash && self.get(slot.id) == list);
        if self.slots[at].id != VACANT {
            return self.slots[at].id;
        }
        let id = self.len() as u32;
        self.slots[at] = Slot { hash, id };
        self.words.extend_from_slice(list);
        self.bounds.push(self.words.len());
        if self.len() * 2 > self.slots.len() {
            self.grow();
        }
        id
    }

    /// The first slot on the path of `hash` that is vacant or `wanted`.
    #[inline]
    fn probe(&self, hash: u32, wanted: impl Fn(Slot) -> bool) -> usize {
        let mask = self.slots.len() - 1;
        let mut at = hash as usize & mask;
        while self.slots[at].id != VACANT && !wanted(self.slots[at]) {
            at = (at + 1) & mask;
        }
        at
    }

    fn grow(&mut self) {
        let larger = vec![Slot { hash: 0, id: VACANT }; self.slots.len() * 2];
        for slot in std::mem::replace(&mut self.slots, larger) {
            if slot.id != VACANT {
                let at = self.probe(slot.hash, |_| false);
                self.slots[at] = slot;
            }
        }
    }
}
