//! Lists of digits, each with its sorted form.

use std::path::Path;

use burn_amc::format::read_program;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use crate::flags::Flags;
use crate::setup::Result;

const TRAINING_LISTS: usize = 256;
const TEST_LISTS: usize = 100;
const BATCH: usize = 16;

pub(crate) type Pair = (Vec<u8>, Vec<u8>);

pub(crate) struct Data {
    training: Vec<Pair>,
    /// The test sets, each with the length of its lists.
    pub(crate) tests: Vec<(u8, Vec<Pair>)>,
    rng: StdRng,
}

impl Data {
    pub(crate) fn new(flags: &Flags) -> Result<Self> {
        let mut rng = StdRng::seed_from_u64(flags.setup.seed);
        let mut lists = |length: u8, count: usize, name: &str| match &flags.data {
            Some(folder) => read(&folder.join(format!("train{}_{name}.txt", flags.length))),
            None => Ok((0..count).map(|_| random(length, &mut rng)).collect()),
        };
        let training = lists(flags.length, TRAINING_LISTS, "test8_train")?;
        let tests =
            vec![(8, lists(8, TEST_LISTS, "test8_test")?), (64, lists(64, TEST_LISTS, "test64_test")?)];
        Ok(Self { training, tests, rng })
    }

    /// Shuffles the training lists, and returns them in batches.
    pub(crate) fn batches(&mut self) -> Vec<&[Pair]> {
        self.training.shuffle(&mut self.rng);
        self.training.chunks(BATCH).collect()
    }
}

fn random(length: u8, rng: &mut StdRng) -> Pair {
    let list: Vec<u8> = (0..length).map(|_| rng.random_range(0..10)).collect();
    let mut sorted = list.clone();
    sorted.sort_unstable();
    (list, sorted)
}

/// The distinct facts `forth_sort(List, Sorted).` of a file.
fn read(path: &Path) -> Result<Vec<Pair>> {
    let facts =
        read_program(path)?.query("forth_sort(_, _)").map_err(|why| format!("{}: {why}", path.display()))?;
    let digits = |list: &str| -> Option<Vec<u8>> {
        list.split(", ").map(|item| item.parse().ok().filter(|&digit| digit < 10)).collect()
    };
    let pair = |fact: &str| {
        let (list, sorted) = fact.strip_prefix("forth_sort([")?.strip_suffix("])")?.split_once("],[")?;
        digits(list).zip(digits(sorted))
    };
    let fault = |fact: &str| format!("{}: `{fact}` does not hold two lists of digits", path.display()).into();
    facts.iter().map(|fact| pair(&fact.atom).ok_or_else(|| fault(&fact.atom))).collect()
}
