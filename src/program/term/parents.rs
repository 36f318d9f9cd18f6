//! The first few compound terms whose newest part is one and the same term.
//!
//! Most terms are built on a part that was itself just built. Keeping them beside that part finds
//! them in memory that is in the cache, where a hash table of millions of terms would miss it.

const PLACES: usize = 3;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Parents {
    terms: [u32; PLACES],
    /// A byte of each one's hash.
    tags: [u8; PLACES],
    count: u8,
}

fn tag(hash: u32) -> u8 {
    (hash >> 24) as u8
}

impl Parents {
    #[inline(always)]
    pub(super) fn find(&self, hash: u32, matches: impl Fn(u32) -> bool) -> Option<u32> {
        for place in 0..PLACES {
            if self.tags[place] == tag(hash) && place < self.count.into() && matches(self.terms[place]) {
                return Some(self.terms[place]);
            }
        }
        None
    }

    pub(super) fn is_full(&self) -> bool {
        usize::from(self.count) == PLACES
    }

    pub(super) fn push(&mut self, hash: u32, term: u32) {
        let place = usize::from(self.count);
        (self.terms[place], self.tags[place], self.count) = (term, tag(hash), self.count + 1);
    }
}
