//! Family relations from stories, learned from the answers to their questions alone, by top-k proofs.

use burn::prelude::*;
use burn::tensor::activation::log_softmax;
use burn_amc::Estimator;
use burn_amc::nn::{LikelyAnswer, Networks, ProgramLayer, ProgramLayerConfig, Query};
use burn_amc::program::{Program, Value};
use clap::Parser;

use crate::encoder::{Encoder, Mentions};
use crate::stories::{Corpus, Story};

/// `kin(A, B, R)` says that B is A's R. Each story brings its own `mention` and `question`.
///
/// The network picks one reading of two people in a sentence: who is whose, and what. Were the two directions
/// independent, it could learn wrong relations that give right answers on a walk back and forth.
const RULES: &str = "
    nn(reader, [Sentence], Reading, [READINGS]) :: says(A, B, Reading) :- mention(Sentence, A, B).
    kin(A, B, R) :- says(A, B, second_is(R)) ; says(B, A, first_is(R)).
    kin(A, C, R) :- kin(A, B, R1), kin(B, C, R2), A \\= C, composes(R1, R2, R).
    answer(R) :- question(A, B), kin(A, B, R).";

const SMOOTHING: f32 = 0.3;

#[derive(Module, Debug)]
struct Reasoner {
    encoder: Encoder,
    rules: ProgramLayer,
}

impl Reasoner {
    /// A query for each story, and the logits of the readings of all their sentences.
    fn ask(&self, stories: &[&Story]) -> burn_amc::Result<(Vec<Query>, Tensor<2>)> {
        let (mut texts, mut queries) = (Mentions::default(), Vec::new());
        for story in stories {
            let mentions = story
                .pairs()
                .map(|(sentence, [a, b])| [Value::tensor(texts.add(sentence, [a, b])), a.into(), b.into()]);
            let query = Query::new("answer(R)").with_facts("mention", 3, mentions)?.with_facts(
                "question",
                2,
                [&story.question],
            )?;
            queries.push(query.with_answer([&story.answer]));
        }
        Ok((queries, self.encoder.forward(&texts)))
    }

    /// Returns the answers' negative log-likelihood plus label smoothing. A reading that is in none of the top proofs
    /// gets no gradient, so without smoothing a rare relation that lost early would never come back.
    fn loss(&self, stories: &[&Story]) -> burn_amc::Result<Tensor<1>> {
        let (queries, logits) = self.ask(stories)?;
        let smoothing = -log_softmax(logits.clone(), 1).mean() * SMOOTHING;
        Ok(self.rules.try_log_prob(&queries, reader(logits))?.loss() + smoothing)
    }

    /// The likeliest answer to each story, with its proofs.
    fn answer(&self, stories: &[&Story]) -> burn_amc::Result<Vec<Option<LikelyAnswer>>> {
        let (queries, logits) = self.ask(stories)?;
        let answers = self.rules.likeliest_answers(&queries, reader(logits), 1)?.values;
        Ok(answers.into_iter().map(|own| own.into_iter().next()).collect())
    }
}

/// The program's network, whose input is the number of a row of `logits`.
fn reader(logits: Tensor<2>) -> Networks<'static> {
    Networks::new().bind("reader", move |inputs| inputs.select(0, logits))
}

fn run(flags: task::Flags) -> setup::Result<()> {
    let corpus: Corpus = flags.corpus()?;
    let both_ways = |relation| [format!("first_is({relation})"), format!("second_is({relation})")];
    let readings =
        Vec::from_iter(corpus.relations().into_iter().flat_map(both_ways).chain(["nothing".into()]));
    let program = Program::parse(&RULES.replace("READINGS", &readings.join(", ")))?.with_facts(
        "composes",
        3,
        &corpus.rules,
    )?;
    let config = ProgramLayerConfig::new().with_estimator(Estimator::TopKProofs { k: flags.proofs });
    let encoder = flags.setup.init(|device| Encoder::new(&corpus.train, readings.len(), device));
    task::train_and_test(
        &flags,
        &corpus,
        Reasoner { encoder, rules: config.init(&program, &flags.setup.device())? },
    )
}

fn main() -> std::process::ExitCode {
    setup::exit(run(Parser::parse()))
}

mod clutrr;
mod encoder;
mod made_up;
#[path = "../common/setup.rs"]
mod setup;
mod stories;
mod task;
#[path = "../common/text.rs"]
mod text;
#[path = "../common/training.rs"]
mod training;
