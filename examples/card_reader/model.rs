//! The model that the web page loads: a network that reads digits, and the checksum of a card number.

use burn::prelude::*;
use burn_amc::logic::Automaton;
use burn_amc::{ConstrainedOutput, ConstrainedOutputConfig, Variables};

use crate::lenet::LeNet;

#[derive(Module, Debug)]
pub(crate) struct CardReader {
    pub(crate) digits: LeNet,
    pub(crate) checksum: ConstrainedOutput,
}

/// Luhn's checksum, for numbers of any length: with every second digit from the right doubled, the digits add up
/// to a multiple of ten.
pub(crate) fn luhn() -> burn_amc::Result<ConstrainedOutput> {
    // The state is the sum if the number ends here, and the sum if one more digit follows.
    let doubled = |digit: usize| 2 * digit % 10 + digit / 5;
    let step =
        |&(now, later): &(usize, usize), digit| Some(((later + digit) % 10, (now + doubled(digit)) % 10));
    let valid = Automaton::from_fn(10, (0, 0), step, |&(now, _)| now == 0)?;
    let mut vars = Variables::new();
    let rule = valid.over(&vars.open_sequence("digit", 10));
    ConstrainedOutputConfig::new().init(&vars, &rule)
}
