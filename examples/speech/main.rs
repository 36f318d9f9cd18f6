//! Strings of six spoken digits, learned by CTC from their transcripts alone, and decoded under their checksum.

use burn::nn::loss::Reduction;
use burn::prelude::*;
use burn_amc::Labels;
use burn_amc::logic::Automaton;
use burn_amc::nn::{Ctc, CtcConfig};
use clap::Parser;

use crate::encoder::Encoder;
use crate::strings::{Batch, DIGITS, luhn_term};

/// The class of CTC's blank. The classes 0 to 9 are the digits.
const BLANK: usize = 10;
const CLASSES: usize = 11;

#[derive(Module, Debug)]
struct Recogniser {
    encoder: Encoder,
    ctc: Ctc,
}

impl Recogniser {
    /// Returns the encoder's logits, `[strings, frames, classes]`, with the batch's padding mask.
    fn labels(&self, batch: &Batch) -> Labels {
        Labels::from(self.encoder.forward(batch)).with_padding(batch.padding.clone())
    }

    /// Returns the CTC loss, which needs no alignment of the digits to the frames.
    fn loss(&self, batch: &Batch) -> Tensor<1> {
        self.ctc.forward(self.labels(batch), &batch.transcripts, Reduction::Mean)
    }

    /// Returns, for each row, the most probable string that beam search finds among those that `valid` accepts.
    fn decode(&self, batch: &Batch, valid: &Automaton) -> burn_amc::Result<Vec<Vec<usize>>> {
        let found = self.ctc.beam_search(self.labels(batch), valid, 1)?;
        Ok(found.into_iter().map(|best| best.into_iter().flat_map(|own| own.symbols).collect()).collect())
    }
}

/// Builds the automaton that accepts six digits whose last is the Luhn check digit of the others.
fn luhn() -> burn_amc::Result<Automaton> {
    let step = |&(read, sum): &(usize, usize), class| {
        (read < DIGITS && class != BLANK).then(|| (read + 1, (sum + luhn_term(read, class)) % 10))
    };
    Automaton::from_fn(CLASSES, (0, 0), step, |&state| state == (DIGITS, 0))
}

fn run(flags: task::Flags) -> setup::Result<()> {
    let ctc = CtcConfig::new(CLASSES).with_blank(BLANK).with_zero_infinity(true).init()?;
    task::train_and_test(&flags, Recogniser { encoder: flags.setup.init(Encoder::new), ctc }, &luhn()?)
}

fn main() -> std::process::ExitCode {
    setup::exit(run(Parser::parse()))
}

mod encoder;
mod recordings;
#[path = "../common/setup.rs"]
mod setup;
mod spectra;
mod strings;
mod task;
#[path = "../common/training.rs"]
mod training;
