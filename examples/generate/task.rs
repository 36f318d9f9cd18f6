//! The flags, the sampling of one token, and the report.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use burn::prelude::*;
use burn::tensor::activation::{log_softmax, softmax};
use rand::SeedableRng;
use rand::distr::Distribution;
use rand::distr::weighted::WeightedIndex;
use rand::rngs::StdRng;
use serde_json::json;

use crate::gpt2::{Cache, Gpt2};
use crate::setup::{Result, Setup};
use crate::text;
use crate::tokenizer::Tokenizer;

/// The most texts that are written at once.
pub(crate) const BATCH: usize = 50;

const WHERE_TO_GET_ONE: &str = "this example needs GPT-2's weights. Download model.safetensors, config.json, \
    vocab.json and merges.txt from https://huggingface.co/distilbert/distilgpt2, and name their folder with `--model DIR`";

/// Samples continuations of a prompt from GPT-2, each of which satisfies a rule.
#[derive(clap::Parser)]
pub(crate) struct Flags {
    /// A folder with model.safetensors and the tokenizer's files, as distilbert/distilgpt2 has them
    #[arg(long, value_name = "DIR")]
    model: Option<PathBuf>,
    /// The text to continue
    #[arg(long, default_value = "", allow_hyphen_values = true)]
    pub(crate) prompt: String,
    /// A regular expression that the whole continuation must match
    #[arg(long, value_name = "REGEX", allow_hyphen_values = true)]
    pub(crate) pattern: Option<String>,
    /// Words that the continuation must have, each as a whole word
    #[arg(long, value_name = "A,B,C", value_delimiter = ',')]
    keywords: Vec<String>,
    /// A file with the keywords of one text on each line, parted by spaces, commas or semicolons
    #[arg(long, value_name = "FILE", conflicts_with = "keywords")]
    keyword_sets: Option<PathBuf>,
    /// The most tokens of a continuation, not counting the end token
    #[arg(long, value_name = "N", default_value_t = 32)]
    pub(crate) max_tokens: usize,
    /// The continuations to write for each rule
    #[arg(long, value_name = "K", default_value = "1")]
    pub(crate) samples: NonZeroUsize,
    /// Steer towards the rule before the tokens run out [default: true for keywords without a pattern]
    #[arg(long, value_name = "BOOL")]
    pub(crate) lookahead: Option<bool>,
    /// Also give the prompt's tokens and the model's logits after it, in the JSON
    #[arg(long)]
    logits: bool,
    #[command(flatten)]
    setup: Setup,
}

impl Flags {
    /// The keywords of each rule.
    pub(crate) fn keyword_sets(&self) -> Result<Vec<Vec<String>>> {
        let words = |all: &mut dyn Iterator<Item = &str>| {
            Vec::from_iter(all.map(str::trim).filter(|word| !word.is_empty()).map(String::from))
        };
        let Some(path) = &self.keyword_sets else {
            return Ok(vec![words(&mut self.keywords.iter().map(String::as_str))]);
        };
        let (text, parts_words) = (text::read(path)?, |c: char| c.is_whitespace() || ",;\"".contains(c));
        let sets = text.lines().map(|line| words(&mut line.split(parts_words))).filter(|set| !set.is_empty());
        match Vec::from_iter(sets) {
            sets if sets.is_empty() => Err(format!("{}: it has no keywords", path.display()).into()),
            sets => Ok(sets),
        }
    }
}

/// A continuation, without its end token.
#[derive(Clone, Default)]
pub(crate) struct Text {
    tokens: Vec<usize>,
    /// The log-likelihood of `tokens` under the unconstrained model.
    log_likelihood: f64,
}

pub(crate) struct Writer {
    pub(crate) model: Gpt2,
    pub(crate) tokenizer: Tokenizer,
    prompt: Vec<usize>,
    rng: StdRng,
}

