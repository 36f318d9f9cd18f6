//! What the parser returns.

use crate::program::term::Term;

/// A parsed clause or query, with its variable names and source positions.
pub(in crate::program) struct Sentence<'a> {
    pub(in crate::program) term: Term,
    pub(in crate::program) offset: usize,
    /// The name of each variable, by number.
    pub(in crate::program) variables: Vec<&'a str>,
    /// The byte offset of each subterm.
    pub(in crate::program) offsets: Vec<(Term, usize)>,
}

impl Sentence<'_> {
    /// Returns the names of the variables other than `_`.
    pub(in crate::program) fn names(&self) -> Vec<String> {
        self.variables.iter().filter(|name| **name != "_").map(|&name| name.into()).collect()
    }
}
