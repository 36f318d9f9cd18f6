//! MNIST addition as a DeepProbLog program. It takes the flags of `mnist_addition`.

use burn_amc::nn::{Networks, ProgramLayerConfig, Query};
use burn_amc::program::Program;
use clap::Parser;

const PROGRAM: &str = "
    nn(mnist_net, [X], Y, [0,1,2,3,4,5,6,7,8,9]) :: digit(X, Y).
    addition(X, Y, Z) :- digit(X, A), digit(Y, B), Z is A + B.

    number([], Result, Result).
    number([H|T], Acc, Result) :- digit(H, D), Next is D + 10 * Acc, number(T, Next, Result).
    number(X, Y) :- number(X, 0, Y).
    multi_addition(X, Y, Z) :- number(X, A), number(Y, B), Z is A + B.

    % The same column by column, with the least significant digits first.
    columns([], [], Carry, [Carry]).
    columns([X|Xs], [Y|Ys], Carry, [Z|Zs]) :-
        digit(X, A), digit(Y, B), Z is (A + B + Carry) mod 10,
        Next is (A + B + Carry) // 10, columns(Xs, Ys, Next, Zs).
";

/// The query of one sum, whose images start at row `first`.
fn query(first: usize, digits: usize, sum: &[u8]) -> Query {
    let mut numbers = [first, first + digits]
        .map(|first| Vec::from_iter((first..first + digits).map(|i| format!("tensor({i})"))));
    if digits > 3 {
        // There are too many sums to list, so each is a ground query with a circuit of its own.
        let [a, b] = numbers.map(|number| number.join(","));
        return Query::new(format!("columns([{a}], [{b}], 0, {sum:?})"));
    }
    numbers.iter_mut().for_each(|number| number.reverse());
    let [a, b] = numbers.map(|number| number.join(","));
    let goal = if digits == 1 {
        format!("addition({a}, {b}, Z)")
    } else {
        format!("multi_addition([{a}], [{b}], Z)")
    };
    Query::new(goal).with_answer([sum.iter().rev().fold(0, |total, &digit| 10 * total + u64::from(digit))])
}

fn run(flags: addition::Flags) -> setup::Result<()> {
    let digits = flags.digits();
    let config = ProgramLayerConfig::new().with_estimator(flags.estimator()).with_seed(flags.setup.seed);
    let layer = config.init(&Program::parse(PROGRAM)?, &flags.setup.device())?;

    flags.run(|lenet, images, sums| {
        let queries: Vec<Query> =
            sums.iter().enumerate().map(|(row, sum)| query(2 * digits * row, digits, sum)).collect();
        let networks = Networks::new().bind("mnist_net", |inputs| lenet(inputs.select(0, images)));
        Ok(layer.log_prob(&queries, networks)?)
    })
}

fn main() -> std::process::ExitCode {
    setup::exit(run(Parser::parse()))
}

#[path = "common/addition.rs"]
mod addition;
#[path = "common/blur.rs"]
mod blur;
#[path = "common/images.rs"]
mod images;
#[path = "common/lenet.rs"]
mod lenet;
#[path = "common/mnist.rs"]
mod mnist;
#[path = "common/setup.rs"]
mod setup;
#[path = "common/training.rs"]
mod training;
