//! Counter-based random numbers: each is a hash of a seed and an index, so threading and batching cannot change it.

use serde::{Deserialize, Serialize};

/// The key of a family of random numbers. The GPU kernels compute the same function.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Seed(pub(crate) u32, pub(crate) u32);

impl Seed {
    pub(crate) fn new(seed: u64) -> Self {
        Self(0x9e37_79b9, 0x7f4a_7c15).child(seed as u32).child((seed >> 32) as u32)
    }

    /// Derives an independent seed for one training step, row or variable.
    #[inline(always)]
    pub(crate) fn child(self, index: u32) -> Self {
        let first = self.bits(index);
        Self(first, mix(self.1.wrapping_add(index) ^ mix(first ^ self.0)))
    }

    #[inline(always)]
    pub(crate) fn bits(self, index: u32) -> u32 {
        mix(mix(self.0.wrapping_add(index)) ^ self.1)
    }

    /// Returns this seed's random number `index`, uniform in the open interval (0, 1).
    #[inline(always)]
    pub(crate) fn uniform(self, index: u32) -> f64 {
        (f64::from(self.bits(index)) + 0.5) / 4_294_967_296.0
    }
}

/// A bijection in which each input bit flips each output bit half of the time: the finaliser of
/// MurmurHash3.
#[inline(always)]
fn mix(x: u32) -> u32 {
    let x = (x ^ (x >> 16)).wrapping_mul(0x85eb_ca6b);
    let x = (x ^ (x >> 13)).wrapping_mul(0xc2b2_ae35);
    x ^ (x >> 16)
}
