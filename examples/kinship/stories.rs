//! Stories, their questions, and the rules that answer them.

use std::collections::{BTreeMap, BTreeSet};

#[derive(Debug, PartialEq)]
pub(crate) enum Token {
    /// A word, in lower case.
    Word(String),
    Person(String),
}

pub(crate) struct Story {
    pub(crate) text: String,
    pub(crate) sentences: Vec<Vec<Token>>,
    /// Two people. The question is what the second is to the first.
    pub(crate) question: [String; 2],
    pub(crate) answer: String,
}

pub(crate) struct Corpus {
    pub(crate) train: Vec<Story>,
    /// The test stories, by their number of hops.
    pub(crate) tests: BTreeMap<usize, Vec<Story>>,
    /// The composition rules: `[a, b, c]` says that the `b` of one's `a` is one's `c`.
    pub(crate) rules: BTreeSet<[String; 3]>,
}

impl Corpus {
    /// The relations that the rules and the training stories name.
    pub(crate) fn relations(&self) -> Vec<&str> {
        let known = self.rules.iter().flatten().chain(self.train.iter().map(|story| &story.answer));
        Vec::from_iter(BTreeSet::from_iter(known.map(String::as_str)))
    }
}

impl Story {
    /// A story from a text with its people in brackets, as in `[Ann] is [Bob]'s aunt.`
    pub(crate) fn new(text: &str, question: [String; 2], answer: String) -> Result<Self, String> {
        let (mut sentences, mut tokens, mut rest) = (Vec::new(), Vec::new(), text);
        while let Some(first) = rest.chars().next() {
            let word = rest.find(|c: char| !c.is_alphanumeric()).unwrap_or(rest.len());
            rest = if first == '[' {
                let (name, after) = rest[1..].split_once(']').ok_or("a `[` in the story is never closed")?;
                tokens.push(Token::Person(name.trim().into()));
                after
            } else if word > 0 {
                tokens.push(Token::Word(rest[..word].to_lowercase()));
                &rest[word..]
            } else {
                sentences.extend(matches!(first, '.' | '!' | '?').then(|| std::mem::take(&mut tokens)));
                &rest[first.len_utf8()..]
            };
        }
        sentences.push(tokens);
        sentences.retain(|sentence| !sentence.is_empty());
        let is_named = |person: &&String| {
            sentences.iter().flatten().any(|own| *own == Token::Person(person.to_string()))
        };
        match question.iter().find(|person| !is_named(person)) {
            Some(person) => Err(format!("the question is about {person}, but the story has no `[{person}]`")),
            None => Ok(Self {
                text: text.split_whitespace().collect::<Vec<_>>().join(" "),
                sentences,
                question,
                answer,
            }),
        }
    }

    /// Yields each pair of people who share a sentence, with that sentence. A pair is in order of first mention.
    pub(crate) fn pairs(&self) -> impl Iterator<Item = (&[Token], [&str; 2])> {
        self.sentences.iter().flat_map(|sentence| {
            let people = sentence
                .iter()
                .filter_map(|own| if let Token::Person(name) = own { Some(&name[..]) } else { None });
            let mut seen = BTreeSet::new();
            let people = Vec::from_iter(people.filter(|name| seen.insert(*name)));
            let pairs = (0..people.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
            Vec::from_iter(pairs.map(|pair| (&sentence[..], pair.map(|own| people[own]))))
        })
    }
}
