//! Estimating the memory that the states of a user's step function take.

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
