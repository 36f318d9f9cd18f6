//! A small convolutional network that classifies the relation between two people in a sentence.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use burn::nn::conv::{Conv1d, Conv1dConfig};
use burn::nn::{Embedding, EmbeddingConfig, Linear, LinearConfig, PaddingConfig1d};
use burn::prelude::*;
use burn::tensor::activation::relu;

use crate::stories::{Story, Token};

const WIDTH: usize = 32;
const FILTERS: usize = 96;
/// How many words a filter sees on each side.
const REACH: usize = 3;

/// The special token ids, which precede the words'. Names are replaced by roles, so nothing is learned about a name.
const PADDING: i32 = 0;
const NEW_WORD: i32 = 1;
const FIRST: i32 = 2;
const SECOND: i32 = 3;
const BYSTANDER: i32 = 4;
const FIRST_WORD: i32 = 5;

/// Sentences, each with the two people whose relation is to be read in it.
#[derive(Default)]
pub(crate) struct Mentions<'a>(Vec<(&'a [Token], [&'a str; 2])>);

impl<'a> Mentions<'a> {
    /// Adds a sentence with two of its people, and returns the mention's index.
    pub(crate) fn add(&mut self, sentence: &'a [Token], people: [&'a str; 2]) -> usize {
        self.0.push((sentence, people));
        self.0.len() - 1
    }
}

#[derive(Module, Debug)]
pub(crate) struct Encoder {
    embedding: Embedding,
    filters: Conv1d,
    output: Linear,
    #[module(skip)]
    words: Arc<HashMap<String, i32>>,
}

impl Encoder {
    /// Builds the encoder, with the words of `stories` as its vocabulary.
    pub(crate) fn new(stories: &[Story], classes: usize, device: &Device) -> Self {
        let tokens = stories.iter().flat_map(|story| story.sentences.iter().flatten());
        let words = BTreeSet::from_iter(
            tokens.filter_map(|own| if let Token::Word(word) = own { Some(word) } else { None }),
        );
        let padding = PaddingConfig1d::Explicit(REACH, REACH);
        Self {
            embedding: EmbeddingConfig::new(FIRST_WORD as usize + words.len(), WIDTH).init(device),
            filters: Conv1dConfig::new(WIDTH, FILTERS, 2 * REACH + 1).with_padding(padding).init(device),
            output: LinearConfig::new(FILTERS, classes).init(device),
            words: Arc::new(words.into_iter().cloned().zip(FIRST_WORD..).collect()),
        }
    }

    /// The logits of each mention: `[mentions, classes]`.
    pub(crate) fn forward(&self, Mentions(mentions): &Mentions<'_>) -> Tensor<2> {
        let longest = mentions.iter().map(|mention| mention.0.len()).max().unwrap_or(1);
        let mut codes = vec![PADDING; mentions.len() * longest];
        for (&(sentence, [first, second]), codes) in mentions.iter().zip(codes.chunks_mut(longest)) {
            for (token, code) in sentence.iter().zip(codes) {
                *code = match token {
                    Token::Word(word) => self.words.get(word).copied().unwrap_or(NEW_WORD),
                    Token::Person(name) if name == first => FIRST,
                    Token::Person(name) if name == second => SECOND,
                    Token::Person(_) => BYSTANDER,
                };
            }
        }
        let codes = Tensor::<2, Int>::from_data(
            TensorData::new(codes, [mentions.len(), longest]),
            &self.output.weight.device(),
        );
        let is_word = codes.clone().not_equal_scalar(PADDING).float().unsqueeze_dim::<3>(1);
        let words = self.embedding.forward(codes).swap_dims(1, 2) * is_word.clone();
        let features = (relu(self.filters.forward(words)) * is_word).max_dim(2).squeeze_dim(2);
        self.output.forward(features)
    }
}
