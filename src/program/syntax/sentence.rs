//! What the parser returns.

use crate::program::term::Term;

/// A term as it was read.
pub(in crate::program) struct Sentence<'a> {
    pub(in crate::program) term: Term,
    pub(in crate::program) offset: usize,
    /// The name of each variable, by number.
    pub(in crate::program) variables: Vec<&'a str>,
    /// Where each subterm starts.
    pub(in crate::program) offsets: Vec<(Term, usize)>,
}

impl Sentence<'_> {
    /// The names of the variables other than `_`.
    pub(in crate::program) fn names(&self) -> Vec<String> {
        self.variables.iter().filter(|name| **name != "_").map(|&name| name.into()).collect()
    }
}
