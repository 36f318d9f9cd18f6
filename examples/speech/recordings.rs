//! Recordings of single digits: the Free Spoken Digit Dataset, or tones that stand in for it.

use std::collections::BTreeMap;
use std::error::Error;
use std::f32::consts::{PI, TAU};
use std::path::Path;

use hound::{SampleFormat, WavReader};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

/// The sample rate, in Hz.
pub(crate) const RATE: u32 = 8000;
/// The recordings with a lower index are the data set's own test set.
const FIRST_FOR_TRAINING: usize = 5;

/// One speaker's recordings of each digit.
pub(crate) type Voice = [Vec<Vec<f32>>; 10];

/// The speakers' recordings for training and for testing. Each voice has every digit.
pub(crate) struct Recordings {
    pub(crate) train: Vec<Voice>,
    pub(crate) test: Vec<Voice>,
}

/// Reads the files `DIGIT_SPEAKER_INDEX.wav` of a folder. Files of other kinds, and hidden ones, are skipped.
pub(crate) fn read(folder: &Path) -> Result<Recordings, Box<dyn Error>> {
    let within = |path: &Path, cause: &dyn std::fmt::Display| format!("{}: {cause}", path.display());
    let entries =
        std::fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<std::path::PathBuf> = entries.map_err(|cause| within(folder, &cause))?;
    paths.retain(|path| path.extension().is_some_and(|own| own.eq_ignore_ascii_case("wav")));
    paths.sort();
    let mut splits: [BTreeMap<String, Voice>; 2] = Default::default();
    for path in paths {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        if name.starts_with('.') {
            continue;
        }
        let misnamed = || within(&path, &"the name must be DIGIT_SPEAKER_INDEX.wav, such as 7_theo_12.wav");
        let (digit, speaker, index) = parts(&name).ok_or_else(misnamed)?;
        let sound = sound(&path).map_err(|cause| within(&path, &cause))?;
        splits[usize::from(index < FIRST_FOR_TRAINING)].entry(speaker.to_owned()).or_default()[digit]
            .push(sound);
    }
    for (split, indices) in splits.iter().zip(["of 5 or more, to train on", "below 5, to test on"]) {
        let lacks = |digit: &str, speaker: &str| {
            within(folder, &format!("no {digit} of {speaker} has an index {indices}"))
        };
        if split.is_empty() {
            return Err(lacks("file DIGIT_SPEAKER_INDEX.wav", "any speaker").into());
        }
        for (speaker, voice) in split {
            if let Some(digit) = voice.iter().position(Vec::is_empty) {
                return Err(lacks(&format!("digit {digit}"), &format!("`{speaker}`")).into());
            }
        }
    }
    let [train, test] = splits.map(|split| split.into_values().collect());
    Ok(Recordings { train, test })
}

fn parts(name: &str) -> Option<(usize, &str, usize)> {
    let ((digit, _), (rest, index)) = (name.split_once('_')?, name.rsplit_once('_')?);
    Some((digit.parse().ok().filter(|&digit| digit < 10)?, rest.get(digit.len() + 1..)?, index.parse().ok()?))
}

/// Reads a WAV file as mono samples from −1 to 1, resampled to [`RATE`].
fn sound(path: &Path) -> Result<Vec<f32>, Box<dyn Error>> {
    let reader = WavReader::open(path)?;
    let spec = reader.spec();
    let full_scale = 2f32.powi(i32::from(spec.bits_per_sample) - 1);
    let samples: Vec<f32> = match spec.sample_format {
        SampleFormat::Float => reader.into_samples().collect::<Result<_, _>>()?,
        SampleFormat::Int => reader
            .into_samples()
            .map(|own| own.map(|own: i32| own as f32 / full_scale))
            .collect::<Result<_, _>>()?,
    };
    if samples.is_empty() || samples.iter().any(|sample| !sample.is_finite()) {
        return Err("it has no samples, or one that is not a number".into());
    }
    if spec.sample_rate < RATE {
        return Err(format!("it has {} samples a second, and needs at least {RATE}", spec.sample_rate).into());
    }
    // Each new sample is the mean of all channels over its own stretch of time.
    let start = |at: usize| {
        (at as u64 * u64::from(spec.sample_rate) / u64::from(RATE)) as usize * usize::from(spec.channels)
    };
    let stretches = (0..).map_while(|at| samples.get(start(at)..start(at + 1)));
    Ok(stretches.map(|own| own.iter().sum::<f32>() / own.len() as f32).collect())
}

/// Generates six voices that whistle each digit as a glide between two pitches, a little off each time.
pub(crate) fn made_up() -> Recordings {
    let mut rng = StdRng::seed_from_u64(0);
    let mut whistle = |voice: usize, digit: usize| -> Vec<f32> {
        let pitch = |step: usize| 400.0 * 1.35f32.powi(step as i32) * (0.95 + 0.02 * voice as f32);
        let [from, to] =
            [digit % 5, 1 + 3 * (digit / 5)].map(|step| pitch(step) * rng.random_range(0.87..1.15));
        let length = rng.random_range(2000..4000);
        let samples = (0..length).map(|at| {
            let (done, seconds) = (at as f32 / length as f32, at as f32 / RATE as f32);
            0.2 * (PI * done).sin() * (TAU * seconds * (from + (to - from) * done / 2.0)).sin()
        });
        samples.collect()
    };
    let [train, test] = [45, 5].map(|count| {
        (0..6)
            .map(|voice| std::array::from_fn(|digit| (0..count).map(|_| whistle(voice, digit)).collect()))
            .collect()
    });
    Recordings { train, test }
}
