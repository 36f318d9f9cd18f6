//! GPT-2 writes texts that are sure to match an expression, or to have some keywords, within a number of tokens.

use burn::prelude::*;
use burn_amc::tokens::{Cursor, Decoder, Pattern, Vocabulary};
use clap::Parser;

use crate::task::{Flags, Text, Writer};

/// A cursor at the start of a text that matches the flags' expression and has these keywords.
fn start(flags: &Flags, keywords: &[String], vocabulary: &Vocabulary) -> burn_amc::Result<Cursor> {
    let expression = match &flags.pattern {
        Some(expression) => expression,
        // A keyword must not be glued to the prompt's last word.
        None if flags.prompt.ends_with(char::is_alphanumeric) && !keywords.is_empty() => r"[\s[:punct:]].*",
        None => ".*",
    };
    let pattern = Pattern::regex(expression)?.and(&Pattern::with_keywords(keywords)?)?;
    let decoder = Decoder::new(&vocabulary.automaton(&pattern)?, vocabulary.end())?;
    if !flags.lookahead.unwrap_or(flags.pattern.is_none() && !keywords.is_empty()) {
        return decoder.start(flags.max_tokens);
    }
    // Byte-pair encoding numbers its tokens roughly by frequency, so Zipf's law gives a prior.
    let log_prior = Vec::from_iter((0..vocabulary.token_count()).map(|token| -(token as f32 + 256.0).ln()));
    decoder.start_with_lookahead(flags.max_tokens, &log_prior)
}

/// Samples one text for each cursor, all in one batch.
fn write(writer: &mut Writer, mut cursors: Vec<Cursor>) -> setup::Result<Vec<Text>> {
    let mut texts = vec![Text::default(); cursors.len()];
    let (mut tokens, mut cache) = writer.prompted(cursors.len());
    while cursors.iter().any(|cursor| cursor.tokens_left() > 0) {
        let logits: Tensor<2> = writer.model.forward(&tokens, &mut cache);
        let drawn = writer.draw(Cursor::constrain(&cursors, logits.clone()))?;
        cursors.iter_mut().zip(&drawn).try_for_each(|(cursor, &token)| cursor.step(token))?;
        writer.extend(&mut texts, &drawn, logits);
        tokens = drawn.into_iter().map(|token| vec![token]).collect();
    }
    Ok(texts)
}

fn run(flags: Flags) -> setup::Result<()> {
    let (keyword_sets, mut writer) = (flags.keyword_sets()?, Writer::new(&flags)?);
    let mut cursors = Vec::new();
    for keywords in &keyword_sets {
        cursors.extend(vec![start(&flags, keywords, &writer.tokenizer.vocabulary)?; flags.samples.get()]);
    }
    let mut texts = Vec::new();
    for batch in cursors.chunks(task::BATCH) {
        texts.extend(write(&mut writer, batch.to_vec())?);
    }
    writer.report(&flags, &texts)
}

fn main() -> std::process::ExitCode {
    setup::exit(run(Parser::parse()))
}

mod gpt2;
#[allow(dead_code, reason = "nothing is trained")]
#[path = "../common/setup.rs"]
mod setup;
mod task;
#[path = "../common/text.rs"]
mod text;
mod tokenizer;
