//! The GPU's version of `Seed`, so that the CPU and GPU kernels draw the same samples.

use cubecl::prelude::*;

use super::number::Words;

/// Returns one bit for each of 32 samples: whether its uniform random number is at least `fraction`.
#[cube]
pub(super) fn draw(seed: Words, first_sample: u32, fraction: f32) -> u32 {
    let mut reached = 0u32;
    for bit in 0u32..32u32 {
        reached |= select(uniform(seed, first_sample + bit) >= fraction, 1u32, 0u32) << bit;
    }
    reached
}

/// Returns the seed's random number `index`, uniform in the open interval (0, 1).
#[cube]
pub(super) fn uniform(seed: Words, index: u32) -> f32 {
    (f32::cast_from(random(seed, index) >> 9) + 0.5f32) / 8_388_608.0f32
}

#[cube]
pub(super) fn child(seed: Words, index: u32) -> Words {
    let first = random(seed, index);
    Words { low: first, high: mix((seed.high + index) ^ mix(first ^ seed.low)) }
}

#[cube]
fn random(seed: Words, index: u32) -> u32 {
    mix(mix(seed.low + index) ^ seed.high)
}

#[cube]
fn mix(x: u32) -> u32 {
    let x = (x ^ (x >> 16)) * 0x85eb_ca6bu32;
    let x = (x ^ (x >> 13)) * 0xc2b2_ae35u32;
    x ^ (x >> 16)
}
