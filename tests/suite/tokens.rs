//! Patterns, automata over tokens and cursors, against the `regex` crate and enumeration.

use burn_amc::Error;
use burn_amc::tokens::{Cursor, Decoder, Pattern, Vocabulary};
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use regex::Regex;
use serde_json::json;

use crate::oracle::{assert_close, data, texts};
use crate::readers::tokenizer::Tokenizer;

const EXPRESSIONS: [&str; 12] = [
    "a*b",
    "(ab|é)+",
    "",
    ".{2,3}",
    r".*\bab?\b.*",
    r"\w+ \w",
    r"[^a]*€?",
    r"(?i)A(É|b)*",
    r"(?m).*^a$.*",
    r"\B.*|(?-u:\b)é?a",
    r"[\u{80}-\u{7ff}]a?|\W😀?",
    "a{3,}( b)?",
];
/// Some split a character, some are no UTF-8 at all, and some are the same or empty.
const PIECES: [&[u8]; 18] = [
    b"a",
    b"a",
    b"b",
    b"ab",
    b"aa",
    b" ",
    b" b",
    b"\n",
    b"",
    b"\xc3",
    b"\xa9",
    b"\xc3\xa9",
    b"\xa9a",
    b"\xe2\x82",
    b"\xac",
    b"\xf0\x9f\x98\x80",
    b"\xc0\x80",
    b"\xed\xa0\x80",
];

fn whole(expression: &str) -> Regex {
    Regex::new(&format!(r"\A(?s:{expression})\z")).unwrap()
}

/// A random expression and a random vocabulary, with the meaning that the `regex` crate gives them.
pub struct RandomText {
    pub vocabulary: Vocabulary,
    pub pattern: Pattern,
    pieces: Vec<&'static [u8]>,
    expression: Regex,
}

impl RandomText {
    pub fn new(rng: &mut StdRng, tokens: usize) -> Self {
        let (mut pieces, expression) = (PIECES.to_vec(), EXPRESSIONS.choose(rng).unwrap());
        pieces[2..].shuffle(rng);
        pieces.truncate(tokens);
        let vocabulary = Vocabulary::new(&pieces, rng.random_range(0..tokens)).unwrap();
        Self {
            vocabulary,
            pattern: Pattern::regex(expression).unwrap(),
            pieces,
            expression: whole(expression),
        }
    }

    /// Whether the tokens spell a match, and then have only end tokens.
    pub fn accepts(&self, tokens: &[usize]) -> bool {
        let end = self.vocabulary.end();
        let (text, rest) = tokens.split_at(tokens.iter().position(|&own| own == end).unwrap_or(tokens.len()));
        let pieces = Vec::from_iter(text.iter().map(|&token| self.pieces[token]));
        rest.iter().all(|&own| own == end)
            && pieces.iter().all(|piece| !piece.is_empty())
            && String::from_utf8(pieces.concat()).is_ok_and(|text| self.expression.is_match(&text))
    }
}

#[test]
fn a_pattern_has_the_texts_that_the_regex_crate_matches() {
    let mut rng = StdRng::seed_from_u64(0);
    let edges = [
        '\0',
        '\u{7f}',
        '\u{80}',
        '\u{7ff}',
        '\u{800}',
        '\u{d7ff}',
        '\u{e000}',
        '\u{ffff}',
        '\u{10000}',
        char::MAX,
    ];
    for expression in EXPRESSIONS {
        let (pattern, oracle) = (Pattern::regex(expression).unwrap(), whole(expression));
        for _ in 0..3000 {
            let piece = |_| match rng.random_range(0..12) {
                0 => rng.random::<char>().to_string().into_bytes(),
                1 => edges.choose(&mut rng).unwrap().to_string().into_bytes(),
                2 => vec![rng.random()],
                _ => PIECES.choose(&mut rng).unwrap().to_vec(),
            };
            let mut pieces = Vec::from_iter((0..4).map(piece));
            pieces.truncate(rng.random_range(0..=4));
            let bytes = pieces.concat();
            let matches = std::str::from_utf8(&bytes).is_ok_and(|text| oracle.is_match(text));
            assert_eq!(pattern.matches(&bytes), matches, "`{expression}` on {bytes:x?}");
        }
    }
}

#[test]
fn keywords_count_as_whole_words_of_plain_text() {
    let has = |keyword: &str, text: &str| {
        let (with, without) =
            (Pattern::with_keywords([keyword]), Pattern::without_keywords([keyword, "unused"]));
        assert_ne!(with.as_ref().unwrap().matches(text), without.unwrap().matches(text), "{text}");
        with.unwrap().matches(text)
    };
    for text in ["cat", "a cat.", "cats cat", "“cat”", "x\ncat's", "我的cat"] {
        assert!(has("cat", text), "{text}");
    }
    for text in ["", "cats", "scat", "Cat", "cat_1", "caté", "c at"] {
        assert!(!has("cat", text), "{text}");
    }
    assert!(has("c++ (x)", "in c++ (x)!") && !has("a.c", "abc") && has("猫", "我的猫很好"));
    assert!(
        has("कुत्ता", "कुत्ता।")
            && has("كلب", "كلب، نعم")
            && has("개", "큰 개.")
            && !has("개", "개발")
            && has("2", "2×3")
    );
    let none: [&str; 0] = [];
    assert!(
        Pattern::with_keywords(none).unwrap().matches("x")
            && Pattern::without_keywords(none).unwrap().matches("")
    );
    assert!(!Pattern::without_keywords(["a"]).unwrap().matches(b"\xff"));
    assert!(Pattern::with_keywords(["a", ""]).is_err() && Pattern::without_keywords([""]).is_err());
}

