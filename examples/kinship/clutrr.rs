//! A folder of stories in CLUTRR's CSV layout.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::stories::{Corpus, Story};
use crate::text;

/// The stories of every `*_train.csv` and of each `1.K_test.csv`, with the rules in the training stories' proofs.
pub(crate) fn read(folder: &Path) -> Result<Corpus, String> {
    let in_folder = |cause: &str| format!("{}: {cause}", folder.display());
    let entries = std::fs::read_dir(folder).and_then(|entries| entries.collect::<Result<Vec<_>, _>>());
    let paths = BTreeSet::from_iter(
        entries.map_err(|cause| in_folder(&cause.to_string()))?.iter().map(|own| own.path()),
    );
    let mut corpus = Corpus { train: Vec::new(), tests: BTreeMap::new(), rules: BTreeSet::new() };
    for path in paths {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let name = name.strip_suffix(".gz").unwrap_or(&name);
        let hops = name.strip_prefix("1.").and_then(|name| name.strip_suffix("_test.csv")?.parse().ok());
        let stories =
            |rules| parse(&text::read(&path)?, rules).map_err(|cause| format!("{}: {cause}", path.display()));
        if let Some(hops) = hops {
            corpus.tests.entry(hops).or_default().extend(stories(None)?);
        } else if name.ends_with("_train.csv") && !name.starts_with('.') {
            corpus.train.extend(stories(Some(&mut corpus.rules))?);
        }
    }
    match corpus {
        _ if corpus.train.is_empty() => Err(in_folder("it has no `*_train.csv`")),
        _ if corpus.tests.is_empty() => {
            Err(in_folder("it has no `1.K_test.csv`, where K is the number of hops"))
        }
        _ if corpus.rules.is_empty() => {
            Err(in_folder("the training stories have no rules in their `proof_state`"))
        }
        corpus => Ok(corpus),
    }
}

/// Parses the stories of one CSV file. If `rules` is given, adds the composition rules of their proofs to it.
pub(crate) fn parse(text: &str, mut rules: Option<&mut BTreeSet<[String; 3]>>) -> Result<Vec<Story>, String> {
    let (first, rest) = text.trim_start().split_once('\n').unwrap_or((text, ""));
    // A spreadsheet may save with semicolons or tabs, and may name them in a line of its own.
    let text = if first.trim_matches('"').starts_with("sep=") { rest } else { text };
    let header = text.trim_start().lines().next().unwrap_or_default();
    let delimiter =
        [b';', b'\t', b','].into_iter().max_by_key(|&own| header.matches(char::from(own)).count());
    let mut builder = csv::ReaderBuilder::new();
    let mut reader = builder
        .delimiter(delimiter.unwrap_or(b','))
        .trim(csv::Trim::All)
        .flexible(true)
        .from_reader(text.as_bytes());
    let header = reader.headers().map_err(|cause| cause.to_string())?.clone();
    let column = |name: &str| {
        header
            .iter()
            .position(|own| own.eq_ignore_ascii_case(name))
            .ok_or(format!("it has no column `{name}`"))
    };
    let [story, query, target] = [column("story")?, column("query")?, column("target")?];
    let proofs = rules.is_some().then(|| column("proof_state")).transpose()?;

    let mut stories = Vec::new();
    for record in reader.records() {
        let record = record.map_err(|cause| cause.to_string())?;
        let mut read = || {
            let field = |column: usize| record.get(column).ok_or(format!("it has no `{}`", &header[column]));
            if let Some((rules, proofs)) = rules.as_mut().zip(proofs) {
                rules.extend(rules_in(field(proofs)?)?);
            }
            let question =
                quoted(field(query)?).try_into().map_err(|_| "the query must be like `('Ann', 'Bob')`")?;
            Story::new(field(story)?, question, relation(field(target)?)?)
        };
        if record.iter().any(|field| !field.is_empty()) {
            let line = record.position().map_or(0, csv::Position::line);
            stories.push(read().map_err(|cause| format!("line {line}: {cause}"))?);
        }
    }
    if stories.is_empty() { Err("it has no stories".into()) } else { Ok(stories) }
}

/// Extracts the rule `[r1, r2, r]` from each step of a proof, which is written `{(a, r, c): [(a, r1, b), (b, r2, c)]}`.
fn rules_in(proof: &str) -> Result<Vec<[String; 3]>, String> {
    let texts = quoted(proof);
    let (steps, []) = texts.as_chunks::<9>() else {
        return Err("a step of the proof is not three triples".into());
    };
    steps.iter().map(|step| Ok([relation(&step[4])?, relation(&step[7])?, relation(&step[1])?])).collect()
}

/// The strings in a Python literal.
fn quoted(mut text: &str) -> Vec<String> {
    let mut strings = Vec::new();
    while let Some(start) = text.find(['\'', '"'])
        && let Some((string, rest)) = text[start + 1..].split_once(&text[start..=start])
    {
        strings.push(string.trim().into());
        text = rest;
    }
    strings
}

/// A relation's name as an atom that needs no quotes.
fn relation(name: &str) -> Result<String, String> {
    let atom = name.to_lowercase().replace(['-', ' '], "_");
    let is_plain = atom.starts_with(|c: char| c.is_ascii_lowercase())
        && atom.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if is_plain { Ok(atom) } else { Err(format!("`{name}` is not the name of a relation")) }
}
