//! Tagged sentences: from files with a word and its tag on each line, or made up.

use std::path::{Path, PathBuf};

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::text;

/// Each word with its tag.
pub(crate) type Sentence = Vec<(String, String)>;

/// Reads the training and the test sentences, from the folder's one file with `train` in its name and its one with
/// `test`.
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

/// A line of a sentence: its number in the file, and its columns.
type Line<'a> = (usize, Vec<&'a str>);

/// Reads a word and its tag from each line. A blank line ends a sentence.
///
/// The word is the first column, or the second if the first numbers the words. The tag is the last
/// column, unless a numbered file has its entities in the third.
pub(crate) fn parse(text: &str) -> Result<Vec<Sentence>, String> {
    let blocks = blocks(text);
    if blocks.is_empty() {
        return Err("there are no sentences".into());
    }
    let is_numbered = is_numbered(&blocks)?;
    let third_has_tags = is_numbered && third_has_entities(&blocks);
    let sentence = |lines: &Vec<Line<'_>>| {
        let mut sentence = Sentence::new();
        for (number, columns) in lines {
            let word = columns[usize::from(is_numbered)];
            let tag = columns[if third_has_tags { 2 } else { columns.len() - 1 }];
            if columns.len() < 2 || word.is_empty() || !is_tag(tag) {
                return Err(format!("line {number}: expected a word and then `O`, `B-TYPE` or `I-TYPE`"));
            }
            // In the older IOB1 scheme an entity may start with `I-`, which becomes `B-` here.
            let goes_on = sentence.last().is_some_and(|(_, before)| before[1..] == tag[1..]);
            let tag = if tag.starts_with('I') && !goes_on { format!("B{}", &tag[1..]) } else { tag.into() };
            sentence.push((word.to_owned(), tag));
        }
        Ok(sentence)
    };
    blocks.iter().map(sentence).collect()
}

fn is_tag(text: &str) -> bool {
    text == "O" || text.starts_with("B-") || text.starts_with("I-")
}

/// The lines of each sentence, without comments. A line that starts with `#` and has a tag is a hashtag.
fn blocks(text: &str) -> Vec<Vec<Line<'_>>> {
    let mut blocks = vec![Vec::new()];
    for (line, number) in text.lines().zip(1..) {
        let columns = columns(line);
        match columns[..] {
            [] | ["-DOCSTART-", ..] | [_, "-DOCSTART-", ..] => blocks.push(Vec::new()),
            [first, ..] if first.starts_with('#') && is_comment(&columns) => {}
            _ => blocks.last_mut().expect("a sentence is open").push((number, columns)),
        }
    }
    blocks.retain(|lines| !lines.is_empty());
    blocks
}

/// Whether a line that starts with `#` is a remark, such as `# text = Vitamin B-12`.
fn is_comment(columns: &[&str]) -> bool {
    matches!(columns, ["#", _, "=", ..]) || !is_tag(columns[columns.len() - 1])
}

/// Splits a line into columns at tabs and spaces. In a tab-separated line, a word may contain spaces.
fn columns(line: &str) -> Vec<&str> {
    let line = line.trim_matches(['\t', ' ']);
    match Vec::from_iter(line.split('\t').map(|column| column.trim_matches(' '))) {
        columns if columns.len() > 1 && is_tag(columns[columns.len() - 1]) => columns,
        _ => line.split(['\t', ' ']).filter(|column| !column.is_empty()).collect(),
    }
}

/// Whether the third column of a numbered file has the entities, as in GermEval, whose fourth has those
/// nested in them. A column with noun phrases has chunks instead.
fn third_has_entities(blocks: &[Vec<Line<'_>>]) -> bool {
    let third = || blocks.iter().flatten().map(|line| line.1[2]);
    2 * third().filter(|own| is_tag(own)).count() > third().count()
        && !third().any(|own| matches!(own, "B-NP" | "I-NP"))
}

/// Whether a column of word numbers comes before the words. If so, they must rise within each sentence.
fn is_numbered(blocks: &[Vec<Line<'_>>]) -> Result<bool, String> {
    let position = |line: &Line<'_>| {
        // A spreadsheet may have saved 1 as 1.0.
        line.1[0].parse::<f64>().ok().filter(|own| own.is_finite() && line.1.len() > 2)
    };
    let lines = || blocks.iter().flatten();
    if 2 * lines().filter_map(position).count() <= lines().count() {
        return Ok(false);
    }
    for lines in blocks {
        let mut before = None;
        for line in lines {
            before = Some(position(line).filter(|&own| before < Some(own)).ok_or_else(|| {
                format!(
                    "line {}: the lines are numbered, so expected a higher number than the line before has, \
                     a word and a tag. A blank line must end each sentence",
                    line.0
                )
            })?);
        }
    }
    Ok(true)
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
