//! Tagged sentences: from files with a word and its tag on each line, or made up.

use std::path::{Path, PathBuf};

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::text;

/// Each word with its tag.
pub(crate) type Sentence = Vec<(String, String)>;

/// The sentences of the folder's one file that has `train` in its name, and of that which has `test`.
pub(crate) fn read(folder: &Path) -> Result<[Vec<Sentence>; 2], String> {
    let entries = folder.read_dir().map_err(|cause| format!("{}: {cause}", folder.display()))?;
    let paths: Vec<PathBuf> =
        entries.flatten().map(|entry| entry.path()).filter(|path| path.is_file()).collect();
    let [train, test] = ["train", "test"].map(|part| {
        let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let named = paths.iter().filter(|path| name(path).contains(part) && !name(path).starts_with('.'));
        match Vec::from_iter(named)[..] {
            [path] => parse(&text::read(path)?).map_err(|fault| format!("{}: {fault}", path.display())),
            ref found => Err(format!(
                "{} has {} files with `{part}` in their names, not one",
                folder.display(),
                found.len()
            )),
        }
    });
    Ok([train?, test?])
}

/// A blank line ends a sentence. The columns between the first and the last are ignored.
fn parse(text: &str) -> Result<Vec<Sentence>, String> {
    let mut sentences: Vec<Sentence> = vec![Vec::new()];
    for (line, number) in text.lines().zip(1..) {
        let (word, tag) = match Vec::from_iter(line.split(['\t', ' ']).filter(|field| !field.is_empty()))[..]
        {
            [] | ["-DOCSTART-", ..] => {
                sentences.push(Vec::new());
                continue;
            }
            [word, .., tag] if tag == "O" || (tag.starts_with(['B', 'I']) && tag[1..].starts_with('-')) => {
                (word, tag)
            }
            _ => return Err(format!("line {number}: expected a word and then `O`, `B-TYPE` or `I-TYPE`")),
        };
        let sentence = sentences.last_mut().expect("a sentence is open");
        // In the older scheme an entity may start with `I-`.
        let goes_on = sentence.last().is_some_and(|(_, before)| before[1..] == tag[1..]);
        let tag = if tag.starts_with('I') && !goes_on { format!("B{}", &tag[1..]) } else { tag.to_owned() };
        sentence.push((word.to_owned(), tag));
    }
    sentences.retain(|sentence| !sentence.is_empty());
    if sentences.is_empty() { Err("there are no sentences".into()) } else { Ok(sentences) }
}

/// Sentences with names of one to three words, whose type only the word before them hints at.
pub(crate) fn made_up() -> [Vec<Sentence>; 2] {
    const WORDS: [&str; 10] = ["we", "saw", "the", "old", "and", "then", "left", "Today", "OK", "it"];
    const CUES: [(&str, &str); 5] =
        [("met", "person"), ("with", "person"), ("in", "place"), ("near", "place"), ("at", "company")];
    const SYLLABLES: [&str; 12] = ["Ka", "Lo", "Mi", "Nu", "Pe", "Ro", "Sa", "Ti", "Vo", "be", "da", "fu"];
    let mut rng = StdRng::seed_from_u64(0);
    let mut sentence = || {
        let mut sentence = Sentence::new();
        for _ in 0..rng.random_range(2..12) {
            let (cue, kind) = *CUES.choose(&mut rng).expect("there are cues");
            let length = if rng.random_bool(0.25) { rng.random_range(1..=3) } else { 0 };
            let is_cued = rng.random_bool(if length > 0 { 0.85 } else { 0.1 });
            sentence.push((if is_cued { cue } else { WORDS[rng.random_range(0..10)] }.into(), "O".into()));
            for at in 0..length {
                let name = [(); 3].map(|()| SYLLABLES[rng.random_range(0..12)]);
                let name = name[0].to_owned() + &name[1..].concat().to_lowercase();
                sentence.push((name, format!("{}-{kind}", if at == 0 { 'B' } else { 'I' })));
            }
        }
        sentence
    };
    [600, 400].map(|count| (0..count).map(|_| sentence()).collect())
}
