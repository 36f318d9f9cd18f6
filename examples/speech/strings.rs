//! Strings of digits, joined from one speaker's recordings with random gaps, and their padded batches.

use burn::prelude::*;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use crate::recordings::{RATE, Voice};
use crate::spectra::{FEATURES, frames};

pub(crate) const DIGITS: usize = 6;

/// What a digit adds to Luhn's sum, which must be a multiple of ten. Every second one from the last is doubled.
pub(crate) fn luhn_term(position: usize, digit: usize) -> usize {
    if (DIGITS - position).is_multiple_of(2) { 2 * digit % 10 + digit / 5 } else { digit }
}

pub(crate) struct Batch {
    /// The log-mel features, `[strings, frames, FEATURES]`.
    pub(crate) spectra: Tensor<3>,
    pub(crate) padding: Tensor<2, Bool>,
    pub(crate) transcripts: Vec<Vec<usize>>,
}

impl Batch {
    /// Builds a batch with one random string per seed. `is_varied` randomises each recording's speed and volume.
    pub(crate) fn new(voices: &[Voice], seeds: &[u64], is_varied: bool, device: &Device) -> Self {
        let strings =
            seeds.par_iter().map(|&seed| string(voices, &mut StdRng::seed_from_u64(seed), is_varied));
        let (transcripts, strings): (Vec<_>, Vec<Vec<f32>>) =
            strings.map(|own| (own.0, frames(&own.1))).unzip();
        let shape = [seeds.len(), strings.iter().map(Vec::len).max().unwrap_or(0) / FEATURES];
        let spectra = strings
            .iter()
            .flat_map(|own| own.iter().copied().chain(std::iter::repeat(0.0)).take(shape[1] * FEATURES));
        let padding = strings.iter().flat_map(|own| (0..shape[1]).map(|frame| frame * FEATURES >= own.len()));
        Self {
            spectra: Tensor::from_data(
                TensorData::new(spectra.collect(), [shape[0], shape[1], FEATURES]),
                device,
            ),
            padding: Tensor::from_data(TensorData::new(padding.collect(), shape), device),
            transcripts,
        }
    }
}

/// Draws digits with a valid checksum, and joins their sounds, with gaps of up to 0.2 s and faint noise throughout.
fn string(voices: &[Voice], rng: &mut StdRng, is_varied: bool) -> (Vec<usize>, Vec<f32>) {
    let mut digits: Vec<usize> = (1..DIGITS).map(|_| rng.random_range(0..10)).collect();
    let sum: usize = digits.iter().enumerate().map(|(position, &digit)| luhn_term(position, digit)).sum();
    digits.push((10 - sum % 10) % 10);
    let (voice, mut sound) = (voices.choose(rng).expect("there is a voice"), vec![0.0; RATE as usize / 10]);
    for &digit in &digits {
        let recording = voice[digit].choose(rng).expect("a voice has every digit");
        let (speed, volume) =
            if is_varied { (rng.random_range(0.9..1.1), rng.random_range(0.5..1.5)) } else { (1.0, 1.0) };
        sound.extend((0..).map_while(|at| {
            let time: f32 = at as f32 * speed;
            let pair = recording.get(time as usize..time as usize + 2)?;
            Some(volume * (pair[0] + (pair[1] - pair[0]) * time.fract()))
        }));
        sound.resize(sound.len() + rng.random_range(0..RATE as usize / 5), 0.0);
    }
    for four in sound.chunks_mut(4) {
        let noise = rng.random::<[i8; 4]>();
        four.iter_mut().zip(noise).for_each(|(sample, noise)| *sample += 4e-6 * f32::from(noise));
    }
    (digits, sound)
}
