//! From a sound to log-mel spectra.

use std::f32::consts::TAU;
use std::sync::LazyLock;

use crate::recordings::RATE;

/// The FFT's window in samples, which is 32 ms. One starts every `HOP` samples, which is 10 ms.
const WINDOW: usize = 256;
const HOP: usize = 80;
const BANDS: usize = 32;
/// The features of a frame, which stacks four consecutive spectra.
pub(crate) const FEATURES: usize = 4 * BANDS;

struct Analyser {
    taper: Vec<f32>,
    /// Each FFT bin's position on the mel scale, in bands. A band is a triangular filter from one before to one after.
    places: Vec<f32>,
}

static ANALYSER: LazyLock<Analyser> = LazyLock::new(|| {
    let mel = |bin: usize| (bin as f32 * RATE as f32 / WINDOW as f32 / 700.0).ln_1p();
    Analyser {
        taper: (0..WINDOW).map(|at| 0.5 - 0.5 * (TAU * at as f32 / WINDOW as f32).cos()).collect(),
        places: (0..WINDOW / 2).map(|bin| mel(bin) / mel(WINDOW / 2) * (BANDS + 1) as f32).collect(),
    }
});

/// Returns a sound's log-mel frames, concatenated. Each band's mean is subtracted, so the volume does not matter.
pub(crate) fn frames(sound: &[f32]) -> Vec<f32> {
    let Analyser { taper, places } = &*ANALYSER;
    let spectra = sound.windows(WINDOW).step_by(HOP).flat_map(|window| {
        let mut tapered = std::array::from_fn(|at| window[at] * taper[at]);
        let bins = microfft::real::rfft_256(&mut tapered);
        let mut energies = [1e-7; BANDS + 2];
        for (bin, place) in bins.iter().zip(places) {
            energies[*place as usize] += bin.norm_sqr() * (1.0 - place.fract());
            energies[*place as usize + 1] += bin.norm_sqr() * place.fract();
        }
        energies.into_iter().skip(1).take(BANDS).map(f32::ln)
    });
    let mut spectra: Vec<f32> = spectra.collect();
    spectra.truncate(spectra.len() / FEATURES * FEATURES);
    let count = (spectra.len() / BANDS) as f32;
    for band in 0..BANDS {
        let mean = spectra.iter().skip(band).step_by(BANDS).sum::<f32>() / count;
        spectra.iter_mut().skip(band).step_by(BANDS).for_each(|log| *log = (*log - mean) / 4.0);
    }
    spectra
}