/// Checks a cursor and all that follow it. `outputs` are the accepted tokens, filled up with end tokens.
fn check_from(cursor: &Cursor, read: &[usize], outputs: &[Vec<usize>], end: usize, prior: &[f64]) {
    let most = outputs[0].len();
    let (mut allowed, mut chances) = (vec![false; prior.len()], vec![0.0; prior.len()]);
    for output in outputs.iter().filter(|output| output.starts_with(read)) {
        let next = output.get(read.len()).copied().unwrap_or(end);
        // The prior draws the rest, up to and with the first end token.
        let drawn = (read.len() + 1..most).take_while(|&at| output[at - 1] != end);
        (allowed[next], chances[next]) =
            (true, chances[next] + drawn.map(|at| prior[output[at]]).product::<f64>());
    }
    assert_eq!(
        cursor.allowed(),
        Vec::from_iter((0..prior.len()).filter(|&token| allowed[token])),
        "after {read:?}"
    );
    assert_eq!((cursor.is_complete(), cursor.tokens_left()), (allowed[end], most - read.len()));
    let weights = Vec::from_iter(cursor.log_weights().into_iter().map(f64::from));
    assert_close(&weights, &Vec::from_iter(chances.iter().map(|own| own.ln())), 1e-6);
    for (token, is_allowed) in allowed.into_iter().enumerate() {
        let mut next = cursor.clone();
        assert_eq!((next.allows(token), next.step(token).is_ok()), (is_allowed, is_allowed));
        match is_allowed {
            false => assert_eq!(next.mask(), cursor.mask()),
            true if token == end => assert_eq!((next.allowed(), next.tokens_left()), (vec![end], 0)),
            true => check_from(&next, &[read, &[token]].concat(), outputs, end, prior),
        }
    }
}

#[test]
fn masks_lookahead_and_the_fewest_tokens_are_those_of_enumeration() {
    let mut started = 0;
    for seed in 0..200 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let (tokens, most) = [(9, 3), (6, 4), (18, 2), (5, 0)][seed as usize % 4];
        let (own, other) = (RandomText::new(rng, tokens), EXPRESSIONS[if seed % 3 == 0 { 3 } else { 6 }]);
        let (mut automaton, end) = (own.vocabulary.automaton(&own.pattern).unwrap(), own.vocabulary.end());
        let mut outputs = Vec::from_iter(texts(tokens, most).filter(|text| own.accepts(text)));
        if seed % 5 == 0 {
            // A product of patterns is that of their automata.
            let (pattern, oracle) = (Pattern::regex(other).unwrap(), whole(other));
            let product = automaton.and(&own.vocabulary.automaton(&pattern).unwrap()).unwrap();
            automaton = own.vocabulary.automaton(&own.pattern.and(&pattern).unwrap()).unwrap();
            assert!(texts(tokens, most).all(|text| product.accepts(&text) == automaton.accepts(&text)));
            outputs.retain(|text| oracle.is_match(std::str::from_utf8(&own.vocabulary.bytes(text)).unwrap()));
        }
        assert_eq!(
            Vec::from_iter(texts(tokens, most).filter(|text| automaton.accepts(text))),
            outputs,
            "seed {seed}"
        );

        let logits = Vec::from_iter((0..tokens).map(|_| rng.random_range(-3.0..3.0f32)));
        let total: f64 = logits.iter().map(|&own| f64::from(own).exp()).sum();
        let prior = Vec::from_iter(logits.iter().map(|&own| f64::from(own).exp() / total));
        let decoder = Decoder::new(&automaton, end);
        let Some(fewest) = outputs.iter().map(|text| text.iter().filter(|&&own| own != end).count()).min()
        else {
            assert!(decoder.and_then(|decoder| decoder.start(most)).is_err());
            continue;
        };
        let decoder = decoder.unwrap();
        assert_eq!(decoder.fewest_tokens(), fewest);
        check_from(&decoder.start_with_lookahead(most, &logits).unwrap(), &[], &outputs, end, &prior);
        let plain = decoder.start(most).unwrap();
        let zero_or_refused =
            (0..tokens).map(|token| if plain.allows(token) { 0.0 } else { f32::NEG_INFINITY });
        assert_eq!(plain.log_weights(), Vec::from_iter(zero_or_refused));
        started += 1;
    }
    assert!(started > 80, "{started}");
}

