//! Sentences as numbers, and their padded batches.

use std::collections::{BTreeMap, BTreeSet};

use burn::prelude::*;
use rand::RngExt;
use rand::rngs::StdRng;

use crate::conll::Sentence;

/// The number of features (traits) of a word: its lower-case form, its prefix, its suffix, and its shape.
pub(crate) const TRAITS: usize = 4;

#[derive(Clone)]
pub(crate) struct Example {
    /// Each word's feature ids. Zero stands for a feature that occurs less than twice in training.
    words: Vec<[i32; TRAITS]>,
    pub(crate) tags: Vec<i32>,
}

pub(crate) struct Corpus {
    pub(crate) tags: Vec<String>,
    /// The number of feature ids, including zero.
    pub(crate) vocabulary: usize,
    pub(crate) train: Vec<Example>,
    pub(crate) test: Vec<Example>,
}

pub(crate) struct Batch {
    /// The words' feature ids, `[sentences, words × TRAITS]`.
    pub(crate) traits: Tensor<2, Int>,
    pub(crate) padding: Tensor<2, Bool>,
    pub(crate) tags: Tensor<2, Int>,
}

fn traits(word: &str) -> [String; TRAITS] {
    let letters: Vec<char> = word.to_lowercase().chars().collect();
    let kind = |c: char| match c {
        _ if c.is_uppercase() => 'X',
        _ if c.is_alphabetic() => 'x',
        _ if c.is_numeric() => '0',
        _ => c,
    };
    let mut shape: Vec<char> = word.chars().map(kind).collect();
    shape.dedup();
    shape.truncate(4);
    let (short, all) = (letters.len().min(3), &letters[..]);
    let parts = [('=', all), ('<', &all[..short]), ('>', &all[all.len() - short..]), ('~', &shape[..])];
    parts.map(|(mark, part)| [mark].iter().chain(part).collect())
}

impl Corpus {
    pub(crate) fn new([train, test]: [Vec<Sentence>; 2]) -> Self {
        let tags: BTreeSet<&String> = train.iter().chain(&test).flatten().map(|word| &word.1).collect();
        let tags: Vec<String> = tags.into_iter().cloned().collect();
        let mut counts = BTreeMap::<String, usize>::new();
        train
            .iter()
            .flatten()
            .flat_map(|word| traits(&word.0))
            .for_each(|own| *counts.entry(own).or_default() += 1);
        let numbers: BTreeMap<String, i32> =
            counts.into_iter().filter(|own| own.1 > 1).map(|own| own.0).zip(1..).collect();
        let example = |sentence: &Sentence| Example {
            words: sentence
                .iter()
                .map(|word| traits(&word.0).map(|own| numbers.get(&own).map_or(0, |&n| n)))
                .collect(),
            tags: sentence.iter().map(|word| tags.partition_point(|tag| *tag < word.1) as i32).collect(),
        };
        let [train, test] = [train, test].map(|sentences| sentences.iter().map(example).collect());
        Self { vocabulary: numbers.len() + 1, tags, train, test }
    }
}

impl Batch {
    /// Pads examples into a batch. With an `rng`, each feature but the shape is dropped with probability 0.3, since
    /// most names in the test set are unseen.
    pub(crate) fn new(examples: &[Example], mut rng: Option<&mut StdRng>, device: &Device) -> Self {
        let (rows, longest) = (examples.len(), examples.iter().map(|own| own.tags.len()).max().unwrap_or(0));
        let places = || examples.iter().flat_map(|example| (0..longest).map(move |at| (example, at)));
        let hide = 0.3;
        let traits = places().flat_map(|(example, at)| {
            let mut word = example.words.get(at).copied().unwrap_or_default();
            word[..TRAITS - 1]
                .iter_mut()
                .filter(|_| rng.as_mut().is_some_and(|rng| rng.random_bool(hide)))
                .for_each(|own| *own = 0);
            word
        });
        let tags = places().map(|(example, at)| example.tags.get(at).copied().unwrap_or(-1));
        let tags = Tensor::<2, Int>::from_data(TensorData::new(tags.collect(), [rows, longest]), device);
        Self {
            traits: Tensor::from_data(TensorData::new(traits.collect(), [rows, longest * TRAITS]), device),
            padding: tags.clone().lower_scalar(0),
            tags,
        }
    }
}
