//! GPT-2's tokenizer: byte-pair encoding of the bytes of each word.

use std::collections::HashMap;
use std::path::Path;

use burn_amc::tokens::Vocabulary;
use regex::Regex;
use serde_json::Value;

use super::text;

const END: &str = "<|endoftext|>";
/// The pre-tokenizer's pattern: a clitic, a run of letters, digits or symbols after an optional space, or white space.
const WORD: &str = r"'s|'t|'re|'ve|'m|'ll|'d| ?\p{L}+| ?\p{N}+| ?[^\s\p{L}\p{N}]+|\s+";

pub(crate) struct Tokenizer {
    pub(crate) vocabulary: Vocabulary,
    of_byte: Vec<usize>,
    /// The BPE merges: for a pair of tokens, the merge's rank and the token that it makes.
    mergers: HashMap<[usize; 2], (usize, usize)>,
}

/// The printable character that stands for each byte in the tokenizer's files.
fn stand_ins() -> Vec<char> {
    let mut spare = '\u{100}'..;
    let is_printable = |byte: u8| matches!(byte, b'!'..=b'~' | 0xa1..=0xac | 0xae..);
    (0..=255)
        .flat_map(|byte| if is_printable(byte) { Some(char::from(byte)) } else { spare.next() })
        .collect()
}

impl Tokenizer {
    /// Reads `vocab.json` and `merges.txt`, or else `tokenizer.json`.
    pub(crate) fn read(folder: &Path) -> Result<Self, String> {
        let json = |name: &str| {
            let path = folder.join(name);
            serde_json::from_str::<Value>(&text::read(&path)?)
                .map_err(|cause| format!("{}: {cause}", path.display()))
        };
        let has = |name: &str| folder.join(name).exists();
        let (tokens, mergers) = if has("tokenizer.json") && !(has("vocab.json") && has("merges.txt")) {
            let model = &json("tokenizer.json")?["model"];
            // A merge is written as a pair of strings, or as one string with a space between the two.
            let line = |own: &Value| match own.as_array() {
                Some(pair) => Vec::from_iter(pair.iter().filter_map(Value::as_str)).join(" "),
                None => own.as_str().unwrap_or_default().into(),
            };
            (
                model["vocab"].clone(),
                Vec::from_iter(model["merges"].as_array().into_iter().flatten().map(line)).join("\n"),
            )
        } else {
            (json("vocab.json")?, text::read(&folder.join("merges.txt"))?)
        };
        Self::new(&tokens, &mergers)
            .map_err(|cause| format!("the tokenizer in {}: {cause}", folder.display()))
    }

    /// Builds the tokenizer. `tokens` maps each token's text to its id, and `mergers` has one BPE merge a line, by
    /// rank.
    pub(crate) fn new(tokens: &Value, mergers: &str) -> Result<Self, String> {
        let tokens = tokens.as_object().ok_or("its vocabulary is not a JSON object")?;
        let number = |text: &str| match tokens.get(text).and_then(Value::as_u64) {
            Some(number) if number < tokens.len() as u64 => Ok(number as usize),
            _ => Err(format!("`{text}` is not a token with a number below {}", tokens.len())),
        };
        let bytes_of: HashMap<char, u8> = stand_ins().into_iter().zip(0..=255).collect();
        let mut spellings = vec![None; tokens.len()];
        for text in tokens.keys() {
            let bytes: Option<Vec<u8>> = text.chars().map(|own| bytes_of.get(&own).copied()).collect();
            let bytes =
                bytes.ok_or_else(|| format!("the token `{text}` is not in GPT-2's alphabet of bytes"))?;
            if spellings[number(text)?].replace(bytes).is_some() {
                return Err(format!("`{text}` has the number of another token"));
            }
        }
        let mut known = HashMap::new();
        for (rank, line) in mergers.lines().enumerate().filter(|own| !own.1.starts_with("#version")) {
            match Vec::from_iter(line.split_ascii_whitespace())[..] {
                [] => {}
                [a, b] => {
                    _ = known.entry([number(a)?, number(b)?]).or_insert((rank, number(&[a, b].concat())?))
                }
                _ => return Err(format!("the merger `{line}` is not two tokens")),
            }
        }
        // Every token but the 256 bytes and the end token comes from a merge, so this detects a truncated file.
        let made = std::collections::HashSet::<usize>::from_iter(known.values().map(|merger| merger.1)).len();
        if made + 257 < tokens.len() {
            return Err(format!("its mergers make only {made} of its {} tokens", tokens.len()));
        }
        Ok(Self {
            of_byte: stand_ins().iter().map(|own| number(&own.to_string())).collect::<Result<_, _>>()?,
            vocabulary: Vocabulary::new(spellings.iter().flatten(), number(END)?)
                .map_err(|own| own.to_string())?,
            mergers: known,
        })
    }

    /// Encodes a text as token ids. `<|endoftext|>` in it is treated as plain text.
    pub(crate) fn encode(&self, mut text: &str) -> Vec<usize> {
        let (words, mut tokens) = (Regex::new(WORD).expect("it is valid"), Vec::new());
        while let Some(word) = words.find(text) {
            // The last of several white spaces belongs to what follows.
            let spaces = word.as_str().char_indices().next_back().filter(|own| own.1.is_whitespace());
            let end = spaces
                .map(|own| own.0)
                .filter(|&last| last > 0 && word.end() < text.len())
                .unwrap_or(word.end());
            tokens.extend(self.merged(&text[..end]));
            text = &text[end..];
        }
        tokens
    }

    fn merged(&self, word: &str) -> Vec<usize> {
        let mut tokens = Vec::from_iter(word.bytes().map(|byte| self.of_byte[usize::from(byte)]));
        let first = |tokens: &[usize]| {
            (1..tokens.len())
                .filter_map(|at| Some((*self.mergers.get(&[tokens[at - 1], tokens[at]])?, at)))
                .min()
        };
        while let Some(((_, token), at)) = first(&tokens) {
            tokens.splice(at - 1..=at, [token]);
        }
        tokens
    }
}