#[test]
fn bad_input_is_an_error_that_says_what_would_do() {
    let message = |error: Error| error.to_string();
    assert!(message(Vocabulary::new(["a"], 1).unwrap_err()).contains("only 1 tokens"));
    assert!(message(Pattern::regex("(a").unwrap_err()).contains("unclosed group"));
    let vocabulary = Vocabulary::new(["a", "aa", ""], 2).unwrap();
    let decoder = |expression| Decoder::new(&vocabulary.automaton(&Pattern::regex(expression)?)?, 2);
    assert!(message(decoder("ab").unwrap_err()).contains("no tokens of the vocabulary"));
    let five = decoder("a{5,}").unwrap();
    assert!(message(five.start(2).unwrap_err()).contains("has 3 tokens"));
    assert!(message(five.start_with_lookahead(3, &[0.0; 2]).unwrap_err()).contains("2 numbers for 3 tokens"));
    assert!(message(five.start_with_lookahead(3, &[0.0, f32::NAN, 0.0]).unwrap_err()).contains("token 1"));
    assert!(matches!(five.start_with_lookahead(usize::MAX, &[0.0; 3]), Err(Error::OutOfBudget(_))));
    let mut unlimited = five.start(usize::MAX).unwrap();
    assert!(unlimited.allowed() == [0, 1] && unlimited.step(3).is_err() && unlimited.step(2).is_err());
}

#[test]
fn the_tokenizer_merges_by_rank_within_words() {
    let bytes = ('!'..='~').chain('¡'..='¬').chain('®'..='\u{143}').map(String::from);
    let all = bytes.chain(["bc", "ab", "Ġa", "ĠĠ", "<|endoftext|>"].map(String::from));
    let tokens = json!(std::collections::BTreeMap::from_iter(all.zip(0..)));
    let tokenizer = Tokenizer::new(&tokens, "#version: 0.2\nb c\na b\nĠ a\nĠ Ġ\n").unwrap();
    let pieces = |text: &str| {
        let spelled = tokenizer.encode(text).into_iter().map(|token| tokenizer.vocabulary.bytes(&[token]));
        Vec::from_iter(spelled.map(|bytes| String::from_utf8_lossy(&bytes).into_owned())).join("|")
    };
    assert_eq!(pieces("abc ab   a's\n  "), "a|bc| |ab|  | a|'|s|\n|  ");
    assert_eq!(tokenizer.vocabulary.bytes(&tokenizer.encode("é\0 猫")), "é\0 猫".as_bytes());
    assert!(Tokenizer::new(&tokens, "b c\n").is_err_and(|why| why.contains("make only 1")));
    assert!(Tokenizer::new(&tokens, "b c d\n").is_err_and(|why| why.contains("not two tokens")));
}

#[test]
#[ignore = "reads AMC_TEST_DATA and AMC_TEST_MODEL"]
fn published_patterns_need_the_tabled_tokens_of_gpt2_and_random_walks_match() {
    let folder =
        std::env::var_os("AMC_TEST_MODEL").expect("AMC_TEST_MODEL names the folder of GPT-2's tokenizer");
    let (vocabulary, mut rng) =
        (Tokenizer::read(folder.as_ref()).unwrap().vocabulary, StdRng::seed_from_u64(0));
    // The table's source had no bytes for the token of 0xff, and so allowed it everywhere. It is in no UTF-8 text.
    const NOT_UTF8: usize = 187;
    assert_eq!(vocabulary.bytes(&[NOT_UTF8]), [0xff]);
    let table = std::fs::read_to_string(data("generation/patterns.tsv")).unwrap();
    assert_eq!(table.lines().count(), 31);
    for line in table.lines().skip(1) {
        let [name, fewest, first, expression] = Vec::from_iter(line.splitn(4, '\t'))[..] else {
            panic!("{line}")
        };
        let automaton = vocabulary.automaton(&Pattern::regex(expression).unwrap()).unwrap();
        let (decoder, oracle) = (Decoder::new(&automaton, vocabulary.end()).unwrap(), whole(expression));
        let start = decoder.start(usize::MAX).unwrap();
        assert!(!start.allows(NOT_UTF8) && !start.allows(vocabulary.end()));
        let tabled = [fewest, first].map(|own| own.parse::<usize>().unwrap());
        assert_eq!([decoder.fewest_tokens(), start.allowed().len() + 1], tabled, "{name}");
        for spare in [0, 16].repeat(5) {
            let (mut cursor, mut tokens) =
                (decoder.start(decoder.fewest_tokens() + spare).unwrap(), Vec::new());
            while cursor.tokens_left() > 0 {
                tokens.push(*cursor.allowed().choose(&mut rng).unwrap());
                cursor.step(tokens[tokens.len() - 1]).unwrap();
            }
            assert!(
                oracle.is_match(&String::from_utf8(vocabulary.bytes(&tokens)).unwrap()),
                "{name}: {tokens:?}"
            );
        }
    }
}