impl Writer {
    pub(crate) fn new(flags: &Flags) -> Result<Self> {
        let folder = flags.model.as_deref().ok_or(WHERE_TO_GET_ONE)?;
        if !folder.join("model.safetensors").is_file() {
            return Err(format!("{} has no model.safetensors: {WHERE_TO_GET_ONE}", folder.display()).into());
        }
        let tokenizer = Tokenizer::read(folder)?;
        let (tokens, end) = (tokenizer.vocabulary.token_count(), tokenizer.vocabulary.end());
        let model = Gpt2::read(folder, tokens, &flags.setup.device().without_autodiff())?;
        // The end token also starts a document.
        let prompt = if flags.prompt.is_empty() { vec![end] } else { tokenizer.encode(&flags.prompt) };
        let (given, most, positions) = (prompt.len(), flags.max_tokens, model.positions());
        if given.saturating_add(most) > positions {
            let cause =
                format!("the prompt's {given} tokens and {most} more pass the model's {positions} positions");
            return Err(cause.into());
        }
        Ok(Self { model, tokenizer, prompt, rng: StdRng::seed_from_u64(flags.setup.seed) })
    }

    /// Returns the prompt's tokens for each of `rows` rows, and an empty key-value cache.
    pub(crate) fn prompted(&self, rows: usize) -> (Vec<Vec<usize>>, Cache) {
        (vec![self.prompt.clone(); rows], Cache::default())
    }

    /// Samples a token from each row of logits.
    pub(crate) fn draw(&mut self, logits: Tensor<2>) -> Result<Vec<usize>> {
        let [_, tokens] = logits.dims();
        let probabilities: Vec<f64> = softmax(logits, 1).into_data().iter().collect();
        probabilities.chunks(tokens).map(|row| Ok(WeightedIndex::new(row)?.sample(&mut self.rng))).collect()
    }

    /// Adds each row's token to its text, with its log-probability under the model's own logits.
    pub(crate) fn extend(&self, texts: &mut [Text], tokens: &[usize], logits: Tensor<2>) {
        let columns = TensorData::new(tokens.iter().map(|&token| token as i32).collect(), [tokens.len(), 1]);
        let columns = Tensor::from_data(columns, &logits.device());
        let log_probs = log_softmax(logits, 1).gather(1, columns).into_data();
        for ((text, &token), log_prob) in texts.iter_mut().zip(tokens).zip(log_probs.iter::<f64>()) {
            if token != self.tokenizer.vocabulary.end() {
                text.tokens.push(token);
                text.log_likelihood += log_prob;
            }
        }
    }

    pub(crate) fn report(&self, flags: &Flags, texts: &[Text]) -> Result<()> {
        let spelled =
            texts.iter().map(|text| String::from_utf8(self.tokenizer.vocabulary.bytes(&text.tokens)));
        let spelled = spelled.collect::<std::result::Result<Vec<_>, _>>()?;
        spelled.iter().for_each(|text| println!("{:?} {text:?}", flags.prompt));
        let lengths = Vec::from_iter(texts.iter().map(|text| text.tokens.len()));
        let total = texts.iter().map(|text| text.log_likelihood).sum::<f64>();
        let mean = total / lengths.iter().sum::<usize>().max(1) as f64;
        println!("The model's mean log-likelihood is {mean:.3} a token.");
        let mut results = json!({ "texts": spelled, "tokens": lengths, "log_likelihood": mean });
        if flags.logits {
            // The prompt is fed in two pieces, to exercise the key-value cache as generation does.
            let (mut cache, pieces) = (Cache::default(), self.prompt.chunks(self.prompt.len().div_ceil(2)));
            let logits = pieces.map(|piece| self.model.forward(&[piece.to_vec()], &mut cache).into_data());
            results["logits"] =
                Vec::from_iter(Vec::from_iter(logits).last().iter().flat_map(|own| own.iter::<f32>())).into();
            results["prompt"] = self.prompt.clone().into();
        }
        flags.setup.report(results);
        Ok(())
    }
}
