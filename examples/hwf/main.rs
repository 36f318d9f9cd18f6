//! Handwritten formulas: LeNet learns digits and operators from the formulas' values alone.

use burn_amc::logic::fold;
use burn_amc::{NeuralPredicateConfig, Variables};
use clap::Parser;
use num_rational::Rational64;

/// The classes, in order.
const SYMBOLS: &[u8; 14] = b"0123456789+-*/";
const LONGEST: usize = 7;

/// The evaluator's state: the value so far is `sum + term`, and `waiting` is any operator that awaits its digit.
#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    sum: Rational64,
    term: Rational64,
    waiting: Option<u8>,
}

fn step(&State { sum, term, waiting }: &State, _position: usize, class: usize) -> Option<State> {
    let digit = Rational64::from(class as i64);
    let (sum, term, waiting) = match (waiting, SYMBOLS[class]) {
        (Some(b'*'), b'0'..=b'9') => (sum, term * digit, None),
        (Some(b'/'), b'1'..=b'9') => (sum, term / digit, None),
        (None, b'+') => (sum + term, 1.into(), Some(b'*')),
        (None, b'-') => (sum + term, (-1).into(), Some(b'*')),
        (None, operator @ (b'*' | b'/')) => (sum, term, Some(operator)),
        _ => return None,
    };
    Some(State { sum, term, waiting })
}

fn run(flags: task::Flags) -> setup::Result<()> {
    let mut vars = Variables::new();
    let symbols = vars.sequence("symbol", LONGEST, SYMBOLS.len());
    let start = State { sum: 0.into(), term: 1.into(), waiting: Some(b'*') };
    let value = fold(&symbols, start, step)
        .finish(|end| end.waiting.is_none().then(|| data::Value::of(end.sum + end.term)));
    let evaluator = NeuralPredicateConfig::new().init_with_fold(&vars, &value)?;
    println!("a formula has one of {} values", evaluator.answers().len());

    flags.run(|labels, values| -evaluator.log_prob_of(labels, values).mean(), &evaluator)
}

fn main() -> std::process::ExitCode {
    setup::exit(run(Parser::parse()))
}

mod data;
mod frame;
#[path = "../common/images.rs"]
mod images;
#[path = "../common/lenet.rs"]
mod lenet;
#[path = "../common/setup.rs"]
mod setup;
mod task;
#[path = "../common/text.rs"]
mod text;
#[path = "../common/training.rs"]
mod training;
