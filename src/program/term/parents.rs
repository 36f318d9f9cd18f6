//! A small inline index of compound terms, kept beside their newest part (the functor or argument stored last).
//!
//! Most terms are built on a part that was itself just built. Listing the first three beside that part finds
//! them in the CPU's cache, where a hash table of millions of terms would miss it.

const PLACES: usize = 3;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Parents {
    terms: [u32; PLACES],
    /// The top byte of each term's hash, which rules out most mismatches.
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
