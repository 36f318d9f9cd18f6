//! Boolean variables numbered from 1, and literals as signed numbers.

use super::limits;
use super::lines::{fault, fault_on};
use crate::error::Result;
use crate::logic::{Literal, Variables};

/// Works out how many variables a file has.
#[derive(Default)]
pub(super) struct Numbering {
    /// The number of variables that the header declares, if there is a header.
    pub(super) declared: Option<usize>,
    highest: usize,
    line_of_highest: usize,
}

impl Numbering {
    pub(super) fn mention(&mut self, literal: i32, line: usize) {
        if literal.unsigned_abs() as usize > self.highest {
            (self.highest, self.line_of_highest) = (literal.unsigned_abs() as usize, line);
        }
    }

    /// Returns the file's variables, named `1`, `2` and so on. A count that the user has `given` overrides the file's.
    pub(super) fn variables(&self, given: Option<usize>, warnings: &mut Vec<String>) -> Result<Variables> {
        let Self { declared, highest, line_of_highest: line } = *self;
        let count = given.unwrap_or(highest.max(declared.unwrap_or(0)));
        if count > limits::VARIABLES {
            return Err(fault(format!("{count} is beyond the limit of {} variables", limits::VARIABLES)));
        }
        if count < highest {
            return Err(fault_on(line, format!("variable {highest} is beyond the {count} that were given")));
        }
        match declared.filter(|&declared| declared != count) {
            Some(declared) if given.is_some() => {
                warnings.push(format!("the header declares {declared} variables, but {count} were given"));
            }
            Some(declared) => warnings.push(format!(
                "the header declares {declared} variables, but line {line} has variable {highest}"
            )),
            None => {}
        }
        Ok(Variables::numbered(count))
    }
}

/// Converts a nonzero DIMACS number to a literal: `3` is the third variable, and `-3` its negation.
pub(super) fn literal(variables: &Variables, number: i32) -> Literal {
    variables.get(number.unsigned_abs() as usize - 1).is(usize::from(number > 0))
}

/// Converts a nonzero DIMACS number to its literal's index, in the order −1, 1, −2, 2 and so on.
pub(super) fn literal_index(number: i32) -> usize {
    2 * (number.unsigned_abs() as usize - 1) + usize::from(number > 0)
}

/// Warns if a count in the header is wrong.
pub(super) fn check_count(what: &str, declared: u64, found: usize, warnings: &mut Vec<String>) {
    if declared != found as u64 {
        warnings.push(format!("the header declares {declared} {what}, but the file has {found}"));
    }
}
