//! Measuring the memory of a user's states.

use std::hash::Hasher;

/// A hasher that counts the bytes it is fed. That is the only measure of what a value of any type holds on the heap.
pub(super) struct ByteCounter(pub(super) usize);

impl Hasher for ByteCounter {
    fn write(&mut self, bytes: &[u8]) {
        self.0 += bytes.len();
    }

    fn finish(&self) -> u64 {
        self.0 as u64
    }
}
