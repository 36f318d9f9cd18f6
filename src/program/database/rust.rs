//! Facts and predicates that Rust code adds to a program.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use super::clauses::check_name;
use super::{Clause, Closure, Database, Predicate, Solutions};
use crate::error::{Error, Result};
use crate::program::Program;
use crate::program::value::Value;

impl Program {
    /// Adds a fact `name(row...)` for each row, after the program's own clauses.
    ///
    /// ```
    /// use burn_amc::program::Program;
    ///
    /// let program = Program::parse("0.5::calls(X) :- knows(X, _).")?
    ///     .with_facts("knows", 2, [["Ann Lee", "bob"], ["Ann Lee", "cy"]])?;
    /// assert!((program.query("calls('Ann Lee')")?[0].probability() - 0.75).abs() < 1e-12);
    /// # Ok::<(), burn_amc::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a row does not have `arity` values, or the predicate is built in or is a closure.
    pub fn with_facts<R>(self, name: &str, arity: usize, rows: impl IntoIterator<Item = R>) -> Result<Self>
    where
        R: IntoIterator<Item: Into<Value>>,
    {
        self.with_rows(name, arity, rows.into_iter().map(|row| (None, row)))
    }

    /// Adds a fact `name(row...)` for each row, which holds with the row's own probability.
    ///
    /// # Errors
    ///
    /// As [`with_facts`](Self::with_facts), and if a probability is not between 0 and 1.
    pub fn with_probabilistic_facts<R>(
        self,
        name: &str,
        arity: usize,
        rows: impl IntoIterator<Item = (f64, R)>,
    ) -> Result<Self>
    where
        R: IntoIterator<Item: Into<Value>>,
    {
        self.with_rows(name, arity, rows.into_iter().map(|(probability, row)| (Some(probability), row)))
    }

    /// Defines the predicate `name/(inputs + outputs)` by a closure.
    ///
    /// `solve` gets the first `inputs` arguments, which must be ground, and returns the others for each
    /// solution. Returning no rows means failure, and a test without outputs succeeds with one empty row.
    /// `solve` must give the same rows for the same inputs, since they are cached. If it returns an error, the
    /// query fails with that error and the call's position in the program.
    ///
    /// ```
    /// use burn_amc::program::Program;
    ///
    /// let program = Program::parse("P::typo(Word) :- letters(Word, N), P is N / 100.")?
    ///     .with_predicate("letters", 1, 1, |inputs| {
    ///         let word = inputs[0].as_str().ok_or("a word must be an atom")?;
    ///         Ok(vec![vec![word.chars().count().into()]])
    ///     })?;
    /// assert!((program.query("typo(rhythm)")?[0].probability() - 0.06).abs() < 1e-12);
    /// # Ok::<(), burn_amc::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the predicate is built in, or the program already defines it.
    pub fn with_predicate(
        mut self,
        name: &str,
        inputs: usize,
        outputs: usize,
        solve: impl Fn(&[Value]) -> Solutions + Send + Sync + 'static,
    ) -> Result<Self> {
        let (database, arity) = (Arc::make_mut(&mut self.database), inputs + outputs);
        let signature = (database.terms_mut().atom(name), arity);
        let has_negated_heads = database.negated.contains_key(&signature);
        let predicate = database.own_predicate(name, arity)?;
        if !predicate.clauses.is_empty() || has_negated_heads {
            return Err(Error::Invalid(format!("`{name}/{arity}` has clauses, so it cannot be a closure")));
        }
        predicate.closure = Some(Arc::new(AssertUnwindSafe(Closure { inputs, solve: Box::new(solve) })));
        Ok(self)
    }

    fn with_rows<R>(
        mut self,
        name: &str,
        arity: usize,
        rows: impl Iterator<Item = (Option<f64>, R)>,
    ) -> Result<Self>
    where
        R: IntoIterator<Item: Into<Value>>,
    {
        let database = Arc::make_mut(&mut self.database);
        database.own_predicate(name, arity)?;
        let first = database.clauses.len();
        for (number, (probability, row)) in rows.enumerate() {
            let fault = |why| Error::Invalid(format!("row {number} of the facts `{name}/{arity}`: {why}"));
            let terms = database.terms_mut();
            let arguments: Vec<_> = row.into_iter().map(|value| value.into().term(terms)).collect();
            if arguments.len() != arity {
                return Err(fault(format!("it has {} values", arguments.len())));
            }
            let mut head = terms.compound(name, &arguments);
            if let Some(probability) = probability {
                let label = terms.float(probability);
                head = terms.compound("::", &[label, head]);
            }
            let fact =
                Clause { head, body: None, variables: 0, annotation: None, offset: None, written: None };
            database.add(fact, false).map_err(fault)?;
            database.added_facts.push(head);
        }
        database.apply_negated_heads(first);
        Ok(self)
    }
}

impl Database {
    /// Returns the program's own predicate `name/arity`, creating it or replacing the library's if need be.
    /// Fails if the name is reserved, or a closure defines it.
    fn own_predicate(&mut self, name: &str, arity: usize) -> Result<&mut Predicate> {
        check_name(name, arity).map_err(Error::Invalid)?;
        let signature = (self.terms_mut().atom(name), arity);
        let predicate = self.predicates.entry(signature).or_default();
        if predicate.is_from_library {
            *predicate = Predicate::default();
        }
        if predicate.closure.is_some() {
            return Err(Error::Invalid(format!("`{name}/{arity}` is already defined by a closure")));
        }
        Ok(predicate)
    }
}
