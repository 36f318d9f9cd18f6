//! Builders for constraints that come up again and again.

use super::{Formula, Sum, Variable};

fn count(formulas: impl IntoIterator<Item = impl Into<Formula>>) -> Sum {
    Sum::of(formulas.into_iter().map(Into::<Formula>::into))
}

/// Builds the rule that exactly `k` of the formulas are true.
pub fn exactly(k: usize, formulas: impl IntoIterator<Item = impl Into<Formula>>) -> Formula {
    count(formulas).within(k as i128, k as i128)
}

/// Builds the rule that at most `k` of the formulas are true.
pub fn at_most(k: usize, formulas: impl IntoIterator<Item = impl Into<Formula>>) -> Formula {
    count(formulas).within(0, k as i128)
}

/// Builds the rule that at least `k` of the formulas are true.
pub fn at_least(k: usize, formulas: impl IntoIterator<Item = impl Into<Formula>>) -> Formula {
    count(formulas).within(k as i128, i128::MAX)
}

/// Builds the rule that exactly one of the formulas is true.
///
/// This suits sigmoid outputs. A softmax output is a categorical variable, and needs no constraint.
pub fn one_hot(formulas: impl IntoIterator<Item = impl Into<Formula>>) -> Formula {
    exactly(1, formulas)
}

/// True when no two of the variables have the same value. Padding does not count.
pub fn all_different(variables: &[Variable]) -> Formula {
    let values = variables.iter().map(|variable| variable.own_values()).max().unwrap_or(0);
    Formula::all((0..values).map(|value| {
        let candidates = variables.iter().filter(|variable| value < variable.own_values());
        at_most(1, candidates.map(|variable| variable.is(value)))
    }))
}

/// True when the values of the variables, in order, are one of the `allowed` tuples.
///
/// A tuple of the wrong length, or with a value that its variable lacks, is an error when the
/// formula is compiled.
pub fn table(variables: &[Variable], allowed: impl IntoIterator<Item = impl AsRef<[usize]>>) -> Formula {
    Formula::any(allowed.into_iter().enumerate().map(|(row, tuple)| {
        let tuple = tuple.as_ref();
        if tuple.len() == variables.len() {
            Formula::all(variables.iter().zip(tuple).map(|(variable, &value)| variable.is(value)))
        } else {
            Formula::invalid(format!(
                "tuple {row} of a table has {} values, but the table has {} variables",
                tuple.len(),
                variables.len()
            ))
        }
    }))
}
